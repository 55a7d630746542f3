"""Which topics are a base's sensors, for a running robot and for a bag alike."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from multirate_id.base.data.bag_reading import TF, is_tf
from multirate_id.base.data.choosing import COMMANDS, FILTERED, FLAGS, OPTICAL, OUTSIDE, nearest
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.roles import (
    FIELDS,
    SCAN_TYPE,
    Roles,
    free_role,
    of_topic,
    plain_type,
    renamed,
    roles_of,
    sources_in,
)
from multirate_id.base.data.wheels import JOINTS_TYPE, of_joints
from multirate_id.errors import SettingsError, suggest

POSES = re.compile(rf"{OUTSIDE.pattern}|vrpn|(^|/)(pose|robot_pose|tracked_pose|pf/.*pose)$")
OWN = re.compile(r"estimator/(odometry|global|fix|twist|set_pose)$")
MEASURED_TWIST = "geometry_msgs/TwistWithCovarianceStamped"  # no base takes it as a command
TF_TYPE = "tf2_msgs/TFMessage"
SENSOR_TYPES = {SCAN_TYPE, JOINTS_TYPE, TF_TYPE}.union(*FIELDS.values())
NO_BASE = (
    "Nothing shows how far a base drives. That needs an odometry, a twist, the wheels' "
    "joint_states, a lidar or a pose."
)
_IN_TF = re.compile(r"/tf:.*→(.*)\.(x|y|yaw)")
_TRANSFORM = {"x": "translation.x", "y": "translation.y", "yaw": "rotation.yaw"}


@dataclass(frozen=True)
class Offer:
    """What there is to choose from.

    `joints` has each JointState's names, and `odom_child` the frame that tf moves in `odom`.
    """

    types: Mapping[str, str]  # by topic
    joints: Mapping[str, Sequence[str]] = field(default_factory=dict)
    odom_child: str = ""
    filtered: frozenset[str] = frozenset()  # topics that a filter is known to publish

    def of(self, *kinds: str) -> list[str]:
        """Return the topics of these types."""
        return sorted(topic for topic, kind in self.types.items() if plain_type(kind) in kinds)

    def except_for(self, topics: Iterable[str]) -> Offer:
        """Return it without these topics."""
        gone = set(map(_plain, topics))
        types = {topic: kind for topic, kind in self.types.items() if _plain(topic) not in gone}
        return replace(self, types=types, odom_child="" if "tf" in gone else self.odom_child)


def odom_child(frames: Frames) -> str:
    """Return the frame whose parent is `odom`: the only one, or the one that carries the base."""
    found = [f for f, parent in frames.parents.items() if parent.rpartition("/")[2] == "odom"]
    if len(found) > 1:
        found = [each for each in frames.lineage(frames.base()) if each in found]
    return found[0] if len(found) == 1 else ""


def shows_distance(roles: Roles) -> bool:
    """Tell whether these sensors are enough for an odometry."""
    kinds = {source.kind for source in sources_in(roles)}
    return bool(kinds & {"odometry", "wheel", "witness", "scan", "pose"})


def find_roles(
    offer: Offer, calibrated: Mapping[str, str], named: Sequence[str], without: Iterable[str]
) -> Roles:
    """Return the signals to fuse, by role.

    Args:
        offer: The topics.
        calibrated: A calibration's roles, which keep their names. Only poses and GPS receivers are
            then found besides, since those never move the odometry.
        named: The topics that the user chose. If there are any, no others are found.
        without: Topics to leave out.

    Raises:
        SettingsError: There are several bases, or a named topic is no sensor.
    """
    left_out = {_plain(topic) for topic in without}
    chosen = {_plain(topic) for topic in named}
    roles = roles_of(
        source
        for source in sources_in(live_roles(calibrated))
        if _plain(source.topic) not in left_out and (not named or _plain(source.topic) in chosen)
    )
    offer = offer.except_for([*left_out, *(source.topic for source in sources_in(roles))])
    if named:
        found = [_named(offer, topic) for topic in offer.types if _plain(topic) in chosen]
    else:
        found = _found(offer, has_odometry=bool(calibrated))
        found = [each for each in found if not calibrated or each[0] in ("pose", "gps")]
    for kind, own in found:
        roles |= renamed(own, kind, free_role(kind, [*calibrated, *roles]))
    return roles


def chosen_roles(offer: Offer, topics: Mapping[str, Sequence[str]]) -> Roles:
    """Return the roles of topics that are given by their kind. Raise SettingsError for a misfit."""
    roles: Roles = {}
    for kind, names in topics.items():
        types = [SCAN_TYPE] if kind == "scan" else list(FIELDS[kind])
        fitting = {_plain(topic): topic for topic in offer.of(*types)}
        for name in names:
            if _plain(name) not in fitting:
                raise SettingsError(
                    f"{FLAGS[kind]} {name} is no topic with messages of {' or '.join(types)}. "
                    f"{suggest(name, fitting.values())} For another type, name its fields with "
                    "--signal."
                )
            roles |= renamed(
                _as(kind, offer, fitting[_plain(name)])[1], kind, free_role(kind, roles)
            )
    return roles


def live_roles(calibrated: Mapping[str, str]) -> Roles:
    """Return those of a calibration's roles that a message can give."""
    roles: Roles = {}
    for role, name in calibrated.items():
        if in_tf := _IN_TF.fullmatch(name):
            roles |= _in_tf(TF, in_tf[1]) if role.startswith("odometry.") else {}
        elif ":" in name or (role.startswith("scan") and "/" in name):
            roles[role] = name
    return roles


