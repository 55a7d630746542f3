"""Each command's limits while the others are 0, for readers that know no shared ones."""

from dataclasses import replace
from typing import Any

from multirate_id.model.actuators import Actuators, Limits
from multirate_id.model.ranges import ZERO, Range, plus, quotient, scaled, shifted, times
from multirate_id.model.shared_limits import SharedLimits


def alone(actuators: Actuators) -> tuple[Limits, ...]:
    """Return each input's own limits, or those that it shares where they are tighter."""
    if not (shared := actuators.shared):
        return actuators.limits
    implied = {
        shared.speed: _implied(shared, turns=False),
        shared.sideways: _implied(shared, turns=False),
        shared.turn: _implied(shared, turns=True),
    }
    pairs = zip(actuators.inputs, actuators.limits, strict=True)
    return tuple(_tighter(own, implied.get(name, {})) for name, own in pairs)


def alike_both_ways(limits: Limits) -> Limits:
    """Return the limits with the lower rate of the two directions."""
    names = {name: f"{name}_negative" for name in ("speed_up", "slow_down")}
    below = {name: figure(limits, other) for name, other in names.items()}
    limits = _tighter(limits, {name: each for name, each in below.items() if each})
    return replace(limits, speed_up_negative=None, slow_down_negative=None)


def figure(limits: Limits | SharedLimits, name: str) -> Range | None:
    """Return a limit with its range. One that was set by hand has no width."""
    value = getattr(limits, name)
    return None if value is None else limits.ranges.get(name, Range(value, value, value))


def _implied(shared: SharedLimits, *, turns: bool) -> dict[str, Range]:
    implied = {}
    top, half_track = figure(shared, "wheel_top"), figure(shared, "half_track")
    if top and half_track:
        implied["upper"] = quotient(top, half_track) if turns else top
        implied["lower"] = scaled(implied["upper"], -1)
    rate = figure(shared, "turn_speed_up" if turns else "speed_up")
    lead, braking = figure(shared, "lead"), figure(shared, "braking")
    if rate and lead and braking and half_track:
        scrub = (turns and figure(shared, "scrub")) or ZERO
        implied["speed_up"] = times(rate, shifted(scaled(scrub, -1), 1.0))
        implied["slow_down"] = times(rate, plus(braking, scrub))
        implied["lead"] = quotient(quotient(lead, half_track) if turns else lead, rate)
    return implied


def _tighter(own: Limits, others: dict[str, Range]) -> Limits:
    tighter = {
        name: other
        for name, other in others.items()
        if name not in own.found or abs(other.value) < abs(own.found[name])
    }
    values: dict[str, Any] = {name: each.value for name, each in tighter.items()}
    return replace(own, **values, ranges={**own.ranges, **tighter})
