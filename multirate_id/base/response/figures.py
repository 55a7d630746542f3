"""From a model of the sensors' readings to figures of the body."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.response.dynamics import AxisFit, Dynamics
from multirate_id.base.response.jerk import Ramps, jerk_limited
from multirate_id.base.response.kinds import CARS
from multirate_id.base.response.wheel_top import wheel_top
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.base.sensor_checks.scales import VEERS
from multirate_id.base.sheet import Sheet
from multirate_id.identification import ACTIVE, LOOSE, Observed
from multirate_id.model.actuators import RATES, Limits
from multirate_id.model.ranges import (
    ONE,
    ZERO,
    Range,
    around,
    at_least,
    covering,
    half_width,
    holds,
    is_known,
    plus,
    quotient,
    scaled,
    shifted,
    times,
)
from multirate_id.model.result import Result
from multirate_id.model.single_commands import alone, figure
from multirate_id.model.step_figures import RISEN, Channel
from multirate_id.pipeline import as_data, used_ticks

TOPS = {"upper": "top", "lower": "top_negative"}
GAIN_OFF = 3.0  # slip or a wrong radius explain a gain within this factor of 1
OBEYS = 0.1  # by which a gain's range may miss 1
ONE_LEVEL = 1.25  # the factor within which held commands are of one size
SELDOM = 0.25  # of the driving
TIMED_TO = 0.5  # of a sensor's period; a few steps all meet its samples alike


def record_figures(
    log: Log, dynamics: Dynamics, checkup: Checkup, drive: str, sheet: Sheet
) -> dict[str, Limits]:
    """Record the figures of each axis that passed its checks, and return its command's limits."""
    found = {}
    for axis, fit in dynamics.passed.items():
        result, _, k = fit
        channel = channel_of(result, result.inputs[k], result.outputs[k])
        if not channel or not is_known(channel.gain):
            continue
        limits = result.limit_figures[k]
        if axis == "wz" and drive in CARS:  # `steering` has its figures
            found[axis] = limits
            continue
        late = checkup.lateness.get(checkup.outputs[axis].sensor, ZERO)
        record_times(axis, result, channel, late, sheet)
        if (rise := sheet.figures.get(f"{axis}.rise_time")) and "odometry" in checkup.lateness:
            sheet.record(f"odometry.{axis}_rise_time", plus(rise, checkup.lateness["odometry"]))
        output = checkup.outputs[axis]
        gain = channel.gain if output.sensor == "gyro" else _through_zero(channel.gain, fit)
        gain = times(gain, output.scale)
        if axis == "wz" and drive == "tricycle":
            sheet.record("car.wheelbase", quotient(sheet.figures.get("vx.gain", ONE), gain))
            continue
        limits = _with_wheel_top(axis, limits, fit, sheet)
        if not _record_gain(axis, gain, fit, sheet) or gain.value < 0:
            continue
        if axis == "vx" and sheet.has("cannot_reverse"):  # shared wheels would mirror its top
            limits = replace(limits, lower=None)
        sheet.figures |= {f"{axis}.{name}": each for name, each in achieved(gain, limits)}
        others = [each for each in log.commanded if each != axis and drive not in CARS]
        in_model = alone(result.actuators)[k]
        _allow_for_unshown_ramp(axis, in_model, limits, commands_seen(fit), sheet)
        _allow_for_jerk(log, axis, others, checkup, in_model, channel, sheet)
        _allow_for_frictions_place(axis, in_model, result.checks.command_range[k], sheet)
        found[axis] = limits
    if {"vx.gain", "wz.gain"} <= sheet.figures.keys():
        _check_motors(dynamics.passed["wz"].result, checkup, drive, sheet)
    shown = [f"{axis}.gain" in sheet.figures for axis in dynamics.commanded if axis != "wz"]
    if dynamics.commanded and all(shown) and dynamics.passed.keys() >= set(dynamics.commanded):
        sheet.ran("response")
    return found


def _through_zero(slope: Range, fit: AxisFit) -> Range:
    """Return the gain without the model's offset, which only a gyro's bias could explain."""
    (result, aligned, k), model = fit, fit.result.dynamics
    limits = alone(result.actuators)[k]
    told = limits.target(np.concatenate([segment.u[:, k] for segment in aligned.segments]))
    if not told.any() or result.schedules:
        return slope
    offset = model.output_offset[k] - slope.value * model.input_offset[k]
    for j, name in enumerate(result.inputs):
        if j != k and (coupling := channel_of(result, name, result.outputs[k])):
            offset -= coupling.gain.value * model.input_offset[j]
    gain = shifted(slope, float(offset * told.sum() / (told @ told)))
    return covering(gain, slope.low, slope.high)


def commands_seen(fit: AxisFit) -> tuple[float, float]:
    """Return the commands over which an axis's figures hold: not beyond a top that is no figure."""
    result, aligned, k = fit
    told = as_data(aligned).u[used_ticks(result, aligned), k]
    low, high, shown = float(told.min()), float(told.max()), result.limit_figures[k]
    in_model = alone(result.actuators)[k]
    if shown.lower is None and in_model.lower is not None:
        low = max(low, in_model.lower)
    if shown.upper is None and in_model.upper is not None:
        high = min(high, in_model.upper)
    return low, high


