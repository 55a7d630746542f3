"""The controller and the filter around a simulated robot, tick by tick and without ROS."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.control import Controller, Design, MultirateKalmanFilter, Plant
from multirate_id.model import Model
from multirate_id.numerics import Array


@dataclass
class Rig:
    """Change its fields between runs to stall the robot, or to delay what travels."""

    robot: Model  # behind the plant's actuators
    plant: Plant
    design: Design
    controller: Controller
    noise: float = 0.02
    estimate_ticks: int = 0  # of latency
    command_ticks: int = 0
    strength: float = 1.0
    basis: int = 0
    watched: bool = True  # whether the controller also gets the samples, as its node does
    commands: list[Array] = field(default_factory=list)
    outputs: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        plant, drift = self.plant, self.controller.settings.output_drift
        self.filter = MultirateKalmanFilter(
            plant.polytope.centroid, plant.noise, output_drift=drift, actuators=plant.actuators
        )
        self._full, self._rng = self.robot.with_delay_states(), np.random.default_rng(0)
        self._x, self._estimates = np.zeros(self._full.order), deque[tuple[float, Array, Array]]()
        rest: Array = np.zeros(self.robot.B.shape[1])
        self._sent = self._u = self._ramps = rest
        self._last: Array = np.full(len(self.robot.C), np.nan)
        self._taken: Array = np.full(len(self.robot.C), -np.inf)
        self.controller.adopt(self.design, self.basis)

    def run(
        self, seconds: float, reference: Callable[[float], ArrayLike | None]
    ) -> tuple[Array, Array]:
        """Return the commands and the noise-free outputs, for a reference of the time from now."""
        dt, first, full, actuators = (
            self.robot.dt,
            len(self.commands),
            self._full,
            self.plant.actuators,
        )
        for k in range(first, first + round(seconds / dt)):
            now, y = k * dt, full.C @ self._x + full.output_offset
            seen = self.plant.pattern.V[k % self.plant.pattern.M]
            samples = np.where(seen, y + self.noise * self._rng.normal(size=len(y)), np.nan)
            estimate = self.filter.step(self._u, samples)
            self._estimates.append((now, estimate.state, estimate.outputs))
            if (values := reference(now - first * dt)) is not None:
                self.controller.set_reference(now, values)
            answers = [self.controller.watch(now)]
            self._last = np.where(seen, samples, self._last)
            self._taken = np.where(seen, now, self._taken)
            if self.watched:
                answers.append(self.controller.observe(now, self._last, now - self._taken))
            while len(self._estimates) > self.estimate_ticks:
                answers.append(self.controller.step(now, *self._estimates.popleft(), self.basis))
            self._sent = next((u for u in answers[::-1] if u is not None), self._sent)
            self.commands.append(self._sent)
            self.outputs.append(y)
            self._u = self.commands[max(k - self.command_ticks, 0)]
            self.filter.revise(0, u=self._u)
            limited, self._ramps = actuators.limited(
                actuators.within_shared(self._u[None], dt), dt, self._ramps
            )
            acting = self.strength * limited[0] * actuators.factors(self._u, y)
            self._x = full.A @ self._x + full.B @ acting
        return np.array(self.commands[first:]), np.array(self.outputs[first:])
