"""Whether a recording is of a mobile base, from what it holds."""

from multirate_id.base.data.roles import (
    FIELDS,
    ODOMETRY_TYPE,
    POSE,
    SCAN_TYPE,
    of_columns,
    plain_type,
)
from multirate_id.recordings import Topic
from multirate_id.recordings.suggestion.signals import varying

OFF_THE_FLOOR = "linear.z", "angular.x", "angular.y"  # of a twist that only flyers are sent


def is_mobile_base(topics: list[Topic]) -> bool:
    """Tell whether `calibrate` finds, unaided, a sensor of the place and another source."""
    columns = [name for each in topics if each.type == "column" for name in varying(each.stream)]
    if columns:
        roles = of_columns(columns)
        has_pose = any(all(f"{s}.{part}" in roles for part in POSE) for s in ("pose", "odometry"))
        return "command.vx" in roles and (has_pose or "odometry.vx" in roles)
    types = {plain_type(each.type) for each in topics if each.count}
    commands = (each for each in topics if plain_type(each.type) in FIELDS["command"])
    moved = [name for each in commands for name in varying(each.stream)]
    if any(name.endswith(OFF_THE_FLOOR) for name in moved):
        return False
    if moved:
        return bool(types & {*FIELDS["pose"], SCAN_TYPE})
    return {ODOMETRY_TYPE, SCAN_TYPE} <= types
