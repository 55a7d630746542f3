"""The calibration node on the three MuJoCo robots, over DDS. Run it under scripts/on-loopback."""

import multiprocessing
import re
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import multirate_id as mid
from benchmarks.calibrate import downstream
from benchmarks.harness import listed, run, show
from rigs.mujoco_robots import ACKERMANN, DESIGNS, DIFFERENTIAL, SKID_STEER, Design
from rigs.ros import calibration_node
from rigs.ros.base import RosBase

SEEDS = 2
# A quarter beyond what each robot can do, so that its own limits show.
GOALS = {
    DIFFERENTIAL: {"max_speed": 0.75, "max_turn": 5.0, "radius": 1.5},
    SKID_STEER: {"max_speed": 1.5, "max_turn": 7.0, "radius": 1.5},
    ACKERMANN: {"max_speed": 1.9, "max_turn": 0.55, "radius": 3.0},
}


class Trial(NamedTuple):
    """One calibration."""

    design: Design
    seed: int
    result: mid.Result
    driven: float
    farthest: float  # of the body itself, not its odometry


def calibrate(design: Design, seed: int) -> Trial:
    """Run the node against a robot, in a process and a domain of their own."""
    node = calibration_node.own_node()
    base, drive = RosBase(node, design, seed), "steering_angle" if design.steering else "auto"
    with tempfile.TemporaryDirectory() as folder:
        values = {**GOALS[design], "seed": seed, "drive": drive}
        driven = calibration_node.calibrate(node, base, Path(folder), values)
        return Trial(design, seed, mid.load(Path(folder, "model.json")), driven, base.farthest)


def pid_swings(trial: Trial) -> Iterator[float]:
    """Yield what is left of a step: as tuned, and near the stated gain and delay margins."""
    values = downstream.tuned(trial.result, "pid")
    for key in (key for key in values if key.endswith(".p")):
        axis, comment = int("angular.z to" in values[key].comment), values[key].comment
        gains = np.array([values[key[:-1] + term].value for term in "pid"])
        gain, delay = map(float, re.findall(r"(?:gain|delay) margin ([\d.]+)", comment))
        step = 0.1 * GOALS[trial.design][("max_speed", "max_turn")[axis]]
        for factor, late in ((1, 0), (downstream.CLOSE * gain, 0), (1, downstream.CLOSE * delay)):
            yield downstream.pid_swing(trial.design, axis, factor * gains, late, step)


def _figures(design: Design, trials: list[Trial]) -> Iterator[list[str]]:
    for axis, key in enumerate(("max_speed", "max_turn")[: 1 if design.steering else 2]):
        found = [downstream.found(trial.result, axis) for trial in trials]
        for name, truth in downstream.direct(design, axis, GOALS[design][key]).items():
            values = np.array([each[name] for each in found])
            allowed = max(0.1 * abs(truth), 2 * downstream.DT * (name == "dead_time")) + 1e-9
            spread, within = (
                f"{values.min():.3g} to {values.max():.3g}",
                abs(values - truth) <= allowed,
            )
            yield [design.name, key[4:], name, f"{truth:.3g}", spread, str(within.sum())]


def tables(trials: list[Trial]) -> None:
    """Print what the trials show."""
    runs, figures, uses = [], list[list[str]](), []
    for design in DESIGNS:
        own = [trial for trial in trials if trial.design == design]
        good = sum(trial.result.accepted and trial.result.bounded for trial in own)
        driven, farthest = max(t.driven for t in own), max(t.farthest for t in own)
        runs.append([design.name, good, f"{driven:.0f} s", f"{farthest:.2f} m"])
        figures += _figures(design, own)
        headings = [
            downstream.heading_error(design, downstream.separation(t.result), t.seed)
            / downstream.heading_error(design, 1.0, t.seed)
            for t in own
        ]
        heading = listed(np.quantile(headings, [0.5, 1]), 2)
        swings = np.array([[*pid_swings(t)] for t in own]).reshape(-1, 3)
        uses.append([design.name, heading, listed(swings.max(axis=0), 3)])
    show("Runs", ["robot", "accepted and bounded", "most driving", "farthest"], runs)
    show("Figures", ["robot", "axis", "figure", "direct", "found", "within"], figures)
    headers = ["robot", "heading error over nominal: median, worst", "PID: most left of a step"]
    show("In use", headers, uses)


def trials() -> list[Trial]:
    """Run them all, two at a time."""
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        return pool.starmap(calibrate, product(DESIGNS, range(SEEDS)), chunksize=1)


if __name__ == "__main__":
    run(lambda: tables(trials()))
