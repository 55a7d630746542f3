"""The keys of each of Nav2's controllers."""

import math
from collections.abc import Callable
from typing import NamedTuple

from multirate_id.tuning import mppi
from multirate_id.tuning.nav2_limits import (
    DAMPED,
    Ceiling,
    SectionLimits,
    either_way,
    in_force,
    is_lifted,
    longest_rise,
    mppi_ceiling,
    pursuit_ceiling,
    sure_braking,
)
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Proposal,
    larger,
    raised,
    tightened,
    together,
)
from multirate_id.tuning.sections import Section, is_number

MPPI, DWB = "nav2_mppi_controller::MPPIController", "dwb_core::DWBLocalPlanner"
LOOKAHEAD = 0.6  # metres; pure pursuit's default, and what DWB's tracking was best with
ANGULAR_ACCEL = 3.2  # Nav2's default
CLEARS = 1.5  # a first step out of a dead band, over that band


class Tuned(NamedTuple):
    """A controller's values, and the speed up to which it may be let drive."""

    values: dict[str, Proposal]
    ceiling: Ceiling = math.inf


def for_mppi(limits: SectionLimits) -> Tuned:
    """Return its speeds, and how it samples."""
    base, request, passed = limits.base, limits.request, limits.passed
    ceiling = mppi_ceiling(base, request)
    values = {
        "vx_max": limits.speed("vx_max", 0.5, base.speed.limit("upper"), ceiling, passed.forward),
        "vx_min": limits.speed("vx_min", -0.35, base.speed.limit("lower"), ceiling, passed.reverse),
        "wz_max": limits.speed("wz_max", 1.9, either_way(base.turn), ceiling, passed.turn),
    }
    if base.sideways:
        top = either_way(base.sideways)
        values["vy_max"] = limits.speed("vy_max", 0.5, top, ceiling, passed.sideways)
    if radius := base.turning_radius:
        model = limits.section.get("motion_model", "ackermann")
        key = f"{model if request.since('lyrical') else 'AckermannConstraints'}.min_turning_r"
        if not limits.section.in_file or kinematics_of_mppi(limits.section) == "ackermann":
            values[key] = raised(limits.own(key, 0.2), radius)
    return Tuned(values | mppi.sampling(limits.section, base, request), ceiling)


def kinematics_of_mppi(section: Section) -> str:
    """Return "ackermann", "omni" or "differential". From Lyrical on, the model is a plugin."""
    name = section.get("motion_model", "")
    model = str(section.get(f"{name}.plugin", name)).lower()
    return next((kind for kind in ("ackermann", "omni") if kind in model), "differential")


def for_dwb(limits: SectionLimits) -> Tuned:
    """Return its speeds and accelerations."""
    values, ceiling = _dwb_speeds(limits)
    values["max_vel_theta"] = limits.lowered("max_vel_theta", 0.0, either_way(limits.base.turn))
    if sideways := limits.base.sideways:
        for key, name in (("max_vel_y", "upper"), ("min_vel_y", "lower")):
            values[key] = limits.lowered(key, 0.0, sideways.limit(name))
    values |= _dwb_rates(limits)
    if not limits.section.in_file:  # any of these that is left out is 0, and bans the motion
        values |= together({key: value for key, value in values.items() if key.endswith("_y")})
    return Tuned(values, ceiling)


def _dwb_speeds(limits: SectionLimits) -> Tuned:
    """Return DWB's speeds.

    It drives at the lesser of `max_vel_x` and `max_speed_xy`, and looks `sim_time` ahead.
    """
    section, speed, passed = limits.section, limits.base.speed, limits.passed
    own_x, own_xy = section.get("max_vel_x", 0.0), section.get("max_speed_xy", 0.0)
    sim_time = section.get("sim_time", 1.7)
    if all(map(is_number, (own_x, own_xy, sim_time))):
        lookahead = max(_dwb_top(own_x, own_xy) * sim_time, LOOKAHEAD)
        ceiling = pursuit_ceiling(limits.base, lookahead)
    else:
        lookahead, ceiling = None, Missing("max_vel_x, max_speed_xy or sim_time is no number")
    values = {
        key: limits.speed(key, 0.0, speed.limit("upper"), ceiling, passed.forward)
        for key in ("max_vel_x", "max_speed_xy")
    }
    if section.get("max_vel_y", 0.0) and not is_lifted(own_xy, values["max_speed_xy"]):
        values["max_speed_xy"] = Kept(own_xy)  # it bounds a sideways speed too
    if section.get("min_vel_x", 0.0):
        reverse = speed.limit("lower")
        values["min_vel_x"] = limits.speed("min_vel_x", 0.0, reverse, ceiling, passed.reverse)
    if lookahead:
        x, xy = in_force(own_x, values["max_vel_x"]), in_force(own_xy, values["max_speed_xy"])
        if _dwb_top(x, xy) > max(_dwb_top(own_x, own_xy), 0.0):
            values |= _sim_time(limits, lookahead / _dwb_top(x, xy), sim_time)
    return Tuned(values, ceiling)


def _dwb_top(max_vel_x: float, max_speed_xy: float) -> float:
    return min(max_vel_x, max_speed_xy) if max_speed_xy > 0 else max_vel_x


