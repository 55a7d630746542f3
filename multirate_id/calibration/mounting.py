"""Where a lidar or a marker sits on the base."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from multirate_id.base.data.frames import in_plane
from multirate_id.model.ranges import Range, around
from multirate_id.numerics import Array
from multirate_id.planar import Pose


class Mounting(NamedTuple):
    """The sensor's pose in the base's frame."""

    pose: Pose = Pose()
    upside_down: bool = False

    def figures(self, role: str) -> dict[str, Range]:
        """Return it as a calibration states it."""
        (place, yaw), roll = self.pose, math.pi * self.upside_down
        values = {"x": place.real, "y": place.imag, "yaw": yaw, "roll": roll}
        return {f"{role}.{name}": around(value, 0.0) for name, value in values.items()}


def stated_mounting(placements: Mapping[str, Array]) -> Mounting:
    """Return where tf puts the lidar, or else the centre."""
    if "scan" not in placements:
        return Mounting()
    mount, upside_down = in_plane(placements["scan"])
    return Mounting(Pose(*mount), upside_down)
