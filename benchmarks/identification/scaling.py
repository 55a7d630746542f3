"""Time and memory as recordings grow."""

import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin

import multirate_id as mid
from benchmarks.harness import run, seconds, show
from multirate_id.cli import main as command
from rigs.bags import write_drive_bag
from rigs.plants import on_drive


def one_hour() -> None:
    """Identify an hour of the drive at 100 Hz."""
    mid.identify(*on_drive((5, 2), ticks=360_000).record(0), dt=0.01)


def from_bag(bag: Path) -> None:
    """Run the command, report included."""
    signals = ["-i", "/cmd_vel:angular.z", "-o", "/imu:angular_velocity.z"]
    with redirect_stdout(None):
        status = command(["identify", str(bag), *signals, "--out", str(bag / "model")])
    if status:
        raise RuntimeError("the model was not accepted")


def _peak_after(work: Callable[[], None]) -> float:
    run(work)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def peak_megabytes(work: Callable[[], None]) -> str:
    """Return the peak memory of a new process that does this work."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return f"{pool.submit(_peak_after, work).result():.0f} MB"


def main() -> None:
    """Print the table."""
    rows = [["one hour at 100 Hz", peak_megabytes(one_hour)]]
    for storage in StoragePlugin:
        with tempfile.TemporaryDirectory() as folder:
            bag = write_drive_bag(Path(folder, "bag"), storage=storage, image_bytes=3_400_000)
            size = sum(file.stat().st_size for file in bag.iterdir()) / 1e9
            name = f"a {size:.1f} GB {storage.name.lower()} bag, mostly images"
            rows.append([name, peak_megabytes(partial(from_bag, bag))])
    lengths = 3_600, 36_000, 360_000
    records = (on_drive((5, 2), ticks=ticks).record(0) for ticks in lengths)
    times = np.array(seconds(*(partial(mid.identify, u, y, 0.01) for u, y in records), repeats=1))
    for ticks, ratio in zip(lengths, times[1:] / times[:-1], strict=False):
        rows.append([f"time for {10 * ticks:,} ticks over that for {ticks:,}", f"{ratio:.1f}×"])
    show("Drive (5, 2), all automatic", ["case", "measured"], rows)


if __name__ == "__main__":
    run(main)
