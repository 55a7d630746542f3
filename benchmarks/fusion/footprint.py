"""The estimator's CPU beside a bare rclpy node's, and the filter's memory over an hour.

Run it under scripts/on-loopback. A starved node is stopped for most of every 10 ms.
"""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from benchmarks.harness import run, show
from multirate_id.fusion.feed import USUAL_RATE
from multirate_id.ros.messages.models import time_msg
from rigs.fusion.drives import feed_for
from rigs.ros.bare_node import TYPES
from rigs.stack.processes import spinning, wait_for

SECONDS, STARVED = 15, 0.2  # the latter is the share of the time in which it may run


def circling(start: float, imu_rate: int) -> Iterator[tuple[float, dict[str, Any]]]:
    """Yield each instant's messages: commands at 20 Hz, odometry at 50 Hz, and the IMU."""
    rng, command, odometry, imu = np.random.default_rng(0), Twist(), Odometry(), Imu()
    for k in count():
        elapsed, (first, second) = k / imu_rate, rng.normal(0, 0.005, 2).tolist()
        turn, yaw = 0.5 + 0.3 * math.sin(elapsed), 0.5 * elapsed - 0.3 * math.cos(elapsed)
        imu.header.stamp = odometry.header.stamp = time_msg(start + elapsed)
        imu.angular_velocity.z, imu.linear_acceleration.z = turn + first, 9.81
        command.linear.x, command.angular.z = turn / 2, turn
        twist, pose = odometry.twist.twist, odometry.pose.pose
        twist.linear.x, twist.angular.z = turn / 2 + second, turn
        pose.position.x, pose.position.y = math.sin(yaw) / 2, -math.cos(yaw) / 2
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        due = {"/cmd_vel": (command, 20), "/odometry": (odometry, 50), "/imu": (imu, imu_rate)}
        yield (
            start + elapsed,
            {t: each for t, (each, hz) in due.items() if k % (imu_rate // hz) == 0},
        )


def usage(process: int) -> tuple[float, float]:
    """Return a process's seconds of CPU, and its resident MB."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def of_a_node(command: list[str], imu_rate: int, awake: float = 1.0) -> tuple[float, float, bool]:
    """Return its rate, its share of a core, and whether it has said that it is short of CPU."""
    with spinning() as node:
        process = subprocess.Popen([sys.executable, "-m", *command], stderr=subprocess.DEVNULL)
        publishers = {t: node.create_publisher(kind, t, 10) for t, kind in TYPES.items()}
        heard, said, marks = list[bytes](), list[bytes](), []
        node.create_subscription(Odometry, "/estimator/odometry", heard.append, 100, raw=True)
        node.create_subscription(DiagnosticArray, "/diagnostics", said.append, 10, raw=True)
        try:
            wait_for(lambda: all(each.get_subscription_count() for each in publishers.values()))
            instants = circling(time.time(), imu_rate)
            for seconds in (5, SECONDS):
                for now, messages in islice(instants, seconds * imu_rate):
                    time.sleep(max(now - time.time(), 0))
                    if awake < 1:
                        is_awake = now % 0.01 < 0.01 * awake
                        process.send_signal(signal.SIGCONT if is_awake else signal.SIGSTOP)
                    for topic, message in messages.items():
                        publishers[topic].publish(message)
                marks.append((len(heard), usage(process.pid)[0]))
        finally:
            process.kill()
            process.wait()
    published, busy = np.diff(marks, axis=0)[0] / SECONDS
    return published, busy, any(b"Short of CPU" in each for each in said)


def over_an_hour() -> list[str]:
    """Return the memory after each quarter of an hour's messages, without ROS."""
    feed, sizes = feed_for(["odometry", "imu"], None), []
    instants = enumerate(circling(1_000.0, 100))
    for _ in range(4):
        for k, (now, messages) in islice(instants, 900 * 100):
            for topic in messages.keys() & feed.by_topic.keys():
                feed.add(topic, messages[topic], now)
            if k % 4 == 0:
                feed.estimate(now)
        sizes.append(f"{usage(os.getpid())[1]:.1f} MB")
    return sizes


def main() -> None:
    """Print the tables."""
    ours, bare = ["multirate_id.ros.estimator"], ["rigs.ros.bare_node", str(USUAL_RATE)]
    rows = []
    for imu_rate, awake in ((100, 1.0), (200, 1.0), (1_000, 1.0), (1_000, STARVED)):
        rate, busy, is_short = of_a_node(ours, imu_rate, awake)
        ratio = f"{busy / of_a_node(bare, imu_rate)[1]:.2f}" if awake == 1 else "starved"
        rows.append([imu_rate, f"{rate:.0f} Hz", f"{busy:.0%}", ratio, is_short])
    headers = ["IMU, Hz", "published", "of a core", "over the bare node", "says that it thins"]
    show(f"The node, over {SECONDS} s", headers, rows)
    show("The filter's process", [f"{15 * k} min" for k in range(1, 5)], [over_an_hour()])


if __name__ == "__main__":
    run(main)