def _with_wheel_top(axis: str, limits: Limits, fit: AxisFit, sheet: Sheet) -> Limits:
    """Add the top speeds that the wheels imply, where the axis alone has shown none."""
    if not (shared := wheel_top(fit.result, as_data(fit.aligned))):
        return limits
    if axis == "vx":
        sheet.record("wheel.top", shared.speed)  # in the command's unit, until there is a gain
    top = shared.turn if axis == "wz" else shared.speed
    tops = {name: scaled(top, sign) for name, sign in (("upper", 1), ("lower", -1))}
    tops = {name: each for name, each in tops.items() if name not in limits.found}
    if half_width(top) > LOOSE * top.value:
        return limits
    values: dict[str, Any] = {name: each.value for name, each in tops.items()}
    return replace(limits, **values, ranges={**limits.ranges, **tops})


def _record_gain(axis: str, slope: Range, fit: AxisFit, sheet: Sheet) -> bool:
    """Record it, unless it may as well be a top speed. Tell whether it was recorded.

    Behind friction it is what the largest command achieves, and its range reaches the slope.
    """
    result, aligned, k = fit
    recorded, in_model = np.array(result.checks.command_range[k]), alone(result.actuators)[k]
    largest = float(np.abs(in_model.target(recorded)).max())
    gain = covering(scaled(slope, 1 - (in_model.friction or 0.0) / largest), slope.low, slope.high)
    # A wrong dimension of the wheels has a finding of its own.
    by_wheels = quotient(gain, sheet.figures.get(f"odometry.{axis}_scale", ONE))
    is_a_speed = 1 / GAIN_OFF < by_wheels.value < GAIN_OFF
    wheel = sheet.figures.pop("wheel.top", None) if axis == "vx" else None
    observed = Observed.of(result, as_data(aligned), k)
    told = _only_level(observed) or _mostly_too_much(observed, in_model)
    if told and is_a_speed and by_wheels.value < 1 - OBEYS:
        sheet.note(
            "one_command_level",
            f"The {NAMES[axis]} was {told}, and it fell short of that. A low gain and a top speed "
            "look alike there, so neither is given. Hold other sizes too.",
        )
        return False
    sheet.record(f"{axis}.gain", gain)
    sheet.record("wheel.top", wheel and times(wheel, slope))
    if is_a_speed and not (holds(by_wheels, 1.0, OBEYS) or holds(gain, 1.0, OBEYS)):
        sheet.warn(
            "gain_far_from_one",
            f"The {NAMES[axis]} is {gain.value:.2f} times its command, so planners drive the robot "
            f"{'faster' if gain.value > 1 else 'slower'} than they mean to. Check the gear ratio "
            "and the speed loop in the base's driver.",
        )
    return True


def _mostly_too_much(observed: Observed | None, limits: Limits) -> str:
    """Say so if the commands were seldom within the top speeds, where alone the gain shows."""
    if not observed:
        return ""
    told = observed.command[np.abs(observed.command) > ACTIVE * observed.size]
    is_seldom = len(told) and np.mean(limits.target(told) == told) < SELDOM
    return "mostly told to be more than it can" if is_seldom else ""


def _only_level(observed: Observed | None) -> str:
    """Say so if the commands that were held had only one size."""
    if not observed:
        return ""
    sizes = np.abs(observed.command)
    least, most = observed.extremes(sizes, observed.window, lags=0.0)
    held = least[(least > ACTIVE * sizes.max()) & (most < ONE_LEVEL * least)]
    is_one = len(held) and held.max() < ONE_LEVEL * held.min()
    return f"only ever told to be {held.max():.2g}" if is_one else ""


def record_times(axis: str, result: Result, channel: Channel, late: Range, sheet: Sheet) -> None:
    """Record a channel's times, less how `late` its sensor is."""
    if (channel, "rise_time") in result.unknown_figures:
        return
    period = result.pattern.periods[result.outputs.index(channel.output)] * result.centroid.dt
    earlier = plus(scaled(late, -1), around(0.0, TIMED_TO * period))
    rise, dead = (plus(time, earlier) for time in (channel.rise_time, channel.dead_time))
    if rise.value < -TIMED_TO * period:  # no sensor is later than its whole response
        rise, dead = covering(rise, channel.rise_time.high), covering(dead, channel.dead_time.high)
    # A sensor's smoothing that is too brief to measure passes for lag, at the dead time's cost.
    tick = result.centroid.dt / 2
    dead = Range(dead.value, dead.low - tick, dead.high + tick + late.value / 2)
    sheet.record(f"{axis}.dead_time", at_least(dead, 0.0))
    sheet.record(f"{axis}.rise_time", at_least(rise, 0.0))


