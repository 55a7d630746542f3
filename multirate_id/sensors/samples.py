"""What sensors measure, in the base's frame and on the filter's clock."""

from __future__ import annotations

from typing import NamedTuple

from multirate_id.planar import Pose, Twist

GATE = 4.0  # standard deviations; every test of an innovation uses it


class Increment(NamedTuple):
    """The travel along one axis between two times, in m or rad."""

    axis: int
    start: float
    stop: float
    travel: float
    variance: float  # of the sensor's white noise
    effort: float = 0.0  # the rate to which its slip is in proportion; 0 at rest
    distance: float = 0.0  # the sensor's forward travel meanwhile
    acceleration: float = 0.0
    passing: float = 0.0  # the variance of an error at its end, which the next one undoes

    def joined(self, later: Increment) -> Increment:
        """Return this one and the next as one."""
        return later._replace(
            start=self.start,
            travel=self.travel + later.travel,
            variance=self.variance + later.variance,
            distance=self.distance + later.distance,
        )


class Bridge(NamedTuple):
    """An odometry's whole move across a silence, whose way need not have been an arc."""

    start: float
    time: float
    move: Pose


class Match(NamedTuple):
    """The body's pose as seen from where it was at a key scan.

    The place is known only along the `directions`: two in a room, and one in a corridor.
    """

    time: float
    pose: Pose
    directions: tuple[complex, ...]
    variances: tuple[float, ...]  # along each direction, and then of the yaw
    is_key: bool  # whether the following matches refer to this scan
    rates: Twist = Twist()  # how the pose changes if both scans are later, per second
    delay: float = 0.0  # the part of the learnt one that its time allows for


class Fix(NamedTuple):
    """A place in a fixed frame, of a point that sits at `lever` on the base.

    The `deviations` are of errors that last, along x and y and of the yaw.
    """

    time: float
    place: complex
    yaw: float | None
    deviations: tuple[float, ...]
    lever: complex = 0j


class Heading(NamedTuple):
    """A compass's yaw, from a zero of its own."""

    time: float
    yaw: float


Sample = Increment | Bridge | Match | Fix | Heading


class Correction(NamedTuple):
    """The true rate is `scale` times the reading, less the `bias`, plus `veer` times the speed."""

    scale: float = 1.0
    bias: float = 0.0
    veer: float = 0.0


class RateErrors(NamedTuple):
    """How a sensor may err along one axis after its calibration, as standard deviations."""

    scale: float  # as a share
    slip: float = 0.0  # the share of a second's effort
    bias: float = 0.0  # per second
    drift: float = 0.0  # of the bias, per √s
    veer: float = 0.0  # rad per metre
    timing: float = 0.0  # seconds
