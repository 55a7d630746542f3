"""The tree of /tf and /tf_static: where sensors sit, and which frames move."""

import math
from array import array
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from multirate_id.base.data.motion import Mount
from multirate_id.base.data.roles import Roles
from multirate_id.numerics import Array
from multirate_id.signals.buffers import Stream
from multirate_id.signals.names import header_stamp

STILL = 1e-6  # metres, or of a quaternion; a transform that varies less is static
BASE_FRAMES = "base_link", "base_footprint"


class Header(NamedTuple):
    """The frames that a topic's messages name."""

    frame: str = ""
    child: str = ""


def header_of(message: Any) -> Header:
    """Return a message's frames, if it has any."""
    frame = getattr(getattr(message, "header", None), "frame_id", "")
    return Header(frame, getattr(message, "child_frame_id", ""))


class Frames:
    """Frames' names lose their leading slash. A frame keeps the first parent that it is given."""

    def __init__(self) -> None:
        self.parents: dict[str, str] = {}
        self._rows: dict[str, array[float]] = {}  # received, stamp, position, quaternion

    def add(self, message: Any, received: float) -> None:
        """Keep the transforms of a tf message."""
        for each in message.transforms:
            child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
            p, q = each.transform.translation, each.transform.rotation
            row = received, header_stamp(each), p.x, p.y, p.z, q.x, q.y, q.z, q.w
            usable = math.isfinite(sum(row)) and any((q.x, q.y, q.z, q.w))
            is_new = child not in self.parents and child not in self.lineage(parent)  # no loops
            if usable and (is_new or self.parents.get(child) == parent):
                self.parents[child] = parent
                self._rows.setdefault(child, array("d")).extend(row)

    def __contains__(self, frame: str) -> bool:
        return frame in self.parents or frame in self.parents.values()

    def lineage(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root."""
        line = [frame.lstrip("/")]
        while line[-1] in self.parents:
            line.append(self.parents[line[-1]])
        return line

    def base(self, stated: str = "") -> str:
        """Return the base's frame: the stated one, a conventional one, or the only moving one."""
        known = {*self.parents, *self.parents.values()}
        if stated.lstrip("/") in known:
            return stated.lstrip("/")
        for name in BASE_FRAMES:
            found = [frame for frame in known if frame.rpartition("/")[2] == name]
            if len(found) == 1:
                return found[0]
        moving = [frame for frame in self.parents if self.moves(frame)]
        return moving[0] if len(moving) == 1 else ""

    def moves(self, frame: str) -> bool:
        """Tell whether a frame moves in its parent."""
        return frame in self._rows and bool(np.ptp(self._table(frame)[:, 2:], axis=0).max() > STILL)

    def placements(self, roles: Roles, headers: Mapping[str, Header]) -> dict[str, Array]:
        """Return where the "gyro" and the "scan" sit on the base. `headers` are by topic."""
        topics = {role.partition(".")[0]: name.partition(":")[0] for role, name in roles.items()}
        own = {source: headers.get(topic, Header()) for source, topic in topics.items()}
        child = own.get("odometry", Header()).child
        base = self.base(child) or child
        found = {s: self.placement(own[s].frame, base) for s in ("gyro", "scan") if s in own}
        return {source: each for source, each in found.items() if each is not None}

    def placement(self, frame: str, base: str) -> Array | None:
        """Return a frame's 4×4 transform in the base, or None unless it is fixed to that."""
        own, other = self.lineage(frame), self.lineage(self.base(base) or base)
        common = next((each for each in own if each in other), None)
        if not frame or common is None:
            return None
        of_frame, of_base = own[: own.index(common)], other[: other.index(common)]
        if any(map(self.moves, of_frame + of_base)):
            return None
        return np.linalg.solve(self._chained(of_base), self._chained(of_frame))

    def stream(self, frame: str) -> Stream:
        """Return a frame's x, y and yaw in its parent."""
        table = self._table(frame)
        forwards = Rotation.from_quat(table[:, 5:]).apply([1, 0, 0])
        values = np.column_stack([table[:, 2:4], np.arctan2(forwards[:, 1], forwards[:, 0])])
        name = f"/tf:{frame}"
        names = tuple(f"{name}.{part}" for part in ("x", "y", "yaw"))
        return Stream(name, names, table[:, 0], table[:, 1], values)

    def _table(self, frame: str) -> Array:
        return np.array(self._rows[frame]).reshape(-1, 9)

    def _chained(self, line: list[str]) -> Array:
        whole = np.eye(4)
        for frame in line:
            row, step = self._rows[frame][:9], np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_quat(row[5:]).as_matrix(), row[2:5]
            whole = step @ whole
        return whole


def in_plane(placement: Array) -> tuple[Mount, bool]:
    """Return a 4×4 transform as a mount, and whether it is upside down."""
    yaw = float(np.arctan2(placement[1, 0], placement[0, 0]))
    return Mount(complex(*placement[:2, 3]), yaw), bool(placement[2, 2] < 0)
