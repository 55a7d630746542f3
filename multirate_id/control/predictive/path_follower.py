"""Follows a path precisely with the predictive controller, and stops whenever it is in doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.control.controller import RECOVERY, REPEATS
from multirate_id.control.predictive.design import PredictiveDesign
from multirate_id.control.predictive.mpc import RobustMPC
from multirate_id.control.predictive.route import Route
from multirate_id.control.predictive.sideslip import SideslipEstimator
from multirate_id.control.predictive.steering import Agility, steered
from multirate_id.control.watchdog import Watchdog
from multirate_id.errors import DesignError
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.planar import Pose

MARGIN = 0.15  # seconds by which an estimate may be old
FARTHEST, STEEPEST = 0.5, 1.0  # metres and rad off the path, beyond which it stops
ARRIVED = 0.01  # metres before the end
RESERVE, BRAKING = 0.7, 0.4  # the share of its bounds that a path may use; and m/s² at most
RAMP_AS_LAG = 0.2  # of the time that the yaw rate takes to reach its top
NO_PATH = "There is no path."


class Prepared(NamedTuple):
    """A revision with its design."""

    result: Result
    design: PredictiveDesign


class Body(NamedTuple):
    """From a model's outputs, which are as its sensors read, to the body's motion."""

    scales: Array
    at_rest: Array

    @classmethod
    def of(cls, result: Result) -> Body:
        """Take a base's model."""
        assert result.base
        model, figures = result.centroid, result.base.figures
        scales = [
            figures[f"{axis}.gain"].value / each.gain.value if f"{axis}.gain" in figures else 1.0
            for axis, each in zip(result.axes, result.own_channels, strict=True)
        ]
        steady = model.frequency_response(0.0)[0].real
        return cls(np.array(scales), model.output_offset - steady @ model.input_offset)

    def twists(self, outputs: Array) -> Array:
        """Return the speed and the yaw rate (..., 2)."""
        return np.asarray(((outputs - self.at_rest) * self.scales)[..., [0, -1]])

    def outputs(self, twists: Array) -> Array:
        """Return the outputs (N, l) at these speeds and yaw rates, with no sideways speed."""
        rates = np.zeros((len(twists), len(self.scales)))
        rates[:, [0, -1]] = twists
        return np.asarray(rates / self.scales + self.at_rest)


