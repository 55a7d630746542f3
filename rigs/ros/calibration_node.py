"""The calibration node in a process of its own, against a simulation."""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import rclpy
from multirate_id.action import Calibrate
from rclpy.action import ActionClient
from rclpy.node import Node

from multirate_id.calibration.plan import BOUNDS
from rigs.ros.lock_step import LockStep


def own_node() -> Node:
    """Return a spinning node in a domain of its own. Call it once in a process."""
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("base")
    threading.Thread(target=rclpy.spin, args=(node,), daemon=True).start()
    return node


@contextmanager
def running(
    name: str, values: Mapping[str, object], log: str = "warn"
) -> Iterator[Callable[[], bool]]:
    """Run a node on the simulation's time. Yield a function that tells whether it has ended."""
    command = [sys.executable, "-m", f"multirate_id.ros.{name}", "--ros-args", "--log-level", log]
    for key, value in {"use_sim_time": "true", **values}.items():
        command += ["-p", f"{key}:={value}"]
    with subprocess.Popen(command) as process:
        try:
            yield lambda: process.poll() is not None
        finally:
            process.terminate()


def calibrate(
    node: Node, base: LockStep, folder: Path, values: Mapping[str, object], log: str = "warn"
) -> float:
    """Calibrate into the folder, and return the seconds of driving. `values` hold the bounds."""
    client = ActionClient(node, Calibrate, "calibrate")
    others = {name: value for name, value in values.items() if name not in BOUNDS}
    with running("calibration", others | {"out": folder}, log) as has_ended:

        def wait(condition: Callable[[], object]) -> None:
            base.run(lambda: condition() or has_ended(), 1_200)
            if has_ended():
                raise RuntimeError("The node ended early.")

        wait(lambda: client.server_is_ready() and node.count_publishers("cmd_vel"))
        goal = client.send_goal_async(Calibrate.Goal(**{name: values[name] for name in BOUNDS}))
        wait(goal.done)
        wait((outcome := goal.result().get_result_async()).done)
    message = outcome.result().result.message
    if not (driven := re.search(r"Drove for (\d+) s", message)):
        raise RuntimeError(message)
    return float(driven[1])
