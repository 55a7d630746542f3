"""The estimator's CPU at 100 Hz with a 200 Hz IMU, and the filter's memory over an hour.

Run it under scripts/on-loopback.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from multirate_id.odometry.feed import Feed
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from benchmarks.harness import run, show
from benchmarks.stack.bases import MEDIUM, calibrated
from benchmarks.stack.processes import missing, spinning, wait_for
from multirate_id.model.result import Result
from multirate_id.ros.conversions import time_msg

IMU_RATE, CONTROL_RATE = 200, 100
TYPES = {"/cmd_vel": Twist, "/odometry": Odometry, "/imu": Imu}
SECONDS = 30  # of the node


def circling(start: float) -> Iterator[tuple[float, dict[str, Any]]]:
    """Yield each instant's messages: commands at 20 Hz, odometry at 50 Hz, and the IMU."""
    rng, command, odometry, imu = np.random.default_rng(0), Twist(), Odometry(), Imu()
    for k in count():
        elapsed, (first, second) = k / IMU_RATE, rng.normal(0, 0.005, 2).tolist()
        turn, yaw = 0.5 + 0.3 * math.sin(elapsed), 0.5 * elapsed - 0.3 * math.cos(elapsed)
        imu.header.stamp = odometry.header.stamp = time_msg(start + elapsed)
        imu.angular_velocity.z, imu.linear_acceleration.z = turn + first, 9.81
        command.linear.x, command.angular.z = turn / 2, turn
        twist, pose = odometry.twist.twist, odometry.pose.pose
        twist.linear.x, twist.angular.z = turn / 2 + second, turn
        pose.position.x, pose.position.y = math.sin(yaw) / 2, -math.cos(yaw) / 2
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        due = {"/cmd_vel": (command, 10), "/odometry": (odometry, 4), "/imu": (imu, 1)}
        yield start + elapsed, {t: message for t, (message, n) in due.items() if k % n == 0}


def usage(process: int) -> tuple[float, float]:
    """Return a process's seconds of CPU, and its resident MB."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def of_the_node(result: Result, *, with_tf: bool) -> list[str]:
    """Return its rate, its share of a core, and its memory's growth."""
    with tempfile.TemporaryDirectory() as folder, spinning() as node:
        result.save(Path(folder, "model.json"))
        values = {"model_file": folder, "control_rate": CONTROL_RATE, "publish_tf": with_tf}
        words = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
        process = subprocess.Popen(
            [sys.executable, "-m", "multirate_id.ros.estimator", "--ros-args", *words]
        )
        publishers = {t: node.create_publisher(kind, t, 10) for t, kind in TYPES.items()}
        heard: list[bytes] = []
        node.create_subscription(Odometry, "/estimator/odometry", heard.append, 100, raw=True)
        marks = []
        try:
            wait_for(lambda: all(each.get_subscription_count() for each in publishers.values()))
            instants = circling(time.time())
            for seconds in (10, SECONDS):
                for now, messages in islice(instants, seconds * IMU_RATE):
                    time.sleep(max(now - time.time(), 0))
                    for topic, message in messages.items():
                        publishers[topic].publish(message)
                marks.append((len(heard), *usage(process.pid)))
        finally:
            process.terminate()
            process.wait()
    published, busy, grown = np.diff(marks, axis=0)[0]
    return [f"{published / SECONDS:.0f} Hz", f"{busy / SECONDS:.0%}", f"{grown:.1f} MB"]


def over_an_hour(result: Result) -> list[str]:
    """Return the memory after each quarter of an hour's messages, without ROS."""
    feed, instants, sizes = Feed(result), enumerate(circling(1_000.0)), []
    for _ in range(4):
        for k, (now, messages) in islice(instants, 900 * IMU_RATE):
            for topic, message in messages.items():
                feed.add(topic, message, now)
            if k % (IMU_RATE // CONTROL_RATE) == 0:
                feed.estimate(now)
        sizes.append(f"{usage(os.getpid())[1]:.1f} MB")
    return sizes


def main() -> None:
    """Print the tables."""
    result = calibrated(MEDIUM)
    options = [False] if missing("tf2_msgs") else [False, True]
    rows = [[with_tf, *of_the_node(result, with_tf=with_tf)] for with_tf in options]
    show(f"The node, over {SECONDS} s", ["publish_tf", "published", "of a core", "growth"], rows)
    show("The filter's process", [f"{15 * k} min" for k in range(1, 5)], [over_an_hour(result)])


if __name__ == "__main__":
    run(main)
