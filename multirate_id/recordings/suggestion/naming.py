"""What a signal's type and name say of its part in a recording."""

import re
from enum import IntEnum, auto
from functools import cache

import numpy as np

from multirate_id.numerics import Array


def _any_of(parts: str, words: str) -> re.Pattern[str]:
    """Match the `words` of a plain name whole, and the `parts` at either end of a word.

    So `cmdvel` has a velocity, but `controller` has no roll, and `maximum` no IMU.
    """
    return re.compile(rf"\b({parts})|({parts})s?\b|\b({words})\b")


_ASKED = "cmd|command|commanded"
_WANTED = "setpoint|target|desired|des|dem|demand|tar|ref|reference|sp|set|goal"
_SEEN = "measured|meas|actual|act|real|feedback|fb|est|estimated|state"
_COMMAND = _any_of(
    "cmd|command|control input|throttle|pwm|duty|actuator (controls|motors)", "u|ctrl"
)
_TARGET = _any_of("setpoint|set point|target|desired|referen", _WANTED)
_EFFORT = _any_of(
    "torque|force|thrust|steer|input|volt|effort|motor|drive|servo|heater|valve|pump|brake"
    "|aileron|elevator|rudder",
    "in|gas|power|tau",
)
_MEASURED = _any_of(
    "measur|actual|feedback|sensor|encoder|odom|imu|gyro|accel|state|estimat|output|mocap|vicon"
    r"|^y( \d+)?$",
    "out|meas|enc|acc|fb|real|gyr|gps|a[xyz]",
)
_MOTION = _any_of(
    "vel|speed|wheel|angle|rate|pos|rpm|current|yaw|pitch|roll|count|heading|temperature",
    "[vw][xyz]?|ticks?|qd?|[xz]|hdg|lat|lon|omega|theta|phi|psi",
)
_NO_SIGNAL = _any_of(
    r"^(tf|clock|rosout|diagnostics|joy)\b|stamp|innovation|variance|layout|battery|magnetic|rssi",
    "seq|times?|err|errors?|usage|id|idx|index|gear|mode|status",
)
_SWITCH = _any_of("enable|safety|flag|armed|valid|active|button|stop", "ok|on|has|is")
_COMMAND_TYPES = re.compile(r"/(Twist(Stamped)?|AckermannDrive(Stamped)?)$")
_SENSOR_TYPES = re.compile(r"^(nav|sensor|tf2|diagnostic)_msgs/|/Pose|WithCovariance")
_GEOMETRIC = re.compile(r":(?:pose\.|twist\.)*((?:position|orientation|linear|angular)\.\w+)$")
_UNIT = re.compile(r"\s*(\(.*\)|\[(m|rad)\])$")
_PART = re.compile(r"\b(left|right|front|rear|\d+)\b")
HELD = 0.93  # the share of repeats in a command that is set by hand


class Role(IntEnum):
    """What a signal's type and name make of it; the later, the more surely a command."""

    SENSOR = auto()
    UNKNOWN = auto()
    TARGET = auto()  # beside any of the next, an outer loop's
    EFFORT = auto()  # such as a torque, which may be commanded or measured
    COMMAND = auto()
    MOTION_COMMAND = auto()  # a twist or an Ackermann drive


@cache
def plain(name: str) -> str:
    """Return a name's words and numbers in lower case, with a space between each two."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", name)).lower()


def role_of(name: str, type: str, values: Array) -> Role | None:
    """Return a signal's role, or None for a flag, a counter, a loop's error and the like."""
    whole, field = plain(name), plain(name.rpartition(":")[2])
    is_flag = set(np.unique(values)) <= {0, 1} and (
        _SWITCH.search(whole) or not _COMMAND.search(whole)
    )
    if is_flag or _NO_SIGNAL.search(whole) or type.endswith("/Bool"):
        return None
    if _COMMAND_TYPES.search(type) and (_COMMAND.search(whole) or "Ackermann" in type):
        return Role.MOTION_COMMAND
    telling = field if _MEASURED.search(field) else whole  # `command:measured` is a sensor
    if _COMMAND.search(telling):
        return Role.COMMAND
    if _TARGET.search(whole):
        return Role.TARGET
    if _SENSOR_TYPES.search(type) or (_MEASURED.search(whole) and not _EFFORT.search(field)):
        return Role.SENSOR
    if _EFFORT.search(whole) and not _MEASURED.search(field):
        return Role.EFFORT
    # A speed that is set, unlike one that is measured, stays the same for long.
    moving = values[values != 0]
    is_set = len(moving) > 1 and np.mean(np.diff(moving) == 0) > HELD
    is_sensor = _MOTION.search(whole) or _MEASURED.search(whole)
    return Role.SENSOR if is_sensor and not is_set else Role.UNKNOWN


def is_surge(name: str, names: list[str]) -> bool:
    """Tell whether this is the forward speed u of a vessel, whose forces are called tau."""
    return plain(name) == "u" and any(plain(each).split()[:1] == ["tau"] for each in names)


def names_a_motion(name: str) -> bool:
    """Tell whether a name also suits a measurement."""
    return bool(_MOTION.search(plain(name)))


def quantity(name: str) -> tuple[str, ...]:
    """Return what is left of a name without words such as `desired` and `measured`.

    It is the same for twins: `des_vel` and `vel_meas`, or `ATT:DesRoll` and `ATT:Roll`. A field of
    a pose or a twist says it all, whatever its topic.
    """
    marks = f"{_ASKED}|{_WANTED}|{_SEEN}"
    if field := _GEOMETRIC.search(name):
        return tuple(field[1].split("."))
    return tuple(sorted(word for word in plain(name).split() if not re.fullmatch(marks, word)))


def share_a_part(first: str, second: str) -> bool:
    """Tell whether two names are of the same side, or have the same number."""
    own, other = (_PART.findall(plain(name.rpartition(":")[2])) for name in (first, second))
    return bool(own) and own == other


def heading_beside(name: str, names: list[str]) -> str | None:
    """Return the heading that belongs to a name, if that is of a place's x or y."""

    def words(name: str, *without: str) -> list[str]:
        return [word for word in plain(_UNIT.sub("", name)).split() if word not in without]

    *stem, last = words(name, "position", "pos", "translation") or [""]
    headings = [[*stem, word] for word in ("yaw", "theta", "heading")] if last in ("x", "y") else []
    return next((n for n in names if words(n, "orientation", "rotation") in headings), None)
