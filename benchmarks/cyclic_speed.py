"""The phase-wise cyclic stage against dense MOESP on the cycled signals."""

import math
from functools import partial

import multirate_id as mid
from benchmarks.dense import dense_polytope
from benchmarks.harness import run, seconds, show
from benchmarks.plants import mimo


def main() -> None:
    """Print how many times faster the whole of `identify` is."""
    rows = []
    for periods, ticks, horizon in (((2, 3), 3_000, 14), ((3, 4), 3_000, 20), ((4, 5), 12_000, 24)):
        u, y = mimo(0.01, periods, ticks).record(0)
        dense, ours = seconds(
            partial(dense_polytope, u, y, math.lcm(*periods), 3, horizon),
            partial(mid.identify, u, y, order=3, horizon=horizon, refine=False, validation=0),
        )
        rows.append([periods, ticks, horizon, f"{1e3 * ours:.0f} ms", f"{dense / ours:.0f}×"])
    show("Cyclic stage", ["periods", "N", "horizon", "time", "faster than dense"], rows)


if __name__ == "__main__":
    run(main)
