"""The filter on a recording's clock, which gives the same result every time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Path
from multirate_id.base.data.roles import Source
from multirate_id.fusion.estimate import Estimate
from multirate_id.fusion.feed import LONGEST_SILENCE, Feed
from multirate_id.model.result import Result
from multirate_id.sensors.sensor import Values
from multirate_id.settings import EstimatorSettings
from multirate_id.signals import holding

STAMPS_FROM = 1e6  # seconds; a log's times start at 0, which as a stamp would mean "none"
Row = tuple[float, int, float, Values]  # its arrival, the number of its sensor, and its stamp


class Player:
    """Asks a feed for an estimate at each tick between messages, as the node's timer does.

    `after_tick` hears the time of each, and may give it another feed of the same roles.
    """

    def __init__(
        self,
        feed: Feed,
        publish: Callable[[Estimate], object],
        after_tick: Callable[[float], object] = lambda time: None,
    ) -> None:
        self.feed, self._publish, self._after_tick = feed, publish, after_tick
        self._start, self._ticks = math.nan, 0

    def until(self, time: float) -> None:
        """Run the ticks before a message that arrives at this time. A long silence has none."""
        if math.isnan(self._start):
            self._start = time
        period = self.feed.period
        due = math.ceil((time - self._start) / period - 1e-4)
        for tick in range(self._ticks, min(due, self._ticks + round(LONGEST_SILENCE / period))):
            if self.feed.has_started:
                self._publish(self.feed.estimate(self._start + tick * period))
            self._after_tick(self._start + tick * period)
        self._ticks = max(due, self._ticks)

    def finish(self) -> None:
        """Run the tick after the last message."""
        if not math.isnan(self._start):
            self.until(self._start + (self._ticks + 1) * self.feed.period)

    def add(self, topic: str, message: Any, received: float) -> None:
        """Take a bag's message."""
        self.until(received)
        self.feed.add(topic, message, received)

    def play(
        self,
        log: Log,
        start: float = -math.inf,
        stop: float = math.inf,
        advance: Callable[[float], object] = lambda time: None,
    ) -> None:
        """Take a log's samples between two times, in order."""
        self.feed.context.placements = log.placements
        sources = [each.source for each in self.feed.listeners]
        rows = (_rows(log, source, k, start, stop) for k, source in enumerate(sources))
        for time, k, stamp, values in heapq.merge(*rows, key=lambda row: row[:2]):
            self.until(time)
            self.feed.take(self.feed.listeners[k], values, stamp, time)
            advance(time)


def estimates_of(
    log: Log,
    result: Result | None,
    without: tuple[str, ...] = (),
    start: float = -math.inf,
    stop: float = math.inf,
    rate: float = 20.0,
) -> list[Estimate]:
    """Return what the node would have published on a log, `without` these kinds of sensors."""
    roles = {role: n for role, n in log.roles.items() if not role.startswith(without)}
    estimates: list[Estimate] = []
    feed = Feed(roles, result, EstimatorSettings(control_rate=rate))
    Player(feed, estimates.append).play(log, start, stop)
    return estimates


def path_of(estimates: list[Estimate]) -> Path:
    """Return the estimates' poses."""
    times = np.array([each.time for each in estimates])
    places, yaws = np.transpose([each.pose for each in estimates])
    return Path.of_poses(times, places.real, places.imag, yaws.real)


def _rows(log: Log, source: Source, number: int, start: float, stop: float) -> Iterator[Row]:
    """Yield a source's recorded samples as the filter would have got them."""
    columns = {
        part: log.signals[name] for part, name in source.signals.items() if name in log.signals
    }
    columns = {part: samples for part, samples in columns.items() if len(samples.times)}
    if not columns:
        return
    pacing = max(columns, key=lambda part: len(columns[part].times))
    times = columns[pacing].times
    table = np.column_stack([each.held_at(times + 1e-6) for each in columns.values()])
    kept = (start <= times) & (times <= stop)
    if source.kind not in ("command", "scan"):  # a quick log repeats a slow sensor's readings
        kept &= holding.real_samples(np.nansum(table, axis=1))
    lead = STAMPS_FROM - float(np.nan_to_num(log.shifts.get(source.signals[pacing], 0.0)))
    firsts = log.scans.firsts.tolist() if log.scans else list[int]()
    for k in np.flatnonzero(kept).tolist():
        values: dict[str, Any] = dict(zip(columns, table[k].tolist(), strict=True))
        if source.kind == "scan" and (scans := log.scans):
            own = slice(firsts[k], firsts[k] + scans.counts[k])
            values = {"points": scans.points[own], "phases": scans.phases[own]}
            values["sweep"] = float(scans.sweeps[k])
        yield float(times[k]), number, float(times[k]) + lead, values
