"""`multirate-id demo`."""

import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from multirate_id import simulation
from multirate_id.cli.loading import load
from multirate_id.files import writing
from multirate_id.numerics import Array
from multirate_id.pipeline import identify_aligned
from multirate_id.planar import Pose
from multirate_id.report.files import write
from multirate_id.report.summary import describe
from multirate_id.settings import IdentifierSettings
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.driving import drive_around
from multirate_id.simulation.sensors import LidarDesign, SensorDesign

PLANT, HOLD = simulation.drive(dead_time=0.05), 7
BASE = BaseDesign(
    Response(0.6, 0.8, 1.2, 0.1, 0.06),
    Response(2.0, 3.0, 4.0, 0.1, 0.06),
    radius=0.89,
    grip=0.92,
    slip=0.01,
)
SENSORS = SensorDesign(lidar=LidarDesign(delay=0.15, mount=Pose(0.12 + 0j)))
SETTINGS = IdentifierSettings(
    inputs=("/cmd_vel:linear.x", "/cmd_vel:angular.z"),
    outputs=("/odom:twist.twist.linear.x", "/imu:angular_velocity.z"),
)


def run(options: Namespace) -> int:
    """Record a simulated robot and identify it; needs no ROS."""
    print("A differential drive with 50 ms of dead time, odometry at 20 Hz and an IMU at 50 Hz.\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(options.out or scratch).expanduser()
        aligned = load(Namespace(recordings=[str(first := _record(folder, 1))]), SETTINGS, {})
    result = identify_aligned(aligned, SETTINGS)
    speed, turn = simulation.true_fit(result.centroid, PLANT, hold=HOLD)
    print(describe(result), f"FIT against the true plant: {speed:.1f}%, {turn:.1f}%", sep="\n\n")
    if options.out:
        print(write(result, aligned, folder, "the simulated drive"))
        print(f"Two recordings of it are beside them: {first.name} and {_record(folder, 2).name}.")
        with suppress(ModuleNotFoundError):  # scans need a bag
            _record_base(folder / "base")
            print(
                f"There is also a base with a lidar, for: multirate-id calibrate {folder / 'base'}"
            )
    return 0 if result.accepted else 1


def _record(folder: Path, seed: int) -> Path:
    """Return a recording of one minute."""
    rng, path = np.random.default_rng(seed), folder / f"drive{seed}"
    u = simulation.held_commands(rng, 6_000, 2, HOLD)
    y = simulation.measure(PLANT, u, rng, periods=(5, 2), output_noise=0.02)
    return _made_once(path, lambda new: _written(new, u, y))


def _record_base(path: Path) -> None:
    """Record a minute of a base whose wheels are smaller than its driver assumes."""
    from multirate_id.recordings.bags.simulated import base_records, write_bag

    records = base_records(drive_around(BASE, SENSORS, 60.0, seed=1))
    _made_once(path, lambda new: write_bag(new, records))


def _made_once(path: Path, make: Callable[[Path], Path]) -> Path:
    """Make a recording whole or not at all. One that is already there is never written over."""
    if not path.exists():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
                make(Path(scratch, path.name)).rename(path)
    return path


def _written(path: Path, u: Array, y: Array) -> Path:
    """Write a bag, or a folder with a table where the package for bags is missing."""
    try:
        from multirate_id.recordings.bags.simulated import drive_records, write_bag
    except ModuleNotFoundError:
        path.mkdir(parents=True)
        rows, header = (
            np.column_stack([PLANT.dt * np.arange(len(u)), u, y]),
            ("time", *SETTINGS.signals),
        )
        np.savetxt(path / "drive.csv", rows, "%.6g", ",", header=",".join(header), comments="")
        return path
    return write_bag(path, drive_records(u, y))
