"""A pose in a fixed frame, from a localiser, SLAM or motion capture."""

import math
from collections.abc import Iterator
from typing import Any

from multirate_id.base.data.roles import POSE, Source
from multirate_id.planar import Pose
from multirate_id.sensors.samples import Fix
from multirate_id.sensors.sensor import Context, Sensor, Values, all_finite

UNSTATED = 0.02, 0.02, 0.02  # deviations in m and rad, of a pose that states none
PLACES = 0, 7, 35  # of x, y and yaw in a covariance


class PoseSensor(Sensor):
    """A localiser publishes only while the robot moves, so its silence is no fault."""

    is_periodic = False

    def __init__(self, source: Source, context: Context) -> None:
        super().__init__(source, context)
        self._mount = Pose(complex(self.value("x"), self.value("y")), self.value("yaw"))
        self._last: tuple[float, ...] = ()

    def read(self, message: Any) -> Values:
        values = dict(super().read(message))
        covariance = getattr(getattr(message, "pose", None), "covariance", None)
        if values and covariance is not None:
            values["variances"] = [float(covariance[k]) for k in PLACES]
        return values

    def measure(self, time: float, values: Values) -> Iterator[Fix]:
        stated = tuple(values.get(part, math.nan) for part in POSE)
        if stated == self._last or not all_finite(stated):  # a copy says nothing new
            return
        self._last = x, y, yaw = stated
        deviations = tuple(
            math.sqrt(variance) if least**2 < variance < 1e6 else least
            for variance, least in zip(values.get("variances", [0.0] * 3), UNSTATED, strict=True)
        )
        marker = Pose(complex(x, y), yaw)
        body = (marker.mirrored() if self.value("roll") else marker).then(self._mount.inverse())
        yield Fix(time - self.value("delay"), body.place, body.yaw, deviations)
