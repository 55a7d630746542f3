"""The test plants and the experiments on them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from multirate_id import Model, Noise
from multirate_id.numerics import Array
from multirate_id.simulation import drive, held_commands, measure, true_fit

# The two examples of Okajima and Ono.
SISO = Model([[0, 1.0], [-0.5, 1.2]], [[0], [1]], [[1, 0]])
MIMO = Model(
    [[0, 0, 0.8], [1, 0, 0.5], [0, 1, -0.4]],
    [[1, 0], [0, 2], [0, 1]],
    [[1, 0.5, 0.3], [0.1, 0.3, 0.7]],
)


@dataclass(frozen=True)
class Experiment:
    """A plant, its sensors' periods, and how it is driven and disturbed."""

    name: str
    plant: Model
    periods: tuple[int, ...]
    ticks: int
    output_noise: float
    state_noise: float
    hold: int = 1

    @property
    def noise(self) -> Noise:
        """The true covariances."""
        n, l = self.plant.order, len(self.periods)
        return Noise(self.state_noise**2 * np.eye(n), self.output_noise**2 * np.eye(l))

    def record(self, seed: int) -> tuple[Array, Array]:
        """Return u and y of one trial."""
        rng = np.random.default_rng(seed)
        u = held_commands(rng, self.ticks, self.plant.B.shape[1], self.hold)
        noise = {"output_noise": self.output_noise, "state_noise": self.state_noise}
        return u, measure(self.plant, u, rng, periods=self.periods, **noise)

    def fit(self, model: Model) -> Array:
        """Return the model's FIT against the true plant."""
        return true_fit(model, self.plant, hold=self.hold)


def siso(sigma: float) -> Experiment:
    """The paper's first example."""
    return Experiment(f"SISO, σ {sigma}", SISO, (3,), 1_000, sigma, sigma)


def mimo(sigma: float, periods: tuple[int, ...] = (2, 3), ticks: int = 3_000) -> Experiment:
    """The paper's second example."""
    return Experiment(f"MIMO {periods}, σ {sigma}", MIMO, periods, ticks, sigma, sigma)


def on_drive(
    periods: tuple[int, ...], hold: int = 7, ticks: int = 6_000, dead_time: float = 0.0
) -> Experiment:
    """The differential drive at 100 Hz."""
    name = f"Drive {periods}, h {hold}"
    return Experiment(name, drive(dead_time=dead_time), periods, ticks, 0.02, 1e-4, hold)


def jittered_drive(seed: int) -> tuple[Array, Array]:
    """The drive (5, 2) with 20% of its samples lost and the rest jittered by ±30% of a period."""
    rng, fine = np.random.default_rng(seed), 10
    u = held_commands(rng, 6_000, 2, 7)
    truth = drive(0.01 / fine).simulate(np.repeat(u, fine, axis=0))
    y = np.full(u.shape, np.nan)
    for i, period in enumerate((5, 2)):
        due = np.arange(period, len(u) - period, period)
        taken = (due + period * rng.uniform(-0.3, 0.3, len(due)))[rng.random(len(due)) > 0.2]
        values = truth[np.round(fine * taken).astype(int), i] + 0.02 * rng.standard_normal(
            len(taken)
        )
        y[np.round(taken).astype(int), i] = values
    return u, y


def random_plant(seed: int) -> Experiment:
    """A stable plant of up to 6 states, 3 inputs and 3 outputs, with periods from 1 to 10."""
    rng = np.random.default_rng([seed, 1])
    n, m, l = rng.integers(1, [7, 4, 4])
    blocks: list[Array] = []
    while (free := n - sum(map(len, blocks))) > 0:
        radius, angle = rng.uniform(0.3, 0.95), rng.uniform(0.05, 2.5)
        c, s = radius * np.cos(angle), radius * np.sin(angle)
        pair = free > 1 and rng.random() < 0.5
        blocks.append(np.array([[c, s], [-s, c]] if pair else [[radius * np.sign(c)]]))
    plant = Model(linalg.block_diag(*blocks), rng.normal(size=(n, m)), rng.normal(size=(l, n)))
    size = plant.simulate(held_commands(rng, 2_000, m)).std(axis=0)
    periods = tuple(rng.integers(1, 11, l).tolist())
    return Experiment(
        f"Random {seed}", plant.replace(C=plant.C / size[:, None]), periods, 4_000, 0.05, 0.02
    )


def joints(count: int, seed: int = 0) -> tuple[Array, Array, float]:
    """Return 30 s at 100 Hz of uncoupled joints, each with a lag and a dead time of its own."""
    rng = np.random.default_rng(seed)
    poles, delays = np.exp(-0.01 / rng.uniform(0.05, 0.3, count)), rng.integers(0, 8, count)
    plant = Model(np.diag(poles), np.diag(1 - poles), np.eye(count), input_delay=delays)
    u = held_commands(rng, 3_000, count, 30)
    return u, measure(plant, u, rng, periods=[2] * count, output_noise=0.03), 0.01


def servo(rate: int, seed: int = 0) -> tuple[Array, Array, float]:
    """Return a minute of a motor's angle under proportional feedback, with a disturbance."""
    rng, dt, ticks = np.random.default_rng(seed), 1 / rate, 60 * rate
    reference, pole = held_commands(rng, ticks, 1, rate // 2)[:, 0], np.exp(-dt / 0.05)
    push, noise = 0.02 * np.sqrt(rate) * rng.normal(size=ticks), 0.002 * rng.normal(size=ticks)
    (u, y), angle, speed = np.zeros((2, ticks)), 0.0, 0.0
    for k in range(ticks):
        y[k] = angle + noise[k]
        u[k] = 2 * (reference[k] - y[k])
        steady = 5 * (u[k] + push[k])
        angle += steady * dt + (speed - steady) * 0.05 * (1 - pole)
        speed = steady + (speed - steady) * pole
    return u, y, dt


STANDARD = (
    siso(0.1),
    mimo(0.1),
    mimo(0.01, (3, 4)),
    on_drive((5, 2)),
    on_drive((10, 4)),
    on_drive((5, 2), hold=20),
    on_drive((20, 1), hold=5),
    on_drive((50, 4), hold=10, ticks=12_000),
)
