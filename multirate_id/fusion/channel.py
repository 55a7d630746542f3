"""What the filter keeps of each thing that it measures."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

from multirate_id.sensors.samples import GATE
from multirate_id.sensors.sensor import Sensor

SampleT = TypeVar("SampleT")
AVERAGED = 5.0  # seconds, of the statistics


@dataclass
class Entry(Generic[SampleT]):
    """A sample in its tick. It counts in the statistics once, however often the tick is run."""

    sample: SampleT
    is_new: bool = True
    is_refused: bool = False


class Channel:
    """A sensor's statistics, as PX4's EKF2 reports them, and when it was not believed."""

    def __init__(self, sensor: Sensor, name: str) -> None:
        self.sensor, self.name = sensor, name
        self.innovation = self.variance = math.nan  # of the last sample
        self.test_ratio, self.fused = 0.0, 1.0  # recent means; the ratio is 1 at the gate
        self._distrusted = math.inf, -math.inf

    def note(self, innovation: float, variance: float, *, is_fused: bool) -> None:
        """Count one sample."""
        weight = min(max(self.sensor.period, 0.02) / AVERAGED, 0.2)
        self.innovation, self.variance = innovation, variance
        self.test_ratio += weight * (min(innovation**2 / variance / GATE**2, 10) - self.test_ratio)
        self.fused += weight * (is_fused - self.fused)

    def distrust(self, since: float, until: float) -> None:
        """Leave out the samples between two times."""
        first, last = self._distrusted
        self._distrusted = min(first, since) if since <= last else since, max(until, last)

    def trust(self) -> None:
        """Take back the last distrust."""
        self._distrusted = math.inf, -math.inf

    def is_trusted(self, time: float) -> bool:
        """Tell whether a sample of this time is fused."""
        return not self._distrusted[0] <= time <= self._distrusted[1]
