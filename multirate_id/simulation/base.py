"""A wheeled base with the limits and the faults of real ones."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from multirate_id.planar import Pose, Twist
from multirate_id.simulation.linear import drive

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
    friction: float = 0.0  # a dead band that is subtracted
    jerk: float = math.inf  # per second, of the ramp's acceleration


@dataclass(frozen=True)
class BaseDesign:
    """The parameters of a simulated base.

    It turns on the spot; or with a `wheelbase` it is a car, and `turn` is its servo's.
    """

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
    wiring: tuple[float, float] = (1, 1)  # -1 for a left or a right wheel that turns backwards
    track: float = 0.3  # metres
    sees_wiring: bool = False  # whether the encoders show how the wheels really turn
    reverse_limit: float = math.inf  # metres that it may back up; driving forwards restores them
    timeout: float = math.inf  # seconds without a command that stop it
    drops_zeros: bool = False  # whether it takes a command of all zeros for none
    outranked: bool = False  # whether a multiplexer passes on an idle joystick's zeros instead
    is_linear: bool = False  # whether the wheels are `linear.drive`, in place of the responses


class State(NamedTuple):
    """The base at one instant."""

    pose: Pose = Pose()
    body: Twist = Twist()
    wheels: Twist = Twist()  # what they would give without slip, by the driver's dimensions
    told: Twist = Twist()


class Motor:
    """One axis of the wheels."""

    def __init__(self, response: Response) -> None:
        self.response = response
        self._pending = deque([0.0] * round(response.dead_time / STEP))
        self._ramp = self._change = self.rate = 0.0

    def step(self, command: float) -> float:
        """Return the rate after one step."""
        response, share = self.response, 1 - math.exp(-STEP / self.response.lag)
        self._pending.append(command)
        target = self._pending.popleft()
        if abs(target) < response.dead_band:
            target = 0.0
        target = _within(target, response.top)
        target -= _within(target, response.friction)
        if response.short_of_torque:
            self.rate += self._limited(share * (target - self.rate), self.rate)
        else:
            self._change = self._eased(target - self._ramp)
            self._ramp += self._change
            self.rate += share * (self._ramp - self.rate)
        return self.rate

    def _eased(self, gap: float) -> float:
        """Return the ramp's next change. Under a jerk limit it also eases off before its end."""
        wanted, most = self._limited(gap, self._ramp), self.response.jerk * STEP**2
        if math.isinf(most):
            return wanted
        wanted = _within(wanted, math.sqrt(2 * most * abs(gap)))
        return self._change + _within(wanted - self._change, most)

    def _limited(self, change: float, rate: float) -> float:
        response = self.response
        most = response.slow_down if change * rate < 0 else response.speed_up
        if change < 0 and rate <= 0:
            most = response.speed_up_negative or most
        return _within(change, STEP * most)


class SimulatedBase:
    """Let it `receive` commands, and call `step`. A car's `wz` is its steering angle."""

    def __init__(self, design: BaseDesign, seed: int = 0, start: Pose | None = None) -> None:
        self.design, self._rng = design, np.random.default_rng(seed)
        self._speed, self._turn = Motor(design.speed), Motor(design.turn)
        self._sideways = design.sideways and Motor(design.sideways)
        count = round(REMEMBERED / STEP)
        self.past = deque([State(start or Pose())] * count, maxlen=count)  # the newest last
        self.command, self._heard = Twist(), 0.0  # the one in force, and when it came
        self._arriving = deque[tuple[float, Twist]]()
        self.time, self._slips, self._backed_up = 0.0, [0.0, 0.0, 0.0], 0.0
        self.carried: Twist | None = None  # the body's motion, whatever the wheels do
        self.link_delay = 0.0  # seconds that each command takes to arrive
        self._linear, self._state = drive(STEP), np.zeros(4)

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

    def receive(self, command: Twist, at: float = 0.0) -> None:
        """Take a command now, or `at` a later time of its own."""
        if not (self.design.outranked or (self.design.drops_zeros and not any(command))):
            self._arriving.append((max(at, self.time) + self.link_delay, command))

    def load(self, factor: float) -> None:
        """Take on a payload that makes driving and turning so many times slower to respond."""
        for motor in (self._speed, self._turn):
            motor.response = replace(motor.response, lag=factor * motor.response.lag)

    def weaken(self, left: float, right: float) -> None:
        """Let each side's wheels turn at this share of their speed from now on."""
        self.design = replace(self.design, wiring=(left, right), sees_wiring=True)

    def step(self) -> None:
        """Move on by STEP."""
        self.past.append(self._next(self._mean_command()))
        self.time += STEP

    def ago(self, seconds: float) -> State:
        """Return an earlier state."""
        steps, share = divmod(seconds / STEP + 1e-9, 1)
        newer = self.past[-1 - int(steps)]
        if share < 1e-6:
            return newer
        older = self.past[-2 - int(steps)]
        pose = Pose(*_blend(newer.pose, older.pose, share))
        twists = (Twist(*_blend(a, b, share)) for a, b in zip(newer[1:], older[1:], strict=True))
        return State(pose, *twists)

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

    def _mean_command(self) -> Twist:
        """Return the mean command of this step.

        Each command counts for the share of the step in which it is in force.
        """
        if self.time > self._heard + self.design.timeout:
            self.command = Twist()
        mean = self.command
        while self._arriving and self._arriving[0][0] < self.time + STEP - 1e-9:
            self._heard, command = self._arriving.popleft()
            share = 1 - (self._heard - self.time) / STEP
            changes = zip(mean, self.command, command, strict=True)
            mean = Twist(*(old + share * (new - last) for old, last, new in changes))
            self.command = command
        return mean

    def _next(self, told: Twist) -> State:
        last, wheels = self.past[-1], self._wheels(told)
        wired = self._wired(wheels)
        body = self._body(wired) if self.carried is None else self.carried
        self._backed_up = max(self._backed_up - STEP * wheels.vx, 0.0)
        counted = wired if self.design.sees_wiring else wheels
        return State(last.pose.after(last.body, body, STEP), body, counted, told)

    def _wheels(self, told: Twist) -> Twist:
        design, (speed, sideways, turn) = self.design, told
        if design.is_linear:
            self._state = self._linear.A @ self._state + self._linear.B @ (speed, turn)
            speed, turn = (self._linear.C @ self._state).tolist()
            return Twist(speed, 0.0, turn)
        if self._backed_up >= design.reverse_limit:
            speed = max(speed, 0.0)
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

    def _wired(self, wheels: Twist) -> Twist:
        design = self.design
        left = design.wiring[0] * (wheels.vx - wheels.wz * design.track / 2)
        right = design.wiring[1] * (wheels.vx + wheels.wz * design.track / 2)
        return Twist((left + right) / 2, wheels.vy, (right - left) / design.track)

    def _body(self, wheels: Twist) -> Twist:
        design = self.design
        rates = wheels.vx, wheels.vy, design.grip * wheels.wz
        if design.slip:
            kept = math.exp(-STEP / SLIP_TIME)
            size = design.slip * math.sqrt(1 - kept**2)
            draws = self._rng.standard_normal(3).tolist()
            self._slips = [kept * s + size * d for s, d in zip(self._slips, draws, strict=True)]
        vx, vy, wz = (design.radius * r * (1 + s) for r, s in zip(rates, self._slips, strict=True))
        return Twist(vx, vy, wz + design.unequal_radii * vx)


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


def _blend(first: Sequence[Any], second: Sequence[Any], share: float) -> list[Any]:
    return [a + share * (b - a) for a, b in zip(first, second, strict=True)]
