"""Which segments begin at rest, and so have a known initial state."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from multirate_id.identification.samples.increments import Increments, white_noise
from multirate_id.numerics import Array, Indices, Mask

NEAR_ZERO = 0.05  # of an output's RMS; a noisier sensor cannot show that the robot stands
STANDING = 0.2  # of an output's usual change in the same time
IDLE, HELD = 0.01, 0.3  # of the largest command: as good as 0, and a change that is as good as none
FEWEST_STANDING = 3  # samples


def begin_at_rest(us: Sequence[Array], ys: Sequence[Array]) -> Mask:
    """Mark the segments that begin at rest, given each one's commands and outputs.

    Any one recording may begin at a zero crossing or a turning point by chance. So one sign is
    enough only where half of several segments show it, which makes them trials of one experiment.
    """
    if any(((u.min() > 0) or (u.max() < 0)) for u in np.concatenate(us).T):
        return np.zeros(len(us), dtype=bool)  # the commands keep to an operating point
    reach = np.abs(np.concatenate(us)).max(axis=0)
    idle = np.array([_ticks_while(np.abs(u) <= IDLE * reach) for u in us])
    if len(us) == 1 and not idle[0]:
        return np.zeros(1, dtype=bool)
    outputs = [[y[:, i] for y in ys] for i in range(ys[0].shape[1])]
    at_zero = np.array([_start_at_zero(parts) for parts in outputs])
    plainly = (idle > 0) & at_zero.all(axis=0)
    if len(us) == 1:
        return plainly
    held = np.array([_ticks_while(np.abs(u - u[0]) <= HELD * reach) for u in us])
    standing = np.array([_stand_while_idle(parts, idle) for parts in outputs])
    starting = np.array([list(map(_gets_going, parts, held)) for parts in outputs])
    still = (at_zero | standing | starting).all(axis=0)
    if still.sum() < max(2, len(us) / 2):
        return plainly
    return still | (idle > 0)


def _ticks_while(conditions: Mask) -> int:
    return int(np.append(conditions.all(axis=1), False).argmin())


def _start_at_zero(parts: list[Array]) -> list[bool]:
    seen = [part[~np.isnan(part)] for part in parts]
    size = np.linalg.norm(np.concatenate(seen)) / math.sqrt(sum(map(len, seen)) or 1)
    tolerance = min(3 * white_noise(seen), NEAR_ZERO * float(size))
    return [len(samples) > 0 and abs(samples[0]) <= tolerance for samples in seen]


def _stand_while_idle(parts: list[Array], idle: Indices) -> list[bool]:
    """Tell for each segment whether the output stands still while the commands idle.

    A position, or a sensor with a bias, rests at any level.
    """
    seen = [part[~np.isnan(part)] for part in parts]
    counts, everything = [len(samples) for samples in seen], np.concatenate(seen)

    @cache
    def usual_change(count: int) -> float:
        return float(np.sqrt(np.mean(Increments(counts, count - 1, 1)(everything) ** 2)))

    standing = []
    for part, samples, ticks in zip(parts, seen, idle, strict=True):
        count = max(int(np.isfinite(part[:ticks]).sum()), FEWEST_STANDING)
        shows = ticks > 0 and len(samples) >= count
        standing.append(bool(shows and np.ptp(samples[:count]) <= STANDING * usual_change(count)))
    return standing


def _gets_going(part: Array, held: int) -> bool:
    """Tell whether an output starts to ramp under a held command.

    A position stands at first, and then keeps moving under the same command.
    """
    samples = part[:held][~np.isnan(part[:held])]
    if (quarter := len(samples) // 4) < FEWEST_STANDING:
        return False
    speed = abs(samples[-1] - samples[-1 - quarter]) / quarter
    return bool(np.ptp(samples[:FEWEST_STANDING]) < STANDING * speed * FEWEST_STANDING)
