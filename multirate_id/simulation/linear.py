"""A linear differential drive, and experiments on any model."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from multirate_id.model import Model
from multirate_id.numerics import Array, fit_percent

# Speed, acceleration, yaw rate and yaw acceleration, driven by the speed and turn commands.
DRIVE_A = np.array([[0, 1, 0, 0], [-36, -9.6, 3, 0], [0, 0, 0, 1], [5, 0, -100, -12]])
DRIVE_B = np.array([[0, 0], [34, 0], [0, 0], [0, 85.0]])
DRIVE_C = np.array([[1, 0, 0, 0], [0, 0, 1.0, 0]])


def drive(dt: float = 0.01, *, motor_gain: float = 1.0, dead_time: float = 0.0) -> Model:
    """Return the drive, sampled with a zero-order hold."""
    rates = np.vstack([np.hstack([DRIVE_A, motor_gain * DRIVE_B]), np.zeros((2, 6))])
    held = linalg.expm(rates * dt)
    return Model(held[:4, :4], held[:4, 4:], DRIVE_C, dt=dt, input_delay=round(dead_time / dt))


class DriveMotion:
    """The drive in continuous time, for commands and samples at any instants."""

    def __init__(self, time: float, *, motor_gain: float = 1.0, dead_time: float = 0.0) -> None:
        self.motor_gain, self._dead_time, self._time = motor_gain, dead_time, time
        self._rates, modes = np.linalg.eig(DRIVE_A)
        self._B, self._C = np.linalg.solve(modes, DRIVE_B), DRIVE_C @ modes
        self._modes = np.zeros(4, dtype=complex)
        self._u: Array = np.zeros(2)
        self._pending: deque[tuple[float, Array]] = deque()
        self.pose = np.zeros(3)  # x, y, yaw

    def command(self, time: float, speed: float, turn: float) -> None:
        """Hold this command from `time` on, once the dead time has passed."""
        self._pending.append((time + self._dead_time, np.array([speed, turn])))

    def velocity(self, time: float) -> Array:
        """Move on to `time`, and return the speed and the yaw rate."""
        while self._pending and self._pending[0][0] <= time:
            due, u = self._pending.popleft()
            self._advance(due)
            self._u = u
        self._advance(time)
        return (self._C @ self._modes).real

    def _advance(self, time: float) -> None:
        elapsed, before = max(time - self._time, 0.0), self._modes
        settled = -self.motor_gain * (self._B @ self._u) / self._rates
        self._modes = settled + np.exp(self._rates * elapsed) * (before - settled)
        integral = settled * elapsed + (self._modes - before) / self._rates
        distance, turned = (self._C @ integral).real
        heading = self.pose[2] + turned / 2
        self.pose += distance * np.cos(heading), distance * np.sin(heading), turned
        self._time += elapsed


def held_commands(rng: np.random.Generator, ticks: int, inputs: int, hold: int = 1) -> Array:
    """Return unit Gaussian commands (ticks, inputs), each held for `hold` ticks."""
    return np.repeat(rng.standard_normal((-(-ticks // hold), inputs)), hold, axis=0)[:ticks]


def measure(
    plant: Model,
    u: Array,
    rng: np.random.Generator,
    *,
    periods: Sequence[int],
    output_noise: float = 0.0,
    state_noise: float = 0.0,
) -> Array:
    """Return the noisy outputs for u, each seen every `periods` ticks and NaN between."""
    disturbed = Model(plant.A, np.eye(plant.order), plant.C, output_delay=plant.output_delay)
    y = plant.simulate(u) + state_noise * disturbed.simulate(
        held_commands(rng, len(u), plant.order)
    )
    y += output_noise * rng.standard_normal(y.shape)
    y[np.arange(len(u))[:, None] % np.array(periods) != 0] = np.nan
    return y


def true_fit(model: Model, plant: Model, *, hold: int = 1, ticks: int = 3_000) -> Array:
    """Return the paper's FIT: at the fast rate, against the noise-free plant, on a fresh input."""
    u = held_commands(np.random.default_rng(987_654_321), ticks, plant.B.shape[1], hold)
    return fit_percent(plant.simulate(u), model.simulate(u))
