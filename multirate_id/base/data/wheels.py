"""An odometry from the speeds or the ticks of a left and a right wheel."""

import re
from collections.abc import Sequence

from multirate_id.base.data.roles import Roles

JOINTS_TYPE = "sensor_msgs/JointState"
USUAL_SEPARATION = 0.4  # metres
_COUNTER = re.compile(r"tick|count|pos|angle|dist|travel", re.IGNORECASE)
_RATE = re.compile(r"vel|speed|rate|per|/s", re.IGNORECASE)
_NOT_DRIVEN = re.compile(r"caster|steer", re.IGNORECASE)
_NOT_METRES = re.compile(r"tick|count|angle|rad|rpm|deg|enc", re.IGNORECASE)


def is_counter(name: str) -> bool:
    """Tell by its name whether a wheel's signal is a running total, and not a speed."""
    field = name.rpartition(":")[2].partition("[")[0] if ":" in name else name
    return bool(_COUNTER.search(field)) and not _RATE.search(field)


def default_radius(name: str) -> float:
    """Return 1 for a table's column that seems to be in metres, and 0 for any other signal."""
    return 0.0 if ":" in name or _NOT_METRES.search(name) else 1.0


def of_joints(topic: str, names: Sequence[str]) -> Roles:
    """Return the roles of a left and a right wheel among a JointState's joints, if it has both."""
    wheels = [name for name in names if "wheel" in name.lower() and not _NOT_DRIVEN.search(name)]
    roles = {
        f"wheel.{side}": f"{topic}:position[{max(own)}]"  # of a front and a rear one, the rear
        for side in ("left", "right")
        if (own := [name for name in wheels if side in name.lower()])
    }
    return roles if len(roles) == 2 else {}