def _dwb_rates(limits: SectionLimits) -> dict[str, Proposal]:
    speed, turn = limits.base.speed, limits.base.turn
    rates = {
        "acc_lim_x": speed.limit("speed_up"),
        "decel_lim_x": speed.limit("slow_down", -1),
        # DWB decelerates whenever the signed rate falls, as when it starts a turn to the right.
        "acc_lim_theta": larger(turn.limit("speed_up"), turn.limit("slow_down")),
        "decel_lim_theta": larger(turn.limit("speed_up", -1), turn.limit("slow_down", -1)),
    }
    if sideways := limits.base.sideways:
        rates["acc_lim_y"] = larger(sideways.limit("speed_up"), sideways.limit("slow_down"))
        rates["decel_lim_y"] = larger(*(sideways.limit(n, -1) for n in ("speed_up", "slow_down")))
    if "LimitedAccel" in str(limits.section.get("trajectory_generator_name")):
        why = (
            "LimitedAccelGenerator steps from the measured speed, and would crawl with the robot's"
        )
        return {key: Kept(None, why) for key in rates}
    return {key: limits.lowered(key, 0.0, rate) for key, rate in rates.items()}


def _sim_time(limits: SectionLimits, wanted: float, own: float) -> dict[str, Proposal]:
    """Return a shorter `sim_time` for a lifted speed.

    At a higher speed the same time would reach farther, and cut every bend.
    """
    rise = longest_rise(limits.base)
    if not isinstance(rise, float) or max(wanted, DAMPED * rise) >= own:
        return {}
    comment = "so that it looks no farther ahead at the higher speed"
    return {"sim_time": Known(max(wanted, DAMPED * rise), comment)}


def for_pursuit(limits: SectionLimits) -> Tuned:
    """Return the regulated pure pursuit's speed, and its turns on the spot."""
    section, speed, turn = limits.section, limits.base.speed, limits.base.turn
    lookahead = section.get("lookahead_dist", LOOKAHEAD)
    if section.get("use_velocity_scaled_lookahead_dist"):
        lookahead = section.get("max_lookahead_dist", 0.9)
    ceiling = pursuit_ceiling(limits.base, lookahead)
    key = "desired_linear_vel"  # Lyrical still prefers it to its new name
    if limits.request.since("lyrical") and section.get(key) is None:
        key = "max_linear_vel"
    values = {key: limits.speed(key, 0.5, speed.limit("upper"), ceiling, limits.passed.forward)}
    values |= for_shim(limits).values
    if limits.request.since("lyrical") and section.get("use_dynamic_window"):
        window = {
            "min_linear_vel": (-0.5, speed.limit("lower")),
            "max_angular_vel": (2.5, turn.limit("upper")),
            "min_angular_vel": (-2.5, turn.limit("lower")),
            "max_linear_accel": (2.5, speed.limit("speed_up")),
            "max_linear_decel": (-2.5, speed.ramp("slow_down", -1)),
        }
        values |= {name: limits.lowered(name, *pair) for name, pair in window.items()}
    return Tuned(values, ceiling)


def for_shim(limits: SectionLimits) -> Tuned:
    """Return how to turn on the spot. A quicker turn would overshoot, so none is lifted."""
    key = "rotate_to_heading_angular_vel"
    top = limits.lowered(key, 1.8, either_way(limits.base.turn))
    return Tuned({key: top, "max_angular_accel": _angular_accel(limits)})


def _angular_accel(limits: SectionLimits) -> Proposal:
    """Return `max_angular_accel`.

    It plans the braking, but it also keeps each command within a step of the measured rate.

    Too low a value therefore crawls behind a lag, and never leaves a dead band.
    """
    turn, own = limits.base.turn, limits.own("max_angular_accel", ANGULAR_ACCEL)
    braking, band = sure_braking(turn), turn.limit("dead_band")
    frequency = limits.section.of_node.get("controller_frequency", 20.0)
    floors = [Known(ANGULAR_ACCEL, "Nav2's default; with the robot's own it would crawl")]
    if isinstance(band, Known) and is_number(frequency):
        clears = Known(CLEARS * band.value * frequency, "enough to start a turn from the dead band")
        if is_number(own) and 0 < own <= band.value * frequency:
            why = f"it cannot start a turn from the dead band; raise it to {clears.value:.2g}"
            return clears if limits.request.raise_limits else Kept(own, why)
        floors.append(clears)
    if not isinstance(braking, Known):
        return braking
    return tightened(own, max(braking, *floors, key=lambda option: option.value))


def for_graceful(limits: SectionLimits) -> Tuned:
    """Return the graceful controller's speeds."""
    section, speed, turn = limits.section, limits.base.speed, limits.base.turn
    lookahead = section.get("motion_target_dist", LOOKAHEAD)
    if limits.request.since("jazzy"):  # whose first releases still read the old key
        lookahead = section.get("max_lookahead", section.get("motion_target_dist", 1.0))
    ceiling = pursuit_ceiling(limits.base, lookahead)
    top = limits.speed("v_linear_max", 0.5, speed.limit("upper"), ceiling, limits.passed.forward)
    values = {
        "v_linear_max": top,
        "v_angular_max": limits.lowered("v_angular_max", 1.0, either_way(turn)),
    }
    least = section.get("v_linear_min", 0.1)
    if isinstance(top, Known) and is_number(least) and least > top.value:
        values["v_linear_min"] = Known(top.value, "it must not be above v_linear_max")
    return Tuned(values, ceiling)


CONTROLLERS: dict[str, Callable[[SectionLimits], Tuned]] = {
    "MPPIController": for_mppi,
    "DWBLocalPlanner": for_dwb,
    "RegulatedPurePursuitController": for_pursuit,
    "RotationShimController": for_shim,
    "GracefulController": for_graceful,
}
