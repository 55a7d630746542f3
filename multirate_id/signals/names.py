"""Signal names, `topic:field`, and the numbers that they name in a message.

Messages may come from rclpy or from a bag reader; only their attributes are used.
"""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from multirate_id.errors import MissingElementError, SignalError, suggest

ANGLES = ("roll", "pitch", "yaw")
LONGEST_LISTED = 32  # elements; longer arrays are images, scans and covariances
_TWIST = re.compile(r"(?:^|\.)(?:(linear|angular)|angular_velocity)\.([xyz])$")
_STEP = re.compile(r"(\w+)(?:\[([^\[\]]+)\])?(?:\.(?!$)|$)")


class Signal:
    """One number in a topic's messages, such as `/joint_states:velocity[wheel_left_joint]`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.topic, _, self.field = (part.strip() for part in name.partition(":"))
        matches = list(_STEP.finditer(self.field))
        if not (self.topic and matches and "".join(m[0] for m in matches) == self.field):
            raise SignalError(
                f"'{name}' is not a signal's name. Write topic:field, as in "
                "/odom:twist.twist.linear.x or /joint_states:velocity[0]."
            )
        self._steps: list[tuple[str, str | None]] = [(m[1], m[2]) for m in matches]
        self._frame = ""  # of tf, which its index gave first

    def read(self, message: Any) -> float:
        """Return the signal's value in this message."""
        value = self._walk(message, self._steps)
        if type(value) is float or isinstance(value, Real | np.bool_):
            return float(value)
        raise SignalError(f"{self.name} is not a number. {self._suggestion(message)}")

    def transform_in(self, message: Any) -> Any:
        """Return its own transform in a message of tf."""
        return self._walk(message, self._steps[:1])

    def write(self, message: Any, value: float) -> None:
        """Set the signal in a message, and lengthen an array that is too short for it."""
        parent, (name, index) = self._walk(message, self._steps[:-1]), self._steps[-1]
        if index is None or name not in _field_names(parent):
            self.read(message)
            if name not in _field_names(parent):
                raise SignalError(f"{self.name} is derived from a quaternion and cannot be set.")
            kind = type(getattr(parent, name))
            setattr(parent, name, kind(value if kind is float else round(value)))
            return
        items, names = getattr(parent, name), _element_names(parent)
        if not index.isdigit() or index in (names or ()):
            if names is None:
                raise SignalError(f"{self.name}: these elements have no names; give a number.")
            if index not in names:
                names.append(index)
            index = str(names.index(index))
        while len(items) <= int(index):
            items.append(0)
        items[int(index)] = type(items[0])(value if isinstance(items[0], float) else round(value))

    def _walk(self, message: Any, steps: list[tuple[str, str | None]]) -> Any:
        value = message
        for name, index in steps:
            parent, value = value, getattr(value, name, None)
            if value is None:
                if name not in ANGLES or not _is_quaternion(parent):
                    raise SignalError(
                        f"{self.topic} has no field '{self.field}'. {self._suggestion(message)}"
                    )
                value = _angle(parent, name)
            if index is not None:
                value = self._element(parent, value, index)
        return value

    def _element(self, parent: Any, items: Any, index: str) -> Any:
        """Return an array's element by its name or its number, or raise SignalError."""
        if isinstance(items, str) or not hasattr(items, "__len__"):
            raise SignalError(f"{self.name}: that field is no array; leave out [{index}].")
        frames = frames_in(parent)
        names = frames or _element_names(parent) or []
        wanted = index.lstrip("/") if frames else index
        if wanted in names:  # a joint may be called "1"
            position = names.index(wanted)
        elif index.isdigit():
            position = int(index)
            if position < len(frames):
                self._require_one_frame(frames[position])
        else:
            raise MissingElementError(f"{self.name}: {_none_is_named(index, tuple(names))}")
        if position >= len(items):
            raise MissingElementError(
                f"{self.name}: the array has only {len(items)} elements. Choose one that it has."
            )
        return items[position]

    def _require_one_frame(self, frame: str) -> None:
        self._frame = self._frame or frame
        if frame != self._frame:
            raise SignalError(
                f"{self.name} is now of the frame '{self._frame}', and now of '{frame}'. Name "
                f"the one that you mean, as in {self.topic}:transforms[{self._frame}]."
            )

    def _suggestion(self, message: Any) -> str:
        fields = list(numeric_fields(message))
        # Stamped types wrap the plain ones: Twist's linear.x is TwistStamped's twist.linear.x.
        tail = ".".join(self.field.split(".")[-2:])
        near = [f for f in fields if f".{f}".endswith(f".{tail}") or f.startswith(self.field)]
        advice = suggest(self.field, fields)
        if near:
            advice = "Did you mean " + " or ".join(f"'{field}'" for field in near[:4]) + "?"
        kind = type(message).__name__.rpartition("__")[2]
        return f"Its type is {kind}. {advice if fields else 'It holds no numbers.'}"


