"""Where a whole recording falls silent: in a pause, or because its computer's clock was set."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array

LONGEST_SILENCE = 10.0  # seconds
UNITS = ("years", 365.25 * 86_400), ("days", 86_400), ("hours", 3_600), ("s", 0)


class Part(NamedTuple):
    """The times of the first and the last of some messages, and their number."""

    start: float
    stop: float
    messages: int


def parts_of(times: Iterable[Array], longest: float = LONGEST_SILENCE) -> list[Part]:
    """Split the messages of all topics wherever none comes for more than `longest` seconds."""
    every = np.sort(np.concatenate([np.zeros(0), *times]))
    every = every[np.isfinite(every)]
    firsts = np.flatnonzero(np.diff(every, prepend=-np.inf) > longest)
    ends = np.append(firsts[1:], len(every)) if len(every) else firsts
    return [*map(Part, every[firsts].tolist(), every[ends - 1].tolist(), (ends - firsts).tolist())]


def closed_up(times: Array, parts: list[Part], silence: float) -> Array:
    """Return what to add to these times, so that the parts are `silence` seconds apart."""
    starts, stops, _ = np.transpose(parts)
    shifts = np.cumsum(np.append(0.0, stops[:-1] + silence - starts[1:]))
    return shifts[(np.searchsorted(starts, times, "right") - 1).clip(0)]


def remark_on(parts: list[Part]) -> list[str]:
    """Say that a recording is in several parts, if it is."""
    if len(parts) < 2:
        return []
    starts, stops, _ = np.transpose(parts)
    longest = float((starts[1:] - stops[:-1]).max())
    unit, seconds = next(each for each in UNITS if longest > 2 * each[1])
    return [
        f"The recording is in {len(parts)} parts, up to {longest / (seconds or 1):.3g} {unit} "
        "apart: it was paused, or its clock was set."
    ]
