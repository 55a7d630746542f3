"""The data, prepared for fitting channel models to it, and the bounds of their parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from multirate_id.identification.channels.realisation import Delays
from multirate_id.identification.channels.responses import Commands, OutputSimulator
from multirate_id.identification.channels.terms import Key, Kind, Terms
from multirate_id.identification.fitting.cost import Problem
from multirate_id.identification.fitting.setup import SEARCH_TICKS, Setup
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.structure import Structure
from multirate_id.model.actuators import LIMITS

QUICKEST = 0.1, 0.35  # ticks, for one lag and for two; the clock cannot show a quicker one
SLOWEST = 5.0  # times the longest span
DAMPING = 0.003, 10.0  # beyond the upper end, the second lag is lost in the dead time


@dataclass(frozen=True)
class ChannelProblem(Problem):
    """A problem whose columns of y are the `outputs` of the model, with a simulator for each.

    Data often shows only the sum of a lag and a dead time. A prior of `prior_weight` then favours
    the lag, since no robot moves in a jump; correlated errors call for a weight above 1.
    """

    longest_delay: int = 0  # ticks
    outputs: tuple[int, ...] = ()  # empty for all
    prior_weight: float = 1.0
    delays: Delays | None = None  # the model's, once they are fixed
    structure: Structure | None = None

    @classmethod
    def of(cls, setup: Setup, data: Data) -> ChannelProblem:
        """Return the problem on the most active part of the data, which is enough for a search."""
        sample, longest = most_active(data, SEARCH_TICKS).in_pieces(), setup.longest_delay(data)
        offsets, structure = setup.settings.offsets, setup.given.structure
        return cls(sample, setup.progress, offsets, longest_delay=longest, structure=structure)

    def may_have(self, limit: Key) -> bool:
        """Tell whether an input may have this limit."""
        allowed = self.structure.limits[limit.owner] if self.structure else LIMITS
        return limit.kind.name.lower() in allowed

    @cached_property
    def simulators(self) -> tuple[OutputSimulator, ...]:
        commands = Commands(self.data, self.longest_delay)
        outputs = self.outputs or range(self.data.y.shape[1])
        return tuple(OutputSimulator(commands, *each) for each in enumerate(outputs))

    @property
    def commands(self) -> Commands:
        return self.simulators[0].commands

    def only(self, outputs: Sequence[int]) -> ChannelProblem:
        """Return the problem of some outputs, which shares what this one has computed."""
        columns = [[each.output for each in self.simulators].index(i) for i in outputs]
        part = replace(self, data=self.data.of_outputs(columns), outputs=tuple(outputs))
        simulators = tuple(self.simulators[column] for column in columns)
        vars(part).update(blocks=self.blocks, simulators=simulators)
        return part

    def bounds(self, terms: Terms, key: Key) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter."""
        if key.kind is Kind.LAG:
            quickest = QUICKEST[Key(Kind.DAMPING, key.owner) in terms.values]
            return math.log(quickest), math.log(SLOWEST * self.data.longest)
        if key.kind is Kind.DAMPING:
            return math.log(DAMPING[0]), math.log(DAMPING[1])
        if key.kind in (Kind.FRICTION, Kind.DRAG):
            return 0.0, math.inf
        return (0.0, self.longest_delay) if key.kind is Kind.DELAY else (-math.inf, math.inf)

    def within_bounds(self, terms: Terms) -> Terms:
        """Return the terms with their free values clipped."""
        bounds = ((key, *self.bounds(terms, key)) for key in terms.free)
        return terms.at({key: min(max(terms.values[key], low), high) for key, low, high in bounds})
