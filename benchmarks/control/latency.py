"""The demo over DDS, with late estimates, late commands, or beside two busy loops.

Run it under scripts/on-loopback.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from multirate_id.msg import StateEstimate

from benchmarks.harness import run, show

CONFIG = Path(__file__).parents[2] / "config/demo.yaml"
NODES = "sim_robot", "identifier", "estimator", "excitation", "controller", "demo"
CASES = [("estimates", ms) for ms in (0, 50, 80, 100, 150)] + [("commands", 80), ("commands", 150)]
SWING = 0.2  # of a command; the reference alone turns each about three times in a run


def reversals(values: list[float]) -> int:
    """Count the turns of a signal that are followed by a move of SWING or more."""
    count, way, extreme = 0, 1.0, 0.0
    for value in values:
        if way * (value - extreme) > 0:
            extreme = value
        elif abs(value - extreme) > SWING:
            count, way, extreme = count + 1, -way, value
    return count


def demo(late: str, seconds: float, busy: int = 0) -> list[object]:
    """Return how much better the demo tracks, its exit status, and what the controller sent."""
    node, waiting = rclpy.create_node("relay"), deque[tuple[float, Any]]()
    kind, topic = (StateEstimate, "estimator/state") if late == "estimates" else (Twist, "cmd_vel")
    ends = ("/" + topic, "/detour") if late == "estimates" else ("/detour", "/" + topic)
    relay, sent = node.create_publisher(kind, ends[1], 100), list[Twist]()
    node.create_subscription(kind, ends[0], lambda m: waiting.append((time.time(), m)), 100)
    node.create_subscription(Twist, "/cmd_vel", sent.append, 100)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(name: str, *words: str) -> subprocess.Popen[bytes]:
            log = stack.enter_context((folder / name).open("w"))
            process = subprocess.Popen([sys.executable, *words], stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        for k in range(busy):
            start(f"busy{k}", "-c", "while True: pass")
        shared = "--ros-args", "--params-file", str(CONFIG), "-p", f"plot:={folder}/plot.png"
        for name in NODES:
            remap = ["-r", f"{topic}:=detour"] * (name == "controller")
            last = start(name, "-m", f"multirate_id.ros.{name}", *shared, *remap)
        looked, begun = 0.0, False
        while last.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.002 if waiting else 0.02)
            while waiting and waiting[0][0] + seconds <= time.time():
                relay.publish(waiting.popleft()[1])
            if not begun and time.time() > looked + 0.3:
                looked, begun = time.time(), "4. Tracking" in (folder / "demo").read_text()
                sent.clear()
        factor = re.search(r"([\d.]+)x smaller", (folder / "demo").read_text())
        starts = (folder / "controller").read_text().count("Driving.")
    node.destroy_node()
    u = np.array([[0.0, 0.0]] + [[m.linear.x, m.angular.z] for m in sent])
    moving = np.count_nonzero(u.any(axis=1))
    return [
        factor and factor[1],
        last.returncode,
        moving,
        starts,
        max(map(reversals, u.T.tolist())),
    ]


def main() -> None:
    """Print the table."""
    rclpy.init()
    rows = [[f"{late} {ms} ms late", *demo(late, ms / 1e3)] for late, ms in CASES]
    rows.append(["two busy loops", *demo("estimates", 0.0, busy=2)])
    headers = ["", "times better", "exit status", "commands to move", "starts", "reversals"]
    show("The demo's loop", headers, rows)


if __name__ == "__main__":
    run(main)
