"""Poses and GPS fixes in the filter: the body's pose in a fixed frame."""

from __future__ import annotations

import cmath
import math
from collections import deque
from statistics import median

import numpy as np

from multirate_id.fusion.body import YAW, Body, pose_covariance
from multirate_id.fusion.channel import Channel, Entry
from multirate_id.fusion.estimate import Located
from multirate_id.fusion.gaussian import Gaussian, Innovation, Layout
from multirate_id.fusion.rates import LONGEST_SUM
from multirate_id.numerics import Array
from multirate_id.planar import Pose
from multirate_id.sensors.samples import GATE, Fix, Heading
from multirate_id.sensors.sensor import Sensor

ERROR_LASTS = 60.0  # seconds, of a fix's
JUMPS_AFTER = {"pose": 0.5, "gps": 5.0}  # seconds of refused fixes, after which they are believed
UNEXPLAINED = 6.0  # times as long, if the robot has not driven as far as they have jumped
TOLD_AFTER, MULTIPATH_LASTS = 1.0, 10.0  # seconds of them, after which there is a warning
# Of the motion in a second, by which the frame may slide beside the odometry. Outdoors it is rough.
WANDER = {"pose": 0.02, "gps": 0.12}
ALIGNED = 0.25  # rad; the deviation of a heading from motion with which the filter can start
ALIGNS_OVER, FEWEST_FIXES = (120.0, 60.0, 30.0), 5  # the former are seconds, tried in turn
COMPASS_NOISE, COMPASS_DRIFT = 0.1, 0.003  # rad, and rad per √s


class FixedFrame:
    """A frame in which one or more sensors place the body."""

    def __init__(self, layout: Layout, body: Body) -> None:
        self.body, self.first = body, body.add_pose()
        self._flag = layout.add(0.0)  # a state, so that it is 0 again when old ticks are run anew
        self.channels: list[FixChannel] = []

    def is_started(self, state: Gaussian) -> bool:
        """Tell whether the filter has the pose in this frame."""
        return bool(state.x[self._flag])

    def start(self, state: Gaussian, pose: Pose, variances: tuple[float, ...]) -> None:
        """Set the pose in this frame."""
        state.reset(self.first, (pose.place.real, pose.place.imag, pose.yaw), variances)
        state.x[self._flag] = 1.0

    def located(self, state: Gaussian, time: float, ahead: float) -> Located | None:
        """Return the pose. It also covers fixes that are being refused, as they may be right."""
        if not self.is_started(state):
            rough = (each.roughly(state) for each in self.channels)
            return next(filter(None, rough), None)
        covariance = pose_covariance(state, self.first)
        for channel in self.channels:
            if channel.refusals > 1 and time < channel.time + channel.sensor.timeout:
                covariance += np.outer(channel.residuals, channel.residuals) / 4
        return Located(self.body.pose(state, self.first, ahead), covariance)


