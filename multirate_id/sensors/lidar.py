"""A 2D lidar, whose scans are matched to a key scan as they come."""

import cmath
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.data.frames import in_plane
from multirate_id.base.data.motion import Places
from multirate_id.base.data.roles import Source
from multirate_id.base.data.scans import SHORTEST_PERIOD, thinned
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Pose, Twist
from multirate_id.sensors.key_scan import Found, KeyScan
from multirate_id.sensors.samples import Increment, Match, RateErrors
from multirate_id.sensors.sensor import Context, Sensor, Values, shrunk
from multirate_id.sensors.steps import Step
from multirate_id.sensors.sweep import Scan, SweepDirection

KEPT_OVERLAP = 0.75  # of a key scan's first; with less, the scan becomes the next key
FARTHEST = Pose(2 + 0j, 1.0)  # from a key scan
UNKNOWN = 1e4  # the variance along a corridor
STEEPEST = 0.2  # rad of its plane from the floor
JITTER = 0.003  # seconds, of a scan's time
WAITS_FOR_TF = 2.0  # seconds


class Seen(NamedTuple):
    """A scan's time, the base's pose by the key scan, and its pose by the filter."""

    time: float
    pose: Pose
    estimate: Pose


class Lidar(Sensor):
    """A key scan stays for as long as it matches well, so a parked robot does not wander.

    `path` is the base's pose by the matches alone. The last `is_sharp` unless it saw a corridor.
    """

    rank = 3

    def __init__(self, source: Source, context: Context) -> None:
        super().__init__(source, context)
        self.errors = dict.fromkeys(
            (AHEAD, SIDEWAYS, TURN), RateErrors(0.0, 0.02, timing=self.timing)
        )
        self._key: tuple[KeyScan, Scan] | None = None
        self._sweep: SweepDirection | None = None
        self._best_overlap, self.path, self.is_sharp = 0.0, Pose(), False
        self.delay = 0.0  # beyond the usual or the calibrated one, as the filter learns it
        self._calibrated_delay = self.figure("delay")  # a revision would count that twice
        self._move = Pose()  # between the last two scans
        self._last, self._began = Seen(-math.inf, Pose(), Pose()), math.inf

    def read(self, message: Any) -> Values:
        return {"scan": message}

    def measure(self, time: float, values: Values) -> Iterator[Increment | Match]:
        """Match a scan to the key scan, and yield the move and the match."""
        self._began = min(self._began, time)
        points, phases, sweep = _contents(values)
        # The stamp should be of the first beam, and no scan arrives before its last.
        usual = self._calibrated_delay.value if self._calibrated_delay else max(sweep - self.age, 0)
        time += sweep / 2 - usual - self.delay
        if time < self._last.time + SHORTEST_PERIOD or not (mounting := self._mounting()):
            return
        direction = self._sweep = self._sweep or SweepDirection(int(sweep > 0))
        scan = Scan(
            _on_base(points, *mounting), (sweep or self.period) * phases, self.context.twist
        )
        estimate, last = self.context.pose_at(time), self._last
        by_filter = last.pose.then(last.estimate.to(estimate))
        found = self._located(scan.deskewed(direction.best), by_filter, last.pose.then(self._move))
        self.is_sharp = bool(found and len(found.directions) > 1)
        if not (self._key and found):
            self._start_key(scan, direction.best, Seen(time, Pose(), estimate))
            yield Match(time, Pose(), (), (), is_key=True)
            return
        variances, before = self._variances(found, self._key[1], scan), direction.best
        direction.learn(self._key[1], scan, partial(_misfit, guess=found.pose))
        self._best_overlap = max(self._best_overlap, found.overlap)
        is_far = abs(found.pose.place) > FARTHEST.place.real or abs(found.pose.yaw) > FARTHEST.yaw
        is_key = is_far or found.overlap < KEPT_OVERLAP * self._best_overlap
        is_key |= direction.best != before
        rates = _relative_rates(self._key[1].twist, scan.twist, found.pose)
        match = Match(time, found.pose, found.directions, variances, is_key, rates, self.delay)
        step = Step(last.time, time, last.pose.to(found.pose))
        self.path, self._move = self.path.then(step.move), step.move
        yield from _increments(step, match)
        yield match
        self._last = Seen(time, found.pose, estimate)
        if is_key:
            self._start_key(scan, direction.best, Seen(time, Pose(), estimate))

    def note_revision(self) -> None:
        super().note_revision()
        self._key = None  # it was placed by the earlier mounting

    def _located(self, points: Places, by_filter: Pose, by_own_motion: Pose) -> Found | None:
        """Match a scan. If it fits badly, the other sensors may have misled the guess."""
        if not self._key:
            return None
        found = self._key[0].locate(points, by_filter)
        if found and found.overlap > KEPT_OVERLAP * self._best_overlap > 0:
            return found
        other = self._key[0].locate(points, by_own_motion)
        is_better = other and (not found or KEPT_OVERLAP * other.overlap > found.overlap)
        return other if is_better else found

    def _start_key(self, scan: Scan, direction: int, seen: Seen) -> None:
        self._key, self._last = (KeyScan(scan.deskewed(direction)), scan), seen
        self._best_overlap = 0.0

    def _variances(self, found: Found, key: Scan, scan: Scan) -> tuple[float, ...]:
        """Add what its time's jitter and a wrong sweep do while the robot moves."""
        assert self._sweep
        seconds = math.hypot(JITTER, self._sweep.error * float(np.ptp(scan.later)))
        turning = abs(scan.twist.wz - key.twist.wz) * seconds
        turning += self._sweep.stretch(scan) * abs(found.pose.yaw)
        driving = abs(scan.twist.velocity - key.twist.velocity) * seconds
        *along, of_yaw = found.variances
        return (*(each + driving**2 + turning**2 for each in along), of_yaw + turning**2)

    def _mounting(self) -> tuple[Pose, bool] | None:
        """Return where it sits and whether it is upside down, by tf and by the calibration."""
        placed, self.hindrance = self.placement(self.header.frame), ""
        if placed is None and not self.figure("yaw"):
            if self.heard > self._began + WAITS_FOR_TF:
                self.hindrance = (
                    f"tf does not say where its frame '{self.header.frame}' sits on the base. "
                    "Publish that static transform, or give a calibration."
                )
            return None
        if placed is not None and abs(placed[2, 2]) < math.cos(STEEPEST):
            self.hindrance = "It is tilted, so its scans do not show the motion on the floor."
            return None
        (place, yaw), upside_down = in_plane(np.eye(4) if placed is None else placed)
        stated = {"x": place.real, "y": place.imag, "yaw": yaw}
        for name, value in stated.items():
            if figure := self.figure(name):
                off = figure.value - value
                off = math.remainder(off, math.tau) if name == "yaw" else off
                stated[name] = (
                    figure.value if placed is None else shrunk(figure, figure.value - off)
                )
        mount = Pose(complex(stated["x"], stated["y"]), stated["yaw"])
        return mount, bool(self.value("roll", upside_down))


