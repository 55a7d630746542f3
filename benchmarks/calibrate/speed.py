"""The whole command's time beside `identify`'s, and how its time and memory grow with a bag."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import seconds, show
from benchmarks.public.recordings import DATA
from multirate_id.recordings.bags.simulated import base_records, write_bag
from rigs.robots import uncalibrated

MINUTES = 1, 10, 60
OUTPUTS = "/odom:twist.twist.linear.x", "/odom:twist.twist.angular.z", "/imu:angular_velocity.z"
ROBOT = uncalibrated(4).changed("imu", period=0.02).changed("lidar", period=0.1)


def command(*words: object) -> float:
    """Run multirate-id, and return its peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        whole = [sys.executable, "-m", "multirate_id.cli", *map(str, words), "--out", out]
        process = subprocess.Popen(whole, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1):
        raise RuntimeError(f"{words} ended with {process.returncode}.")
    return usage.ru_maxrss / 1024


def _record(bag: tuple[int, Path]) -> None:
    write_bag(bag[1], base_records(ROBOT.messages(4, 60.0 * bag[0])))


def _beside_identify(name: str, bag: Path, twist: str) -> list[str]:
    flags = [w for field in ("linear.x", "angular.z") for w in ("-i", f"/cmd_vel:{twist}{field}")]
    flags += [word for output in OUTPUTS for word in ("-o", output)]
    ours, linear, nonlinear = seconds(
        lambda: command("calibrate", bag),
        lambda: command("identify", bag, *flags),
        lambda: command("identify", bag, *flags, "--nonlinear"),
        repeats=1,
    )
    return [name, f"{ours / linear:.1f}×", f"{ours / nonlinear:.1f}×"]


def main() -> None:
    """Print the tables. Minutes may be given as arguments."""
    with tempfile.TemporaryDirectory() as folder:
        bags = {m: Path(folder, str(m)) for m in map(int, sys.argv[1:] or MINUTES)}
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's
            list(pool.map(_record, bags.items()))
        rows = [_beside_identify("TurtleBot3", DATA / "turtlebot3/run1", "twist.")]
        rows.append(_beside_identify("simulated", bags[min(bags)], ""))
        show("A minute's bag", ["bag", "over identify", "over identify --nonlinear"], rows)
        costs = {}
        for minutes, bag in bags.items():
            began, memory = time.perf_counter(), command("calibrate", bag)
            costs[minutes] = (time.perf_counter() - began) / minutes, memory
    rows = [
        [f"{m} min", f"{each / costs[min(costs)][0]:.2f}×", f"{mb:.0f} MB"]
        for m, (each, mb) in costs.items()
    ]
    show("Longer bags", ["length", "time per minute", "peak memory"], rows)


if __name__ == "__main__":
    main()