def _found(offer: Offer, *, has_odometry: bool) -> list[tuple[str, Roles]]:
    """Return each sensor that is on offer, with its kind."""
    offer = offer.except_for(topic for topic in offer.types if OWN.search(topic))
    odometries = [t for t in offer.of("nav_msgs/Odometry", MEASURED_TWIST) if not OUTSIDE.search(t)]
    raw = [t for t in odometries if not (FILTERED.search(t) or t in offer.filtered)]
    wheels = [topic for topic in raw if not OPTICAL.search(topic)]
    if not has_odometry:
        _require_one_base(wheels)
    like = nearest(wheels or odometries, "") if odometries else ""
    found = [_as("odometry", offer, topic) for topic in _ordered(raw, like)]
    if not wheels:
        joints = (of_joints(topic, offer.joints.get(topic, ())) for topic in offer.of(JOINTS_TYPE))
        if offer.odom_child and not odometries:
            tf = next((each for each in offer.types if f"/{each}".endswith(TF)), TF)
            found.append(("odometry", _in_tf(tf, offer.odom_child)))
        elif odometries and not raw:
            found.append(_as("odometry", offer, like))  # the base offers no other
        else:
            found += [("wheel", roles) for roles in joints if roles][:1]
    if commands := [t for t in offer.of(*FIELDS["command"]) if COMMANDS.search(t)]:
        found.append(_as("command", offer, nearest(commands, like)))
    poses = [t for t in offer.of(*FIELDS["pose"]) if POSES.search(t)]
    others = {
        "gyro": offer.of(*FIELDS["gyro"]),
        "scan": offer.of(SCAN_TYPE),
        "pose": poses,
        "gps": offer.of(*FIELDS["gps"]),
    }
    for kind, topics in others.items():
        if kind in ("pose", "gps"):
            topics = [t for t in topics if not (FILTERED.search(t) or t in offer.filtered)]
        found += [_as(kind, offer, topic) for topic in _ordered(topics, like)]
    return found


def _named(offer: Offer, topic: str) -> tuple[str, Roles]:
    kind = plain_type(offer.types[topic])
    if kind == JOINTS_TYPE:
        return "wheel", of_joints(topic, offer.joints.get(topic, ()))
    if is_tf(kind):
        return "odometry", _in_tf(topic, offer.odom_child) if offer.odom_child else {}
    sources = [name for name, kinds in FIELDS.items() if kind in kinds] + ["scan"] * (
        kind == SCAN_TYPE
    )
    if kind in FIELDS["command"] and not COMMANDS.search(topic):
        sources = ["odometry"] if kind in FIELDS["odometry"] else sources
    if kind == "nav_msgs/Odometry" and OUTSIDE.search(topic):
        sources = ["pose"]
    if not sources:
        known = [plain for kinds in FIELDS.values() for plain in kinds]
        raise SettingsError(f"{topic} is a {kind}, which cannot be fused. {suggest(kind, known)}")
    return _as(sources[0], offer, topic)


def _as(kind: str, offer: Offer, topic: str) -> tuple[str, Roles]:
    return kind, {kind: topic} if kind == "scan" else of_topic(kind, topic, offer.types[topic])


def _in_tf(topic: str, child: str) -> Roles:
    return {
        f"odometry.{part}": f"{topic}:transforms[{child}].transform.{field}"
        for part, field in _TRANSFORM.items()
    }


def _ordered(topics: list[str], like: str) -> list[str]:
    """Return the most likely first, which gets a calibration's figures and the plain role."""
    first = [nearest(topics, like)] if topics else []
    return first + [topic for topic in topics if topic not in first]


def _require_one_base(odometries: list[str]) -> None:
    """Raise SettingsError if the odometries are of several robots.

    Two robots publish the same names in two namespaces.
    """
    for topic in odometries:
        _, _, inside = _plain(topic).partition("/")
        twins = [t for t in odometries if inside and _plain(t).partition("/")[2] == inside]
        if len(twins) > 1:
            raise SettingsError(
                f"Which base is meant: that of {' or '.join(twins)}? Start in its namespace, or "
                "name its topics in 'sensors'."
            )


def _plain(topic: str) -> str:
    return topic.lstrip("/")
