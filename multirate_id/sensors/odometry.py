"""An odometry or a twist, from wheels, a camera or a 3D lidar."""

import math
from collections import deque
from collections.abc import Iterator

from multirate_id.base.data.choosing import OPTICAL
from multirate_id.base.data.frames import in_plane
from multirate_id.base.data.motion import AXES
from multirate_id.base.data.roles import POSE, Source
from multirate_id.model.ranges import half_width
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Pose, Twist
from multirate_id.sensors.samples import GATE, Bridge, Correction, Increment, RateErrors
from multirate_id.sensors.sensor import Context, Sensor, Values, all_finite, shrunk
from multirate_id.sensors.steps import FROZEN_FOR, Freezing, Step, StepFilter, white_variance

# Until it is calibrated. A skid-steer may turn half of what its wheels say.
OF_WHEELS = RateErrors(0.04, 0.03), RateErrors(0.1, 0.02), RateErrors(0.25, 0.06, veer=0.02)
OF_A_CAMERA = RateErrors(0.03, 0.03), RateErrors(0.03, 0.03), RateErrors(0.02, 0.03, veer=0.005)
LEAST_VEER = 0.002  # rad per metre, as a deviation
PER_METRE = 0.7  # rad of turning that slip as much as a metre of driving does
HALF_TRACK = 0.3  # metres
STILL_FOR, STILL = 0.3, 0.005  # seconds; and the mean rate that may then be noise, at most
MOVING = 0.03  # m/s or rad/s; a slower base counts as standing
ORIGIN = 0.1  # the share of a step within which its end is a restarted driver's zero


