"""When sensors disagree: one is left out, the covariance widens, and a warning shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.fusion.consistency import Comparison, Conflict
from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.kalman import Kalman
from multirate_id.fusion.obedience import Obedience, Traction
from multirate_id.fusion.rates import LARGEST_BIAS, LONGEST_SUM, Track
from multirate_id.fusion.response import Response
from multirate_id.fusion.separation import COVERS, Separation
from multirate_id.fusion.series import Series
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, SIDEWAYS, TURN
from multirate_id.sensors.imu import Imu
from multirate_id.sensors.odometry import HALF_TRACK, Odometry
from multirate_id.sensors.sensor import Sensor

SLIPPING, BLOCKED, PUSHED, LIFTED = "slipping", "blocked", "pushed", "lifted"
SILENT, DISAGREE = "sensor_silent", "sensors_disagree"
SHOWN_FOR = 1.5  # seconds, so that diagnostics at 1 Hz miss no warning
LEFT_OUT_FOR = 0.6  # seconds after a conflict, by when the next look can renew it
UNSEEN = 1.5  # a fault over the part of it that a conflict shows
TOPPLED = 0.5  # rad of tilt


class Integrity:
    """Tests the sensors against one another, and leaves out those that fail.

    Call `look` several times a second.
    """

    def __init__(self, sensors: Sequence[Sensor], kalman: Kalman, response: Response) -> None:
        self._kalman, self._response = kalman, response
        self._wheels = [s for s in sensors if isinstance(s, Odometry) and s.counts_wheels]
        self._imu = next((s for s in sensors if isinstance(s, Imu)), None)
        self._comparisons = [Comparison(tracks) for tracks in kalman.tracks]
        self._obedience = Obedience(response)
        self._traction = Traction(sensors[0].context.base.figures.get("accelerometer.error"))
        self._gyro = kalman.rates.get((self._imu, TURN)) if self._imu else None
        self._turning = kalman.rates.get((self._wheels[0], TURN)) if self._wheels else None
        self._by_wheels, self._by_others = Separation(), Separation()
        self._place, self._rate = 0j, 0.0
        self._compared = self._compared_sideways = 0.0  # until when the sums have been
        self._biases, self._sure_bias = Series(0.0, 0.0, LONGEST_SUM), 0.0
        self._is_bias_suspect = False
        self._warnings: dict[str, tuple[float, str]] = {}
        self._suspected: dict[Sensor, tuple[float, str]] = {}
        self._verdicts: dict[int, Conflict] = {}  # the last of each axis
        self._time = 0.0

    def warnings(self, time: float) -> dict[str, str]:
        """Return what has lately been wrong, by its code."""
        return {code: words for code, (until, words) in self._warnings.items() if time < until}

    def covariance(self) -> Array:
        """Return what the pose's covariance needs added, to cover the sensors not followed."""
        return self._by_wheels.covariance() + self._by_others.covariance()

    def start_at(self, place: complex) -> None:
        """Forget how the paths have separated, since the pose has been set."""
        self._by_wheels, self._by_others, self._place = Separation(), Separation(), place

    def suspicion(self, sensor: Sensor, time: float) -> str:
        """Return why a sensor has lately not been believed, if so."""
        until, words = self._suspected.get(sensor, (-math.inf, ""))
        return words if time < until else ""

    @property
    def wheels_stand(self) -> bool:
        """Whether there are wheels that report, and all of them stand."""
        wheels = self._reporting_wheels()
        return bool(wheels) and all(each.is_still for each in wheels)

    @property
    def rests(self) -> bool:
        """Whether all wheels stand, and nothing says that the body moves or is about to."""
        stand = all(
            each.is_still and self._kalman.rates[each, axis].is_trusted(self._time)
            for each in self._wheels
            for axis in each.errors
        )
        is_starting = self._obedience.is_driven and not self._obedience.is_blocked
        return bool(self._wheels) and stand and not (is_starting and self._response.is_identified)

    def look(self, time: float) -> None:
        """Test all sensors against each other and against the commands."""
        seconds, self._time = time - self._time, time
        self._acquit()
        for comparison in self._comparisons:
            state, is_driven = self._kalman.timeline.state, self._obedience.is_told
            if conflict := comparison.conflict(state, time, is_driven=is_driven):
                self._resolve(conflict)
        self._separate()
        self._look_at_fixes()
        if wheels := self._reporting_wheels():
            self._look_at_wheels(wheels, seconds)

    def _reporting_wheels(self) -> list[Odometry]:
        return [each for each in self._wheels if self._time < each.measured + each.timeout]

    def _acquit(self) -> None:
        """Take back what a frozen sensor has said, and its say against another."""
        for track in self._kalman.rates.values():
            since = track.sensor.frozen_since
            if since < track.time and track.is_trusted(track.time):
                track.distrust(since, track.time)
                self._kalman.timeline.reopen(since)
                self._overrule(track)

    def _overrule(self, track: Track) -> None:
        """Believe a sensor again that was left out on the word of this one."""
        if (last := self._verdicts.get(track.axis)) and last.rival is track:
            last.suspect.trust()

    def _resolve(self, conflict: Conflict) -> None:
        """Leave the suspect sensor out, rerun the filter without it, and warn."""
        suspect, rival, start, stop, excess, decided, is_lasting = conflict
        kalman, axis, state = self._kalman, suspect.axis, self._kalman.timeline.state
        suspect.distrust(start, self._time + LEFT_OUT_FOR + suspect.sensor.period)
        kalman.timeline.reopen(start)
        kalman.body.calm(axis)
        self._overrule(suspect)
        self._verdicts[axis] = conflict
        rate = excess / (stop - start)
        if (suspect.has_bias and abs(rate) < LARGEST_BIAS) or (decided and is_lasting):
            kalman.change(partial(suspect.reopen, rate=rate, with_scale=decided))
        # Even a sensor that is outvoted has done harm, if that began too long ago to undo.
        harm = UNSEEN * excess * (max(1 - 1 / (stop - start), 0.0) if decided else 1.0)
        self._widen_frames(axis, harm)
        if axis != TURN:
            self._by_wheels.radius += abs(harm)
        elif decided and suspect.sensor.counts_wheels:
            self._compared = self._time
        elif not {suspect, rival} <= {self._gyro, self._turning}:
            self._by_others.turn += harm
        elif suspect is self._gyro and not decided:
            self._is_bias_suspect = True
        if axis == TURN and suspect.sensor.counts_wheels:  # one wheel's error is in both axes
            driven = kalman.rates[suspect.sensor, AHEAD].summed(state, max(start, stop - 1), stop)
            told = self._response.travel(stop - 1, stop).vx
            self._add_distance_variance(
                max(HALF_TRACK * abs(excess), abs(driven.travel), abs(told))
            )
        self._tell_of(conflict)

    def _separate(self) -> None:
        """Follow the wheels alone, and the gyro with the bias that it last had for sure."""
        kalman, gyro, wheels = self._kalman, self._gyro, self._turning
        state = kalman.timeline.state
        place = kalman.body.pose(state, kalman.body.odom).place
        for each in (self._by_wheels, self._by_others):
            each.move(place - self._place)
        self._place = place
        self._separate_sideways(state)
        if not (gyro and wheels):
            return
        rate, self._rate = self._rate, kalman.body.twist(state).wz
        if not gyro.is_current(self._time):  # the wheels stand in, with a delay of their own
            self._by_others.turn += COVERS * wheels.errors.timing * (self._rate - rate)
        start, stop = self._compared, min(gyro.summed_until, wheels.summed_until)
        start, self._compared = max(start, gyro.since, wheels.since), max(start, stop)
        is_placed = any(each.is_fused(self._time) for each in kalman.fixes.values())
        is_resting = self.rests and not self._obedience.is_told
        is_confirmed = is_resting or is_placed or self._is_witnessed(TURN)
        if is_confirmed or not self._is_bias_suspect:
            self._is_bias_suspect = False
            self._biases.add(self._time, float(state.x[gyro.offset]))
            self._sure_bias = self._biases.at(self._time - LONGEST_SUM * (not is_confirmed))
        if is_confirmed or stop <= start:
            return
        by_gyro = gyro.summed(state, start, stop).travel
        excess = by_gyro - wheels.summed(state, start, stop, with_veer=False).travel
        if gyro.is_trusted(stop):
            self._by_wheels.turn -= excess
        else:
            self._by_others.turn += UNSEEN * excess
        if self._is_bias_suspect:
            self._by_others.turn += (state.x[gyro.offset] - self._sure_bias) * (stop - start)

    def _separate_sideways(self, state: Gaussian) -> None:
        """Widen the covariance by the sideways motion that the wheels deny.

        A lidar or a camera that has been turned on its mount seems to move sideways.
        """
        tracks = [each for each in self._kalman.tracks[SIDEWAYS] if each.is_current(self._time)]
        wheels = next((each for each in tracks if each.sensor.counts_wheels), None)
        other = next((each for each in tracks if not each.sensor.counts_wheels), None)
        if not (wheels and other):
            return
        start = max(self._compared_sideways, wheels.since, other.since)
        stop = self._compared_sideways = max(min(wheels.summed_until, other.summed_until), start)
        if other.is_sharp and other.is_trusted(stop):
            own, seen = (each.summed(state, start, stop).travel for each in (wheels, other))
            facing = self._kalman.body.pose(state, self._kalman.body.odom).facing
            self._by_wheels.shift += 1j * facing * (own - seen)

    def _tell_of(self, conflict: Conflict) -> None:
        suspect, rival = conflict.suspect, conflict.rival
        own, other, quantity = suspect.sensor.name, rival.sensor.name, NAMES[suspect.name]
        words = f"{own} and {other} disagree on the {quantity}, and {other} is followed."
        if not (conflict.decided or suspect.is_proven):
            words += f" Check the mounting and the unit of {own}, as `multirate-id calibrate` does."
        self._suspected[suspect.sensor] = self._time + SHOWN_FOR, words
        counted = suspect.summed(self._kalman.timeline.state, conflict.start, conflict.stop).travel
        is_standing = abs(counted) < abs(conflict.excess) / 10 and not self._obedience.is_driven
        if suspect.sensor.counts_wheels and is_standing:
            self._warn(PUSHED, f"The robot is pushed: {other} shows it move, and the wheels stand.")
            return
        if suspect.sensor.counts_wheels:
            self._warn(SLIPPING, f"The wheels are slipping: {other} does not bear them out.")
        if not (suspect.sensor.counts_wheels and conflict.decided):
            self._warn(DISAGREE, words)

    def _look_at_fixes(self) -> None:
        for sensor, channel in self._kalman.fixes.items():
            if channel.disagrees(self._time):
                apart = math.hypot(*channel.residuals[:2])
                words = (
                    f"{sensor.name} is {apart:.2f} m from where the other sensors put the robot."
                )
                self._suspected[sensor] = self._time + SHOWN_FOR, words
                self._warn(DISAGREE, words)
            if not self._is_witnessed(AHEAD):
                self._by_wheels.radius += channel.missed
            channel.missed = 0.0

    def _look_at_wheels(self, wheels: list[Odometry], seconds: float) -> None:
        """Warn of wheels that are blocked, pushed or spinning, and widen the covariance for it."""
        time, obedience, tilt = self._time, self._obedience, self._imu and self._imu.tilt
        twist = self._kalman.body.twist(self._kalman.timeline.state)
        is_still = all(each.is_still for each in wheels)
        obedience.look(time, twist, is_still=is_still)
        self._add_distance_variance(2 * obedience.missed)  # a stop shows only after a while
        obedience.missed = 0.0
        if obedience.is_blocked:
            self._warn(BLOCKED, "The robot is blocked: it is told to move, and stands still.")
        if obedience.is_pushed:
            self._warn(PUSHED, "The robot is pushed: it moves without being told to.")
        if not (tilt and time < tilt.time + SHOWN_FOR):
            return
        if (is_still and tilt.is_jolted) or math.hypot(tilt.pitch, tilt.roll) > TOPPLED:
            self._warn(
                LIFTED, "The robot is lifted or tilted, so its wheels may not show its motion."
            )
        self._traction.look(wheels[0].speed_time, wheels[0].speed, tilt)
        if self._traction.spins and not self._is_witnessed(AHEAD):
            self._warn(
                SLIPPING, "The wheels are slipping: the accelerometer does not bear them out."
            )
            self._add_distance_variance(UNSEEN * abs(twist.vx) * seconds)
        self._add_distance_variance(UNSEEN * self._traction.unfelt * seconds)

    def _is_witnessed(self, axis: int) -> bool:
        """Tell whether a sensor beside the wheels and the first gyro measures an axis."""
        return any(
            each.is_proven
            and each.is_sharp
            and each.is_alive(self._time)
            and each.is_trusted(self._time)
            for each in self._kalman.tracks[axis]
            if not (each.sensor.counts_wheels or each is self._gyro)
        )

    def _add_distance_variance(self, metres: float) -> None:
        """Allow for a distance that the wheels may have wrong, unless something else shows it."""
        if not self._is_witnessed(AHEAD):
            self._by_wheels.radius += metres
            self._widen_frames(AHEAD, metres)

    def _widen_frames(self, axis: int, travel: float) -> None:
        """Let the next fixes correct a travel that may be wrong."""

        def widen(state: Gaussian) -> None:
            for frame in self._kalman.frames.values():
                for k in (TURN,) if axis == TURN else (AHEAD, SIDEWAYS):
                    state.P[frame.first + k, frame.first + k] += abs(travel) * (abs(travel) + 0.3)

        if travel and self._kalman.frames:
            self._kalman.change(widen)

    def _warn(self, code: str, words: str) -> None:
        self._warnings[code] = self._time + SHOWN_FOR, words
