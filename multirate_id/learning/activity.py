"""What a robot did in a stretch: whether it moved, and which commands it got."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import AXES
from multirate_id.base.data.roles import POSE, Roles
from multirate_id.learning.stretches import Stretch
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

MOVING = 0.02  # m/s or rad/s
STEP, STEP_WITHIN = 0.1, 5  # seconds between looks at a command; and looks that make one change
HELD, SPEEDING_UP, SLOWING_DOWN = "held", "speeding up", "slowing down"


class Bucket(NamedTuple):
    """A kind of driving. The `size` of a command, or of its change, is in half octaves."""

    axis: str
    kind: str
    sign: int
    size: int


REST = Bucket("", "rest", 0, 0)


def has_moved(stretch: Stretch, roles: Roles) -> bool:
    """Tell whether the base moved, by the plainest of its signals that can say so."""

    def signals(*names: str) -> list[Samples]:
        return [each for name in names if (each := stretch.samples(roles.get(name)))]

    twist = signals(*(f"odometry.{axis}" for axis in AXES), "witness.vx")
    pose = signals(*(f"odometry.{part}" for part in POSE))
    commands = signals(*(role for role in roles if role.startswith("command.")))
    if not (twist or pose):
        pose = signals(*(f"pose.{part}" for part in POSE))
    if twist or pose:
        rates = [each.values.mean() for each in twist] + [_trend(each) for each in pose]
        return max(map(abs, rates)) > MOVING
    if commands:
        return any(each.values.any() for each in commands)
    return any(np.ptp(each.values) > 0 for each in signals("wheel.left", "wheel.right"))


def buckets_of(stretch: Stretch, roles: Roles) -> dict[Bucket, float]:
    """Return the seconds of each kind of driving. Without commands the odometry stands in."""
    source = "command" if any(role.startswith("command.") for role in roles) else "odometry"
    times = np.arange(stretch.start, stretch.stop, STEP)
    seconds, is_at_rest = defaultdict[Bucket, float](float), np.ones(len(times), dtype=bool)
    for axis in (*AXES, "steering"):
        if not (samples := stretch.samples(roles.get(f"{source}.{axis}"))):
            continue
        values = samples.held_at(times)
        before, after = values[:-STEP_WITHIN], values[STEP_WITHIN:]
        growth = np.where(before * after < 0, 0.0, np.abs(after)) - np.abs(before)
        kinds = {
            HELD: values,
            SPEEDING_UP: np.sign(after) * growth.clip(0),
            SLOWING_DOWN: np.sign(before) * (-growth).clip(0),
        }
        for kind, sizes in kinds.items():
            for sign, size in _sorted_by_size(sizes):
                seconds[Bucket(axis, kind, sign, size)] += STEP
        is_at_rest &= np.abs(values) <= MOVING
    if is_at_rest.any():
        seconds[REST] = STEP * int(is_at_rest.sum())
    return seconds


def _sorted_by_size(values: Array) -> list[list[int]]:
    """Return the sign and the half octave of each value that is not negligible."""
    large = values[np.abs(values) > MOVING]
    pairs = np.column_stack([np.sign(large), np.round(2 * np.log2(np.abs(large)))])
    return list(pairs.astype(int).tolist())


def _trend(samples: Samples) -> float:
    """Return the rate of a place or a heading between the two halves of its samples."""
    if len(samples.times) < 2:
        return 0.0
    before, after = np.array_split(np.column_stack([samples.times, np.unwrap(samples.values)]), 2)
    seconds, change = after.mean(axis=0) - before.mean(axis=0)
    return float(change / seconds)
