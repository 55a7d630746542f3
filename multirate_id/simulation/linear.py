"""A linear differential drive, and experiments on any model."""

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
