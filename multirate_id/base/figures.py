"""From a model of the sensors' readings to figures of the body."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.base.checkup import Checkup
from multirate_id.base.dynamics import Dynamics
from multirate_id.base.jerk import Ramps, jerk_limited
from multirate_id.base.kinds import CARS
from multirate_id.base.log import Log
from multirate_id.base.odometry import NAMES
from multirate_id.base.scales import VEERS
from multirate_id.base.sheet import Sheet
from multirate_id.model.actuators import RATES, Limits
from multirate_id.model.ranges import (
    ONE,
    ZERO,
    Range,
    at_least,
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
from multirate_id.model.step_figures import Channel

LOOSE = 0.25  # of a limit; the half-width from which it is left out
TOPS = {"upper": "top", "lower": "top_negative"}


def enter_figures(
    log: Log, dynamics: Dynamics, checkup: Checkup, drive: str, sheet: Sheet
) -> dict[str, Limits]:
    """Enter the figures of each axis that passed its checks, and return its command's limits."""
    result, found = dynamics.result, {}
    for k, (axis, limits) in enumerate(zip(dynamics.axes, alone(result.actuators), strict=False)):
        channel = channel_of(result, result.inputs[k], result.outputs[k])
        if _has_failed(result, k) or not channel or not is_known(channel.gain):
            continue
        if axis == "wz" and drive in CARS:  # `steering` has its figures
            found[axis] = _well_known(limits)
            continue
        if axis in dynamics.contradicted:
            sheet.note(
                "motion_unexplained",
                f"The {NAMES[axis]} goes beyond the limits that fit it best, as when wheels spin "
                "or the robot is pushed, so it gets no figures. Record gentler driving.",
            )
            continue
        output, limits = checkup.outputs[axis], _well_known(limits)
        if axis == "vx" and sheet.has("cannot_reverse"):  # shared wheels would mirror its top
            limits = replace(limits, lower=None)
        enter_times(axis, result, channel, checkup.lateness.get(output.sensor, ZERO), sheet)
        if (rise := sheet.figures.get(f"{axis}.rise_time")) and "odometry" in checkup.lateness:
            sheet.enter(f"odometry.{axis}_rise_time", plus(rise, checkup.lateness["odometry"]))
        gain = times(channel.gain, output.scale)
        sheet.enter(f"{axis}.gain", _with_friction(gain, limits, result.checks.command_range[k]))
        if gain.value > 0:
            sheet.figures |= {f"{axis}.{name}": each for name, each in achieved(gain, limits)}
            others = [each for each in log.commanded if each != axis and drive not in CARS]
            _allow_for_jerk(log, axis, others, checkup, limits, channel, sheet)
            _allow_for_frictions_place(axis, limits, result.checks.command_range[k], sheet)
            found[axis] = limits
    if {"vx.gain", "wz.gain"} <= sheet.figures.keys():
        if result.shared and (top := figure(result.shared, "wheel_top")):
            sheet.enter("wheel.top", times(top, sheet.figures["vx.gain"]))
        _check_motors(result, checkup, drive, sheet)
    return found


def enter_times(axis: str, result: Result, channel: Channel, late: Range, sheet: Sheet) -> None:
    """Enter a channel's times, less how `late` its sensor is."""
    if (channel, "rise_time") in result.unknown_figures:
        return
    rise, dead = (plus(time, scaled(late, -1)) for time in (channel.rise_time, channel.dead_time))
    # A sensor's smoothing that is too brief to measure passes for lag, at the dead time's cost.
    tick = result.centroid.dt / 2
    dead = Range(dead.value, dead.low - tick, dead.high + tick + late.value / 2)
    sheet.enter(f"{axis}.dead_time", at_least(dead, 0.0))
    sheet.enter(f"{axis}.rise_time", at_least(rise, 0.0))


def _has_failed(result: Result, k: int) -> bool:
    """A failed check names a signal, or "" for the whole model."""
    return any(name in ("", result.inputs[k], result.outputs[k]) for name in result.checks.failed)


def _well_known(limits: Limits) -> Limits:
    """Keep the limits that are sure enough to configure a robot with."""
    loose: dict[str, Any] = {
        name: None
        for name, each in limits.ranges.items()
        if name in (*TOPS, *RATES) and half_width(each) > LOOSE * abs(each.value)
    }
    return replace(limits, **loose)


def _with_friction(slope: Range, limits: Limits, recorded: list[float]) -> Range:
    """Return what the largest command achieves of itself. The range reaches up to the slope."""
    largest = np.abs(limits.target(np.array(recorded))).max()
    gain = scaled(slope, float(1 - (limits.friction or 0.0) / largest))
    return Range(gain.value, min(gain.low, slope.low), max(gain.high, slope.high))


def _allow_for_jerk(
    log: Log,
    axis: str,
    others: list[str],
    checkup: Checkup,
    limits: Limits,
    channel: Channel,
    sheet: Sheet,
) -> None:
    """Under a jerk limit, each figure is that of the better fit, and its range covers both."""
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
            sheet.enter(f"{axis}.{name}", at_least(both, 0.0))
    sheet.warn(
        "jerk_limited",
        f"The {NAMES[axis]}'s acceleration takes {found.build_up:.1f} s to build up, as under a "
        "jerk limit. The model takes that for dead time and lag, and Nav2 cannot plan with it. "
        "If you do not need it, raise the limit in the base's driver.",
    )


def _allow_for_frictions_place(
    axis: str, limits: Limits, recorded: list[float], sheet: Sheet
) -> None:
    """The model subtracts friction behind the ramp, but a driver may do so before it.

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
        sheet.enter(f"{axis}.dead_time", at_least(wider, 0.0))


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
    """A veer that the odometry sees as well is the motors', and the radii are right."""
    coupling = channel_of(result, result.inputs[0], result.outputs[-1])
    turn = checkup.outputs["wz"]
    missed = ZERO if turn.sensor == "odometry" else sheet.figures.get("odometry.veer")
    if not coupling or not is_known(coupling.gain):
        return
    veer = quotient(times(coupling.gain, turn.scale), sheet.figures.get("vx.gain", ONE))
    sheet.enter("vx.veer", veer)
    if drive != "differential" or not missed or sheet.has("odometry_uses_gyro"):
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
