"""The calibration node and then the controller, on Gazebo's four robots. Needs scripts/on-loopback.

Even seeds have right wheels. Odd ones have a radius and a separation that are up to 10% off.
"""

import argparse
import math
import multiprocessing
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rclpy.node import Node

import multirate_id as mid
from benchmarks.harness import listed, run, show
from multirate_id.model.base_figures import NOTE, BaseFigures
from multirate_id.model.ranges import holds
from multirate_id.numerics import Array
from rigs.gazebo.bridge import Bridge
from rigs.gazebo.driving import tracking_errors
from rigs.gazebo.robots import DESIGNS, Design
from rigs.gazebo.simulator import Gazebo
from rigs.ros.calibration_node import calibrate, own_node

NOTICED = 0.01  # an error of the wheels beyond this may be named


class Trial(NamedTuple):
    """One robot's calibration, and how far the controller then left it from each reference."""

    design: Design
    result: mid.Result
    tracking: Array

    @property
    def base(self) -> BaseFigures:
        """What was found of the base."""
        assert self.result.base
        return self.result.base

    def false_findings(self) -> list[str]:
        """Return the faults and warnings that the robot does not have."""
        errors = self.design.radius_error, self.design.span_error
        true = {"odometry_scale"} if max(abs(each - 1) for each in errors) > NOTICED else set()
        found = (each.code for each in self.base.findings if each.severity != NOTE)
        return [code for code in found if code not in true]

    def scale_errors(self) -> dict[str, float]:
        """Return the relative error of each scale. It is NaN for one that was not given."""
        design, figures = self.design, self.base.figures
        truths = {"odometry.vx_scale": 1 / design.radius_error, "gyro.scale": 1.0}
        if design.drive != "car":  # whose driven wheels fight its steering
            truths["odometry.wz_scale"] = design.span_error / design.radius_error
        return {
            n: figures[n].value / t - 1 if n in figures else math.nan for n, t in truths.items()
        }

    def missed_limits(self) -> list[str]:
        """Return the plugin's limits that were not found, or lie outside their ranges."""
        figures = self.base.figures
        return [
            name
            for name, truth in _limits(self.design)
            if name not in figures or not holds(figures[name], truth)
        ]


def _limits(design: Design) -> Iterator[tuple[str, float]]:
    """The plugin limits what it takes for the speed, which is off as its wheels are."""
    scales = {"vx": 1 / design.radius_error}
    if design.world in ("diff_drive", "mecanum_drive"):  # the others' tyres give way first
        scales["wz"] = design.span_error / design.radius_error
    for axis, scale in scales.items():
        top, rate = getattr(design.tops, axis), getattr(design.rates, axis)
        if math.isfinite(top):
            yield from ((f"{axis}.top", scale * top), (f"{axis}.top_negative", -scale * top))
        yield from ((f"{axis}.speed_up", scale * rate), (f"{axis}.slow_down", scale * rate))


def of_seed(name: str, seed: int) -> Design:
    """Return a robot, with wrong wheels if the seed is odd."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(name)])
    radius, span = (1 + seed % 2 * rng.uniform(-0.1, 0.1, 2)).tolist()
    return DESIGNS[name]._replace(radius_error=radius, span_error=span)


def trial(node: Node, design: Design, seed: int, folder: Path, log: str = "warn") -> Trial:
    """Calibrate a robot into a folder, and drive it on the result."""
    with Gazebo(design, seed) as gazebo:
        bridge = Bridge(node, gazebo)
        calibrate(
            node, bridge, folder, {**design.bounds(), "drive": design.drive, "seed": seed}, log
        )
        result = mid.load(folder / "model.json")
        is_usable = result.accepted and result.bounded
        tracking = tracking_errors(node, bridge, folder) if is_usable else np.full((1, 2), np.nan)
    return Trial(design, result, tracking)


def _row(case: tuple[str, int, Path]) -> list[str]:
    name, seed, out = case
    design = of_seed(name, seed)
    row = [name, str(seed), listed(np.array([design.radius_error, design.span_error]), 3)]
    try:
        done = trial(own_node(), design, seed, out / f"{name}-{seed}")
    except (RuntimeError, TimeoutError) as error:
        return [*row, f"no: {error}"]
    return [
        *row,
        "yes" if done.result.accepted and done.result.bounded else "no",
        " ".join(done.false_findings()),
        listed(100 * np.array([*done.scale_errors().values()])),
        " ".join(done.missed_limits()),
        listed(100 * np.abs(done.tracking).max(axis=0)),
    ]


def main() -> None:
    """Print a row per run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(31, 36)))
    parser.add_argument("--jobs", type=int, default=2, help="Runs at once.")
    parser.add_argument("--out", type=Path, help="Default: a new temporary folder.")
    options = parser.parse_args()
    out = options.out or Path(tempfile.mkdtemp())
    with multiprocessing.get_context("spawn").Pool(options.jobs, maxtasksperchild=1) as pool:
        cases = [(name, seed, out) for seed, name in product(options.seeds, options.robots)]
        rows = []
        for row in pool.imap_unordered(_row, cases):
            print(*row, sep=" | ", flush=True)  # a run takes minutes
            rows.append(row)
    headers = ["robot", "seed", "radius, separation", "accepted and bounded", "false findings"]
    headers += ["scales' errors, %", "limits missed", "tracking error, % of top"]
    show(f"The runs, whose folders are in {out}", headers, sorted(rows))


if __name__ == "__main__":
    run(main)
