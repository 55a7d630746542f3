"""The top speed that a base's wheels share, from the steady motion at which they were cut.

There the speeds, plus half the track times the turn, add up to that top. No transient enters.
"""

from typing import NamedTuple

import numpy as np

from multirate_id.identification import Data, Observed
from multirate_id.model.ranges import Range, around, covering, half_width
from multirate_id.model.result import Result
from multirate_id.numerics import Array, runs

STEADY = 0.05  # of its largest value, by which a held command may change
CUT = 0.04  # the share of a wheel's command by which it must fall short
LEAST_ERROR = 0.01  # of the top, for each held command
COVERS = 2.5  # standard deviations


class WheelTop(NamedTuple):
    """What the wheels allow of a speed alone and of a turn alone, in the commands' units."""

    speed: Range
    turn: Range


def wheel_top(result: Result, data: Data) -> WheelTop | None:
    """Return it if the model has one, and held commands in two directions bear that out."""
    shared, axes = result.shared, [Observed.of(result, data, j) for j in range(len(result.inputs))]
    observed = [each for each in axes if each]
    if not (shared and shared.wheel_top and shared.half_track) or len(observed) < len(axes):
        return None
    told, done = (np.abs(each) for each in _held(observed))
    weights = np.append(np.ones(len(axes) - 1), shared.half_track)
    is_cut = done @ weights < (1 - CUT) * told @ weights
    is_cut &= told @ weights > (1 - CUT) * shared.wheel_top
    if is_cut.sum() < 2:
        return None
    # Each such motion lies on the line speed / its top + turn / its top = 1.
    motions = np.column_stack([done[:, :-1].sum(axis=1), done[:, -1]])
    cut = motions[is_cut]
    inverse = np.linalg.pinv(cut.T @ cut + 1e-12 * np.eye(2), rcond=1e-15)
    reciprocals = inverse @ cut.sum(axis=0)
    misses = cut @ reciprocals - 1
    error = max(float(np.sqrt(misses @ misses / max(len(cut) - 2, 1))), LEAST_ERROR)
    widths = COVERS * error * np.sqrt(np.diag(inverse))
    if not (widths < reciprocals / 2).all():
        return None
    beyond = max(float((motions @ reciprocals).max()) - COVERS * error, 1.0)
    tops = (around(1 / r, w / (r * (r - w))) for r, w in zip(reciprocals, widths, strict=True))
    found = WheelTop(*(covering(each, beyond * each.value) for each in tops))
    return found if half_width(found.speed) < found.speed.value / 4 else None


def _held(observed: list[Observed]) -> tuple[Array, Array]:
    """Return a row for each while in which all commands and motions were level: those two."""
    window = max(each.window for each in observed)
    commands, levels, is_held = [], [], np.ones(len(observed[0].command), dtype=bool)
    for each in observed:
        least, most = each.extremes(each.command, window)
        commands.append((least + most) / 2)
        levels.append(each.levels(window))
        is_held &= (most - least <= STEADY * np.abs(each.command).max()) & np.isfinite(levels[-1])
    rows = [
        np.median(np.array([commands, levels])[..., first:last], axis=-1)
        for first, last in runs(is_held)
    ]
    told, done = np.reshape(rows, (-1, 2, len(observed))).transpose(1, 0, 2)
    return told, done
