"""`multirate-id demo`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from multirate_id import simulation
from multirate_id.cli.identify import write
from multirate_id.numerics import Array
from multirate_id.pipeline import identify_aligned
from multirate_id.report.summary import describe
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Take, align
from multirate_id.signals.buffers import Stream

SETTINGS = IdentifierSettings(
    inputs=("/cmd_vel:linear.x", "/cmd_vel:angular.z"),
    outputs=("/odom:twist.twist.linear.x", "/imu:angular_velocity.z"),
)


def run(options: Namespace) -> int:
    """Identify a simulated robot; needs no ROS and no recording."""
    print(
        "A differential drive with 50 ms of dead time: odometry at 20 Hz, an IMU at 50 Hz, 60 s.\n"
    )
    plant, rng = simulation.drive(dead_time=0.05), np.random.default_rng(0)
    u = 0.3 * simulation.held_commands(rng, 6_000, 2, hold=17)
    y = simulation.measure(plant, u, rng, periods=(5, 2), output_noise=0.02)
    streams = [_stream(name, c) for name, c in zip(SETTINGS.signals, [*u.T, *y.T], strict=True)]
    aligned = align([Take(streams)], SETTINGS)
    result = identify_aligned(aligned, SETTINGS)
    fit = simulation.true_fit(result.centroid, plant, hold=17)
    print(describe(result), f"\nFIT against the true plant: {fit[0]:.1f}%, {fit[1]:.1f}%", sep="\n")
    if options.out:
        print(write(result, aligned, Path(options.out).expanduser(), "the simulated drive"))
    return 0 if result.accepted else 1


def _stream(name: str, column: Array) -> Stream:
    ticks = np.flatnonzero(~np.isnan(column))
    return Stream(name, (name,), 0.01 * ticks, np.nan * ticks, column[ticks, None])
