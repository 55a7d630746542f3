"""A base's motions, as its named figures describe them, and what is not known of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from multirate_id.base.response.by_name import is_in_one_unit
from multirate_id.base.response.kinds import CARS
from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.model.actuators import Limits
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, is_known, scaled, spanned
from multirate_id.model.single_commands import figure
from multirate_id.tuning.parameters import Known, Missing, measured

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
MIRRORED = {"upper": "lower", "lower": "upper"}  # a base is alike to the left and to the right
PROMPT = 0.05  # seconds; a shorter lag is within one period of the usual controllers


@dataclass(frozen=True)
class Axis:
    """One motion, such as "vx"."""

    key: str
    figures: Mapping[str, Range]  # all of the base's
    limits: Limits  # of its command
    scheduled: str = ""  # the signal that its gain follows

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return NAMES[self.key]

    @property
    def gain(self) -> Range | None:
        """The motion over its command, if that was measured."""
        return self.figures.get(f"{self.key}.gain")

    @property
    def unusable(self) -> Missing | None:
        """Why nothing can be tuned from this motion, if that is so."""
        if self.scheduled:
            return Missing(
                f"the {self.name} follows {self.scheduled}, so it has no limit of its own"
            )
        gain = self.gain
        if not gain:
            return Missing(f"identify with a sensor of the {self.name}, and vary its command")
        if not is_known(gain):
            return self._not_known("gain", gain, f"hold several steps of the {self.name}")
        if not is_in_one_unit(gain):
            return Missing(
                f"the {self.name} is {gain.value:.3g} times its command, so the two are not in "
                "one unit; identify from a velocity command and a sensor in SI units"
            )
        return None

    def gain_off(self, tolerance: float) -> float | None:
        """Return the gain, if it is usable and farther than that from 1."""
        if self.gain and not self.unusable and abs(self.gain.value - 1) > tolerance:
            return self.gain.value
        return None

    def limit(self, name: str, factor: float = 1.0, *, below_zero: bool = False) -> Known | Missing:
        """Return the command beyond which the robot does no more, times `factor`."""
        if self.unusable:
            return self.unusable
        manoeuvre, origin = MANOEUVRES[name].format(self.name), ORIGINS[name].format(self.name)
        found = figure(self.limits, name)
        if below_zero and (own := figure(self.limits, f"{name}_negative")):
            found, origin = own, f"{origin} in the negative direction"
        other = figure(self.limits, MIRRORED[name]) if name in MIRRORED else None
        if not found and other and self.key == "vy":
            found, origin = scaled(other, -1), f"{origin}, as to the other side"
        if found is None and name not in self.limits.tested:
            searched = self.limits.tested or self.limits.found
            return Missing(manoeuvre if searched else f"{manoeuvre}, and identify with --nonlinear")
        if found is None:
            way = "down to" if name in ("dead_band", "lower") else "up to"
            tested = self.limits.tested[name]
            return Missing(f"{manoeuvre}; none showed in commands {way} {tested:.3g}")
        has_right_sign = found.value < 0 if name == "lower" else found.value >= 0
        if not (is_known(found) and has_right_sign):
            return Missing(f"the {origin} is not known ({spanned(found)}); {manoeuvre}")
        return measured(scaled(found, factor), origin)

    def ramp(self, name: str, factor: float = 1.0, *, below_zero: bool = False) -> Known | Missing:
        """Return a limit for a limiter ahead of the base, which must not lengthen a stop."""
        limit = self.limit(name, factor, below_zero=below_zero)
        if name != "slow_down" or not (isinstance(limit, Known) and limit.figure):
            return limit
        if self.limits.lead:
            return Missing(f"the {self.name} is short of torque, so a ramp would delay its braking")
        return limit._replace(value=max(limit.figure.low, limit.figure.high, key=abs))

    def rise_time(self) -> Range | Missing:
        """Return the dead time plus the lag, which the data tells far better than either."""
        if self.unusable:
            return self.unusable
        rise = self.figures.get(f"{self.key}.rise_time")
        remedy = f"command small, quick steps of the {self.name}"
        if not rise:
            return Missing(f"the {self.name}'s lag is not known; {remedy}")
        return rise if is_known(rise, PROMPT) else self._not_known("lag", rise, remedy)

    def rise_in_odometry(self) -> Range | Missing:
        """Return the rise time as a reader of the odometry sees it, if that is the longer."""
        options = self.rise_time(), self.figures.get(f"odometry.{self.key}_rise_time")
        known = [each for each in options if isinstance(each, Range) and is_known(each, PROMPT)]
        return max(known, key=lambda rise: rise.value) if known else options[0]

    def _not_known(self, what: str, found: Range, remedy: str) -> Missing:
        return Missing(f"the {self.name}'s {what} is not known ({spanned(found)}); {remedy}")


class Base(NamedTuple):
    """A base as the tuning rules see it.

    Its motions, and all that is `known` of it. Only a holonomic base moves `sideways`.
    """

    speed: Axis
    turn: Axis
    sideways: Axis | None
    known: BaseFigures

    @classmethod
    def of(cls, known: BaseFigures) -> "Base":
        """Sort the figures by axis."""

        def axis(key: str) -> Axis:
            steered = (
                "the speed" if key == "wz" and known.drive in ("steering_angle", "tricycle") else ""
            )
            scheduled = known.signals.get(f"schedule.{key}", steered)
            return Axis(key, known.figures, known.command_limits.get(key, Limits()), scheduled)

        sideways = axis("vy") if known.drive == "holonomic" else None
        return cls(axis("vx"), axis("wz"), sideways, known)

    @property
    def turning_radius(self) -> Known | Missing | None:
        """The radius that a car can surely turn by; None for any other base."""
        if self.known.drive not in CARS:
            return None
        if not (radius := self.known.figures.get("car.min_turning_radius")):
            return Missing("calibrate while the car is steered beyond its lock, both ways")
        return measured(radius, "smallest turning radius")._replace(value=radius.high)
