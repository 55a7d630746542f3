"""Whether the robot could still stop inside its circle, and clear of all that the lidar shows."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import Places
from multirate_id.calibration.braking import Braking, Stop
from multirate_id.calibration.floor import Floor
from multirate_id.calibration.navigation import MEMORY, Navigation
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Twist

EDGE = 0.9  # of the radius; the rest is for the errors of the filter
RESERVE = 1.5  # on the braking distance
STILL, BRISK = 0.03, 0.1  # of the largest command, or of 1 m/s if that is less
NOISE = Twist(0.015, 0.015, 0.03)  # a velocity up to this is none, however low the commands
MOVED = 0.02  # m
SCAN_LATENCY = 0.2  # seconds by which a driver may hold a scan back
SPACING = 0.05  # m between the places of a way that are checked
DIRECTIONS = {AHEAD: 1 + 0j, SIDEWAYS: 1j}


class Objection(NamedTuple):
    """Why a command is not sent, and where the cause lies."""

    what: str
    place: complex


CIRCLE, OBSTACLE, BLIND = "the circle", "an obstacle", "floor that the lidar has not seen"


class Fence:
    """A circle about the start. `tops` are the largest commands. Without a `floor` it is blind."""

    def __init__(
        self, navigation: Navigation, floor: Floor | None, radius: float, tops: Twist, drive: str
    ) -> None:
        self.navigation, self.floor, self.radius, self.tops = navigation, floor, radius, tops
        self._steers_by_angle = drive == "steering_angle"
        self.now = 0.0
        self.braking = {axis: Braking() for axis in DIRECTIONS}
        self.gains = [1.0, 1.0, 1.0]  # the most motion per command; of an angle, per metre
        self.is_checked = False  # whether the robot is known to go the way that it is told
        self.is_oriented = True  # whether it is known which way the lidar faces
        self._sent = deque[tuple[float, Twist]]()
        self.unseen = 0.0  # metres commanded since the robot was last seen to move
        self.moved_at, self._moved_to = 0.0, 0j

    def sent(self, command: Twist) -> None:
        """Note a command."""
        if self._sent:
            since, last = self._sent[-1]
            self.unseen += abs(last.velocity) * (self.now - since)
        self._sent.append((self.now, command))
        while self._sent[0][0] < self.now - MEMORY:
            self._sent.popleft()
        place = self.navigation.pose.place
        # In the first moves it may stand long in its dead band, which a witness shows.
        is_watched = self.navigation.witnessed and not self.is_checked
        if abs(place - self._moved_to) > MOVED or is_watched:
            self.unseen, self.moved_at, self._moved_to = 0.0, self.now, place

    def recent_command(self, axis: int) -> float:
        """Return the size of the largest command that may still act."""
        return max((abs(command[axis]) for _, command in self._sent), default=0.0)

    def stopped(self, axis: int, stop: Stop, command: float) -> None:
        """Learn from a stop, before which the largest recent command had this size."""
        if min(abs(stop.speed), command) > max(BRISK * min(self.tops[axis], 1.0), 2 * NOISE[axis]):
            self.braking[axis].stops.append(stop)
            self.gains[axis] = max(self.gains[axis], abs(stop.speed) / command)

    def moves(self, axis: int, ago: float = 0.0) -> bool:
        """Tell whether the robot moves along an axis."""
        least = max(STILL * min(self.tops[axis] or self.tops[AHEAD], 1.0), NOISE[axis])
        return abs(self.navigation.velocity(axis, ago)) > least

    def past_start(self, axis: int) -> float:
        """Return how far the robot is from the start, along one of its own axes."""
        pose = self.navigation.pose
        return (pose.place / pose.facing / DIRECTIONS[axis]).real

    def room(self, headings: Array, *, on_seen_floor: bool = True) -> Array:
        """Return how far the robot could drive straight along each of these headings."""
        place, directions = self.navigation.pose.place, np.exp(1j * headings)
        own = place / directions
        half_chords = np.sqrt(((EDGE * self.radius) ** 2 - own.imag**2).clip(0))
        inside = (half_chords - own.real).clip(0)
        if not self.floor:
            return inside
        free = self.floor.free_ways(place, directions, on_seen_floor=on_seen_floor)
        return np.minimum(inside, free)

    def objection(self, command: Twist, way: float = 0.0) -> Objection | None:
        """Say why the robot might not stop in time after this command, held for so many metres."""
        pose, floor = self.navigation.pose, self.floor
        gap, nearest = floor.nearest(pose.place, floor.obstacles) if floor else (math.inf, 0j)
        if floor and gap < floor.clearance and (command.wz or not self.is_checked):
            return Objection(OBSTACLE, nearest)
        twists = [twist for twist in self._possible(command) if twist.velocity]
        if not twists:
            return None
        centres = self._stops(twists, way, self.now - self.navigation.time)
        outside = np.abs(centres) > max(EDGE * self.radius, abs(pose.place))
        if outside.any():
            return Objection(CIRCLE, complex(centres[outside.argmax()]))
        if not floor:
            return None
        centres = self._stops(twists, way, self.now - floor.time + SCAN_LATENCY)
        if not self.is_oriented:  # so it may go that far in any direction of the map
            length = np.abs(centres - pose.place).max()
            if gap - length < floor.clearance:
                return Objection(OBSTACLE, nearest)
            seen, unseen = floor.nearest(pose.place, floor.frontier)
            if seen < length:
                return Objection(BLIND, unseen)
        blocker = floor.blocker(pose.place, centres)
        if not blocker:
            return None
        return Objection(OBSTACLE if blocker.is_seen else BLIND, blocker.place)

    def _possible(self, command: Twist) -> list[Twist]:
        """Return what the command asks for, and what the robot still does."""
        asked = Twist(*(gain * value for gain, value in zip(self.gains, command, strict=True)))
        if self._steers_by_angle:
            asked = asked._replace(wz=asked.wz * asked.vx)
        present = (self.navigation.velocity(k) if self.moves(k) else 0.0 for k in range(3))
        return [asked, Twist(*present)]

    def _stops(self, twists: list[Twist], way: float, age: float) -> Places:
        """Return the places that it may pass, if what is known has this age."""
        return np.concatenate([arc for twist in twists for arc in self._arcs(twist, way, age)])

    def _arcs(self, twist: Twist, way: float, age: float) -> list[Places]:
        """Return the arcs along which the robot might come to a stop.

        The turn may end before the speed does, so it may also stop on a straighter way.
        """
        speed, pose = abs(twist.velocity), self.navigation.pose
        braking = math.hypot(*(self.braking[axis].distance(twist[axis]) for axis in DIRECTIONS))
        length = min(RESERVE * braking + self.unseen + speed * age + way, 4 * self.radius)
        count = min(int(length / SPACING) + 1, 200)
        along = length * np.arange(1, count + 1) / count
        direction = pose.facing * twist.velocity / speed
        bend = twist[TURN] / speed
        curvatures = [0.0]
        if abs(bend) * length**2 > SPACING:
            curvatures += [bend / 2, bend]
        arcs = []
        for curvature in curvatures:
            turned = np.exp(1j * curvature * along)
            chords = (turned - 1) / (1j * curvature) if curvature else along
            arcs.append(pose.place + direction * chords)
        return arcs