class Odometry(Sensor):
    """An odometry or a twist.

    It counts by its pose once that has left zero, since some drivers fill only the twist.
    """

    rank = 1

    def __init__(self, source: Source, context: Context) -> None:
        super().__init__(source, context)
        self.counts_wheels = source.kind != "witness" and not OPTICAL.search(self.name)
        self.rank = 1 if self.counts_wheels else 2
        self.is_echo = source.role == "odometry" and context.base.has("odometry_echoes_commands")
        self.steps, self._freezing = StepFilter(), Freezing()
        self.is_still = False
        self.speed, self.speed_time = 0.0, -math.inf  # its last forward speed, and when that was
        self._scales, self._veer = [1.0] * 3, 0.0
        self._turns = bool({"wz", "yaw", "left"} & source.signals.keys())
        for axis in (AHEAD, SIDEWAYS, TURN):
            self._read_calibration(axis)
        self._last: tuple[float, Pose | None] | None = None
        self._has_pose = self._has_rolled = False
        self._patience = FROZEN_FOR  # with a pose that stands while the twist does not
        self._stop = math.nan, math.nan  # the last step's, as it arrived and as it was placed
        self._recent = deque[Step]()

    def measure(self, time: float, values: Values) -> Iterator[Increment | Bridge]:
        if step := self._step(time, values):
            is_gap = step.stop > step.start + self.timeout
            for believed in (self.steps.take_gap if is_gap else self.steps.take)(step):
                yield from self._increments(believed)

    def correction(self, axis: int) -> Correction:
        return Correction(self._scales[axis], veer=self._veer * (axis == TURN))

    def is_read_like(self, other: Sensor) -> bool:
        assert isinstance(other, Odometry)
        return other.is_echo == self.is_echo and super().is_read_like(other)

    def _read_calibration(self, axis: int) -> None:
        usual, name = (OF_WHEELS if self.counts_wheels else OF_A_CAMERA)[axis], AXES[axis]
        self._scales[axis], deviation = self.scale(f"{name}_scale", usual.scale)
        if axis == SIDEWAYS and not self.figure("vy_scale"):
            self._scales[axis] = self._scales[AHEAD]
        slip = self.value(f"{name}_slip", usual.slip)
        errors = usual._replace(scale=deviation, slip=slip, timing=self.timing)
        if axis == TURN and (veer := self.figure("veer")):
            self._veer = shrunk(veer, 0.0)
            errors = errors._replace(veer=math.hypot(half_width(veer) / 2, LEAST_VEER))
        if self.is_echo:
            errors = errors._replace(scale=0.1, slip=0.1)
        self.errors[axis] = errors

    def _step(self, time: float, values: Values) -> Step | None:
        """Return the move since the last message that counted."""
        twist = Twist(*(values.get(name, 0.0) for name in AXES))
        pose = self._pose(values)
        start, last = self._last or (time, pose)
        is_filled = self._last and any(values.get(part) for part in POSE)
        if pose and last and is_filled and not self._has_pose:
            self._has_pose, self.steps = True, StepFilter(jitter=2.0)
            if self._has_rolled:  # the twist has already counted a part of this step
                last = pose.then(Step.of_rates(start, time, twist).move.inverse())
        if self._last and time < start + max(self.period / 3, 1e-4):  # one of a burst
            return None
        if self._has_pose:
            is_stale = pose == last and max(map(abs, twist)) > MOVING
            if not (pose and last) or (is_stale and time < start + self._patience):
                return None
            self._last, self._patience = (time, pose), 0.0 if is_stale else FROZEN_FOR
            if is_stale:  # the pose has frozen, and the twist goes on
                return Step.of_rates(start, time, twist) if time < start + self.timeout else None
            return self._by_pose(Step(start, time, last.to(pose.unwrapped(last))), pose)
        if not all_finite(twist):
            return None
        self._last = time, pose
        self._has_rolled = max(map(abs, twist)) > MOVING
        is_frozen = any(twist) and self._freezing.is_frozen(time, twist, max(self.steps.noise))
        if is_frozen or not start < time < start + self.timeout:  # a twist says nothing of a gap
            return None
        return Step.of_rates(start, time, twist)  # drivers count over the past interval

    def _pose(self, values: Values) -> Pose | None:
        """Return the base's pose, also where the message is of a sensor on it."""
        x, y, yaw = (values.get(part, math.nan) for part in POSE)
        if not all_finite((x, y, yaw)):
            return None
        pose, child = Pose(complex(x, y), yaw), self.header.child
        if child in ("", self.context.base_frame) or (placed := self.placement(child)) is None:
            return pose
        return pose.then(Pose(*in_plane(placed)[0]).inverse())

    def _by_pose(self, step: Step, pose: Pose) -> Step | None:
        is_gap = step.stop > step.start + self.timeout
        has_restarted = abs(pose.place) + abs(pose.yaw) < ORIGIN * (
            abs(step.move.place) + abs(step.move.yaw)
        )
        if not has_restarted:
            return step
        return None if is_gap else Step.of_rates(step.start, step.stop, self.steps.rates)

    def _increments(self, step: Step) -> Iterator[Increment | Bridge]:
        """Correct a step, and place it at the time that it describes."""
        seconds, rates = step.stop - step.start, self._unless_still(step)
        stop = step.stop - self._lateness
        start = self._stop[1] if step.start == self._stop[0] else stop - seconds
        if stop <= start:
            return
        self._stop = step.stop, stop
        vx, vy, wz = (scale * rate for scale, rate in zip(self._scales, rates, strict=True))
        self.speed, self.speed_time = vx, (start + stop) / 2
        wz += self._veer * vx
        if self.counts_wheels:
            vx *= math.cos(self.context.pitch)
        if self.is_echo:
            vx, vy, wz = self.context.predicted_travel(start, stop).scaled(1 / seconds)
        if seconds > self.timeout:
            yield Bridge(start, stop, Step.of_rates(start, stop, Twist(vx, vy, wz)).move)
        efforts = self._efforts(rates if seconds > self.timeout else self.steps.steady)
        # A speed alone shows the turn only at rest.
        for axis in (AHEAD, SIDEWAYS, TURN)[: 2 + (self._turns or self.is_still)]:
            scale = abs(self._scales[axis])
            noise = 0.0 if self.is_still else scale * self.steps.noise[axis]
            variance = white_variance(noise, seconds)
            yield Increment(
                axis,
                start,
                stop,
                (vx, vy, wz)[axis] * seconds,
                variance,
                efforts[axis],
                vx * seconds,
                scale * self.steps.accelerations[axis],
            )

    def _efforts(self, rates: Twist) -> Twist:
        """Return the rate to which each axis's slip is in proportion."""
        if self.is_still:
            return Twist()
        speed = abs(self._scales[AHEAD] * rates.velocity) + STILL
        turn = abs(self._scales[TURN] * rates.wz)
        of_a_wheel = speed + HALF_TRACK * turn
        return Twist(of_a_wheel, of_a_wheel, turn + PER_METRE * speed)

    @property
    def _lateness(self) -> float:
        """How long before its arrival a step ends."""
        if self._has_pose:
            return self.value("pose_lateness")
        middle = self.figure("twist_lateness")
        return middle.value - self.period / 2 if middle else self.value("window") / 2

    def _unless_still(self, step: Step) -> Twist:
        """Return a step's rates, which are 0 once they have shown nothing but noise for a while."""
        recent, rates = self._recent, step.rates
        recent.append(step)
        while len(recent) > 1 and recent[1].start <= step.stop - STILL_FOR:
            recent.popleft()
        seconds, noises = step.stop - recent[0].start, self.steps.noise
        self.is_still = seconds >= STILL_FOR and all(
            abs(rate) <= GATE * noise for rate, noise in zip(rates, noises, strict=True)
        )
        if self.is_still:
            shift, turn = (sum(each.move[k] for each in recent) for k in (0, 1))
            self.is_still = all(
                abs(travel) / seconds <= min(GATE * noise / math.sqrt(len(recent)), STILL)
                for travel, noise in zip((shift.real, shift.imag, turn), noises, strict=True)
            )
        return Twist() if self.is_still else rates
