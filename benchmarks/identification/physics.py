"""Linear and nonlinear models of the MuJoCo robots, scored on a fresh drive."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import multirate_id as mid
from benchmarks.harness import listed, run, show
from multirate_id.numerics import Array, fit_percent
from rigs.mujoco_robots import DESIGNS, Design, drive

DT, TICKS, SEEDS = 0.02, 3_000, 5
PERIODS, NOISE = (2, 1), 0.01
REACH = {"hard": 1.2, "gentle": 0.25}  # of the robot's top speed


def commands(rng: np.random.Generator, design: Design, reach: float) -> Array:
    """Return steps of any size on both commands, each at rest a fifth of the time."""
    tops = design.top_speed, design.steering or design.top_speed / design.track
    columns = []
    for top in tops:
        levels = reach * top * rng.uniform(-1, 1, TICKS) * (rng.random(TICKS) > 0.2)
        columns.append(np.repeat(levels, rng.integers(20, 125, TICKS))[:TICKS])
    return np.column_stack(columns)


def drives(design: Design, reach: float, seed: int) -> tuple[Array, Array, Array, Array]:
    """Return a minute's commands and noisy samples, and a fresh minute without noise."""
    rng = np.random.default_rng([seed, 3])
    u, fresh = (commands(rng, design, reach) for _ in "12")
    y = drive(design, u, DT)
    y += NOISE * y.std(axis=0) * rng.normal(size=y.shape)
    y[np.arange(TICKS)[:, None] % PERIODS != 0] = np.nan
    return u, y, fresh, drive(design, fresh, DT)


def errors(design: Design, reach: float, seed: int) -> Iterator[Array]:
    """Yield 100 - FIT of the linear model's free simulation, and then of the nonlinear one's."""
    u, y, fresh, truth = drives(design, reach, seed)
    for nonlinear in (False, True):
        yield 100 - fit_percent(truth, mid.identify(u, y, DT, nonlinear=nonlinear).simulate(fresh))


def main() -> None:
    """Print the table."""
    rows = []
    for design, (name, reach) in product(DESIGNS, REACH.items()):
        trials = np.array([[*errors(design, reach, seed)] for seed in range(SEEDS)])
        linear, full = trials.mean(axis=0)
        worst = (trials[:, 1] / trials[:, 0]).max(axis=0)
        ratios = listed(full / linear, 2), listed(worst, 2)
        rows.append([design.name, name, listed(linear), listed(full), *ratios])
    headers = ["robot", "driven", "linear", "nonlinear", "ratio", "worst seed's"]
    show("Error on a fresh drive: speed, yaw rate", headers, rows)


if __name__ == "__main__":
    run(main)
