"""The parameters of a channel model. Times are in ticks.

A motion m is a low-order response to one or more inputs, and an output is a sum of motions:

    s^k (1 + 2ζτ s + τ² s²) m = sum over the inputs j of  feed_j u_j
    y_i = sum over the motions of (gain + slope s) m + offset_i,  with u_j delayed by delay_ij

The bracket on the left may also be 1 + τ s, or 1. Outputs that measure one motion share it.
An input with limits among the terms is the command as sent, passed through those.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple


class Kind(IntEnum):
    """What a parameter is; the comments name its `owner` and `signal`."""

    INTEGRATORS = auto()  # motion; k, which is never fitted
    LAG = auto()  # motion; log τ
    DAMPING = auto()  # motion; log ζ
    FEED = auto()  # motion, input; the first is held at 1
    GAIN = auto()  # motion, output
    SLOPE = auto()  # motion, output
    DELAY = auto()  # output, input; a pair without one has its output's first
    OFFSET = auto()  # output; behind k integrators, it is of the k-th derivative
    AR = auto()  # output, lag; with MA, the ARMA model of the output's errors
    MA = auto()
    STRIDE = (
        auto()
    )  # output, order; its errors are of increments over so many samples; never fitted
    DEAD_BAND = auto()  # input; like the next three, a share of its largest command
    FRICTION = auto()
    LOWER = auto()
    UPPER = auto()
    SPEED_UP = auto()  # input; the logarithm of that share per second
    SLOW_DOWN = auto()
    SPEED_UP_NEGATIVE = auto()  # input; the same two below 0, where they differ
    SLOW_DOWN_NEGATIVE = auto()
    TRIM = auto()  # input; a share of its largest command
    LEAD = auto()  # input; the logarithm of seconds
    DRAG = auto()  # input, another input; at the largest command of that one


READINGS = Kind.GAIN, Kind.SLOPE
NOISE = Kind.AR, Kind.MA
RAMP = Kind.SPEED_UP, Kind.SLOW_DOWN
RAMP_BELOW_ZERO = Kind.SPEED_UP_NEGATIVE, Kind.SLOW_DOWN_NEGATIVE
RATES = *RAMP, *RAMP_BELOW_ZERO
SATURATIONS = Kind.LOWER, Kind.UPPER
LIMITS = Kind.DEAD_BAND, Kind.FRICTION, *SATURATIONS, *RATES, Kind.LEAD, Kind.DRAG, Kind.TRIM
Pair = tuple[int, int]  # a channel's output and input
MOST_MOTIONS = 100  # per output; the numbers of output i's own start at i times this


class Key(NamedTuple):
    """The name of one parameter."""

    kind: Kind
    owner: int
    signal: int = 0

    @property
    def of_motion(self) -> bool:
        return self.kind <= Kind.SLOPE

    @property
    def of_input(self) -> bool:
        return self.kind >= Kind.DEAD_BAND


LimitTerms = tuple[tuple[Key, float], ...]  # of one input


class Dynamics(NamedTuple):
    """A motion's denominator s^k (1 + a1 s + a2 s²), with `lags` = (a1, a2), (a1,) or ()."""

    integrators: int
    lags: tuple[float, ...]

    @property
    def order(self) -> int:
        return self.integrators + len(self.lags)

    @property
    def lag(self) -> float:
        """The sum of the time constants."""
        return self.lags[0] if self.lags else 0.0

    def modes(self) -> list[tuple[complex, complex]]:
        """Return the lags' poles and residues. One mode stands for a complex pair."""
        if len(self.lags) < 2:
            return [(-1 / lag, 1 / lag) for lag in self.lags]
        a1, a2 = self.lags
        root = cmath.sqrt(a1**2 - 4 * a2) or 1e-6 * a1  # a double pole has no residues
        if root.imag:
            return [((root - a1) / (2 * a2), 2 / root)]
        return [((r - a1) / (2 * a2), 1 / r) for r in (root.real, -root.real)]


class Motion(NamedTuple):
    """The terms of one motion."""

    dynamics: Dynamics
    feeds: dict[int, float]  # by input
    readings: dict[int, tuple[float, float]]  # gain and slope, by output

    def integrators_before(self, output: int) -> int:
        """Return how often an output integrates the inputs; reading the slope alone saves one."""
        return max(self.dynamics.integrators - (not self.readings[output][0]), 0)


