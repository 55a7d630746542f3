"""What the identifier costs, beside a bare subscriber.

Run it as `scripts/with-ros scripts/on-loopback python -m benchmarks.live`.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import Imu

from benchmarks.harness import show
from benchmarks.ros_drive import RosDrive
from multirate_id.ros.identifier import Identifier
from multirate_id.ros.inbox import Inbox
from multirate_id.ros.node import run
from multirate_id.ros.qos import SENSOR

CONFIG = Path(__file__).parents[1] / "config" / "diff_drive.yaml"
SECONDS = 25
RATE = 1_000 / (1 / 7 + 1 / 5 + 1 / 2)  # ticks per second that give 1,000 messages
BURST = 14  # copies of each sensor message that do so at 100 ticks per second
SOAK_SPEED = 10.0


def bare() -> None:
    """Subscribe with empty callbacks."""
    rclpy.init()
    node = rclpy.create_node("bare")
    for kind, topic in ((Twist, "cmd_vel"), (Odometry, "odom"), (Imu, "imu")):
        node.create_subscription(kind, topic, lambda message: None, SENSOR)
    with suppress(ExternalShutdownException):
        rclpy.spin(node)


def watched() -> None:
    """Run the identifier, noting each callback's latency and whether a run was under way."""
    nodes: list[Identifier] = []
    latencies: tuple[list[float], list[float]] = [], []
    make_callback = Inbox._callback

    def timed(inbox: Inbox, topic: str, kind: Any) -> Any:
        inner = make_callback(inbox, topic, kind)

        def callback(data: bytes, info: Any) -> None:
            running = nodes[0]._session._job is not None
            latencies[running].append((time.time_ns() - info["received_timestamp"]) / 1e6)
            inner(data, info)

        return callback

    def make() -> Identifier:
        nodes.append(Identifier())
        return nodes[0]

    Inbox._callback = timed  # type: ignore[method-assign, assignment]
    run(make)
    print(json.dumps([[len(part), np.quantile(part, 0.99)] for part in latencies]))


@contextmanager
def started(
    robot: RosDrive, command: list[str], *parameters: str
) -> Iterator["subprocess.Popen[str]"]:
    """Run a subscriber for as long as the block lasts."""
    arguments = ["--ros-args", "--params-file", str(CONFIG), "--log-level", "error"]
    arguments += [word for parameter in parameters for word in ("-p", parameter)]
    process = subprocess.Popen(
        [sys.executable, "-m", *command, *arguments], stdout=subprocess.PIPE, text=True
    )
    try:
        time.sleep(6)
        if not all(p.get_subscription_count() for p in robot.publishers.values()):
            raise RuntimeError("the subscriber did not come up")
        yield process
    finally:
        process.terminate()
        process.wait()


def executor_seconds(pid: int) -> float:
    """Return the CPU time of a process's main thread."""
    fields = Path(f"/proc/{pid}/task/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def load(node: Node) -> list[list[str]]:
    """Publish 1,000 evenly spread messages a second."""
    return _costs(RosDrive(node, speed=None, tick=1 / RATE))


def bursts(node: Node) -> list[list[str]]:
    """Publish as many in bursts of up to 29."""
    robot = RosDrive(node, speed=None)
    robot.distort = lambda topic, sample: [(sample[0] + 1e-4 * k, sample[1]) for k in range(BURST)]
    return _costs(robot)


def _costs(robot: RosDrive) -> list[list[str]]:
    """Drive for each kind of subscriber in turn."""
    seconds = []
    for command in (
        ["benchmarks.live", "bare"],
        ["multirate_id.ros.identifier"],
        ["benchmarks.live", "watched"],
    ):
        with started(robot, command, "identify_period:=2.0") as process:
            before, robot.sent = executor_seconds(process.pid), 0
            robot.run(SECONDS)
            time.sleep(1)
            seconds.append((executor_seconds(process.pid) - before) / robot.sent)
    assert process.stdout
    (idle_count, idle), (busy_count, busy) = json.loads(process.stdout.read())
    return [
        ["messages lost", f"{robot.sent - idle_count - busy_count} of {robot.sent}"],
        ["executor CPU per message, bare", f"{1e3 * seconds[0]:.2f} ms"],
        ["the same, identifier", f"{1e3 * seconds[1]:.2f} ms ({seconds[1] / seconds[0]:.2f}×)"],
        ["99th percentile of latency, idle", f"{idle:.1f} ms"],
        ["the same, during a run", f"{busy:.1f} ms"],
    ]


def soak(node: Node) -> list[list[str]]:
    """Feed an hour of data, and read the memory every ten minutes."""
    robot, sizes = RosDrive(node, speed=SOAK_SPEED), []
    with started(robot, ["multirate_id.ros.identifier"], "use_sim_time:=true") as process:
        for _ in range(6):
            robot.run(600)
            sizes.append(
                int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 1e6
            )
    return [["memory every 10 minutes of data, MB", ", ".join(f"{size:.0f}" for size in sizes)]]


def main() -> None:
    """Print the table; with the argument `load`, `bursts` or `soak`, that part alone."""
    rclpy.init()
    for part in (load, bursts, soak):
        if sys.argv[1:] in ([], [part.__name__]):
            node = rclpy.create_node(part.__name__)
            show(f"The identifier: {part.__name__}", ["what", "measured"], part(node))
            node.destroy_node()


if __name__ == "__main__":
    {"bare": bare, "watched": watched}.get("".join(sys.argv[1:2]), main)()
