"""Which signal plays which role on a base, by a message's type or a column's name."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, count
from typing import NamedTuple, TypeVar

from multirate_id.errors import SettingsError, suggest

Roles = dict[str, str]  # signals by role, such as "odometry.vx"
ValueT = TypeVar("ValueT")
ROLES = (
    *("command.vx", "command.vy", "command.wz", "command.steering"),
    *("odometry.vx", "odometry.vy", "odometry.wz", "odometry.x", "odometry.y", "odometry.yaw"),
    *("gyro.wx", "gyro.wy", "gyro.wz", "gyro.ax", "gyro.ay", "gyro.az", "gyro.yaw"),
    *("pose.x", "pose.y", "pose.yaw", "witness.vx"),
    *("gps.latitude", "gps.longitude", "wheel.left", "wheel.right"),
)
POSE = "x", "y", "yaw"
IMU = "wx", "wy", "wz", "ax", "ay", "az"
WITNESSES = "scan", "pose", "gps", "witness"
SCAN_TYPE, ODOMETRY_TYPE = "sensor_msgs/LaserScan", "nav_msgs/Odometry"


class Source(NamedTuple):
    """One sensor, or the commands. The second of a kind has a `role` such as "gyro2"."""

    role: str
    signals: Mapping[str, str]  # by part, such as "vx"; a scan's only part is ""

    @property
    def kind(self) -> str:
        """Its role without the number."""
        return self.role.rstrip("0123456789")

    @property
    def is_witness(self) -> bool:
        """Whether it sees the base from outside. A robot may run without those that it had."""
        return self.kind in WITNESSES

    @property
    def topic(self) -> str:
        """Its topic, or its first column."""
        return next(iter(self.signals.values())).partition(":")[0]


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
    "odometry": {
        "nav_msgs/Odometry": _twist("twist.twist.") | _WITH_COVARIANCE,
        "geometry_msgs/TwistWithCovarianceStamped": _twist("twist.twist."),
        "geometry_msgs/TwistStamped": _twist("twist."),
        "geometry_msgs/Twist": _twist(""),
    },
    "gyro": {"sensor_msgs/Imu": _IMU},
    "pose": {
        "geometry_msgs/PoseStamped": _pose("pose.position", "pose.orientation"),
        "geometry_msgs/PoseWithCovarianceStamped": _WITH_COVARIANCE,
        "geometry_msgs/TransformStamped": _pose("transform.translation", "transform.rotation"),
        "geometry_msgs/Pose": _pose("position", "orientation"),
        "geometry_msgs/Pose2D": {"x": "x", "y": "y", "yaw": "theta"},
        "nav_msgs/Odometry": _WITH_COVARIANCE,
    },
    "gps": {"sensor_msgs/NavSatFix": {"latitude": "latitude", "longitude": "longitude"}},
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
    "vx": r"v|vx|speed|linear x|(forward|linear|lin)( vel| velocity)?|(?<=cmd )x",
    "vy": r"vy|linear y|(?<=cmd )y",
    "wz": r"w|wz|omega|yaw rate|(angular|ang)( vel| velocity)?( z)?|(?<=gyro )z",
    "steering": r"steer|steering|steering angle",
    "x": r"(?<!linear )(?<!angular )(?<!orientation )(?<!q )x",
    "y": r"(?<!linear )(?<!angular )(?<!orientation )(?<!q )y",
    "yaw": r"yaw|theta|th|heading",
}
SI_UNIT = re.compile(r"\s*[\[(](m|rad)(/s)?[\])]\s*$|_(mps|radps|m_s|rad_s|m|rad)$")
_OF_A_WHEEL = r"(?=.*\b(wheel|v|vel|velocity|speed|ticks?|encoder|enc)\b)(?!.*\b(cmd|command)\b)"
# Columns that count only together.
PAIRS = {
    "gps": {"latitude": r"\blat(itude)?( deg)?$", "longitude": r"\b(lon|lng|longitude)( deg)?$"},
    "wheel": {"left": rf"^{_OF_A_WHEEL}.*\b(l|left)\b", "right": rf"^{_OF_A_WHEEL}.*\b(r|right)\b"},
}
_VELOCITY = r"( (vel|velocity|speed))"
_TWIST = {"vx": r"^(twist )?linear x$", "wz": r"^(twist )?angular z$"}
# The same of columns that name no source, each for the first of these that has no signal yet.
UNOWNED = (
    (
        "pose",
        {
            "x": r"^(pos(ition)? )?x$",
            "y": r"^(pos(ition)? )?y$",
            "yaw": r"^(th|theta|yaw|heading)$",
        },
    ),
    ("command", _TWIST),
    ("odometry", _TWIST),
    (
        "odometry",
        {
            "vx": rf"^((forward|linear|lin|translational){_VELOCITY}|v|vx|velocity)$",
            "wz": rf"^((angular|ang|rotational|turn|yaw)({_VELOCITY}| rate)|w|wz|omega)$",
        },
    ),
)


def plain_type(name: str) -> str:
    """Return a message type's name as ROS 1 writes it."""
    return name.replace("/msg/", "/")


