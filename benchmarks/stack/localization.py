"""Whether robot_localization's control input helps with our values. Run it on loopback."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from benchmarks.harness import run, show
from multirate_id.result import Result
from multirate_id.simulation.base import BaseDesign
from multirate_id.tuning.request import Request, distribution
from rigs.stack.bases import BASES, calibrated
from rigs.stack.live_base import TwistBase
from rigs.stack.processes import missing, running, spinning, tuned, wait_for

SECONDS, HOLD, COMMAND_PERIOD = 20.0, 1.5, 0.05
CONTROL = {
    "use_control": True,
    "stamped_control": False,
    "control_config": [index in (0, 5) for index in range(6)],
    "acceleration_limits": [1.0] * 6,
    "acceleration_gains": [1.0] * 6,
}


def fusing(**control: Any) -> dict[str, Any]:
    """Return a filter of the odometry's twist and the gyro."""
    return {
        "frequency": 50.0,
        "two_d_mode": True,
        "publish_tf": False,
        "odom0": "/odom",
        "odom0_config": [index in (6, 7) for index in range(15)],
        "imu0": "/imu",
        "imu0_config": [index == 11 for index in range(15)],
        **control,
    }


def switched_on(result: Result) -> dict[str, Any]:
    """Return the filter that `tune` makes of one whose control input is on."""
    file = {"filter": {"ros__parameters": fusing(**CONTROL)}}
    copy = tuned(result, "robot_localization", file, Request(distribution()[0]))
    return copy["filter"]["ros__parameters"]


def errors(base: TwistBase, filters: dict[str, dict[str, Any]], seed: int = 0) -> dict[str, Any]:
    """Run filters side by side; return each one's RMS errors of the twist, and share of the turn.

    A filter whose name has "unheard" in it gets no commands.
    """
    node, rows = base.node, {name: list[list[float]]() for name in filters}
    commands = node.create_publisher(Twist, "/cmd_vel", 10)
    base.obey("/cmd_vel", Twist)

    def note(name: str, message: Any) -> None:
        twist, turned = message.twist.twist, message.pose.pose.orientation
        yaw = 2 * math.atan2(turned.z, turned.w)
        rows[name].append(
            [twist.linear.x, twist.angular.z, yaw, *base.body.velocity, base.body.yaw]
        )

    with ExitStack() as stack:
        for index, (name, values) in enumerate(filters.items()):
            remappings = [f"__node:=filter{index}", f"odometry/filtered:=/filtered{index}"]
            remappings += ["cmd_vel:=/elsewhere"] if "unheard" in name else []
            file = {"/**": {"ros__parameters": values}}
            stack.enter_context(running("robot_localization", "ekf_node", file, remappings))
            node.create_subscription(Odometry, f"/filtered{index}", partial(note, name), 10)
        wait_for(lambda: all(rows.values()))
        for command in _commands(base.design, seed):
            commands.publish(command)
            time.sleep(COMMAND_PERIOD)
    return {name: _scored(np.array(each)) for name, each in rows.items()}


def _commands(design: BaseDesign, seed: int) -> Iterator[Any]:
    """Steps of both commands. It turns one way only, so that a lost share adds up."""
    rng = np.random.default_rng(seed)
    for _ in range(round(SECONDS / HOLD)):
        command = Twist()
        command.linear.x = rng.uniform(0, design.speed.top)
        command.angular.z = rng.uniform(0, design.turn.top)
        yield from [command] * round(HOLD / COMMAND_PERIOD)


def _scored(rows: Any) -> tuple[float, float, float]:
    speed, turn = np.sqrt(np.mean((rows[:, :2] - rows[:, 3:5]) ** 2, axis=0))
    return speed, turn, np.ptp(np.unwrap(rows[:, 2])) / np.ptp(rows[:, 5])


def main() -> None:
    """Print the table."""
    if reason := missing("robot_localization"):
        raise SystemExit(f"This benchmark {reason}.")
    rows = []
    for name in ("medium", "heavy", "late odometry", "skid-steer"):
        ours = switched_on(calibrated(BASES[name]))
        filters = {
            "off": fusing(),
            "on, limits and gains of 1": fusing(**CONTROL, control_timeout=0.5),
            "on, tuned": ours,
            "on, tuned, commands unheard": ours,
        }
        with spinning() as node:
            found = errors(TwistBase(node, BASES[name], with_gyro=True), filters)
        for control, (speed, turn, share) in found.items():
            rows.append([name, control, f"{speed:.3f}", f"{turn:.3f}", f"{share:.3f}"])
    headers = ["base", "control input", "speed's error", "yaw rate's error", "share of the turn"]
    show("robot_localization", headers, rows)


if __name__ == "__main__":
    run(main)