def _allow_for_unshown_ramp(
    axis: str, in_model: Limits, shown: Limits, commands: tuple[float, float], sheet: Sheet
) -> None:
    """Widen the rise time by any ramp that the samples do not show.

    A rate limit that is no figure may as well be lag, so the rise time's range covers it.
    """
    if (
        in_model.speed_up
        and not shown.speed_up
        and (rise := sheet.figures.get(f"{axis}.rise_time"))
    ):
        ramp = RISEN * max(map(abs, commands)) / 2 / in_model.speed_up
        sheet.figures[f"{axis}.rise_time"] = covering(rise, rise.high + ramp)


def _allow_for_jerk(
    log: Log,
    axis: str,
    others: list[str],
    checkup: Checkup,
    limits: Limits,
    channel: Channel,
    sheet: Sheet,
) -> None:
    """Refit an axis with a jerk limit, and note it if that fits better.

    Under a jerk limit, each figure is that of the better fit, and its range covers both.
    """
    if not (limits.speed_up and limits.slow_down) or limits.lead:
        return
    output = checkup.outputs[axis]
    lag = max(channel.rise_time.value - channel.dead_time.value, 0.0)
    start = Ramps(limits.speed_up, limits.slow_down, lag, channel.dead_time.value)
    if not (found := jerk_limited(log, axis, others, output, limits, start)):
        return
    gain, late = channel.gain.value * output.scale.value, checkup.lateness.get(output.sensor, ZERO)
    values = {rate: gain * getattr(found, rate.removesuffix("_negative")) for rate in RATES}
    values["dead_time"] = max(found.dead_time - late.value, 0.0)
    for name, value in values.items():
        if old := sheet.figures.get(f"{axis}.{name}"):
            moved = shifted(old, value - old.value)
            both = Range(value, min(old.low, moved.low), max(old.high, moved.high))
            sheet.record(f"{axis}.{name}", at_least(both, 0.0))
    sheet.warn(
        "jerk_limited",
        f"The {NAMES[axis]}'s acceleration takes {found.build_up:.1f} s to build up, as under a "
        "jerk limit. The model takes that for dead time and lag, and Nav2 cannot plan with it. "
        "If you do not need it, raise the limit in the base's driver.",
    )


def _allow_for_frictions_place(
    axis: str, limits: Limits, recorded: list[float], sheet: Sheet
) -> None:
    """Widen the ranges for not knowing where the friction acts.

    The model subtracts friction behind the ramp, but a driver may do so before it.

    Each ramp is then shorter by the friction, and the time that it would take moves the dead time.
    """
    if not (limits.friction and limits.speed_up):
        return
    usual = np.abs(limits.target(np.array(recorded))).max() / 2
    share = min(limits.friction / usual, 0.5)
    for name in (f"{axis}.{rate}" for rate in RATES):
        if rate := sheet.figures.get(name):
            sheet.figures[name] = replace(rate, low=rate.low * (1 - share))
    if dead := sheet.figures.get(f"{axis}.dead_time"):
        time = limits.friction / limits.speed_up
        wider = Range(dead.value, dead.low - time, dead.high + time)
        sheet.record(f"{axis}.dead_time", at_least(wider, 0.0))


def channel_of(result: Result, input: str, output: str) -> Channel | None:
    """Return the channel between two signals, per unit of any schedule."""
    channels = result.unscheduled.channels
    return next((each for each in channels if (each.input, each.output) == (input, output)), None)


def achieved(gain: Range, limits: Limits) -> Iterator[tuple[str, Range]]:
    """Yield a command's known limits, as the motion that the body achieves."""
    known = {
        name: each
        for name in limits.found
        if limits.is_known(name) and (each := figure(limits, name))
    }
    for name, each in known.items():
        if name in TOPS:
            lost = math.copysign(limits.friction or 0.0, each.value)
            yield TOPS[name], times(shifted(each, -lost), gain)
        elif name in RATES:
            yield name, times(each, gain)
    if bands := [known[name] for name in ("dead_band", "friction") if name in known]:
        yield "dead_band", max(bands, key=lambda each: each.value)


def _check_motors(result: Result, checkup: Checkup, drive: str, sheet: Sheet) -> None:
    """Report a weak motor, if the speed command also turns the robot.

    A veer that the odometry sees as well is the motors', and the radii are right.
    """
    coupling = channel_of(result, result.inputs[0], result.outputs[-1])
    turn = checkup.outputs["wz"]
    missed = ZERO if turn.sensor == "odometry" else sheet.figures.get("odometry.veer")
    if not coupling or not is_known(coupling.gain):
        return
    veer = quotient(times(coupling.gain, turn.scale), sheet.figures.get("vx.gain", ONE))
    sheet.record("vx.veer", veer)
    is_differential = drive == "differential" and "kind" in sheet.checked
    if not is_differential or not missed or sheet.has("odometry_uses_gyro"):
        return
    seen = plus(veer, scaled(missed, -1))
    if not holds(seen, 0.0, VEERS):
        side = "left" if seen.value > 0 else "right"
        sheet.warn(
            "weak_motor",
            f"Told to drive straight, the robot veers {side} by {abs(seen.value):.3f} rad a metre, "
            f"and the odometry sees it. Leave the radii alone, and check the {side} motor and its "
            "speed loop.",
        )