def by_topic(names: tuple[str, ...]) -> dict[str, list[Signal]]:
    """Parse signal names, and group them by topic."""
    groups: dict[str, list[Signal]] = {}
    for signal in map(Signal, names):
        groups.setdefault(signal.topic, []).append(signal)
    return groups


def twist_field(name: str) -> str:
    """Return the field of a Twist that a signal is, such as `linear.x`; or nothing."""
    found = _TWIST.search(name.partition(":")[2])
    return (
        f"{found[1] or 'angular'}.{found[2]}"
        if found and "accel" not in name.partition(":")[2]
        else ""
    )


def header_stamp(message: Any) -> float:
    """Return the header's stamp in seconds, or NaN if there is none."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return math.nan if stamp is None else float(stamp.sec + 1e-9 * stamp.nanosec)


def frames_in(message: Any) -> list[str]:
    """Return the frames that a message of tf places; none for any other message."""
    transforms = getattr(message, "transforms", ())
    return [t.child_frame_id.lstrip("/") for t in transforms if hasattr(t, "child_frame_id")]


def numeric_fields(message: Any, prefix: str = "") -> Iterator[str]:
    """List the fields that can be signals."""
    if _is_quaternion(message):
        yield from (prefix + angle for angle in ANGLES)
    names = frames_in(message) or _element_names(message) or []
    for name in _field_names(message):
        value = getattr(message, name)
        if name == "header" or "covariance" in name or isinstance(value, str | bytes):
            continue
        items = [(prefix + name, value)]
        if hasattr(value, "__len__"):
            labels = names if len(names) == len(value) else range(len(value))
            shown = labels if len(value) <= LONGEST_LISTED else ()
            items = [(f"{prefix}{name}[{label}]", value[i]) for i, label in enumerate(shown)]
        for path, item in items:
            if isinstance(item, Real | np.bool_):
                yield path
            else:
                yield from numeric_fields(item, path + ".")


def _field_names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", ())
    return [name for name in names if not name.startswith("_") and not name.isupper()]


def _element_names(message: Any) -> list[str] | None:
    names = getattr(message, "name", getattr(message, "joint_names", None))
    return names if isinstance(names, list) else None


def _is_quaternion(value: Any) -> bool:
    return all(hasattr(value, part) for part in "wxyz")


def _angle(q: Any, name: str) -> float:
    """Return a fixed-axis angle as tf does. An empty quaternion has none."""
    w, x, y, z = q.w, q.x, q.y, q.z
    size = w * w + x * x + y * y + z * z
    if not 0 < size < math.inf:
        return math.nan
    if name == "pitch":
        return math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x) / size)))
    if name == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


@lru_cache(maxsize=256)  # most messages on /tf lack any one frame, and a suggestion is slow
def _none_is_named(index: str, names: tuple[str, ...]) -> str:
    return f"no element is named '{index}'. {suggest(index, names)}"
