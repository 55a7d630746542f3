"""A wheeled base with the limits of a real one, and its odometry and gyro."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

STEP = 0.01  # seconds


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


@dataclass(frozen=True)
class BaseDesign:
    """A base that turns on the spot."""

    speed: Response
    turn: Response
    grip: float = 1.0  # the body's yaw rate over the wheels'; a skid-steer's is well below 1
    shares_wheels: bool = False  # whether driving and turning share the wheels' top speed
    odometry_window: float = STEP  # seconds of which the odometry's twist is the mean
    noise: float = 0.005  # of each sensor, in its own unit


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
        most = STEP * (self._response.slow_down if change * rate < 0 else self._response.speed_up)
        return min(max(change, -most), most)


class SimulatedBase:
    """Set `command`, and call `step`. Positions are complex: x + iy."""

    def __init__(self, design: BaseDesign, seed: int = 0) -> None:
        self.design, self._rng = design, np.random.default_rng(seed)
        self._motors = Motor(design.speed), Motor(design.turn)
        window = round(design.odometry_window / STEP)
        self._recent = deque([(0.0, 0.0)] * window, maxlen=window)
        self.command = 0.0, 0.0  # speed and yaw rate
        self.time, self.position, self.yaw = 0.0, 0j, 0.0

    @property
    def wheels(self) -> tuple[float, float]:
        """The speed and the yaw rate that the wheels would give without slip."""
        return self._recent[-1]

    @property
    def velocity(self) -> tuple[float, float]:
        """The body's true speed and yaw rate."""
        return self.wheels[0], self.design.grip * self.wheels[1]

    def step(self) -> None:
        """Move on by STEP."""
        design, (speed, turn) = self.design, self.command
        load = abs(speed) / design.speed.top + abs(turn) / design.turn.top
        if design.shares_wheels and load > 1:
            speed, turn = speed / load, turn / load
        self._recent.append((self._motors[0].step(speed), self._motors[1].step(turn)))
        speed, turn = self.velocity
        self.position += cmath.rect(STEP * speed, self.yaw + STEP * turn / 2)
        self.yaw += STEP * turn
        self.time += STEP

    def odometry(self) -> tuple[float, float]:
        """Return a reading of the speed and the yaw rate."""
        speed, turn = (sum(axis) / len(axis) for axis in zip(*self._recent, strict=True))
        return self._noisy(speed), self._noisy(turn)

    def gyro(self) -> float:
        """Return a reading of the yaw rate."""
        return self._noisy(self.velocity[1])

    def _noisy(self, value: float) -> float:
        return float(self._rng.normal(value, self.design.noise))
