"""What becomes of commands before the linear dynamics: limits, and gains that follow a signal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from multirate_id.errors import ModelError
from multirate_id.model.ranges import Range, is_known
from multirate_id.model.state_space import Model
from multirate_id.numerics import Array

LIMITS = "dead_band", "lower", "upper", "speed_up", "slow_down", "lead", "friction", "drag"
SIGNED, RATES = ("lower", "upper"), ("speed_up", "slow_down")
AT_ZERO = 0.05  # of the other side's saturation
UNLIMITED = 1e100  # a rate; infinity times a zero would be NaN


@dataclass(frozen=True)
class Limits:
    """One command's limits in its own units, in the order in which they act.

    Each is None where the data does not show it. `ranges` has the confidence intervals of the
    others, and `tested` the mildest of each missing one that the data rules out.
    """

    dead_band: float | None = None  # a smaller command counts as 0, and a larger one in full
    lower: float | None = None  # saturation
    upper: float | None = None
    speed_up: float | None = None  # per second, away from 0
    slow_down: float | None = None  # per second, towards 0
    lead: float | None = None  # seconds by which the command may be ahead of that ramp
    friction: float | None = None  # taken off the size of every command
    drag: float | None = None  # the effect is divided by 1 + drag × (the command `drag_from`)²
    drag_from: str | None = None
    ranges: Mapping[str, Range] = field(default_factory=dict)
    tested: Mapping[str, float] = field(default_factory=dict)

    @property
    def found(self) -> dict[str, float]:
        """The limits that are not None."""
        return {name: value for name in LIMITS if (value := getattr(self, name)) is not None}

    def is_known(self, name: str) -> bool:
        """Tell whether a found limit's range says anything. One that was set by hand has none."""
        if (figure := self.ranges.get(name)) is None:
            return True
        if name == "drag":  # it acts through 1 + drag, so its own ratio says little
            return figure.low > 0
        if name in SIGNED:  # a base that cannot reverse saturates at 0
            others = (abs(self.found.get(n, self.tested.get(n, 0.0))) for n in SIGNED)
            if max(abs(figure.low), abs(figure.high)) < AT_ZERO * max(others):
                return True
        return is_known(figure)

    def target(self, u: Array) -> Array:
        """Return the commands after the dead band and the saturation."""
        u = u if self.dead_band is None else u * (np.abs(u) >= self.dead_band)
        return (
            u if self.lower is None and self.upper is None else np.clip(u, self.lower, self.upper)
        )

    def ramped(self, u: Array, dt: float, start: float = 0.0) -> Array:
        """Return the `target` as the rate limits let it through, from the value `start`."""
        if self.speed_up is None and self.slow_down is None:
            return self.target(u)
        up, down = (dt * (rate or UNLIMITED) for rate in (self.speed_up, self.slow_down))
        return rate_limited(self.target(u), start, up, down)

    def effect(self, u: Array, ramped: Array, dragging: Array) -> Array:
        """Return the ramp with its lead, less friction and the drag of the command `dragging`.

        A speed loop that is short of torque starts each ramp at once, and follows small steps
        freely. That is a lead as long as its lag.
        """
        if self.lead:
            gap = self.target(u) - ramped
            most = self.lead * np.where(gap * ramped < 0, self.slow_down or 0, self.speed_up or 0)
            ramped = ramped + gap.clip(-most, most)
        if self.friction:
            ramped = ramped - ramped.clip(-self.friction, self.friction)
        return ramped / (1 + self.drag * dragging**2) if self.drag else ramped


def rate_limited(targets: Array, start: float, up: float, down: float) -> Array:
    """Return the value at the end of each tick, whose size changes by `up` or `down` at most.

    While a target is held the value is piecewise linear, so only the changes need a loop.
    """
    firsts = np.flatnonzero(np.diff(targets, prepend=np.nan))
    lengths, value, starts = np.diff(firsts, append=len(targets)), float(start), []
    for target, ticks in zip(targets[firsts].tolist(), lengths.tolist(), strict=True):
        starts.append(value)
        sign = 1.0 if value > 0 or (value == 0 and target > 0) else -1.0
        size, goal = sign * value, sign * target
        if goal >= size:
            size = min(size + up * ticks, goal)
        elif goal >= 0 or size >= down * ticks:
            size = max(size - down * ticks, goal)
        else:
            size = max(-up * (ticks - size / down), goal)
        value = sign * size
    first, age = np.repeat(starts, lengths), np.arange(1, len(targets) + 1) - firsts.repeat(lengths)
    turn = targets.clip(np.minimum(first, 0), np.maximum(first, 0))  # where slowing down ends
    falling, rising = down * age, up * np.maximum(age - np.abs(first - turn) / down, 0)
    return first + (turn - first).clip(-falling, falling) + (targets - turn).clip(-rising, rising)