class FixChannel(Channel):
    """A fix errs by a part that lasts, as large as it states, and by a noise that is learnt."""

    def __init__(self, sensor: Sensor, layout: Layout, frame: FixedFrame) -> None:
        super().__init__(sensor, "pose" if sensor.source.kind == "pose" else "place")
        self.frame, self._body, self._errors = frame, frame.body, layout.add(0.0, 0.0, 0.0)
        self._last_time = layout.add(0.0)
        frame.channels.append(self)
        self.noise, self.residuals = 0.3, np.zeros(3)  # the former as a share of the stated error
        self.time, self.refusals, self.refused_since = -math.inf, 0, math.inf
        self._judged_at = self._trusted_at = 0j  # in odom: at the last fix, and the last fused
        self._starts: dict[float, tuple[float, float]] = {}  # by time: a yaw and its variance
        self._trail = deque[tuple[Fix, complex]]()  # with its antenna's place in odom
        self._fused = deque[tuple[Fix, complex]]()  # likewise, the fixes lately fused
        self._is_multipath = False  # whether the last refused one looks like that
        self._unmatched = 0.0  # metres by which the trail's two paths differ in extent
        self.missed = 0.0  # metres by which the odometry may have been wrong; the reader clears it

    def is_fused(self, time: float) -> bool:
        """Tell whether it has lately corrected the filter."""
        return not (self.refusals or self._trail) and time < self.time + self.sensor.timeout

    def disagrees(self, time: float) -> bool:
        """Tell whether its fixes have been refused for a while.

        A GPS that strays farther than the robot has driven is in an ordinary spell of multipath,
        unless its fixes have stood still.
        """
        patience = MULTIPATH_LASTS if self._is_multipath else TOLD_AFTER
        is_long = self.refusals > 1 and self.time > self.refused_since + patience
        return is_long and time < self.time + self.sensor.timeout

    def update(self, state: Gaussian, entry: Entry[Fix], time: float) -> None:
        """Fuse a fix that was taken within the tick of this time."""
        fix, is_new, entry.is_new = entry.sample, entry.is_new, False
        if is_new:
            if fix.time > self.time + self.sensor.timeout and self.sensor.is_periodic:
                self.refusals, self.refused_since = 0, math.inf
            self.time = fix.time
            self._judge(state, entry, time)
        if fix.time in self._starts:
            self._start(state, fix, time)
        elif self.frame.is_started(state) and not entry.is_refused:
            self._move_on(state, fix)
            for k in range(len(fix.deviations)):
                state.update(state.innovation(*self._measurement(state, fix, k, time)))

    def roughly(self, state: Gaussian) -> Located | None:
        """Return the middle one of the last fixes, as long as the heading is not known."""
        if not (last := list(self._trail)[-FEWEST_FIXES:]):
            return None
        places = [fix.place for fix, _ in last]
        place = complex(median(p.real for p in places), median(p.imag for p in places))
        fix, here = last[-1][0], self._body.pose(state, self._body.odom).place
        apart = max(abs(here - antenna) for _, antenna in last)
        variance = (1 + self.noise**2) * fix.deviations[0] ** 2 + apart**2 + self._unmatched**2
        return Located(Pose(place, math.nan), np.diag([variance, variance, math.pi**2 / 3]))

    def _judge(self, state: Gaussian, entry: Entry[Fix], time: float) -> None:
        """Decide whether a new fix is fused, is refused, or starts the frame anew."""
        fix, here = entry.sample, self._body.pose(state, self._body.odom, entry.sample.time - time)
        if not self.frame.is_started(state):
            if heading := _stated_heading(fix) or self._heading_by_motion(fix, here):
                self._starts = {fix.time: heading}
            return
        trial = state.copy()
        self._move_on(trial, fix)
        bent = (pose_covariance(trial, self.frame.first) - _block(trial, self.frame.first))[0, 0]
        count = len(fix.deviations)
        tests = [trial.innovation(*self._measurement(trial, fix, k, time)) for k in range(count)]
        tests[:YAW] = [each._replace(variance=each.variance + bent) for each in tests[:YAW]]
        antenna = here.then(Pose(fix.lever)).place
        shortfall = self._shortfall(fix, antenna) if fix.yaw is None else []
        worst = max(tests + shortfall, key=lambda each: each.squared)
        entry.is_refused = worst.squared > GATE**2
        self.note(worst.value, worst.variance, is_fused=not entry.is_refused)
        changed = math.dist(self.residuals[:YAW], [each.value for each in tests[:YAW]])
        moved, self._judged_at = abs(here.place - self._judged_at), here.place
        if changed > 2 * GATE * max(self.noise, 1) * fix.deviations[0] + moved:
            self.refusals, self.refused_since = 0, math.inf  # wild fixes do not bear each other out
        self.residuals[:count] = [each.value for each in tests]
        squared = sum(min(each.squared, 9.0) for each in tests) / count
        if self.refusals or squared > 1:  # an offset that stays is no noise
            squared = min(changed**2 / 2 / sum(each.variance for each in tests[:YAW]), 9.0)
        self.noise = min(max(self.noise * math.exp((squared - 1) / 40), 0.02), 30.0)
        if not entry.is_refused:
            if fix.yaw is None:
                self._fused.append((fix, antenna))
            self.refusals, self.refused_since, self._trusted_at = 0, math.inf, here.place
            return
        self.refusals, self.refused_since = self.refusals + 1, min(self.refused_since, fix.time)
        jump, driven = math.hypot(*self.residuals[:YAW]), abs(here.place - self._trusted_at)
        patience = JUMPS_AFTER[self.sensor.source.kind]
        is_unexplained = fix.yaw is None and jump > driven
        self._is_multipath = is_unexplained and not any(e.squared > GATE**2 for e in shortfall)
        if is_unexplained:
            patience *= UNEXPLAINED
        if self.refusals > 1 and fix.time > self.refused_since + patience:
            self.missed += min(jump, driven)
            self._fused.clear()
            of_yaw = self.frame.first + YAW
            yaw, variance = state.x[of_yaw], state.P[of_yaw, of_yaw]
            swerve = min(jump / max(driven, 1e-3), 0.5) if driven > jump / 2 else 0.0
            self._starts = {fix.time: _stated_heading(fix) or (yaw, variance + swerve**2)}
            self.refusals, self.refused_since, self._trusted_at = 0, math.inf, here.place

    def _shortfall(self, fix: Fix, antenna: complex) -> list[Innovation]:
        """Test whether the fixes have lately moved less than half as far as the odometry.

        One by one, fixes that stand still would pass for a slow change of their lasting error.
        """
        while self._fused and self._fused[0][0].time < fix.time - LONGEST_SUM:
            self._fused.popleft()
        if not self._fused:
            return []
        first, start = self._fused[0]
        short = abs(antenna - start) / 2 - abs(fix.place - first.place)
        lasting = 1 - math.exp(-(fix.time - first.time) / ERROR_LASTS)
        variance = 2 * fix.deviations[0] ** 2 * (lasting + self.noise**2)
        return [Innovation(max(short, 0.0), variance, np.zeros(0))]

    def _heading_by_motion(self, fix: Fix, here: Pose) -> tuple[float, float] | None:
        """Return a yaw and its variance, once the way that the robot has come shows it."""
        trail, antenna = self._trail, here.then(Pose(fix.lever)).place
        trail.append((fix, antenna))
        while trail[0][0].time < fix.time - ALIGNS_OVER[0]:
            trail.popleft()
        self._unmatched = median(
            abs(abs(antenna - own) - abs(fix.place - each.place)) for each, own in trail
        )
        for seconds in ALIGNS_OVER:
            turn, deviation = _turn_between([e for e in trail if e[0].time >= fix.time - seconds])
            if deviation < ALIGNED:
                trail.clear()
                return here.yaw + turn, deviation**2
        return None

    def _start(self, state: Gaussian, fix: Fix, time: float) -> None:
        yaw, of_yaw = self._starts[fix.time]
        twist, count = self._body.twist(state), len(fix.deviations)
        pose = Pose(fix.place - cmath.exp(1j * yaw) * fix.lever, yaw)
        white = [(self.noise * each) ** 2 + abs(fix.lever) ** 2 * of_yaw for each in fix.deviations]
        of_yaw = white[YAW] if count > YAW else of_yaw
        self.frame.start(state, pose.after(twist, twist, time - fix.time), (*white[:YAW], of_yaw))
        state.reset(self._errors, [0.0] * 3, [0.0] * 3)
        for k, deviation in enumerate(fix.deviations):
            state.widen({self.frame.first + k: 1.0, self._errors + k: -1.0}, deviation**2)
        state.x[self._last_time] = fix.time

    def _move_on(self, state: Gaussian, fix: Fix) -> None:
        """Let its lasting errors change, and the frame slide, since its last fix."""
        seconds = fix.time - state.x[self._last_time] if state.x[self._last_time] else math.inf
        kept, twist = math.exp(-max(seconds, 0.0) / ERROR_LASTS), self._body.twist(state)
        rates = abs(twist.velocity), abs(twist.velocity), abs(twist.wz)
        wander = WANDER[self.sensor.source.kind]
        for k, deviation in enumerate(fix.deviations):
            error, own = self._errors + k, self.frame.first + k
            state.shrink(error, kept)
            state.P[error, error] += (max(self.noise, 1) * deviation) ** 2 * (1 - kept**2)
            state.P[own, own] += (wander * rates[k]) ** 2 * min(max(seconds, 0.0), 1.0)
        state.x[self._last_time] = fix.time

    def _measurement(
        self, state: Gaussian, fix: Fix, k: int, time: float
    ) -> tuple[float, dict[int, float], float]:
        """Return the residual of x, y or yaw, its Jacobian, and its noise's variance."""
        first, twist = self.frame.first, self._body.twist(state)
        pose, error = self._body.pose(state, first, fix.time - time), state.x[self._errors + k]
        row, noise = {first + k: 1.0, self._errors + k: 1.0}, (self.noise * fix.deviations[k]) ** 2
        if k == YAW:
            assert fix.yaw is not None
            residual = math.remainder(fix.yaw - pose.yaw - error, math.tau)
            return residual, row, noise + (self.sensor.timing * twist.wz) ** 2
        direction, lever = (1, 1j)[k], pose.facing * fix.lever
        row[first + YAW] = (1j * lever / direction).real
        residual = ((fix.place - pose.place - lever) / direction).real - error
        return residual, row, noise + abs(self.sensor.timing * twist.velocity) ** 2


