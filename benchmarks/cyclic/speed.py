"""The phase-wise cyclic stage against dense MOESP on the cycled signals."""

import math
from functools import partial

import multirate_id as mid
from benchmarks.cyclic.dense import dense_polytope
from benchmarks.harness import run, seconds, show
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.samples.arrays import gather
from multirate_id.numerics import Array
from multirate_id.settings import IdentifySettings
from multirate_id.signals.pattern import Pattern
from rigs.plants import mimo


def _stage(u: Array, y: Array, periods: tuple[int, ...], horizon: int) -> mid.Model:
    """Algorithm 1, from the signals to the mean of the vertices, as the dense one does it."""
    settings = IdentifySettings(order=3, horizon=horizon)
    return CyclicStage(gather(u, y, 1.0), Pattern(periods, (0, 0)), settings).centroid(3)


def main() -> None:
    """Print how many times faster the stage is, and `identify` with its checks and verdict."""
    rows = []
    for periods, ticks, horizon in (((2, 3), 3_000, 14), ((3, 4), 3_000, 20), ((4, 5), 12_000, 24)):
        u, y = mimo(0.01, periods, ticks).record(0)
        dense, *ours = seconds(
            partial(dense_polytope, u, y, math.lcm(*periods), 3, horizon),
            partial(_stage, u, y, periods, horizon),
            partial(mid.identify, u, y, order=3, horizon=horizon, refine=False, validation=0),
        )
        cells = (f"{1e3 * time:.1f} ms, {dense / time:.0f}×" for time in ours)
        rows.append([periods, ticks, horizon, *cells])
    show("Faster than dense", ["periods", "N", "horizon", "the stage", "all of identify"], rows)


if __name__ == "__main__":
    run(main)