@dataclass(frozen=True)
class Terms:
    """Values by key; the keys are the model's structure. A fit leaves those in `held` alone."""

    values: Mapping[Key, float] = field(default_factory=dict)
    held: frozenset[Key] = frozenset()

    def __or__(self, other: Terms) -> Terms:
        return Terms({**self.values, **other.values}, self.held - set(other.values) | other.held)

    def at(self, changes: Mapping[Key, float]) -> Terms:
        """Return the terms with other values, or with further free ones."""
        return Terms({**self.values, **changes}, self.held)

    def holding(self, changes: Mapping[Key, float]) -> Terms:
        """Return the terms with these values fixed."""
        return self | Terms(changes, frozenset(changes))

    def without(self, keys: Iterable[Key]) -> Terms:
        """Return the terms less these, and less the delays and leads that are left with no use."""
        gone = set(keys)
        rest = Terms({key: value for key, value in self.values.items() if key not in gone})
        gone |= {key for key in rest.of(Kind.DELAY) if key[1:] not in rest.pairs}
        gone |= {key for key in rest.of(Kind.LEAD) if not rest.of(*RATES, owner=key.owner)}
        return Terms({k: v for k, v in self.values.items() if k not in gone}, self.held - gone)

    def of(self, *kinds: Kind, owner: int | None = None) -> list[Key]:
        """Return the keys of these kinds, in the order in which they were added."""
        return [k for k in self.values if k.kind in kinds and owner in (None, k.owner)]

    def of_motion(self, motion: int) -> list[Key]:
        """Return all the keys of one motion."""
        return [key for key in self.values if key.of_motion and key.owner == motion]

    def of_outputs(self, outputs: Iterable[int]) -> Terms:
        """Return the terms that these outputs depend on."""
        wanted = set(outputs)
        read = {key.owner for key in self.of(*READINGS) if key.signal in wanted}
        fed = {key.signal for key in self.of(Kind.FEED) if key.owner in read}

        def matters(key: Key) -> bool:
            if key.kind in READINGS and key.signal not in wanted:
                return False
            if key.of_motion:
                return key.owner in read
            return key.owner in (fed if key.of_input else wanted)

        values = {key: value for key, value in self.values.items() if matters(key)}
        return Terms(values, self.held.intersection(values))

    def delay(self, output: int, input: int) -> float:
        """Return the dead time of a pair."""
        key = Key(Kind.DELAY, output, input)
        return self.values[key if key in self.values else self.of(Kind.DELAY, owner=output)[0]]

    def limits(self, input: int) -> LimitTerms:
        """Return the limits of an input."""
        return tuple(item for item in self._limits if item[0].owner == input)

    @cached_property
    def _limits(self) -> LimitTerms:
        return tuple(item for item in self.values.items() if item[0].kind >= Kind.DEAD_BAND)

    @cached_property
    def free(self) -> list[Key]:
        """The parameters of a fit."""
        return [key for key in self.values if key not in self.held]

    @cached_property
    def motions(self) -> dict[int, Motion]:
        """The motions, by their numbers."""
        values, motions = self.values, {}
        for key in self.of(Kind.INTEGRATORS):
            lags: tuple[float, ...] = ()
            if (lag := values.get(Key(Kind.LAG, key.owner))) is not None:
                damping, time = values.get(Key(Kind.DAMPING, key.owner)), math.exp(lag)
                lags = (time,) if damping is None else (2 * math.exp(damping) * time, time**2)
            motions[key.owner] = Motion(Dynamics(int(values[key]), lags), {}, {})
        for (kind, owner, signal), value in values.items():
            if kind is Kind.FEED:
                motions[owner].feeds[signal] = value
            elif kind in READINGS:
                gain, slope = motions[owner].readings.get(signal, (0.0, 0.0))
                value = value or 1e-12  # an exact zero says that there is no such term
                reading = (value, slope) if kind is Kind.GAIN else (gain, value)
                motions[owner].readings[signal] = reading
        return motions

    @cached_property
    def pairs(self) -> list[Pair]:
        """The channels."""
        motions = self.motions.values()
        return list(dict.fromkeys((i, j) for m in motions for i in m.readings for j in m.feeds))

    @cached_property
    def groups(self) -> list[list[int]]:
        """The sets of outputs that share motions, and are independent of the other sets."""
        groups: list[set[int]] = []
        for outputs in (set(motion.readings) for motion in self.motions.values()):
            linked = [group for group in groups if group & outputs]
            groups = [group for group in groups if group not in linked] + [outputs.union(*linked)]
        return sorted(map(sorted, groups))

    @property
    def creeps(self) -> list[int]:
        """The slow motions whose lags are held, since the data does not show where they end."""
        return [key.owner for key in self.held if key.kind is Kind.LAG]

    @property
    def order(self) -> int:
        """The number of states."""
        return sum(motion.dynamics.order for motion in self.motions.values())

    @property
    def simulated(self) -> Terms:
        """The terms without a noise model."""
        return self.without(self.of(*NOISE))

    @property
    def on_levels(self) -> Terms:
        """The terms with errors that are not increments."""
        return self.without(self.of(Kind.STRIDE))

    def with_strides_of(self, other: Terms) -> Terms:
        """Return the terms with the other's increments."""
        return self.on_levels.holding({key: other.values[key] for key in other.of(Kind.STRIDE)})

    def integrators_before(self, output: int) -> int:
        """Return the most integrators on any way to an output."""
        read = (motion for motion in self.motions.values() if output in motion.readings)
        return max(motion.integrators_before(output) for motion in read)


def new_motion(
    number: int, output: int, input: int, *, gain: float, lag: float, integrators: int = 0
) -> Terms:
    """Return the terms of a first-order lag, without its dead time."""
    held = {Key(Kind.INTEGRATORS, number): integrators, Key(Kind.FEED, number, input): 1.0}
    free = {Key(Kind.LAG, number): math.log(lag), Key(Kind.GAIN, number, output): gain}
    return Terms(held | free, frozenset(held))