class CompassChannel(Channel):
    """An IMU's heading beside a GPS. Its zero is learnt, since few point where REP 145 says."""

    def __init__(self, sensor: Sensor, layout: Layout, frame: FixedFrame) -> None:
        super().__init__(sensor, "yaw")
        self._frame, self._zero = frame, layout.add(0.0, drift=COMPASS_DRIFT)
        self._flag, self.noise = layout.add(0.0), COMPASS_NOISE

    def update(self, state: Gaussian, entry: Entry[Heading], time: float) -> None:
        """Fuse a heading that was taken within the tick of this time."""
        frame, heading, is_new, entry.is_new = self._frame, entry.sample, entry.is_new, False
        if not frame.is_started(state):
            return
        yaw = frame.body.pose(state, frame.first, heading.time - time).yaw
        residual = math.remainder(heading.yaw - yaw - state.x[self._zero], math.tau)
        if not state.x[self._flag] or self.fused < 0.5:
            state.assign(self._zero, heading.yaw - yaw, {frame.first + YAW: -1.0})
            state.x[self._flag] = self.fused = 1.0
            state.P[self._zero, self._zero] += self.noise**2
            return
        row = {frame.first + YAW: 1.0, self._zero: 1.0}
        innovation = state.innovation(residual, row, self.noise**2)
        if is_fused := innovation.squared < GATE**2:
            state.update(innovation)
        if is_new:
            self.note(residual, innovation.variance, is_fused=is_fused)
            growth = math.exp((min(innovation.squared, 9.0) - 1) / 200)
            self.noise = max(self.noise * growth, COMPASS_NOISE)


