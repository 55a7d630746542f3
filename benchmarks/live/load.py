"""What the identifier costs, beside a bare subscriber.

Run it as `scripts/with-ros scripts/on-loopback python -m benchmarks.live.load`.
"""

import json
import mmap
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
from multirate_id.msg import StateSpaceModel
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import Imu

from benchmarks.harness import show
from multirate_id.ros.identifier import Identifier
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import run
from multirate_id.ros.support.qos import LATCHED, SENSOR
from rigs.ros.drive import RosDrive

CONFIG = Path(__file__).parents[2] / "config" / "diff_drive.yaml"
SECONDS = 40
IDENTIFY_PERIOD = 8.0  # leaves idle time between the runs, so both see the same machine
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
    """Run the identifier, noting how long each message waited and whether a run was under way."""
    nodes: list[Identifier] = []
    latencies: tuple[list[float], list[float]] = [], []
    arrival = Inbox._arrival

    def timed(inbox: Inbox, info: Any) -> int:
        received, running = arrival(inbox, info), nodes[0]._session.is_running
        latencies[running].append((time.time_ns() - received) / 1e6)
        return received

    def make() -> Identifier:
        nodes.append(Identifier())
        return nodes[0]

    Inbox._arrival = timed  # type: ignore[method-assign, assignment]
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


def megabytes(pid: int) -> float:
    """Return a process's resident memory."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def latest_revision(node: Node) -> int:
    """Return the number of the identifier's standing model."""
    models: list[StateSpaceModel] = []
    node.create_subscription(StateSpaceModel, "multirate_id/centroid", models.append, LATCHED)
    deadline = time.monotonic() + 10
    while not models and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    return models[-1].revision if models else 0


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
        ["benchmarks.live.load", "bare"],
        ["multirate_id.ros.identifier"],
        ["benchmarks.live.load", "watched"],
    ):
        with started(robot, command, f"identify_period:={IDENTIFY_PERIOD}") as process:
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
        ["99th percentile of latency, idle", f"{idle:.1f} ms, of {idle_count} messages"],
        ["the same, during a run", f"{busy:.1f} ms, of {busy_count}"],
    ]


def soak(node: Node) -> list[list[str]]:
    """Feed an hour of data, and read the memory as it goes."""
    robot, rows = RosDrive(node, speed=SOAK_SPEED), []
    with started(robot, ["multirate_id.ros.identifier"], "use_sim_time:=true") as process:
        for minutes in range(10, 61, 10):
            sizes = []
            for _ in range(60):  # memory rises and falls with each run
                robot.run(10)
                sizes.append(megabytes(process.pid))
            rows.append([f"median memory up to minute {minutes}", f"{np.median(sizes):.0f} MB"])
        return [*rows, ["models published", str(latest_revision(node))]]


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
