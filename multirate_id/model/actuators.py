"""What becomes of commands before the linear dynamics: limits, and gains that follow a signal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from multirate_id.errors import ModelError
from multirate_id.model.ranges import Range, is_known
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.model.state_space import Model
from multirate_id.numerics import Array

LIMITS = "dead_band", "lower", "upper", "speed_up", "slow_down", "lead", "friction", "drag"
BASE_LIMITS = "speed_up_negative", "slow_down_negative", "trim"  # messages and format 2 lack them
SIGNED = "lower", "upper"
RATES = "speed_up", "slow_down", "speed_up_negative", "slow_down_negative"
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
    speed_up_negative: float | None = None  # below 0, where they differ from those above
    slow_down_negative: float | None = None
    trim: float | None = None  # added to the command behind all limits, as by a servo off centre

    @property
    def found(self) -> dict[str, float]:
        """The limits that are not None."""
        values = {name: getattr(self, name) for name in LIMITS + BASE_LIMITS}
        return {name: value for name, value in values.items() if value is not None}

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
        if self.found.keys().isdisjoint(RATES):
            return self.target(u)
        up, down = self.speed_up or UNLIMITED, self.slow_down or UNLIMITED
        below = dt * (self.speed_up_negative or up), dt * (self.slow_down_negative or down)
        return rate_limited(self.target(u), start, dt * up, dt * down, below)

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
        if self.drag:
            ramped = ramped / (1 + self.drag * dragging**2)
        return ramped + self.trim if self.trim else ramped


def rate_limited(
    targets: Array, start: float, up: float, down: float, below: tuple[float, float] | None = None
) -> Array:
    """Return the value at the end of each tick, whose size changes by `up` or `down` at most.

    `below` has those two for values below 0, if they differ. While a target is held the value is
    piecewise linear, so only the changes need a loop.
    """
    up_below, down_below = below or (up, down)
    slowest = min(up, down, up_below, down_below)
    ups, downs = {1.0: up, -1.0: up_below}, {1.0: down, -1.0: down_below}
    firsts = np.flatnonzero(np.diff(targets, prepend=np.nan))
    lengths, value, starts = np.diff(firsts, append=len(targets)), float(start), []
    for target, ticks in zip(targets[firsts].tolist(), lengths.tolist(), strict=True):
        starts.append(value)
        if abs(target - value) <= slowest * ticks:  # most changes are within every limit
            value = target
            continue
        sign = 1.0 if value > 0 or (value == 0 and target > 0) else -1.0
        size, goal = sign * value, sign * target
        if goal >= size:
            size = min(size + ups[sign] * ticks, goal)
        elif goal >= 0 or size >= downs[sign] * ticks:
            size = max(size - downs[sign] * ticks, goal)
        else:
            size = max(-ups[-sign] * (ticks - size / downs[sign]), goal)
        value = sign * size
    first, age = np.repeat(starts, lengths), np.arange(1, len(targets) + 1) - firsts.repeat(lengths)
    turn = targets.clip(np.minimum(first, 0), np.maximum(first, 0))  # where slowing down ends
    fall, rise = np.where(first < 0, down_below, down), np.where(targets < 0, up_below, up)
    falling, rising = fall * age, rise * np.maximum(age - np.abs(first - turn) / fall, 0)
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
    shared: SharedLimits | None = None
    # Per input: the seconds of which its sensor reports the mean. They apply only where the model
    # is compared with that sensor, and are centred, since the dead time has their mean delay.
    windows: tuple[float, ...] = ()

    @classmethod
    def ideal(cls, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Actuators:
        """Return actuators that pass every command on as it is."""
        return cls(inputs, outputs, (Limits(),) * len(inputs))

    @property
    def linear(self) -> bool:
        """Whether they change no command."""
        return not (self.schedules or self.shared or any(limits.found for limits in self.limits))

    @property
    def file_format(self) -> int:
        """The oldest format of model.json whose readers understand them."""
        if self.shared and self.shared.sideways:
            return 4
        if self.shared or any(name in each.found for each in self.limits for name in BASE_LIMITS):
            return 3
        return 1 if self.linear else 2

    def check(self) -> None:
        """Raise ModelError if they cannot be applied, as after an edit by hand."""
        if len(self.limits) != len(self.inputs):
            raise ModelError(
                f"there are limits for {len(self.limits)} of {len(self.inputs)} inputs"
            )
        for name, limits in zip(self.inputs, self.limits, strict=True):
            found = limits.found
            wrong = [
                k
                for k, v in found.items()
                if not (math.isfinite(v) and (v > 0 or k in (*SIGNED, "trim")))
            ]
            if found.get("lower", -math.inf) >= found.get("upper", math.inf):
                wrong.append("lower")
            if (limits.drag_from or name) not in self.inputs:
                wrong.append("drag_from")
            if wrong:
                raise ModelError(f"the limit '{wrong[0]}' of {name} is impossible")
        for each in self.schedules:
            if each.input not in self.inputs or each.signal not in self.inputs + self.outputs:
                raise ModelError(f"{each.input} or {each.signal} is scheduled, but is no signal")
        if self.shared:
            sound = all(0 < value < math.inf for value in self.shared.found.values())
            named = {self.shared.speed, self.shared.turn, self.shared.sideways} <= {
                *self.inputs,
                None,
            }
            if not (sound and named and self.shared.is_whole):
                raise ModelError("the shared limits are impossible")
        if len(self.windows) not in (0, len(self.inputs)) or min(self.windows, default=0) < 0:
            raise ModelError("the windows are impossible")

    def within_shared(self, u: Array, dt: float, *, from_rest: bool = True) -> Array:
        """Return the commands (N, m) behind the limits that they share."""
        if not self.shared:
            return u
        speed, turn = self.inputs.index(self.shared.speed), self.inputs.index(self.shared.turn)
        u = u.copy()
        if self.shared.sideways:
            columns = [speed, self.inputs.index(self.shared.sideways), turn]
            u[:, columns] = self.shared.applied_to_four(u[:, columns])
            return u
        u[:, speed], u[:, turn] = self.shared.applied(
            u[:, speed], u[:, turn], dt, from_rest=from_rest
        )
        return u

    def limited(self, u: Array, dt: float, start: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the commands (N, m) behind their own limits, and the next ones' `start`."""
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
        u, (l, m) = self.within_shared(u, dynamics.dt), dynamics.D.shape
        limited = self.limited(u, dynamics.dt)[0]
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
