"""Whether the sensors saw the same motion at all, at any scale and with any delay.

A sensor is blamed only if others outvote it. Two that merely disagree leave their axis unknown.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel
from multirate_id.base.sensor_checks.odometry import MOVES, NAMES, shows_motion
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.base.sheet import Sheet

INTERVAL = 2.0  # seconds, in which neither jitter nor smoothing matters
APART = 0.5  # of the larger travel, from which an interval is disputed
DISPUTED, FEWEST = 0.15, 4  # the share of the motion, and the intervals, that make it a fault
ODOMETRY = "odometry"
Pairs = dict[frozenset[str], float]  # the share of the motion that two sensors dispute


class Votes(NamedTuple):
    """By axis, the sensors that are `outvoted`; and the axes on which sensors are `tied`."""

    outvoted: dict[str, set[str]]
    tied: set[str]


def vote(motions: Mapping[str, Motion], log: Log, sheet: Sheet) -> Votes:
    """Set each pair of independent sensors beside each other. Only a witness's frame is unknown."""
    votes = Votes({}, set())
    for axis, pairs in (("vx", dict(_of_distances(motions))), ("wz", dict(_of_turns(motions)))):
        if pairs:
            sheet.ran("agreement")
        disputes = {pair: share for pair, share in pairs.items() if share > DISPUTED}
        votes.outvoted[axis] = {s for s in motions if _is_outvoted(s, pairs)}
        for sensor in sorted(votes.outvoted[axis]):
            share = max(share for pair, share in disputes.items() if sensor in pair)
            sheet.fault(
                "sensors_disagree",
                f"The {sensor} {log.title(sensor)} is wrong about the {NAMES[axis]} in {share:.0%} "
                "of the motion, on which the other sensors agree. It gives no figure of that. "
                "Check its driver, its cable and its mounting.",
            )
        for pair, share in disputes.items():
            if not (pair & votes.outvoted[axis] or any(_is_backed(s, pairs) for s in pair)):
                votes.tied.add(axis)
                sheet.fault("sensors_disagree", _of_a_tie(sorted(pair), axis, share, log))
    return votes


def _of_a_tie(pair: list[str], axis: str, share: float, log: Log) -> str:
    first, second = (f"{sensor} {log.title(sensor)}" for sensor in pair)
    return (
        f"The {first} and the {second} disagree on the {NAMES[axis]} in {share:.0%} of the motion, "
        "and no scale or delay explains that. Nothing says which is right, so it gets no figures. "
        "Look for slipping wheels and a stalling driver, or record a third sensor."
    )


def _is_backed(sensor: str, pairs: Pairs) -> bool:
    return any(sensor in pair and share <= DISPUTED for pair, share in pairs.items())


def _is_outvoted(sensor: str, pairs: Pairs) -> bool:
    if _is_backed(sensor, pairs):
        return False
    rivals = [other for pair in pairs if sensor in pair for other in pair - {sensor}]
    are_allied = any(frozenset(two) not in pairs for two in combinations(rivals, 2))
    return are_allied or any(_is_backed(each, pairs) for each in rivals)


def _of_distances(motions: Mapping[str, Motion]) -> Iterator[tuple[frozenset[str], float]]:
    """Yield each pair of sensors with the share of the distance on which they disagree.

    Wherever a witness sits, the base's travel is a sum of its three.
    """
    wheels = motions.get(ODOMETRY, {}).get("vx")
    for sensor, motion in motions.items():
        if wheels and sensor != ODOMETRY and "vx" in motion:
            share = _disputed(wheels, list(motion.values()), "vx")
            if share is not None:
                yield frozenset((ODOMETRY, sensor)), share


def _of_turns(motions: Mapping[str, Motion]) -> Iterator[tuple[frozenset[str], float]]:
    """Yield each pair of sensors with the share of the turning on which they disagree.

    Wheels may also miss a turn for each metre.
    """
    turning = sorted((s for s in motions if "wz" in motions[s]), key=lambda s: s == ODOMETRY)
    for first, second in combinations(turning, 2):
        own, other = motions[first]["wz"], motions[second]["wz"]
        veer = [motions[second]["vx"]] if second == ODOMETRY and "vx" in motions[second] else []
        if not shows_motion(own, "wz"):
            own, other, veer = other, own, []
        if (share := _disputed(own, [other, *veer], "wz")) is not None:
            yield frozenset((first, second)), share


def _disputed(travel: Travel, others: list[Travel], axis: str) -> float | None:
    """Return the share of a motion that others do not explain, or None if there is too little."""
    if not (shows_motion(travel, axis) and (fit := follows(travel, *others, seconds=INTERVAL))):
        return None
    sizes = np.maximum(np.abs(fit.target), np.abs(fit.target - fit.errors))
    is_disputed = np.abs(fit.errors) > np.maximum(APART * sizes, INTERVAL * MOVES[axis])
    return float(sizes[is_disputed].sum() / sizes.sum()) if is_disputed.sum() >= FEWEST else 0.0
