"""Simulated plants for the demo, the tests and the benchmarks."""

from multirate_id.simulation.linear import (
    DRIVE_A,
    DRIVE_B,
    DRIVE_C,
    drive,
    held_commands,
    measure,
    true_fit,
)

__all__ = [
    "DRIVE_A",
    "DRIVE_B",
    "DRIVE_C",
    "drive",
    "held_commands",
    "measure",
    "true_fit",
]
