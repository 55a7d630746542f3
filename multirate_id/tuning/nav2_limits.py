"""A base's limits for one of Nav2's sections, beside those that its owner has set."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from multirate_id.model.ranges import Range
from multirate_id.tuning.axes import Axis, Base
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Proposal,
    larger,
    measured,
    tightened,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

SLOWEST = 0.6  # seconds of rise time, beyond which MPPI does not bear a higher speed
DAMPED = 4.0  # rise times; a pursuit that looks this far ahead does not overshoot
STEERS_TRUE = 0.2  # the error in the yaw rate's gain up to which a speed may be lifted
ROUNDING = 1.001  # an earlier run wrote four digits
Ceiling = float | Missing  # the speed up to which a limit may be lifted, or why it may not


class Passed(NamedTuple):
    """The sizes up to which the velocity smoother lets commands through."""

    forward: float = math.inf
    reverse: float = math.inf
    sideways: float = math.inf
    turn: float = math.inf


@dataclass(frozen=True)
class SectionLimits:
    """Proposes the limits of one section of Nav2's file.

    Each `default` is what Nav2 takes if the owner's file lacks the key.
    """

    section: Section
    base: Base
    request: Request
    passed: Passed = Passed()

    def own(self, key: str, default: Any) -> Any:
        """Return the value in force, or None without a file."""
        return self.section.get(key, default) if self.section.in_file else None

    def lowered(self, key: str, default: float, limit: Proposal) -> Proposal:
        """Return a limit that is never lifted."""
        return tightened(self.own(key, default), limit)

    def speed(
        self, key: str, default: float, top: Proposal, ceiling: Ceiling, passed: float
    ) -> Proposal:
        """Return a controller's top speed, which --raise-limits lifts as far as is `passed` on.

        A smoother that clips one of a command's speeds changes the curvature that was planned.
        """
        own = self.own(key, default)
        value = self.lifted(own, top, ceiling)
        if not is_lifted(own, value) or abs(in_force(own, value)) <= passed:
            return value
        if passed <= abs(own) * ROUNDING:
            return Kept(own, "it is not lifted, since the velocity smoother would clip it")
        return Known(math.copysign(passed, own), "as much as the velocity smoother lets through")

    def lifted(self, own: Any, top: Proposal, ceiling: Ceiling) -> Proposal:
        """Return the robot's top in place of a higher one, and on request of a lower one."""
        lowered, lifted = tightened(own, top), tightened(own, top, lift=True)
        if not self.request.raise_limits or lifted == lowered:
            return lowered
        assert isinstance(lifted, Known)
        if isinstance(ceiling, Missing):
            return Kept(own, f"it is not lifted, since {ceiling.remedy}")
        if abs(lifted.value) <= ceiling:
            return lifted
        why = "faster, the robot could not turn or stop within what the controller looks ahead"
        if ceiling <= abs(own) * ROUNDING:
            return Kept(own, f"it is not lifted; {why}")
        return Known(math.copysign(ceiling, own), f"short of {lifted.comment}; {why}")


def in_force(own: Any, value: Proposal) -> Any:
    """Return what the tuned file will hold."""
    return value.value if isinstance(value, Known) else own


def is_lifted(own: Any, value: Proposal) -> bool:
    """Tell whether a new limit is beyond the owner's."""
    return is_number(own) and isinstance(value, Known) and abs(value.value) > abs(own)


def either_way(axis: Axis) -> Proposal:
    """Return the top rate, where one number stands for both directions."""
    top = larger(axis.limit("upper"), axis.limit("lower", -1))
    if isinstance(top, Known) and top.figure:
        return measured(top.figure, f"top {axis.name}")
    return top


def sure_braking(axis: Axis) -> Known | Missing:
    """Return the cautious end of the deceleration, for a controller that plans its stops."""
    braking = axis.limit("slow_down")
    if isinstance(braking, Known) and braking.figure:
        return braking._replace(value=braking.figure.low)
    return braking


def longest_rise(base: Base) -> float | Missing:
    """Return the longer rise time. A car's yaw rate has none of its own."""
    axes = [base.speed] if base.turn.scheduled or not base.turn.gain else [base.speed, base.turn]
    longest = 0.0
    for axis in axes:
        rise = axis.rise_time()
        if not isinstance(rise, Range):
            return rise
        longest = max(longest, rise.value)
    return longest


def steering_fault(base: Base) -> Missing | None:
    """Say if the robot turns so much less or more than it is told that speed would add to it."""
    turn = base.turn
    if turn.gain and not turn.scheduled and abs(turn.gain.value - 1) > STEERS_TRUE:
        return Missing(f"the yaw rate is {turn.gain.value:.2g} times its command")
    return None


def pursuit_ceiling(base: Base, lookahead: Any) -> Ceiling:
    """Return the speed that suits a controller that looks a fixed distance ahead."""
    rise = longest_rise(base)
    if isinstance(rise, Missing):
        return rise
    if not (is_number(lookahead) and lookahead > 0):
        return Missing(f"the distance that the controller looks ahead is {lookahead}")
    ceiling = lookahead / (DAMPED * rise) if rise else math.inf
    if isinstance(braking := base.speed.limit("slow_down"), Known):
        ceiling = min(ceiling, math.sqrt(braking.value * lookahead))  # it stops in half of that
    return steering_fault(base) or float(ceiling)


def mppi_ceiling(base: Base, request: Request) -> Ceiling:
    """Return the speed to which MPPI may be lifted, or why it may not.

    MPPI looks ahead by a time, and so farther as it drives faster.
    """
    rise = longest_rise(base)
    if isinstance(rise, Missing):
        return rise
    if rise > SLOWEST:
        return Missing(f"the robot takes {rise:.2g} s to follow a command")
    fault = steering_fault(base) if request.since("lyrical") else None
    return fault or math.inf