class PathFollower:
    """Follows a path precisely with `RobustMPC`.

    It avoids no obstacles. Call `step` at each tick of the model, and send what it returns.

    Args:
        result: A base's model, of its speed and its yaw rate.
        speed: To drive at, in m/s.
        max_speed, max_turn: The largest commands.

    Attributes:
        reason: Why it does not drive; empty while it does.

    Raises:
        DesignError: The model is none to drive on.
    """

    def __init__(self, result: Result, speed: float, max_speed: float, max_turn: float) -> None:
        _require_a_base(result)
        largest = np.array([max_turn if axis == "wz" else max_speed for axis in result.axes])
        self.mpc, self._speed = RobustMPC(result, -largest, largest), speed
        self.result, self._body, self.reason = result, Body.of(result), NO_PATH
        self._route: Route | None = None
        self._watchdog: Watchdog | None = None
        self._along: float | None = None
        self._effect: Array = np.zeros(len(result.inputs))  # of the last command
        self._samples = self._taken = self._fed = np.full(len(result.outputs), -np.inf)
        self._pose, self._located, self._slipping = Pose(), -math.inf, SideslipEstimator()
        self._heard = self._faulted = -math.inf
        self._fault, self._neutrals = "", 0

    def prepare(self, result: Result) -> Prepared:
        """Design for a new revision, in any thread. Raise DesignError if it cannot take over."""
        _require_a_base(result)
        if (result.inputs, result.centroid.dt) != (self.result.inputs, self.result.centroid.dt):
            raise DesignError("The model has other commands now; start the follower again.")
        return Prepared(result, self.mpc.design_for(result))

    def adopt(self, prepared: Prepared) -> None:
        """Go on with that revision, without a jump."""
        self.mpc.switch(prepared.design)
        self.result, self._body, self._watchdog = prepared.result, Body.of(prepared.result), None

    def follow(self, places: ArrayLike) -> None:
        """Take a path as x + iy, in the poses' frame. Raise SettingsError if it is none."""
        self.cancel()
        drive = self.mpc.design.drive
        gains = np.abs(self._body.scales * [each.gain.value for each in self.result.own_channels])
        speed = min(self._speed, gains[0] * drive.upper[0])
        turn = RESERVE * gains[-1] * min(drive.upper[-1], -drive.lower[-1])
        braking = min(RESERVE * gains[0] * drive.slow_down[0], BRAKING)
        self._route = Route(places, speed, turn, braking)

    def cancel(self, why: str = NO_PATH) -> None:
        """Stop, and stay stopped until the next path."""
        self._route, self._along, self.reason = None, None, why

    def fault(self, now: float, why: str) -> None:
        """Stop, and stay stopped until there has been no fault for a second."""
        self._faulted, self._fault = now, why

    def locate(self, stamp: float, pose: Pose) -> None:
        """Take the robot's pose."""
        self._located, self._pose = stamp, pose
        if np.isfinite([pose.place, pose.yaw]).all():
            self._slipping.add(stamp, pose, float(self._body.twists(self.mpc.outputs)[1]))

    def observe(self, stamp: float, measured: Sequence[float], ages: Sequence[float]) -> None:
        """Take each output's last sample, and its age at this time."""
        self._heard, self._samples, self._taken = stamp, np.array(measured), stamp - np.array(ages)

    def step(self, now: float) -> Array | None:
        """Return the command; the neutral one for a few ticks after a stop, and then None."""
        is_new = self._taken > self._fed + self.result.centroid.dt / 4
        samples, self._fed = (
            np.where(is_new, self._samples, np.nan),
            np.where(is_new, self._taken, self._fed),
        )
        why = self._reason_to_stop(now)
        if why and min(self._located, self._heard) == -math.inf:  # it has not begun
            self.reason = why if self._route else self.reason
            return None
        if why:
            self.fault(now, why)
        is_recovering = 0 <= now - self._faulted < RECOVERY
        if self._route and is_recovering:
            self.reason = self._fault
        elif self._route and (reference := self._reference(self._route)) is not None:
            command = self.mpc.step(samples, reference)
            if why := self._surprise(now, command, reference[0]):
                self.cancel(why)
                return self.mpc.design.drive.neutral
            self.reason, self._neutrals = self.mpc.status, REPEATS
            return command
        neutral, self._watchdog = self.mpc.halt(samples), None
        self._effect = np.zeros(len(neutral))
        self._neutrals -= (is_due := self._neutrals > 0)
        return neutral if is_due else None

    def _reason_to_stop(self, now: float) -> str:
        if not max(abs(now - self._located), abs(now - self._heard)) <= MARGIN:
            return f"The estimates are over {MARGIN:g} s old, or none arrive."
        if not np.isfinite([*self._samples, self._pose.place, self._pose.yaw]).all():
            return "An estimate is not finite."
        return ""

    def _reference(self, route: Route) -> Array | None:
        """Return the outputs' preview. At the path's end, or far from it, cancel the path."""
        offset = route.offset(self._pose, self._along)
        self._along = offset.along
        if max(abs(offset.aside), -offset.along) > FARTHEST or abs(offset.heading) > STEEPEST:
            self.cancel("The robot is too far from the path, or does not face along it.")
            return None
        if offset.along > route.length - ARRIVED:
            self.cancel("The robot has arrived.")
            return None
        mpc, body = self.mpc, self._body
        count = int(mpc.design.prediction.ticks[-1]) + 1
        outputs = np.vstack([mpc.outputs, mpc.predicted[1:]])
        expected = body.twists(outputs[np.minimum(np.arange(count), len(outputs) - 1)])
        slip, dt = self._slipping.slip, self.result.centroid.dt
        return body.outputs(steered(route, offset, slip, self._agility(), expected, dt))

    def _agility(self) -> Agility:
        turn, drive = self.result.own_channels[-1], self.mpc.design.drive
        ramp = drive.reach[-1] / min(drive.speed_up[-1], drive.slow_down[-1])
        return Agility(turn.dead_time.value, turn.time_constant.value + RAMP_AS_LAG * ramp)

    def _surprise(self, now: float, command: Array, wanted: Array) -> str:
        """Say how the robot has long contradicted every vertex; nothing if it has not."""
        plant, drive = self.mpc.design.plant, self.mpc.design.drive
        effect = drive.effect(command, self.mpc.outputs)
        if not self._watchdog:
            full, before = plant.polytope.centroid.with_delay_states(), self._effect
            state = np.linalg.solve(
                np.eye(full.order) - full.A, full.B @ (before - full.input_offset)
            )
            outputs = range(len(self._samples))
            at_rest = np.zeros(len(outputs))
            self._watchdog = Watchdog(
                plant, drive, tracked=outputs, margin=MARGIN, state=state, at_rest=at_rest
            )
        self._watchdog.predict(effect, wanted)
        self._effect = effect
        return self._watchdog.surprise(now, self._samples, now - self._taken)


def _require_a_base(result: Result) -> None:
    if not (result.accepted and result.bounded and result.has_live_dynamics):
        raise DesignError("There is no bounded model of the robot's topics yet. Drive it about.")
    takes_angles = result.base and result.base.drive in ("steering_angle", "tricycle")
    if takes_angles or not {"vx", "wz"} <= {*result.axes}:
        raise DesignError("It needs a model of a base that takes a speed and a yaw rate.")
