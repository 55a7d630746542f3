"""The predictive controller on plants drawn from its polytope, beside a design on the centroid."""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.claims.recordings import read
from benchmarks.harness import run, show
from multirate_id.base.calibration import calibrate
from multirate_id.control import RobustMPC
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array

RECORDINGS = "turtlebot3/run1", "husky/run1.csv", "guardian/run2.bag", "neato/run2", "go2/run1.csv"
PLANTS, SECONDS, SWEEP = 40, 16.0, 0.5  # of each; of a run; and for a command's whole range
SETTLED = 0.02  # of the reference


def closed_loop(
    mpc: RobustMPC,
    plant: Model,
    reference: Array,
    periods: tuple[int, ...],
    *,
    preview: bool = False,
    times: list[float] | None = None,
) -> tuple[Array, Array]:
    """Return the commands and the true outputs, for a reference (ticks, l). It fills `times`."""
    full, rows = plant.with_delay_states(), []
    x, u = np.zeros(full.order), plant.input_offset
    for tick, wanted in enumerate(reference):
        y = full.C @ x + full.D @ (u - full.input_offset) + full.output_offset
        samples, began = np.where(tick % np.array(periods), np.nan, y), time.thread_time()
        u = mpc.step(samples, reference[tick:] if preview else wanted)
        if times is not None:
            times.append(time.thread_time() - began)
        x = full.A @ x + full.B @ (u - full.input_offset)
        rows.append((u, y))
    return np.array([u for u, _ in rows]), np.array([y for _, y in rows])


def row(recording: str) -> list[str]:
    """Design on a real robot's linear dynamics, and drive plants that are mostly near a vertex."""
    result = calibrate(read(recording)).result
    result, rng = replace(result, limits=(), shared=None), np.random.default_rng(0)
    reach, model = np.abs(result.checks.command_range).max(axis=1), result.centroid
    level = model.simulate(np.tile(reach / 3, (2_000, 1)))[-1]
    reference = np.outer(
        np.repeat([3.5, -1.0], [round(share * SECONDS / model.dt) for share in (0.2, 0.8)]), level
    )
    count, cells, times = len(result.polytope.vertices), [], list[float]()
    plants = [
        result.polytope.at(each) for each in rng.dirichlet(np.full(count, 0.5 / count), PLANTS)
    ]
    for polytope in (result.polytope, Polytope([model])):
        settled = within = 0
        for plant in plants:
            mpc = RobustMPC(
                replace(result, polytope=polytope), -reach, reach, reach / SWEEP, deadline=60.0
            )
            u, y = closed_loop(mpc, plant, reference, result.pattern.periods, times=times)
            settled += bool((np.abs(y[-20:] / reference[-1] - 1) < SETTLED).all())
            rates = np.abs(np.diff(u, axis=0)) / model.dt
            within += bool((np.abs(u) <= reach).all() and (rates <= reach / SWEEP + 1e-9).all())
        cells.append(f"{settled}, {within}")
    return [
        recording,
        f"{result.checks.spread:.0f}%",
        *cells,
        f"{np.quantile(times, 0.99) / 0.05:.1%}",
    ]


def main() -> None:
    """Print the table."""
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(row, RECORDINGS))
    headers = ["polytope of", "worst vertex", "settled, within bounds", "on the centroid alone"]
    show(f"{PLANTS} plants of each", [*headers, "a step's 99th percentile, of 50 ms"], rows)


if __name__ == "__main__":
    run(main)