@dataclass(frozen=True)
class Schedule:
    """An input's effect is in proportion to a signal, which was between `low` and `high`."""

    input: str
    signal: str  # another input, or an output
    low: float = 1.0
    high: float = 1.0

    @property
    def middle(self) -> float:
        """The signal's value at the centroid."""
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Actuators:
    """The limits of each of a model's inputs, and its scheduled gains."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    limits: tuple[Limits, ...]
    schedules: tuple[Schedule, ...] = ()

    @classmethod
    def ideal(cls, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Actuators:
        """Return actuators that pass every command on as it is."""
        return cls(inputs, outputs, (Limits(),) * len(inputs))

    @property
    def linear(self) -> bool:
        """Whether they change no command."""
        return not (self.schedules or any(limits.found for limits in self.limits))

    def check(self) -> None:
        """Raise ModelError if they cannot be applied, as after an edit by hand."""
        if len(self.limits) != len(self.inputs):
            raise ModelError(
                f"there are limits for {len(self.limits)} of {len(self.inputs)} inputs"
            )
        for name, limits in zip(self.inputs, self.limits, strict=True):
            found = limits.found
            wrong = [
                k for k, v in found.items() if not (math.isfinite(v) and (v > 0 or k in SIGNED))
            ]
            wrong += ["lower"] * (found.get("lower", -math.inf) >= found.get("upper", math.inf))
            wrong += ["drag_from"] * ((limits.drag_from or name) not in self.inputs)
            if wrong:
                raise ModelError(f"the limit '{wrong[0]}' of {name} is impossible")
        for each in self.schedules:
            if each.input not in self.inputs or each.signal not in self.inputs + self.outputs:
                raise ModelError(f"{each.input} or {each.signal} is scheduled, but is no signal")

    def limited(self, u: Array, dt: float, start: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the commands (N, m) behind the limits, and the `start` of any that follow."""
        starts = np.broadcast_to(start, len(self.inputs))
        ramps = [each.ramped(u[:, j], dt, starts[j]) for j, each in enumerate(self.limits)]
        columns = [
            each.effect(u[:, j], ramps[j], u[:, self.inputs.index(each.drag_from or name)])
            for j, (name, each) in enumerate(zip(self.inputs, self.limits, strict=True))
        ]
        return np.column_stack(columns), np.array([ramp[-1] for ramp in ramps])

    def factors(self, u: Array, y: Array) -> Array:
        """Return what each command is multiplied by, given the commands and the outputs."""
        factors = np.ones(u.shape)
        for j, signal in self.scheduled():
            factors[..., j] = np.concatenate([u, y], axis=-1)[..., signal]
        return factors

    def scheduled(self) -> Iterator[tuple[int, int]]:
        """Yield each schedule's input, and its signal's place among the inputs and outputs."""
        for each in self.schedules:
            yield self.inputs.index(each.input), (self.inputs + self.outputs).index(each.signal)

    def simulate(self, dynamics: Model, u: Array) -> Array:
        """Return the outputs (N, l) from rest, with gains that follow the simulated signals."""
        limited, (l, m) = self.limited(u, dynamics.dt)[0], dynamics.D.shape
        if all(signal < m for _, signal in self.scheduled()):
            return dynamics.simulate(limited * self.factors(u, np.zeros((len(u), l))))
        full, y = dynamics.with_delay_states(), np.empty((len(u), l))
        x, v = np.zeros(full.order), np.zeros(m)
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(len(u)):
                free = full.C @ x + full.output_offset
                # With the last tick's command behind D, no output depends on itself.
                v = limited[k] * self.factors(u[k], free + full.D @ v) - full.input_offset
                x, y[k] = full.A @ x + full.B @ v, free + full.D @ v
        return y
