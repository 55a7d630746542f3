"""How Nav2's MPPI should sample for a base. These values were chosen by their closed loop.

MPPI's accelerations are no model of the robot. They bound its samples about the present speed,
so true ones make it crawl. And if `ax_max` and `ax_min` differ in size, the samples drift towards
the larger: the robot then crawls, or overshoots its goal.
"""

import math

from multirate_id.model.ranges import Range, at_least, inverse, scaled, shifted
from multirate_id.tuning.axes import PROMPT, Axis, Base
from multirate_id.tuning.parameters import Kept, Known, Missing, Proposal, measured
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section

# Nav2's defaults, which suit a base without lag.
AX, AZ, WZ_STD, ALIGN_FROM = 3.0, 3.5, 0.4, 20
SPEED_DOUBLES, TURN_DOUBLES = 0.25, 0.1  # the rise times at which each bound is twice its default
SLOWEST = 0.6  # seconds of rise time; from 0.65 on these values began to do harm
# From Lyrical on, samples are not bounded, and MPPI starts from its own last command.
TURN_AHEAD = 0.65  # rad/s by which the planned yaw rate may be ahead of the robot's
TURN_RESERVE = 2.0  # the planned yaw acceleration, over the robot's own limit
WIDE_WZ_STD, EARLY_ALIGN = 0.8, 15


def sampling(section: Section, base: Base, request: Request) -> dict[str, Proposal]:
    """Return the values that are no limits of the robot, whatever the owner had."""
    if not request.since("jazzy"):
        return {}  # Humble's MPPI has no accelerations
    speed, turn = _rise_time(base.speed), _rise_time(base.turn)
    if request.since("lyrical"):
        values = _for_free_samples(section, base.turn, turn)
    else:
        values = {
            "ax_max": _widened(AX, speed, SPEED_DOUBLES, "speed"),
            "ax_min": _widened(-AX, speed, SPEED_DOUBLES, "speed"),
            "az_max": _widened(AZ, turn, TURN_DOUBLES, "yaw rate"),
        }
        if base.sideways:
            sideways = _rise_time(base.sideways)
            values["ay_max"] = _widened(AX, sideways, SPEED_DOUBLES, "sideways speed")
            values["ay_min"] = _widened(-AX, sideways, SPEED_DOUBLES, "sideways speed")
    if request.distro != "kilted":
        lacking = [rise for rise in (speed, turn) if isinstance(rise, Missing)]
        comment = "plans from its own last command, and not from late odometry"
        values["open_loop"] = lacking[0] if lacking else Known(True, comment)
    return values


def _rise_time(axis: Axis) -> Range | Missing:
    rise = axis.rise_in_odometry()
    if isinstance(rise, Range) and rise.value > SLOWEST:
        return Missing(
            f"the {axis.name} takes {rise.value:.2g} s to rise, and beyond {SLOWEST} s no "
            "value was found to help; quicken the base's own speed loop"
        )
    return rise


def _widened(default: float, rise: Range | Missing, doubles: float, name: str) -> Proposal:
    """A base that lags answers each of MPPI's steps only in part, so the steps must be larger."""
    if isinstance(rise, Missing):
        return rise
    bound = scaled(shifted(scaled(rise, 1 / doubles), 1.0), default)
    return measured(bound, f"Nav2's {default:g}, widened for the lag of the {name}; no limit")


def _for_free_samples(section: Section, turn: Axis, rise: Range | Missing) -> dict[str, Proposal]:
    """Plan turns that the base can follow, and look for them more widely and sooner."""
    if isinstance(rise, Missing):
        return {"az_max": rise}
    followed = scaled(inverse(at_least(rise, PROMPT)), TURN_AHEAD)
    options = [measured(followed, "what the yaw rate's lag allows")]
    if isinstance(limit := turn.limit("speed_up", TURN_RESERVE), Known):
        options.append(limit._replace(comment=f"{limit.comment}, times {TURN_RESERVE:g}"))
    values: dict[str, Proposal] = {"az_max": min(options, key=lambda option: option.value)}
    values["wz_std"] = _unless_chosen(
        section.get("wz_std", WZ_STD), WZ_STD, Known(WIDE_WZ_STD, "cuts bends less")
    )
    if not section.in_file or "PathAlignCritic" in section.names("critics"):
        key = "PathAlignCritic.offset_from_furthest"
        early = Known(EARLY_ALIGN, "keeps to the path from a standing start")
        values[key] = _unless_chosen(section.get(key, ALIGN_FROM), ALIGN_FROM, early)
    return values


def _unless_chosen(own: object, default: float, value: Known) -> Proposal:
    """A matter of taste stays as it is, once the owner has moved it from its default."""
    if isinstance(own, int | float) and math.isclose(own, default):
        return value
    return Kept(own, "it is not Nav2's default, so it is taken as your choice")
