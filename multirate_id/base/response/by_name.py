"""A base's figures in a model from plain `identify`, found by the names of its outputs."""

import re

from multirate_id.base.response.figures import GAIN_OFF, achieved, channel_of
from multirate_id.errors import SettingsError, suggest
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import ZERO, Range, difference, inverse, is_known, product, scaled
from multirate_id.model.result import Result
from multirate_id.model.step_figures import Channel

# Matched against a name's words, so that `/odom:twist.linear.x` and `/odom/twist/linear/x` agree.
NAMES = {
    "speed": r"linear x$|\b(speed|vx|surge vel|forward vel\w*)\b|^(v|vel|velocity)\b(?! [yz]\b)"
    r"|\b(lin|linear) vel\w*( x)?$",
    "yaw rate": r"angular( velocity)? z$|\b(yaw ?(rate|vel\w*|speed)|turn rate|wz|omega|gyro( z)?$)"
    r"|^w\b|\b(ang|angular) (vel\w*|speed)$",
}
_WHEEL = re.compile(r"\b(wheel|left|right|joint|motor)\b")
_GYRO = re.compile(r"imu|gyro", re.IGNORECASE)


def figures_of(result: Result, speed: str = "", yaw_rate: str = "") -> BaseFigures:
    """Return a calibration's figures. Of another model, find the two motions unless they are given.

    Those figures are as the sensors saw them, and some may have ranges that say nothing.
    """
    if result.base:
        return result.base
    speeds, gyros, wheels = _sorted_outputs(result, speed, yaw_rate)
    forward = _channel(result, "speed", speeds)
    turn = _channel(result, "yaw rate", gyros or wheels)
    by_wheels = _channel(result, "yaw rate", wheels)
    figures: dict[str, Range] = {}
    signals, limits = {}, {}
    for axis, channel in (("vx", forward), ("wz", turn)):
        if channel:
            limits[axis] = result.limit_figures[result.inputs.index(channel.input)]
            own = {
                "gain": channel.gain,
                "dead_time": channel.dead_time,
                "rise_time": channel.rise_time,
            }
            own |= achieved(channel.gain, limits[axis])
            figures |= {f"{axis}.{name}": each for name, each in own.items()}
            signals[f"command.{axis}"] = channel.input
            sensor = "gyro" if axis == "wz" and gyros else "odometry"
            signals[f"{sensor}.{axis}"] = channel.output
            signals |= {f"schedule.{axis}": name for name in _schedule(result, channel)}
    if gyros and turn and by_wheels and "schedule.wz" not in signals:
        signals["odometry.wz"] = by_wheels.output
        figures |= _of_wheels(result, forward, turn, by_wheels)
    drive = "steering_angle" if "schedule.wz" in signals else "differential"
    return BaseFigures(drive, figures=figures, signals=signals, command_limits=limits)


def main_channel(result: Result, output: str) -> Channel | None:
    """Return the channel that moved an output most."""
    spans = {
        name: high - low
        for name, (low, high) in zip(result.inputs, result.checks.command_range, strict=False)
    }
    own = (c for c in result.unscheduled.channels if c.output == output)
    return max(own, key=lambda c: abs(c.gain.value) * spans.get(c.input, 1.0), default=None)


def is_in_one_unit(gain: Range) -> bool:
    """Tell whether a gain is known, and near enough to 1 for a velocity and its command."""
    return is_known(gain) and 1 / GAIN_OFF <= gain.value <= GAIN_OFF


def _sorted_outputs(
    result: Result, speed: str, yaw_rate: str
) -> tuple[list[str], list[str], list[str]]:
    """Return the speeds, the gyros and the wheels' yaw rates, or ask which they are."""
    speeds, turns = _outputs(result, "speed", speed), _outputs(result, "yaw rate", yaw_rate)
    speeds = [name for name in speeds if name not in turns or speed]
    turns = [name for name in turns if name != speed]
    gyros = [name for name in turns if _GYRO.search(name)]
    wheels = [name for name in turns if name not in gyros]
    unsure = [
        flag
        for flag, names in (("--speed", speeds), ("--yaw-rate", gyros or wheels))
        if len(names) > 1
    ]
    unnamed = [name for name in result.outputs if name not in speeds + turns]
    if unsure or not (speeds or turns):
        flags = " and ".join(unsure or ["--speed", "--yaw-rate"])
        raise SettingsError(
            f"Which output is the forward speed, and which the yaw rate? Say so with {flags}. "
            f"The outputs: {', '.join(result.outputs)}."
        )
    if unnamed and not (speeds and turns) and not (speed or yaw_rate):
        flag, name = ("--yaw-rate", "yaw rate") if speeds else ("--speed", "forward speed")
        raise SettingsError(
            f"Is {' or '.join(unnamed)} the {name}? Name it with {flag}; if there is none, name "
            f"{(speeds or turns)[0]} with {'--speed' if speeds else '--yaw-rate'} alone."
        )
    return speeds, gyros, wheels


def _outputs(result: Result, motion: str, given: str) -> list[str]:
    if not given:
        return [name for name in result.outputs if _is_named_for(name, motion)]
    if given not in result.outputs:
        raise SettingsError(f"The model has no output '{given}'. {suggest(given, result.outputs)}")
    return [given]


def _is_named_for(name: str, motion: str) -> bool:
    """Tell whether a signal's name says that it is this motion of the body.

    A wheel's speed is not the body's, though a topic may be called /wheel/odom.
    """
    without_unit = re.sub(r"\s*\[\D.*\]$", "", name)
    words = " ".join(re.findall(r"[^\W_]+", without_unit.lower()))
    is_plain_field = ":" in name and "[" not in name
    return bool(re.search(NAMES[motion], words)) and (is_plain_field or not _WHEEL.search(words))


def _channel(result: Result, name: str, outputs: list[str]) -> Channel | None:
    channel = main_channel(result, outputs[0]) if outputs else None
    if channel and (channel.integrators or channel.gain.high < 0):
        unit = " per s" if channel.integrators else ""
        raise SettingsError(
            f"{channel.output} is no {name} that settles with {channel.input}: its gain is "
            f"{channel.gain.value:.3g}{unit}. Name another output, or correct the sensor's sign."
        )
    return channel


def _schedule(result: Result, channel: Channel) -> list[str]:
    """Return the signal that a channel's gain follows, unless that only switches it on and off."""
    own = (each for each in result.schedules if each.input == channel.input)
    return [each.signal for each in own if (each.low, each.high) != (0, 1)]


def _of_wheels(
    result: Result, forward: Channel | None, gyro: Channel, wheels: Channel
) -> dict[str, Range]:
    """Set the wheels' yaw rate beside the gyro's. Only the gyro sees the veer of unequal radii."""
    if not is_in_one_unit(wheels.gain):
        return {}
    figures = {"odometry.wz_rise_time": wheels.rise_time}
    if not is_in_one_unit(gyro.gain):
        return figures
    scale = figures["odometry.wz_scale"] = product(gyro.gain, inverse(wheels.gain))
    if forward and is_in_one_unit(forward.gain):
        couplings = (channel_of(result, forward.input, each.output) for each in (gyro, wheels))
        true, seen = (each.gain if each else ZERO for each in couplings)
        missed = difference(true, scaled(seen, scale.value))
        figures["odometry.veer"] = scaled(missed, 1 / forward.gain.value)
    return figures
