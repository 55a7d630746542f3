"""What the calibrated base does under its commands, as they come."""

import math
from dataclasses import replace

import numpy as np

from multirate_id.base.motion import AXES
from multirate_id.model.actuators import Limits
from multirate_id.model.result import Result
from multirate_id.odometry.series import Series
from multirate_id.planar import Twist

STEP, LONGEST = 0.02, 5.0  # seconds: the most that one step takes, and that are caught up with
HEARD_FOR = 1.0  # seconds
QUICKEST = 0.005  # seconds of lag


class Motor:
    """One axis behind its limits and its lag. Its dead time is the reader's to allow for."""

    def __init__(self, limits: Limits, gain: float, lag: float) -> None:
        self._limits, self._gain, self._lag = limits, gain, max(lag, QUICKEST)
        self._target = self._ramp = self.rate = 0.0

    def command(self, value: float) -> None:
        """Hold this command."""
        self._target = float(self._limits.target(np.array(value)))

    def step(self, seconds: float) -> float:
        """Move on, and return the rate."""
        limits, gap = self._limits, self._target - self._ramp
        is_negative = self._ramp < 0 or (self._ramp == 0 and gap < 0)
        if gap * self._ramp < 0:
            most = (is_negative and limits.slow_down_negative) or limits.slow_down or math.inf
        else:
            most = (is_negative and limits.speed_up_negative) or limits.speed_up or math.inf
        change = _within(gap, most * seconds)
        effect = self._ramp + change / 2 if math.isfinite(most) else self._target
        if limits.lead and math.isfinite(most):
            effect += _within(self._target - effect, limits.lead * most)
        effect += (limits.trim or 0.0) - _within(effect, limits.friction or 0.0)
        self._ramp += change
        self.rate += (self._gain * effect - self.rate) * -math.expm1(-seconds / self._lag)
        return self.rate


class Response:
    """`rates` and `travels` have each axis's prediction, which stays 0 if it has no figures."""

    def __init__(self, result: Result, time: float, lead: float) -> None:
        assert result.base
        base, figures = result.base, result.base.figures
        self._time, self._command, self._heard = time, Twist(), -math.inf
        self._shared = result.shared and replace(result.shared, speed_up=None)
        self._motors: dict[str, Motor] = {}
        self._dead_times = dict.fromkeys(AXES, 0.0)
        self._steers = base.drive == "steering_angle"
        for axis in AXES:
            dead, rise = (figures.get(f"{axis}.{name}") for name in ("dead_time", "rise_time"))
            gain = figures[name].value if (name := f"{axis}.gain") in figures else 0.0
            if axis == "wz" and self._steers:
                gain = 1 / figures["car.wheelbase"].value if "car.wheelbase" in figures else 0.0
            if dead and rise and gain:
                limits = base.command_limits.get(axis, Limits())
                self._motors[axis] = Motor(limits, gain, rise.value - dead.value)
                self._dead_times[axis] = dead.value + lead
        self.rates = {axis: Series(time + self._dead_times[axis]) for axis in AXES}
        self.travels = {axis: Series(time + self._dead_times[axis]) for axis in AXES}

    def command(self, time: float, command: Twist) -> None:
        """Hold a command from this time on."""
        self._heard = time
        if command == self._command:
            return
        self.advance(time)
        self._command = command
        if self._shared:
            speed, turn = self._shared.applied(np.array([command.vx]), np.array([command.wz]), STEP)
            command = Twist(float(speed[0]), command.vy, float(turn[0]))
        for axis, motor in self._motors.items():
            motor.command(getattr(command, axis))

    def heard(self, time: float) -> dict[str, float]:
        """Return each modelled axis's command, as long as commands come."""
        axes = self._motors if time < self._heard + HEARD_FOR else ()
        return {axis: getattr(self._command, axis) for axis in axes}

    def advance(self, time: float) -> None:
        """Predict up to this time, and the dead time beyond it."""
        self._time = max(self._time, time - LONGEST)
        while self._time < time - 1e-6:
            seconds = min(time - self._time, STEP)
            self._time += seconds
            for axis, motor in self._motors.items():
                rates, travel = self.rates[axis], self.travels[axis]
                rate, then = motor.step(seconds), self._time + self._dead_times[axis]
                if axis == "wz" and self._steers:
                    rate *= self.rates["vx"].at(then)
                travel.add(then, travel.last + seconds * (rate + rates.last) / 2)
                rates.add(then, rate)


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)
