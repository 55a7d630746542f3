"""A topic's samples: collected in a bounded Buffer, handed on as an immutable Stream."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multirate_id.errors import MissingElementError
from multirate_id.numerics import Array
from multirate_id.signals.names import Signal, frames_in, header_stamp


@dataclass(frozen=True)
class Stream:
    """Samples of one source, in order of arrival. Times are in seconds."""

    topic: str
    names: tuple[str, ...]
    received: Array  # (N,)
    stamps: Array  # (N,), NaN without a header
    values: Array  # (N, len(names)), NaN where a message lacked the value
    notes: tuple[str, ...] = ()


class Buffer:
    """The last `window` seconds of a topic's signals, and at most `capacity` messages.

    The last message before the window stays too, because a command holds until the next one.
    """

    def __init__(
        self,
        topic: str,
        signals: Sequence[Signal],
        *,
        window: float = math.inf,
        capacity: float = math.inf,
    ) -> None:
        self.topic, self.signals = topic, tuple(signals)
        self.window, self.capacity = window, capacity
        self.total = 0  # messages ever added
        self.missing: MissingElementError | None = None  # the last such fault
        self._rows, self._width = array("d"), len(signals) + 2

    def __len__(self) -> int:
        return len(self._rows) // self._width

    def add(self, message: Any, received: float) -> list[float]:
        """Keep a message's signals and return them. Raise SignalError if its type lacks one."""
        values = []
        for signal in self.signals:
            try:
                values.append(signal.read(message))
            except MissingElementError as error:
                self.missing = error.with_traceback(None)
                values.append(math.nan)
        stamp = header_stamp(message)
        if frames_in(message) and self.signals:
            pairs = zip(self.signals, values, strict=True)
            if not (read := [signal for signal, value in pairs if not math.isnan(value)]):
                return values  # it is from another publisher of tf
            stamp = header_stamp(read[0].transform_in(message))
        self._rows.extend((received, stamp, *values))
        self.total += 1
        if self.total % 256 == 0 and min(self.window, self.capacity) < math.inf:
            self.drop_before(received - self.window)
        return values

    def widen(self, signals: Sequence[Signal]) -> None:
        """Keep these signals too from now on."""
        known = {signal.name for signal in self.signals}
        new = [signal for signal in signals if signal.name not in known]
        rows = np.array(self._rows).reshape(-1, self._width)
        self._rows = array("d", np.pad(rows, ((0, 0), (0, len(new))), constant_values=np.nan).flat)
        self.signals, self._width = (*self.signals, *new), self._width + len(new)

    def drop_before(self, time: float) -> None:
        """Forget older messages, but for the last of them."""
        older = self._count_before(time)
        del self._rows[: int(max(older - 1, len(self) - self.capacity, 0)) * self._width]

    def clear(self) -> None:
        """Forget every message."""
        del self._rows[:]
        self.missing = None

    def stream(self, since: float = -math.inf) -> Stream:
        """Return a copy of the messages from the last one before `since`."""
        first = max(self._count_before(since) - 1, 0)
        rows = np.array(self._rows[first * self._width :]).reshape(-1, self._width)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        names = tuple(signal.name for signal in self.signals)
        notes = (str(self.missing),) if self.missing and np.isnan(rows[:, 2:]).any() else ()
        return Stream(self.topic, names, rows[:, 0], rows[:, 1], rows[:, 2:], notes)

    def _count_before(self, time: float) -> int:
        return bisect_left(range(len(self)), time, key=lambda row: self._rows[row * self._width])
