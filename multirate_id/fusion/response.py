"""What the calibrated base does under its commands, as they come."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from multirate_id.base.data.motion import AXES
from multirate_id.fusion.series import Series
from multirate_id.model.actuators import Limits
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import ZERO
from multirate_id.model.result import Result
from multirate_id.model.single_commands import alone
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Twist

STEP = 0.02  # the most seconds that one step takes
PATIENCE, PLAIN_PATIENCE = 0.7, 2.0  # seconds for which a base may disobey without a warning
PLAIN_DEAD_BAND, PLAIN_LAG = 0.09, 0.2  # m/s and seconds
HEARD_FOR, SETTLES_IN = 1.0, 5.0  # seconds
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
    """The identified model's rates under the commands. Without one, the commands predict nothing.

    They then only say roughly whether the base should move, after a longer `patience`.
    """

    def __init__(self, result: Result | None, memory: float) -> None:
        self._memory, self._told = memory, deque[tuple[float, Twist]]()
        self._start(result, 0.0)

    def adopt(self, result: Result) -> None:
        """Go on with another model, which is run over the last commands to have no step."""
        now, told = self._time, list(self._told)
        self._told.clear()
        self._start(result, max(now - self._memory - SETTLES_IN, 0.0))
        for time, command in told:
            self.tell(time, command)
        self.advance(now)

    def _start(self, result: Result | None, time: float) -> None:
        """Start again from rest, with this model's motors or else with plain ones."""
        base = result.base if result and result.base else BaseFigures("differential")
        self._time, self._heard, self.command = time, -math.inf, Twist()
        self._shared = result and result.shared and replace(result.shared, speed_up=None)
        self._steers, self._is_tricycle = base.drive == "steering_angle", base.is_tricycle
        self._timeout = base.figures.get("command.timeout", ZERO).value or math.inf
        self._motors, self._dead_times = dict[int, Motor](), [0.0] * 3
        for axis, name in enumerate(AXES):
            dead, rise = (base.figures.get(f"{name}.{each}") for each in ("dead_time", "rise_time"))
            gain = base.figures.get(f"{name}.gain", ZERO).value
            if axis == TURN and (self._steers or base.is_tricycle):
                wheelbase = base.figures.get("car.wheelbase")
                speed = base.figures.get("vx.gain", ZERO).value if base.is_tricycle else 1.0
                gain = speed / wheelbase.value if wheelbase else 0.0
            if result and dead and rise and gain:
                limits = _limits_of(result, base, name)
                self._motors[axis] = Motor(limits, gain, rise.value - dead.value)
                self._dead_times[axis] = dead.value
        self.is_identified = bool(self._motors)
        self.patience = PATIENCE if self.is_identified else PLAIN_PATIENCE
        if not self.is_identified:
            self._motors = {AHEAD: Motor(Limits(dead_band=PLAIN_DEAD_BAND), 1.0, PLAIN_LAG)}
            self._motors |= {axis: Motor(Limits(), 0.0, PLAIN_LAG) for axis in (SIDEWAYS, TURN)}
        self._rates, self._travels = (
            [Series(time + dead, 0.0, self._memory + dead + 1) for dead in self._dead_times]
            for _ in range(2)
        )

    def tell(self, time: float, command: Twist) -> None:
        """Hold a command from this time on."""
        if command != self.command or time > self._heard + self._timeout:
            self.advance(time)
            self._hold(command)
        self._heard = time
        self._told.append((time, command))
        while len(self._told) > 1 and self._told[1][0] < time - self._memory - SETTLES_IN:
            self._told.popleft()

    def _hold(self, command: Twist) -> None:
        self.command = command
        if self._is_tricycle:
            command = Twist(
                command.vx * math.cos(command.wz), 0.0, command.vx * math.sin(command.wz)
            )
        if self._shared and self._shared.sideways:
            command = Twist(*self._shared.applied_to_four(np.array([command]))[0].tolist())
        elif self._shared:
            speed, turn = self._shared.applied(np.array([command.vx]), np.array([command.wz]), STEP)
            command = Twist(float(speed[0]), command.vy, float(turn[0]))
        for axis, motor in self._motors.items():
            motor.command(command[axis])

    def is_heard(self, time: float) -> bool:
        """Tell whether commands are coming. Without them a base may stop, or obey another topic."""
        return time < self._heard + HEARD_FOR

    def rates(self, time: float) -> Twist:
        """Return the twist that the commands should give."""
        return Twist(*(each.at(time) for each in self._rates))

    def travel(self, start: float, stop: float) -> Twist:
        """Return its integral."""
        return Twist(*(each.change(start, stop) for each in self._travels))

    def advance(self, time: float) -> None:
        """Predict up to this time, and the dead time beyond it."""
        while self._time < time - 1e-6:
            if any(self.command) and self._time > self._heard + self._timeout - STEP / 2:
                self._hold(Twist())
            seconds = min(time - self._time, STEP)
            self._time += seconds
            for axis, motor in self._motors.items():
                rates, travel = self._rates[axis], self._travels[axis]
                rate, then = motor.step(seconds), self._time + self._dead_times[axis]
                if axis == TURN and self._steers:
                    rate *= self._rates[AHEAD].at(then)
                travel.add(then, travel.last + seconds * (rate + rates.last) / 2)
                rates.add(then, rate)


def _limits_of(result: Result, base: BaseFigures, axis: str) -> Limits:
    """Return an axis's limits in the model, since one that is no figure still predicts better."""
    role = f"command.{axis}"
    name = base.signals.get(role, base.signals.get("command.steering") if axis == "wz" else "")
    if result.accepted and name in result.inputs:
        return alone(result.actuators)[result.inputs.index(name)]
    return base.command_limits.get(axis, Limits())


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)
