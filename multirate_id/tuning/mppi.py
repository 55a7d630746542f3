"""How Nav2's MPPI should sample. These values were chosen by their closed loop.

They are the same for most robots, and the model changes them only for one that answers late.

MPPI's accelerations are no model of the robot. They bound its samples about the present speed,
so true ones make it crawl. And if `ax_max` and `ax_min` differ in size, the samples drift towards
the larger: the robot then crawls, or overshoots its goal.
"""

import math

from multirate_id.model.ranges import Range, inverse, scaled
from multirate_id.tuning.axes import Axis, Base
from multirate_id.tuning.parameters import Kept, Known, Proposal, measured, tightened
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section

GENERAL = "general advice, not from your model"
ACCELERATIONS = {"ax_max": 6.0, "ax_min": -6.0, "az_max": 12.0}
SIDEWAYS = {"ay_max": 6.0, "ay_min": -6.0}
AZ_MAX, WZ_STD, ALIGN_FROM = 3.5, 0.4, 20  # Nav2's defaults
WIDE_WZ_STD, EARLY_ALIGN = 0.8, 15
LATE_FROM, LATE_UP_TO = 0.4, 0.75  # seconds of rise time, in which the model's values did better
TURN_AHEAD = 0.65  # rad/s by which the planned yaw rate may be ahead of the robot's


def sampling(section: Section, base: Base, request: Request) -> dict[str, Proposal]:
    """Return the values that are no limits of the robot, whatever the owner had."""
    if not request.since("jazzy"):
        return {}  # Humble's MPPI has no accelerations
    if request.distro == "kilted":
        return _accelerations(base)  # it has no open_loop
    open_loop: dict[str, Proposal] = {
        "open_loop": Known(True, f"plans from its own last command; {GENERAL}")
    }
    if request.since("lyrical"):
        return _for_free_samples(section, base.turn) | open_loop
    if _is_delayed(base.speed):
        why = "behind this dead time, open_loop alone keeps closer to the path"
        return {key: Kept(section.get(key), why) for key in _accelerations(base)} | open_loop
    return _accelerations(base) | open_loop


def _accelerations(base: Base) -> dict[str, Proposal]:
    """Return MPPI's accelerations.

    A base that lags answers each of MPPI's steps only in part, so the steps must be large.
    """
    values = ACCELERATIONS | SIDEWAYS if base.sideways else ACCELERATIONS
    return {key: Known(value, f"no limit of the robot; {GENERAL}") for key, value in values.items()}


def _late_rise(axis: Axis) -> Range | None:
    rise = axis.rise_in_odometry()
    return rise if isinstance(rise, Range) and LATE_FROM <= rise.value <= LATE_UP_TO else None


def _is_delayed(axis: Axis) -> bool:
    """Tell whether an axis answers late, and mostly by its dead time."""
    rise, dead_time = _late_rise(axis), axis.figures.get(f"{axis.key}.dead_time")
    return bool(rise and dead_time and dead_time.value > rise.value / 2)


def _for_free_samples(section: Section, turn: Axis) -> dict[str, Proposal]:
    """Return the values for an MPPI whose samples are free.

    From Lyrical on, samples are not bounded. Look for turns more widely and sooner.
    """
    wide = Known(WIDE_WZ_STD, f"cuts bends less; {GENERAL}")
    values = {"wz_std": _unless_chosen(section.get("wz_std", WZ_STD), WZ_STD, wide)}
    if not section.in_file or "PathAlignCritic" in section.names("critics"):
        key = "PathAlignCritic.offset_from_furthest"
        early = Known(EARLY_ALIGN, f"keeps to the path from a standing start; {GENERAL}")
        values[key] = _unless_chosen(section.get(key, ALIGN_FROM), ALIGN_FROM, early)
    if rise := _late_rise(turn):
        origin = "what the yaw rate's lag allows; only with open_loop"
        followed = measured(scaled(inverse(rise), TURN_AHEAD), origin)
        values["az_max"] = tightened(section.get("az_max", AZ_MAX), followed)
    return values


def _unless_chosen(own: object, default: float, value: Known) -> Proposal:
    """Return the proposal, unless the owner has changed the default.

    A matter of taste stays as it is, once the owner has moved it from its default.
    """
    if isinstance(own, int | float) and math.isclose(own, default):
        return value
    return Kept(own, "it is not Nav2's default, so it is taken as your choice")
