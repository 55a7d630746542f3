"""Paths for Nav2 to follow, what stands beside them, and how a drive is scored."""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multirate_id.numerics import Array

Points = NDArray[np.complex128]

SPACING = 0.05  # metres between a path's poses, as from a planner on Nav2's default map
ROBOT_RADIUS, POST_RADIUS = 0.22, 0.1
SUDDEN_GAP = 0.8  # metres between the robot and a sudden obstacle as it appears
WATCHED = 4.0  # seconds after that


def traced(*pieces: tuple[float, float]) -> Points:
    """Return the path of these (length, turn) pieces. One of no length is a corner."""
    points, heading = [0j], 0.0
    for length, turn in pieces:
        count = round(length / SPACING)
        for step in range(count):
            points.append(points[-1] + cmath.rect(SPACING, heading + turn * (step + 0.5) / count))
        heading += turn
    return np.array(points)


@dataclass(frozen=True, eq=False)
class Course:
    """The robot starts at the path's first point."""

    path: Points
    start_yaw: float = 0.0
    posts: Points = field(default_factory=lambda: np.zeros(0, complex))
    sudden: bool = False  # the posts block the path, and appear only when the robot is near

    @property
    def headings(self) -> Array:
        """The path's direction at each point."""
        return np.angle(np.gradient(self.path))

    def clearance(self, positions: Points | complex) -> float:
        """Return the least gap between the robot and a post."""
        distances = np.abs(np.subtract.outer(positions, self.posts))
        return float(distances.min(initial=math.inf)) - ROBOT_RADIUS - POST_RADIUS

    def ranges(self, position: complex, angles: Array) -> Array:
        """Return what a lidar measures in these directions."""
        seen = np.outer(np.exp(-1j * angles), self.posts - position)
        inside = POST_RADIUS**2 - seen.imag**2
        hits = seen.real - np.sqrt(inside.clip(0))
        return np.where((inside > 0) & (hits > 0), hits, math.inf).min(axis=1, initial=math.inf)


def _between_posts() -> Course:
    """Three gates, each 0.2 m wider than the robot on either side."""
    path = traced((1.0, 0), (1.2, 1.0), (2.0, -2.0), (1.2, 1.0), (1.0, 0))
    gates = [32, 64, 96]
    across = 1j * np.gradient(path)[gates] / SPACING * (ROBOT_RADIUS + POST_RADIUS + 0.2)
    return Course(path, posts=np.concatenate([path[gates] + across, path[gates] - across]))


QUARTER = math.pi / 2
COURSES = {
    "bends": Course(traced((2.0, 0), (0.95, QUARTER), (1.0, 0), (0.95, -QUARTER), (1.8, 0))),
    "corner": Course(traced((2.5, 0), (0, -QUARTER), (2.5, 0)), start_yaw=QUARTER),
    "gates": _between_posts(),
    "sudden": Course(traced((7.0, 0)), posts=3.5 + 0.15j * np.arange(-10, 11), sudden=True),
}


class Score(NamedTuple):
    """One drive. Lengths are in metres."""

    arrived: bool
    seconds: float
    error: float  # RMS distance from the path
    clearance: float
    past_goal: float


def score(course: Course, positions: Points, seconds: float, arrived: bool) -> Score:
    """Score positions that are evenly spaced in time, from the start until the robot stands."""
    starts, pieces = course.path[:-1], np.diff(course.path)
    along = np.subtract.outer(positions, starts) / pieces
    errors = np.abs((along - along.real.clip(0, 1)) * pieces).min(axis=1)
    near_goal = positions[np.abs(positions - course.path[-1]) < 1.0]
    beyond = ((near_goal - course.path[-1]) * np.exp(-1j * course.headings[-1])).real
    return Score(
        arrived,
        seconds,
        float(np.sqrt(np.mean(errors**2))),
        course.clearance(positions),
        float(beyond.max(initial=0.0)),
    )
