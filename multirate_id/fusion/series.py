"""A signal's recent past, which can be read at any time."""

import bisect
from typing import Generic, TypeVar

from multirate_id.numerics import Array

ValueT = TypeVar("ValueT", float, Array)


class Series(Generic[ValueT]):
    """Linear between its points, and constant beyond them. It keeps `kept` seconds at least."""

    def __init__(self, time: float, value: ValueT, kept: float = 3.0) -> None:
        self._times, self._kept = [time], kept
        self._values: list[ValueT] = [value]

    @property
    def time(self) -> float:
        """The last point's."""
        return self._times[-1]

    @property
    def last(self) -> ValueT:
        """The last point's value."""
        return self._values[-1]

    def add(self, time: float, value: ValueT) -> None:
        """Add a point, unless it is no later than the last."""
        times = self._times
        if time <= times[-1]:
            return
        times.append(time)
        self._values.append(value)
        if times[1] < time - 2 * self._kept:
            old = bisect.bisect(times, time - self._kept) - 1
            del times[:old], self._values[:old]

    def at(self, time: float) -> ValueT:
        """Return the value at a time."""
        times, values = self._times, self._values
        after = bisect.bisect(times, time)
        if after in (0, len(times)):
            return values[max(after - 1, 0)]
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return values[after - 1] + share * (values[after] - values[after - 1])

    def change(self, start: float, stop: float) -> ValueT:
        """Return the later value less the earlier."""
        return self.at(stop) - self.at(start)
