"""What is lost when the cyclic stage is switched off."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

import multirate_id as mid
from benchmarks.claims.recordings import RECORDINGS, read
from benchmarks.harness import run, seconds, show
from multirate_id.base.calibration import calibrate
from multirate_id.numerics import Array
from rigs.plants import on_drive

SEEDS = range(100, 108)


def switched_off() -> ExitStack:
    """Return a context in which nothing runs the cyclic stage."""
    stack, stages = ExitStack(), "multirate_id.identification.procedure"
    stack.enter_context(patch(f"{stages}.cyclic_start", return_value=None))
    stack.enter_context(patch(f"{stages}.cyclic_polytope", return_value=""))
    opinion = "multirate_id.base.response.dynamics.with_second_opinion"
    stack.enter_context(patch(opinion, lambda result, *data: result))
    return stack


def of_a_base(recording: str) -> tuple[bool, bool, bool, bool] | None:
    """Tell whether it has a cyclic polytope, is held back, is accepted, and differs without it."""
    result = calibrate(read(recording)).result
    if result.method == "none":
        return None
    with switched_off():
        other = calibrate(read(recording)).result
    is_held_back = other.accepted and not result.accepted
    return bool(result.cyclic), is_held_back, result.accepted, result.centroid != other.centroid


def without(u: Array, y: Array) -> mid.Result:
    """Identify a plant without the stage."""
    with switched_off():
        return mid.identify(u, y, 0.01)


def main() -> None:
    """Print both tables."""
    with ProcessPoolExecutor() as pool:
        bases = np.array([each for each in pool.map(of_a_base, RECORDINGS) if each])
    headers = ["with commands", "a cyclic polytope", "held back", "accepted", "another centroid"]
    show("Real bases", headers, [[len(bases), *bases.sum(axis=0)]])
    plant, rows = on_drive((10, 4)), []
    for u, y in map(plant.record, SEEDS):
        calls = partial(mid.identify, u, y, 0.01), partial(without, u, y)
        on, off = seconds(*calls, repeats=1)
        rows.append([off / on, *(plant.fit(call().centroid).min() for call in calls)])
    headers = ["time without it, over that with it", "FIT with it", "without"]
    show("A coupled plant, in the median", headers, [np.median(rows, axis=0).round(2)])


if __name__ == "__main__":
    run(main)
