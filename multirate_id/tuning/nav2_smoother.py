"""Nav2's velocity smoother, which limits the commands of every controller."""

import math
from collections.abc import Mapping
from typing import Any

from multirate_id.errors import SettingsError
from multirate_id.tuning.axes import Axis
from multirate_id.tuning.nav2_limits import Ceiling, Passed, SectionLimits, in_force
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Proposal,
    by_axes,
    tightened,
    together,
    withheld,
)
from multirate_id.tuning.sections import Section, is_number

Lists = dict[str, list[Proposal]]
# Each of its lists: the robot's limit, its sign, and Nav2's default.
LISTS = {
    "max_velocity": ("upper", 1, [0.5, 0.0, 2.5]),
    "min_velocity": ("lower", 1, [-0.5, 0.0, -2.5]),
    "max_accel": ("speed_up", 1, [2.5, 0.0, 3.2]),
    "max_decel": ("slow_down", -1, [-2.5, 0.0, -3.2]),
    "deadband_velocity": ("dead_band", 1, [0.0, 0.0, 0.0]),
}
# A motion needs all four. With a `max_decel` of 0 it would start and never stop.
MOTION = "max_velocity", "min_velocity", "max_accel", "max_decel"
CRAWLS = "in CLOSED_LOOP it steps from the measured speed, and would crawl"


def tuned(limits: SectionLimits, ceiling: Ceiling) -> Lists:
    """Return each of its lists. No speed is lifted beyond the `ceiling`."""
    section, base = limits.section, limits.base
    turn_ceiling = ceiling if isinstance(ceiling, Missing) else math.inf
    sideways = _sideways(limits, base.sideways, ceiling) if base.sideways else {}
    values: Lists = {}
    for key, (name, sign, _) in LISTS.items():
        own = _own(section, key)
        speed = _smoothed(limits, name, base.speed.ramp(name, sign), own[0], ceiling)
        turn = _smoothed(limits, name, base.turn.ramp(name, sign), own[-1], turn_ceiling)
        values[key] = by_axes(section, own, speed, turn, sideways.get(key))
    if sideways:  # without a file, a list that is left out has the default of 0 for that motion
        lacking = [key for key in MOTION if any(isinstance(v, Missing) for v in values[key])]
        for key in MOTION:
            if key not in lacking:
                values[key] = [withheld(each, lacking) for each in values[key]]
    return values


def passed(smoothers: Mapping[Section, Lists]) -> Passed:
    """Return what all of these let through once they are tuned."""

    def least(index: int, *keys: str) -> float:
        found = [
            in_force(_own(section, key)[index], values[key][index])
            for section, values in smoothers.items()
            for key in keys
        ]
        return min((abs(each) if is_number(each) else 0.0 for each in found), default=math.inf)

    both = "max_velocity", "min_velocity"
    return Passed(
        least(0, "max_velocity"), least(0, "min_velocity"), least(1, *both), least(-1, *both)
    )


def _own(section: Section, key: str) -> list[Any]:
    own = section.get(key, LISTS[key][2])
    if not isinstance(own, list) or len(own) not in (3, 6):
        raise SettingsError(
            f"{section.node} {key} is not 3 plain values. Write it as [x, y, yaw], or leave "
            "out --params."
        )
    return own


def _sideways(limits: SectionLimits, axis: Axis, ceiling: Ceiling) -> dict[str, Proposal]:
    """Return the smoother's sideways limits.

    Nav2's stock file forbids sideways motion with zeros, which are lifted all or not at all.
    """
    values: dict[str, Proposal] = {}
    bans: dict[str, Proposal] = {}
    for key, (name, sign, _) in LISTS.items():
        own, limit = _own(limits.section, key)[1], axis.ramp(name, sign)
        if own == 0 and limits.section.in_file and key in MOTION:
            bans[key] = _unbanned(limits, name, limit, ceiling)
        else:
            values[key] = _smoothed(limits, name, limit, own, ceiling)
    return values | together(bans)


def _unbanned(
    limits: SectionLimits, name: str, limit: Known | Missing, ceiling: Ceiling
) -> Proposal:
    if not limits.request.raise_limits:
        return Kept(0.0, "your 0 forbids sideways motion; --raise-limits allows it")
    if isinstance(limit, Missing):
        return limit
    if isinstance(ceiling, Missing):
        return Missing(f"sideways motion stays forbidden, since {ceiling.remedy}")
    if name in ("speed_up", "slow_down"):
        if limits.section.get("feedback") == "CLOSED_LOOP":
            return Missing(f"set the sideways value yourself: {CRAWLS} with the robot's")
        return limit
    if abs(limit.value) <= ceiling:
        return limit
    return Known(math.copysign(ceiling, limit.value), f"short of {limit.comment}, as forwards")


def _smoothed(
    limits: SectionLimits, name: str, limit: Known | Missing, own: Any, ceiling: Ceiling
) -> Proposal:
    if isinstance(limit, Missing):
        return limit
    assert limit.figure
    if name == "dead_band":  # beyond the true one it would swallow commands that move the robot
        is_wider = not is_number(own) or own >= 0.999 * limit.figure.low
        return Kept(own) if is_wider else limit._replace(value=limit.figure.low)
    if not limits.section.in_file:
        return limit
    if name in ("upper", "lower"):
        return limits.lifted(own, limit, ceiling)
    if limits.section.get("feedback") == "CLOSED_LOOP":
        return Kept(own, CRAWLS)
    return tightened(own, limit)
