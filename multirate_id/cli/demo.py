"""`multirate-id demo`."""

import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from multirate_id import simulation
from multirate_id.cli.identify import write
from multirate_id.cli.loading import load
from multirate_id.errors import RecordingError
from multirate_id.pipeline import identify_aligned
from multirate_id.report.summary import describe
from multirate_id.settings import IdentifierSettings

PLANT, HOLD = simulation.drive(dead_time=0.05), 7
SETTINGS = IdentifierSettings(
    inputs=("/cmd_vel:linear.x", "/cmd_vel:angular.z"),
    outputs=("/odom:twist.twist.linear.x", "/imu:angular_velocity.z"),
)


def run(options: Namespace) -> int:
    """Record a simulated robot and identify it; needs no ROS."""
    print("A differential drive with 50 ms of dead time, odometry at 20 Hz and an IMU at 50 Hz.\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(options.out or scratch).expanduser()
        aligned = load(Namespace(recordings=[str(_record(folder, 1))]), SETTINGS)
    result = identify_aligned(aligned, SETTINGS)
    speed, turn = simulation.true_fit(result.centroid, PLANT, hold=HOLD)
    print(describe(result), f"FIT against the true plant: {speed:.1f}%, {turn:.1f}%", sep="\n\n")
    if options.out:
        print(write(result, aligned, folder, "the simulated drive"))
        print(f"Two bags of this robot are beside them: drive1 and {_record(folder, 2).name}.")
    return 0 if result.accepted else 1


def _record(folder: Path, seed: int) -> Path:
    """Return a bag of one minute. One that is already there is never written over."""
    from multirate_id.recordings.simulated import drive_records, write_bag  # slow to load

    rng, path = np.random.default_rng(seed), folder / f"drive{seed}"
    u = simulation.held_commands(rng, 6_000, 2, HOLD)
    y = simulation.measure(PLANT, u, rng, periods=(5, 2), output_noise=0.02)
    try:
        return path if path.exists() else write_bag(path, drive_records(u, y))
    except OSError as error:
        raise RecordingError(
            f"Cannot write {path}: {error.strerror}. Choose another --out."
        ) from None
