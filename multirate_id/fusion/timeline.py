"""The ticks of the control clock, each with the measurements that belong to it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from multirate_id.fusion.gaussian import Gaussian


@dataclass
class Tick:
    """One tick of the control clock, with its measurements.

    `rows` are the tick's V_k: what each channel that reported has measured.
    """

    time: float
    rows: dict[Any, Any] = field(default_factory=dict)
    widenings: list[Callable[[Gaussian], None]] = field(default_factory=list)
    state: Gaussian | None = None


class Timeline:
    """Keeps `memory` seconds of ticks. A change to an old one runs the filter again from there.

    Tick k is at k periods, and `step` returns its state from that of the tick before.
    """

    def __init__(
        self,
        first: Gaussian,
        period: float,
        memory: float,
        step: Callable[[Gaussian, Tick], Gaussian],
    ) -> None:
        self._period, self._kept, self._step = period, math.ceil(memory / period) + 2, step
        self._ticks, self._oldest = deque([Tick(0.0, state=first)]), 0
        self._present = self._settled = 0  # the numbers of ticks

    @property
    def time(self) -> float:
        """That of the present tick."""
        return self._present * self._period

    @property
    def state(self) -> Gaussian:
        """That of the present tick, as of the last `advance`."""
        return self.state_near(self.time)[1]

    def state_near(self, time: float) -> tuple[float, Gaussian]:
        """Return the time and the state of the kept tick that is nearest."""
        number = min(max(round(time / self._period), self._oldest), self._present)
        tick = self._ticks[number - self._oldest]
        assert tick.state
        return tick.time, tick.state

    def open(self, time: float) -> Tick | None:
        """Return the tick that a time falls in, to be changed; or None if that is forgotten."""
        number = math.ceil(time / self._period - 1e-3)
        if number <= self._oldest:
            return None
        self._settled = min(self._settled, number - 1)
        return self._tick(number)

    def reopen(self, time: float) -> None:
        """Run the filter again from a time, or from as long ago as it can."""
        self.open(max(time, (self._oldest + 1) * self._period))

    def advance(self) -> None:
        """Move on by one tick."""
        self._present += 1
        for number in range(self._settled + 1, self._present + 1):
            before, tick = self._tick(number - 1).state, self._tick(number)
            assert before
            tick.state = self._step(before, tick)
        self._settled = self._present
        while self._present - self._oldest >= self._kept:
            self._ticks.popleft()
            self._oldest += 1

    def _tick(self, number: int) -> Tick:
        while self._oldest + len(self._ticks) <= number:
            self._ticks.append(Tick((self._oldest + len(self._ticks)) * self._period))
        return self._ticks[number - self._oldest]
