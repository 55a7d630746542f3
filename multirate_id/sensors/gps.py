"""A GPS receiver, whose antenna may sit anywhere on the base."""

import math
from collections.abc import Iterator
from typing import Any

from multirate_id.base.data.roles import Source
from multirate_id.geodesy import LocalPlane, is_position
from multirate_id.sensors.samples import Fix
from multirate_id.sensors.sensor import Context, Sensor, Values

UNSTATED, LEAST = 2.5, 0.02  # deviations in m: of a fix that states none, and of any
PATIENCE = 3.0  # seconds; receivers miss a fix now and then


class Gps(Sensor):
    """A GPS receiver.

    Its fixes are in metres east and north of the context's `datum`, which the first one sets.
    """

    def __init__(self, source: Source, context: Context) -> None:
        super().__init__(source, context)
        self.altitude = math.nan
        self._last = math.nan, math.nan

    @property
    def timeout(self) -> float:
        return max(super().timeout, PATIENCE)

    def read(self, message: Any) -> Values:
        status = getattr(getattr(message, "status", None), "status", 0)
        covariance = getattr(message, "position_covariance", [0.0] * 9)
        return dict(super().read(message)) | {
            "has_fix": status >= 0,
            "variance": max(covariance[0], covariance[4]),
            "altitude": getattr(message, "altitude", math.nan),
        }

    def measure(self, time: float, values: Values) -> Iterator[Fix]:
        degrees = values.get("latitude", math.nan), values.get("longitude", math.nan)
        if not (values.get("has_fix", True) and is_position(*degrees)):
            return
        if degrees == self._last and any(self.context.twist):  # a copy of an old fix
            return
        self._last, self.altitude = degrees, values.get("altitude", math.nan)
        datum = self.context.datum = self.context.datum or LocalPlane(*degrees)
        variance, placed = values.get("variance", 0.0), self.placement(self.header.frame)
        deviation = max(math.sqrt(variance), LEAST) if 0 < variance < 1e8 else UNSTATED
        lever = 0j if placed is None else complex(*placed[:2, 3])
        place = complex(datum.place(*degrees))
        yield Fix(time - self.value("delay"), place, None, (deviation, deviation), lever)