def _turn_between(trail: list[tuple[Fix, complex]]) -> tuple[float, float]:
    """Return the turn from the antenna's path in `odom` to that of its fixes, and its deviation."""
    (first, _), (last, _) = trail[0], trail[-1]
    places, antennas = np.array([(each.place, own) for each, own in trail]).T
    turn, misfits, spread = _laid_over(antennas, places)
    for _ in range(2):  # without the wild fixes
        kept = misfits <= GATE * np.median(misfits)
        places, antennas = places[kept], antennas[kept]
        turn, misfits, spread = _laid_over(antennas, places)
    if len(places) < FEWEST_FIXES or places[-1] != last.place:
        return turn, math.inf
    lasting = last.deviations[0] * math.sqrt(2 * min((last.time - first.time) / ERROR_LASTS, 1.0))
    return turn, math.hypot(lasting / 3.5, math.sqrt(np.mean(misfits**2))) / max(spread, 1e-9)


def _laid_over(own: Array, true: Array) -> tuple[float, Array, float]:
    """Return the turn that lays one path best over another, the misfits, and the path's extent."""
    own, true = own - own.mean(), true - true.mean()
    turn = cmath.phase(np.vdot(own, true))
    return turn, np.abs(true - own * cmath.exp(1j * turn)), math.sqrt(np.mean(np.abs(own) ** 2))


def _stated_heading(fix: Fix) -> tuple[float, float] | None:
    return None if fix.yaw is None else (fix.yaw, fix.deviations[YAW] ** 2)


def _block(state: Gaussian, first: int) -> Array:
    return state.P[first : first + 3, first : first + 3]