def of_topic(source: str, topic: str, kind: str) -> Roles:
    """Return the roles that a topic of this type has as that source, if any."""
    fields = FIELDS[source].get(plain_type(kind), {})
    return {f"{source}.{part}": f"{topic}:{field}" for part, field in fields.items()}


def of_source(roles: Mapping[str, ValueT], source: str) -> dict[str, ValueT]:
    """Return the roles, or the figures, of one source."""
    return {role: name for role, name in roles.items() if role.startswith(f"{source}.")}


def sources_of(roles: Iterable[str]) -> set[str]:
    """Return "odometry" for "odometry.vx", and so on."""
    return {role.partition(".")[0] for role in roles}


def sources_in(roles: Mapping[str, str]) -> list[Source]:
    """Return the roles grouped by their source."""
    groups: dict[str, dict[str, str]] = {}
    for role, name in roles.items():
        source, _, part = role.partition(".")
        groups.setdefault(source, {})[part] = name
    return [Source(*each) for each in sorted(groups.items())]


def roles_of(sources: Iterable[Source]) -> Roles:
    """Return the sources' signals by role."""
    return {
        f"{source.role}.{part}".rstrip("."): name
        for source in sources
        for part, name in source.signals.items()
    }


def free_role(kind: str, roles: Iterable[str]) -> str:
    """Return the first of "gyro", "gyro2" and so on that is not in use."""
    used, numbered = sources_of(roles), (f"{kind}{k}" for k in count(2))
    return next(role for role in chain([kind], numbered) if role not in used)


def renamed(entries: Mapping[str, ValueT], source: str, other: str) -> dict[str, ValueT]:
    """Return roles or figures, with one source's as those of another."""
    return {
        other + name[len(source) :] if name.partition(".")[0] == source else name: value
        for name, value in entries.items()
    }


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
    for source, parts in PAIRS.items():
        if len(lacking := [p for p in parts if f"{source}.{p}" not in roles]) == 1:
            raise SettingsError(
                f"One is not enough. Also give --signal {source}.{lacking[0]}=NAME."
            )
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
    bare = {f"gyro.{text}": name for name, text in words.items() if text in IMU}
    if len(bare) == len(IMU) and not of_source(roles, "gyro"):
        roles |= bare
    for source, patterns in (*PAIRS.items(), *UNOWNED):
        free = {name: text for name, text in words.items() if name not in roles.values()}
        group = {
            f"{source}.{part}": named[0]
            for part, pattern in patterns.items()
            if len(named := [name for name, text in free.items() if re.search(pattern, text)]) == 1
        }
        is_lacking = not of_source(roles, "odometry" if source == "wheel" else source)
        if len(group) == len(patterns) and is_lacking:
            roles |= group
    return roles


def _of_fields(columns: list[str]) -> Roles:
    """Return the roles that columns have by their fields.

    Columns called TOPIC:FIELD show their message's type, as a calibration's recording does.
    """
    roles: Roles = {}
    topics = list(dict.fromkeys(name.partition(":")[0] for name in columns if ":" in name))
    for source, kinds in FIELDS.items():
        options = [
            {role: name for role, name in of_topic(source, topic, kind).items() if name in columns}
            for topic in topics
            for kind in kinds
            if kind != "geometry_msgs/Pose2D"
            and (source == "command" or kind not in FIELDS["command"])
        ]
        # Odometry is known by its twist; a pose alone is a witness.
        options = [o for o in options if o and (source != "odometry" or "odometry.vx" in o)]
        options = [o for o in options if set(o.values()).isdisjoint(roles.values())]
        if options:
            roles.update(sorted(options, key=len)[-1])
    joints = [name for name in columns if re.fullmatch(r".*:position\[.*wheel.*\]", name)]
    if len(joints) == 2 and not of_source(roles, "odometry"):
        left, right = sorted(joints, key=lambda name: "left" not in name.lower())
        roles |= {"wheel.left": left, "wheel.right": right}
    return roles


def _words(name: str) -> str:
    """Return "cmd vel x" for cmdVel_x. A unit counts as a word unless it is the SI one."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", SI_UNIT.sub("", name))
    return " ".join(re.findall(r"[a-z]+", apart.lower()))


def _is_named(words: str, source: str, part: str) -> bool:
    sources = [name for name, known in SOURCE_WORDS.items() if re.search(rf"\b({known})\b", words)]
    if part == "steering" and not sources:
        sources = ["command"]
    words = re.sub(rf" ({SOURCE_WORDS[source]})$", "", words)  # as in v_cmd
    return sources == [source] and bool(re.search(rf"(^| )({QUANTITY_WORDS[part]})$", words))