def _contents(values: Values) -> tuple[Places, Places, float]:
    """Return a scan's points, their places in its sweep, and the seconds of that."""
    if "points" in values:
        return values["points"], values["phases"], values["sweep"]
    scan = values["scan"]
    sweep = abs(scan.time_increment) * (len(scan.ranges) - 1)
    return (*thinned(scan), sweep if 0 < sweep < 1 else 0.0)


def _on_base(points: Places, mount: Pose, upside_down: bool) -> Places:
    return mount.place + mount.facing * (points.conj() if upside_down else points).astype(complex)


def _relative_rates(first: Twist, second: Twist, move: Pose) -> Twist:
    """Return how the move between two poses changes, while each goes on at its own twist."""
    velocity = move.facing * second.velocity - first.velocity - 1j * first.wz * move.place
    return Twist(velocity.real, velocity.imag, second.wz - first.wz)


def _misfit(key: Places, points: Places, guess: Pose) -> float:
    found = KeyScan(key).locate(points, guess)
    return found.misfit if found else math.inf


def _increments(step: Step, match: Match) -> Iterator[Increment]:
    """Yield the step from the last scan, to set beside what the other sensors have counted.

    The next step undoes a match's error, unless that has become the key.
    """
    seconds, rates = step.stop - step.start, step.rates
    directions = [each * cmath.exp(-1j * match.pose.yaw) for each in match.directions]
    for axis in (AHEAD, SIDEWAYS, TURN):
        passing, lasting, effort = match.variances[-1], 0.0, abs(rates.wz)
        if axis != TURN:
            shares = [(each / (1, 1j)[axis]).real ** 2 for each in directions]
            passing = sum(a * b for a, b in zip(shares, match.variances, strict=False))
            lasting = UNKNOWN * max(1 - sum(shares), 1e-4) if len(directions) < 2 else 0.0
            effort = abs(rates.velocity)
        lasting += 2 * passing * match.is_key
        travel = rates[axis] * seconds
        yield Increment(axis, step.start, step.stop, travel, lasting, effort, passing=passing)
