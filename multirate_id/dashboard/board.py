"""What the dashboard keeps of the nodes' messages. All of it is bounded."""

import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from multirate_id.base.data.roles import Roles
from multirate_id.learning.progress import Progress
from multirate_id.model.ranges import Range
from multirate_id.model.result import Result
from multirate_id.signals.buffers import Buffer, Stream
from multirate_id.signals.names import Signal
from multirate_id.status import Status

KEPT, MOST_MESSAGES = 60.0, 30_000  # of each topic: seconds, and messages
MOST_REVISIONS = 100
GONE_AFTER = 5.0  # seconds of real time without a node's diagnostics


class SensorRow(NamedTuple):
    """A sensor as the estimator sees it. The `rate` is in Hz, and the `delay` in seconds."""

    topic: str
    role: str
    status: Status
    rate: float
    delay: float


@dataclass(frozen=True)
class Snapshot:
    """One moment. `reports` has each node's diagnostics by subject, or None if it has gone."""

    now: float = 0.0
    reports: Mapping[str, Mapping[str, Status] | None] = field(default_factory=dict)
    roles: Roles = field(default_factory=dict)
    progress: Progress | None = None
    result: Result | None = None
    revisions: Sequence[Mapping[str, Range]] = ()
    sensors: Sequence[SensorRow] = ()
    streams: Mapping[str, Stream] = field(default_factory=dict)  # by topic


class Board:
    """The node writes to it, and the server's threads take snapshots."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reports: dict[str, tuple[float, Mapping[str, Status]]] = {}
        self._buffers: dict[str, Buffer] = {}
        self._revisions = deque[Mapping[str, Range]](maxlen=MOST_REVISIONS)
        self.now, self.roles, self.sensors = -math.inf, Roles(), list[SensorRow]()
        self.progress: Progress | None = None
        self.result: Result | None = None

    def report(self, node: str, statuses: Mapping[str, Status]) -> None:
        """Take a node's diagnostics."""
        with self._lock:
            self._reports[node] = time.monotonic(), statuses

    def revise(self, result: Result | None) -> None:
        """Take the identifier's latest, or None once it has been reset."""
        with self._lock:
            self.result = result
            if not result:
                self._revisions.clear()
            elif not self._revisions or figures_of(result) != self._revisions[-1]:
                self._revisions.append(figures_of(result))

    def listen_to(self, topics: Mapping[str, Sequence[Signal]]) -> None:
        """Keep these signals from now on. A topic without any is kept for its times."""
        with self._lock:
            old, self._buffers = self._buffers, {}
            for topic, signals in topics.items():
                own = old.get(topic) or Buffer(topic, (), window=KEPT, capacity=MOST_MESSAGES)
                own.widen(signals)
                self._buffers[topic] = own

    def add(self, topic: str, message: Any, received: float) -> None:
        """Keep a message. Raise SignalError if its type lacks a signal."""
        with self._lock:
            if topic in self._buffers:
                self._buffers[topic].add(message, received)

    def advance(self, now: float) -> None:
        """Note the time. If the clock has been set back, the samples start anew."""
        with self._lock:
            for buffer in self._buffers.values() if now < self.now else ():
                buffer.clear()
            self.now = now

    def snapshot(self) -> Snapshot:
        """Return all that it has."""
        with self._lock:
            heard = time.monotonic() - GONE_AFTER
            return Snapshot(
                self.now,
                {node: own if at > heard else None for node, (at, own) in self._reports.items()},
                self.roles,
                self.progress,
                self.result,
                list(self._revisions),
                self.sensors,
                {topic: each.stream(self.now - KEPT) for topic, each in self._buffers.items()},
            )


def figures_of(result: Result) -> Mapping[str, Range]:
    """Return a base's figures, or else each channel's gain and rise time."""
    if result.base:
        return result.base.figures
    return {
        f"{channel.input} → {channel.output}, {title}": figure
        for channel in result.channels
        for title, figure in (("gain", channel.gain), ("rise time, s", channel.rise_time))
    }
