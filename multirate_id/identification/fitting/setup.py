"""What the stages of one refinement share, and what they hand on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic

import numpy as np

from multirate_id.identification.fitting.cost import C, Problem, Progress
from multirate_id.identification.samples import activity
from multirate_id.identification.samples.data import LONGEST_PIECE, Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.model import Model
from multirate_id.model.result import Result
from multirate_id.numerics import Mask
from multirate_id.settings import IdentifySettings

SEARCH_TICKS = 24_000  # order, dead time and noise need no more
ROOM = 1.25  # times a rough estimate of the dead time, to be sure of holding it
JACOBIAN_SIZE = 6e6  # numbers per span; longer spans are cut, to bound memory


@dataclass(frozen=True)
class Setup:
    """The data and the settings, and what is known before a search."""

    given: Prepared
    progress: Progress
    published: Result | None  # the last model, whose structure is kept if it can be
    long_delay: int = 0  # a rough dead time in ticks, if one beyond the usual limit was seen
    warnings: tuple[str, ...] = ()

    @property
    def settings(self) -> IdentifySettings:
        return self.given.settings

    @cached_property
    def previous(self) -> Mapping[str, Model]:
        """That model in scaled units, under the name of its structure."""
        return self.given.scaled(self.published)

    def longest_delay(self, data: Data) -> int:
        """Return the longest dead time to consider, in ticks."""
        if isinstance(self.settings.delay, int):
            return self.settings.delay
        usual = min(int(self.settings.max_delay / data.dt + 1e-9), data.longest // 8)
        return max(usual, round(ROOM * self.long_delay))

    def problem(self, data: Data) -> Problem:
        """Return the problem of fitting all this data."""
        order = self.settings.order if isinstance(self.settings.order, int) else 10
        per_tick = order * (order + 2) * (data.u.shape[1] + data.y.shape[1])
        pieces = data.in_pieces(int(np.clip(JACOBIAN_SIZE / per_tick, 1_000, LONGEST_PIECE)))
        return Problem(pieces, self.progress, self.settings.offsets)

    def sample(self, data: Data) -> Problem:
        """Return the problem on which structures are compared: the same samples for any delay."""
        data = data.with_history(self.longest_delay(data))
        return self.problem(activity.most_active(data, SEARCH_TICKS))


@dataclass(frozen=True)
class Selected(Generic[C]):
    """A class's best fit so far, and what was learnt on the way."""

    data: Data  # without the spikes and the stretches left out
    fit: C
    spikes: Mask = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))  # (N, l)
    left_out: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # (N,)
    feedback: bool = False
