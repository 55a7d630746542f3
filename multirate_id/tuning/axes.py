"""A mobile base's speed and yaw rate among a model's signals, and what is known of each."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from multirate_id.errors import SettingsError, suggest
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range, is_known, product, scaled, shifted, spanned
from multirate_id.model.result import Result
from multirate_id.model.step_figures import Channel
from multirate_id.tuning.parameters import Known, Missing, measured

# Matched against a name's words, so that `/odom:twist.linear.x` and `/odom/twist/linear/x` agree.
NAMES = {
    "speed": r"linear x$|\b(speed|vx|surge vel|forward vel\w*)\b|^(v|vel|velocity)\b(?! [yz]\b)"
    r"|\b(lin|linear) vel\w*( x)?$",
    "yaw rate": r"angular( velocity)? z$|\b(yaw ?(rate|vel\w*|speed)|turn rate|wz|omega|gyro( z)?$)"
    r"|^w\b|\b(ang|angular) (vel\w*|speed)$",
}
_WHEEL = re.compile(r"\b(wheel|left|right|joint|motor)\b")
_GYRO = re.compile(r"imu|gyro", re.IGNORECASE)
MANOEUVRES = {
    "upper": "hold a command beyond the top {}",
    "lower": "hold a command beyond the top {}, in the negative direction",
    "speed_up": "make large and small steps of the {} away from 0",
    "slow_down": "make large and small steps of the {} back to 0",
    "dead_band": "ramp the {} slowly from 0",
}
ORIGINS = {
    "upper": "top {}",
    "lower": "top {} in the negative direction",
    "speed_up": "fastest rise of the {}",
    "slow_down": "fastest fall of the {}",
    "dead_band": "dead band of the {}",
}
GAIN_OFF = 3.0  # slip or a wrong radius explain a gain within this factor of 1
PROMPT = 0.05  # seconds; a shorter lag is within one period of the usual controllers


@dataclass(frozen=True)
class Axis:
    """One motion. Without a `channel` the model lacks it."""

    name: str
    channel: Channel | None = None
    limits: Limits = Limits()
    scheduled: str = ""  # the signal that its gain follows

    @property
    def is_gyro(self) -> bool:
        """Whether its sensor sees the true rotation, where odometry sees that of the wheels."""
        return bool(self.channel and _GYRO.search(self.channel.output))

    @property
    def unusable(self) -> Missing | None:
        """Why nothing can be tuned from this motion, if that is so."""
        if not self.channel:
            return Missing(f"identify with a sensor of the {self.name}, and vary its command")
        if self.scheduled:
            return Missing(
                f"the {self.name} follows {self.scheduled}, so it has no limit of its own"
            )
        gain = self.channel.gain
        if not is_known(gain):
            return self._not_known("gain", gain, f"hold several steps of the {self.name}")
        if not 1 / GAIN_OFF <= gain.value <= GAIN_OFF:
            return Missing(
                f"the {self.name} is {gain.value:.3g} times its command, so the two are not in "
                "one unit; identify from a velocity command and a sensor in SI units"
            )
        return None

    def figure(self, name: str, *, achieved: bool = True) -> Range | None:
        """Return a limit as the motion that the robot achieves, or else as the command."""
        limits = self.limits
        if not self.channel or self.scheduled or (value := getattr(limits, name)) is None:
            return None
        figure = limits.ranges.get(name, Range(value, value, value))
        if not achieved:
            return figure
        lost = {"upper": 1, "lower": -1}.get(name, 0) * (limits.friction or 0.0)
        return product(shifted(figure, -lost), self.channel.gain)

    def limit(self, name: str, factor: float = 1.0) -> Known | Missing:
        """Return the command beyond which the robot does no more, times `factor`."""
        if self.unusable:
            return self.unusable
        manoeuvre = MANOEUVRES[name].format(self.name)
        figure = self.figure(name, achieved=False)
        if figure is None and name not in self.limits.tested:
            searched = self.limits.tested or self.limits.found
            return Missing(manoeuvre if searched else f"{manoeuvre}, and identify with --nonlinear")
        if figure is None:
            way = "down to" if name in ("dead_band", "lower") else "up to"
            tested = self.limits.tested[name]
            return Missing(f"{manoeuvre}; none showed in commands {way} {tested:.3g}")
        origin = ORIGINS[name].format(self.name)
        if not is_known(figure) or (figure.value < 0) != (name == "lower"):
            return Missing(f"the {origin} is not known ({spanned(figure)}); {manoeuvre}")
        return measured(scaled(figure, factor), origin)

    def ramp(self, name: str, factor: float = 1.0) -> Known | Missing:
        """Return a limit for a limiter ahead of the base, which must not lengthen a stop."""
        limit = self.limit(name, factor)
        if name != "slow_down" or not (isinstance(limit, Known) and limit.figure):
            return limit
        if self.limits.lead:
            return Missing(f"the {self.name} is short of torque, so a ramp would delay its braking")
        return limit._replace(value=max(limit.figure.low, limit.figure.high, key=abs))

    def rise_time(self) -> Range | Missing:
        """Return the dead time plus the lag, which the data tells far better than either."""
        if self.unusable:
            return self.unusable
        assert self.channel
        if not is_known(self.channel.rise_time, PROMPT):
            remedy = f"command small, quick steps of the {self.name}"
            return self._not_known("lag", self.channel.rise_time, remedy)
        return self.channel.rise_time

    def _not_known(self, what: str, figure: Range, remedy: str) -> Missing:
        return Missing(f"the {self.name}'s {what} is not known ({spanned(figure)}); {remedy}")


class Base(NamedTuple):
    """Both motions, and the other sensors of each."""

    speed: Axis
    turn: Axis
    odometry: tuple[Axis, Axis]  # the same two, as the wheels see them


def main_channel(result: Result, output: str) -> Channel | None:
    """Return the channel that moved an output most."""
    spans = {
        name: high - low
        for name, (low, high) in zip(result.inputs, result.checks.command_range, strict=False)
    }
    own = (c for c in result.unscheduled.channels if c.output == output)
    return max(own, key=lambda c: abs(c.gain.value) * spans.get(c.input, 1.0), default=None)


def base_of(result: Result, speed: str = "", yaw_rate: str = "") -> Base:
    """Find the two motions by their outputs' names, unless those are given."""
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
    forward = _axis(result, "speed", speeds)
    return Base(
        forward,
        _axis(result, "yaw rate", gyros or wheels),
        (forward, _axis(result, "yaw rate", wheels)),
    )


