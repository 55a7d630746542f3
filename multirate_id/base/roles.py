"""Which signal plays which role on a base, by a message's type or a column's name."""

import re
from collections.abc import Iterable, Mapping

from multirate_id.errors import SettingsError, suggest

Roles = dict[str, str]  # signals by role, such as "odometry.vx"
ROLES = (
    *("command.vx", "command.vy", "command.wz", "command.steering"),
    *("odometry.vx", "odometry.vy", "odometry.wz", "odometry.x", "odometry.y", "odometry.yaw"),
    *("gyro.wx", "gyro.wy", "gyro.wz", "gyro.ax", "gyro.ay", "gyro.az", "gyro.yaw"),
    *("pose.x", "pose.y", "pose.yaw", "witness.vx"),
)
POSE = "x", "y", "yaw"
IMU = "wx", "wy", "wz", "ax", "ay", "az"
SCAN_TYPE = "sensor_msgs/LaserScan"


def _twist(prefix: str) -> Roles:
    return {"vx": f"{prefix}linear.x", "vy": f"{prefix}linear.y", "wz": f"{prefix}angular.z"}


def _pose(place: str, rotation: str) -> Roles:
    return {"x": f"{place}.x", "y": f"{place}.y", "yaw": f"{rotation}.yaw"}


_WITH_COVARIANCE = _pose("pose.pose.position", "pose.pose.orientation")
_IMU = {f"w{axis}": f"angular_velocity.{axis}" for axis in "xyz"}
_IMU |= {f"a{axis}": f"linear_acceleration.{axis}" for axis in "xyz"} | {"yaw": "orientation.yaw"}
# For each source, the fields of each type that can serve as it.
FIELDS: Mapping[str, Mapping[str, Roles]] = {
    "command": {
        "geometry_msgs/Twist": _twist(""),
        "geometry_msgs/TwistStamped": _twist("twist."),
        "ackermann_msgs/AckermannDrive": {"vx": "speed", "steering": "steering_angle"},
        "ackermann_msgs/AckermannDriveStamped": {
            "vx": "drive.speed",
            "steering": "drive.steering_angle",
        },
    },
    "odometry": {"nav_msgs/Odometry": _twist("twist.twist.") | _WITH_COVARIANCE},
    "gyro": {"sensor_msgs/Imu": _IMU},
    "pose": {
        "geometry_msgs/PoseStamped": _pose("pose.position", "pose.orientation"),
        "geometry_msgs/PoseWithCovarianceStamped": _WITH_COVARIANCE,
        "geometry_msgs/TransformStamped": _pose("transform.translation", "transform.rotation"),
        "geometry_msgs/Pose": _pose("position", "orientation"),
        "geometry_msgs/Pose2D": {"x": "x", "y": "y", "yaw": "theta"},
        "nav_msgs/Odometry": _WITH_COVARIANCE,
    },
}
# A column's name is split into words. It needs a source's word, and must end in a quantity's.
SOURCE_WORDS = {
    "command": r"cmd|command|commanded",
    "odometry": r"odom|odometry",
    "gyro": r"gyro|imu",
    "pose": r"pose|mocap|vicon|amcl|map",
    "witness": r"lidar|gps|gnss|radar",
}
QUANTITY_WORDS = {
    "vx": r"v|vx|speed|linear x|(?<=cmd )x",
    "vy": r"vy|linear y|(?<=cmd )y",
    "wz": r"w|wz|omega|yaw rate|angular z|angular velocity z|(?<=gyro )z",
    "steering": r"steer|steering|steering angle",
    "x": r"(?<!linear )(?<!angular )(?<!orientation )(?<!q )x",
    "y": r"(?<!linear )(?<!angular )(?<!orientation )(?<!q )y",
    "yaw": r"yaw|theta|heading",
}


def plain_type(name: str) -> str:
    """Return a message type's name as ROS 1 writes it."""
    return name.replace("/msg/", "/")


def of_topic(source: str, topic: str, kind: str) -> Roles:
    """Return the roles that a topic of this type has as that source, if any."""
    fields = FIELDS[source].get(plain_type(kind), {})
    return {f"{source}.{part}": f"{topic}:{field}" for part, field in fields.items()}


def of_source(roles: Mapping[str, str], source: str) -> Roles:
    """Return the roles of one source."""
    return {role: name for role, name in roles.items() if role.startswith(f"{source}.")}


def sources_of(roles: Iterable[str]) -> set[str]:
    """Return "odometry" for "odometry.vx", and so on."""
    return {role.partition(".")[0] for role in roles}


def stated(entries: Iterable[str]) -> Roles:
    """Read entries of the form ROLE=NAME."""
    roles: Roles = {}
    for entry in entries:
        role, _, name = (part.strip() for part in entry.partition("="))
        if role not in ROLES or not name:
            raise SettingsError(
                f"--signal {entry} is not ROLE=NAME. {suggest(role, ROLES, most=30)}"
            )
        if role in roles or name in roles.values():
            raise SettingsError(f"--signal {entry} repeats a role or a signal; give each once.")
        roles[role] = name
    for source in ("pose", "odometry"):
        lacking = [f"{source}.{part}" for part in POSE if f"{source}.{part}" not in roles]
        if 0 < len(lacking) < len(POSE):
            raise SettingsError(f"A pose needs x, y and yaw. Also give --signal {lacking[0]}=NAME.")
    return roles


def of_columns(columns: Iterable[str]) -> Roles:
    """Return the roles that exactly one column of a table is named for."""
    columns = list(columns)
    roles = _of_fields(columns)
    taken = {name.partition(":")[0] for name in roles.values()}
    words = {name: _words(name) for name in columns if name.partition(":")[0] not in taken}
    for role in ROLES:
        source, _, part = role.partition(".")
        if role not in roles and part in QUANTITY_WORDS:
            found = [name for name, text in words.items() if _is_named(text, source, part)]
            if len(found) == 1:
                roles[role] = found[0]
    return roles


def _of_fields(columns: list[str]) -> Roles:
    """Columns called TOPIC:FIELD show their message's type, as a calibration's recording does."""
    roles: Roles = {}
    topics = list(dict.fromkeys(name.partition(":")[0] for name in columns if ":" in name))
    for source, kinds in FIELDS.items():
        options = [
            {role: name for role, name in of_topic(source, topic, kind).items() if name in columns}
            for topic in topics
            for kind in kinds
            if kind != "geometry_msgs/Pose2D"
        ]
        # Odometry is known by its twist; a pose alone is a witness.
        options = [o for o in options if o and (source != "odometry" or "odometry.vx" in o)]
        options = [o for o in options if set(o.values()).isdisjoint(roles.values())]
        if options:
            roles.update(sorted(options, key=len)[-1])
    return roles


def _words(name: str) -> str:
    """Return "cmd vel x" for cmdVel_x."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[a-z]+", apart.lower()))


def _is_named(words: str, source: str, part: str) -> bool:
    sources = [name for name, known in SOURCE_WORDS.items() if re.search(rf"\b({known})\b", words)]
    if part == "steering" and not sources:
        sources = ["command"]
    words = re.sub(rf" ({SOURCE_WORDS[source]})$", "", words)  # as in v_cmd
    return sources == [source] and bool(re.search(rf"(^| )({QUANTITY_WORDS[part]})$", words))
