"""A wheeled base with the limits and the faults of real ones. Positions are complex: x + iy."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

STEP = 0.01  # seconds
REMEMBERED = 2.0  # seconds of the past that a late sensor may report
SLIP_TIME = 0.3  # seconds for which the floor stays alike


@dataclass(frozen=True)
class Response:
    """How the wheels answer one command, in m/s or rad/s, and seconds."""

    top: float
    speed_up: float
    slow_down: float
    lag: float
    dead_time: float
    dead_band: float = 0.0
    # A speed loop that is short of torque follows small steps freely; a driver's ramp does not.
    short_of_torque: bool = False
    speed_up_negative: float = 0.0  # where it differs from `speed_up`


@dataclass(frozen=True)
class BaseDesign:
    """It turns on the spot; or with a `wheelbase` it is a car, and `turn` is its servo's."""

    speed: Response
    turn: Response
    grip: float = 1.0  # the body's yaw rate over the wheels'; a skid-steer's is well below 1
    shares_wheels: bool = False  # whether driving and turning share the wheels' top speed
    odometry_window: float = STEP  # seconds of which the odometry's twist is the mean
    noise: float = 0.005  # of each sensor, in its own unit
    sideways: Response | None = None
    wheelbase: float = 0.0
    steering_offset: float = 0.0
    steers_by_yaw_rate: bool = False  # a car's driver may work the angle out itself
    radius: float = 1.0  # the wheels' true radius over the one that the driver assumes
    unequal_radii: float = 0.0  # rad per metre that the body veers, and the wheels miss
    weak_motor: float = 0.0  # the same, where the wheels see it
    slip: float = 0.0  # the RMS share by which the body is randomly off the wheels
    wiring: tuple[int, int] = (1, 1)  # -1 for a left or a right wheel that turns backwards
    track: float = 0.3  # metres


class Twist(NamedTuple):
    """Forwards and sideways in m/s, and the yaw rate."""

    vx: float = 0.0
    vy: float = 0.0
    wz: float = 0.0


class Pose(NamedTuple):
    """A place and a heading."""

    place: complex = 0j
    yaw: float = 0.0

    def after(self, first: Twist, last: Twist, seconds: float = STEP) -> "Pose":
        """Return the pose after a twist that changes evenly."""
        turned = seconds * (first.wz + last.wz) / 2
        shift = seconds * complex(first.vx + last.vx, first.vy + last.vy) / 2
        return Pose(self.place + shift * cmath.exp(1j * (self.yaw + turned / 2)), self.yaw + turned)


class State(NamedTuple):
    """The base at one instant."""

    pose: Pose = Pose()
    body: Twist = Twist()
    wheels: Twist = Twist()  # what they would give without slip, by the driver's dimensions
    told: Twist = Twist()


class Motor:
    """One axis of the wheels."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self._pending = deque([0.0] * round(response.dead_time / STEP))
        self._share = 1 - math.exp(-STEP / response.lag)
        self._ramp = self.rate = 0.0

    def step(self, command: float) -> float:
        """Return the rate after one step."""
        response = self._response
        self._pending.append(command)
        target = self._pending.popleft()
        if abs(target) < response.dead_band:
            target = 0.0
        target = min(max(target, -response.top), response.top)
        if response.short_of_torque:
            self.rate += self._limited(self._share * (target - self.rate), self.rate)
        else:
            self._ramp += self._limited(target - self._ramp, self._ramp)
            self.rate += self._share * (self._ramp - self.rate)
        return self.rate

    def _limited(self, change: float, rate: float) -> float:
        response = self._response
        most = response.slow_down if change * rate < 0 else response.speed_up
        if change < 0 and rate <= 0:
            most = response.speed_up_negative or most
        return min(max(change, -STEP * most), STEP * most)


class SimulatedBase:
    """Set `command`, and call `step`. A holonomic base takes its sideways speed last."""

    def __init__(self, design: BaseDesign, seed: int = 0, start: Pose | None = None) -> None:
        self.design, self._rng = design, np.random.default_rng(seed)
        self._speed, self._turn = Motor(design.speed), Motor(design.turn)
        self._sideways = design.sideways and Motor(design.sideways)
        count = round(REMEMBERED / STEP)
        self.past = deque([State(start or Pose())] * count, maxlen=count)  # the newest last
        self.command: tuple[float, ...] = 0.0, 0.0  # speed, and yaw rate or steering angle
        self.time, self._slips = 0.0, np.zeros(3)

    @property
    def position(self) -> complex:
        """The body's true place."""
        return self.past[-1].pose.place

    @property
    def yaw(self) -> float:
        """Its true heading."""
        return self.past[-1].pose.yaw

    @property
    def velocity(self) -> tuple[float, float]:
        """Its true speed and yaw rate."""
        return self.past[-1].body.vx, self.past[-1].body.wz

    def step(self) -> None:
        """Move on by STEP."""
        speed, turn, sideways = (*self.command, 0.0)[:3]
        told, last = Twist(speed, sideways, turn), self.past[-1]
        wheels = self._wheels(told)
        body = self._body(wheels)
        self.past.append(State(last.pose.after(last.body, body), body, wheels, told))
        self.time += STEP

    def ago(self, seconds: float) -> State:
        """Return an earlier state."""
        return self.past[-1 - round(seconds / STEP)]

    def mean_wheels(self, ago: float = 0.0) -> Twist:
        """Return the wheels' rolling mean, as the odometry takes it."""
        steps = range(round(self.design.odometry_window / STEP))
        recent = [self.ago(ago + STEP * k).wheels for k in steps]
        return Twist(*(sum(axis) / len(axis) for axis in zip(*recent, strict=True)))

    def odometry(self) -> tuple[float, float]:
        """Return a reading of the speed and the yaw rate."""
        mean = self.mean_wheels()
        return self.noisy(mean.vx), self.noisy(mean.wz)

    def gyro(self) -> float:
        """Return a reading of the yaw rate."""
        return self.noisy(self.velocity[1])

    def noisy(self, value: float) -> float:
        """Return a value with the sensors' noise."""
        return float(self._rng.normal(value, self.design.noise))

    def _wheels(self, told: Twist) -> Twist:
        design, (speed, sideways, turn) = self.design, told
        load = abs(speed) / design.speed.top + abs(turn) / design.turn.top
        if design.shares_wheels and load > 1:
            speed, turn = speed / load, turn / load
        if design.steers_by_yaw_rate:
            turn = math.atan(turn * design.wheelbase / speed) if speed else 0.0
        speed, turn = self._speed.step(speed), self._turn.step(turn + design.steering_offset)
        if design.wheelbase:
            turn = speed * math.tan(turn) / design.wheelbase
        sideways = self._sideways.step(sideways) if self._sideways else 0.0
        return Twist(speed, sideways, turn + design.weak_motor * speed)

    def _body(self, wheels: Twist) -> Twist:
        design = self.design
        left = design.wiring[0] * (wheels.vx - wheels.wz * design.track / 2)
        right = design.wiring[1] * (wheels.vx + wheels.wz * design.track / 2)
        rates = np.array(
            [(left + right) / 2, wheels.vy, design.grip * (right - left) / design.track]
        )
        if design.slip:
            kept = math.exp(-STEP / SLIP_TIME)
            fresh = design.slip * math.sqrt(1 - kept**2) * self._rng.standard_normal(3)
            self._slips = kept * self._slips + fresh
        vx, vy, wz = (design.radius * rates * (1 + self._slips)).tolist()
        return Twist(vx, vy, wz + design.unequal_radii * vx)
