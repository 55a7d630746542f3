"""Poses and twists on the floor. Places are complex: x + iy."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

AHEAD, SIDEWAYS, TURN = range(3)  # the places in a twist


class Twist(NamedTuple):
    """Forwards and to the left in m/s, and the yaw rate."""

    vx: float = 0.0
    vy: float = 0.0
    wz: float = 0.0

    @classmethod
    def along(cls, axis: int, value: float) -> Twist:
        """Return a twist of one axis."""
        return cls(*(value if k == axis else 0.0 for k in range(3)))

    @property
    def velocity(self) -> complex:
        """Both speeds as one."""
        return complex(self.vx, self.vy)

    def scaled(self, factor: float) -> Twist:
        """Return it with every axis multiplied."""
        return Twist(factor * self.vx, factor * self.vy, factor * self.wz)


class Pose(NamedTuple):
    """A place and a heading, or a move from one pose to another. Headings are not wrapped."""

    place: complex = 0j
    yaw: float = 0.0

    @property
    def facing(self) -> complex:
        """The unit vector of the heading."""
        return cmath.exp(1j * self.yaw)

    @property
    def travel(self) -> complex:
        """Of a short move: the distances ahead and to the left, along its middle heading."""
        return self.place * cmath.exp(-0.5j * self.yaw)

    def then(self, move: Pose) -> Pose:
        """Return the pose after a move that is given in this pose's frame."""
        return Pose(self.place + self.facing * move.place, self.yaw + move.yaw)

    def to(self, other: Pose) -> Pose:
        """Return the move from this pose to the other."""
        return Pose((other.place - self.place) / self.facing, other.yaw - self.yaw)

    def inverse(self) -> Pose:
        """Return the move that undoes this one."""
        return self.to(Pose())

    def mirrored(self) -> Pose:
        """Return it as seen from below."""
        return Pose(self.place.conjugate(), -self.yaw)

    def unwrapped(self, near: Pose) -> Pose:
        """Return it with whole turns added, so that its heading is nearest to the other's."""
        return Pose(self.place, near.yaw + math.remainder(self.yaw - near.yaw, math.tau))

    def after(self, first: Twist, last: Twist, seconds: float) -> Pose:
        """Return the pose after a twist that changes evenly."""
        turned = seconds * (first.wz + last.wz) / 2
        shift = seconds * (first.velocity + last.velocity) / 2
        return self.then(Pose(shift * cmath.exp(0.5j * turned), turned))