def _outputs(result: Result, motion: str, given: str) -> list[str]:
    if given and given not in result.outputs:
        raise SettingsError(f"The model has no output '{given}'. {suggest(given, result.outputs)}")
    words = {
        n: " ".join(re.findall(r"[^\W_]+", re.sub(r"\s*\[\D.*\]$", "", n).lower()))
        for n in result.outputs
    }
    found = [
        n
        for n, w in words.items()
        if re.search(NAMES[motion], w) and (":" in n and "[" not in n or not _WHEEL.search(w))
    ]
    return [given] if given else found


def _axis(result: Result, name: str, outputs: list[str]) -> Axis:
    if not (channel := outputs and main_channel(result, outputs[0])):
        return Axis(name)
    if channel.integrators or channel.gain.high < 0:
        raise SettingsError(
            f"{channel.output} is no {name} that settles with {channel.input}: its gain is "
            f"{channel.gain.value:.3g}{' per s' * bool(channel.integrators)}. Name another "
            "output, or correct the sensor's sign."
        )
    signal = next((s.signal for s in result.schedules if s.input == channel.input), "")
    is_flag = any((s.low, s.high) == (0, 1) for s in result.schedules if s.signal == signal)
    return Axis(
        name, channel, result.limits[result.inputs.index(channel.input)], "" if is_flag else signal
    )
