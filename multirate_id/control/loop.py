"""The whole loop at every vertex: plant, multirate filter, gain, and the command's latency."""

from typing import NamedTuple

import numpy as np

from multirate_id.control.kalman import filter_system
from multirate_id.control.robust import RobustGain
from multirate_id.errors import SettingsError
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.riccati import kalman_gains
from multirate_id.numerics import Array, spectral_radius
from multirate_id.signals.pattern import Pattern

SETTLING_TICKS = 4_000  # after which the filter's gains repeat with the pattern
STRIDE = 1.25  # from one latency to the next, in the search for the first unstable one


class IncrementalGain(NamedTuple):
    """The law u = `keeps` @ (the last u) - K x, of the `model`'s state with its delays."""

    model: Model
    K: Array
    keeps: Array


class Loop:
    """A gain behind the filter on its own model, whose gains have settled."""

    def __init__(
        self, gain: RobustGain | IncrementalGain, noise: Noise, pattern: Pattern, drift: float
    ) -> None:
        self._gain = gain
        self._observer, Q = filter_system(gain.model, noise, drift)
        seen = np.tile(pattern.V, (SETTLING_TICKS // pattern.M + 1, 1))
        settled = kalman_gains(self._observer, Noise(Q, noise.measurement), seen).gain
        sampled = pattern.V.any(axis=1)
        self._corrections = np.zeros((pattern.M, *settled.shape[1:]))
        self._corrections[sampled] = settled[-sampled.sum() :]

    def radius(self, plant: Model, latency: int) -> float:
        """Return the spectral radius per tick."""
        gain, observer = self._gain, self._observer
        model, true = gain.model, plant.replace(input_delay=0).with_delay_states()
        depths = np.maximum(plant.input_delay, model.input_delay) + latency
        tracked = [*gain.tracked] * gain.integral if isinstance(gain, RobustGain) else []
        depths = depths.clip(int(isinstance(gain, IncrementalGain)))
        # The state: the plant's, the filter's, the integrals, and each input's past commands.
        edges = np.cumsum([true.order, observer.order, len(tracked), *depths])
        x, estimate, integrals, *pasts = np.split(np.eye(edges[-1]), edges[:-1])
        lines = (past[latency:][:d] for past, d in zip(pasts, model.input_delay, strict=True))
        known = estimate[: model.order + model.output_delay.sum()]
        commands = -gain.K @ np.vstack([known, *lines, integrals])
        if isinstance(gain, IncrementalGain):
            commands += gain.keeps @ np.array([past[0] for past in pasts])
        history = [np.vstack(pair) for pair in zip(commands, pasts, strict=True)]
        acting, assumed = (
            np.array([rows[latency + d] for rows, d in zip(history, each.input_delay, strict=True)])
            for each in (plant, model)
        )
        predicted = observer.C @ estimate + observer.D @ assumed
        innovation = true.C @ x + true.D @ acting - predicted
        free = np.vstack(
            [
                true.A @ x + true.B @ acting,
                observer.A @ estimate + observer.B @ assumed,
                integrals + model.dt * predicted[tracked],
                *(rows[:-1] for rows in history),
            ]
        )
        period, growth = np.eye(len(free)), 0.0
        for L in self._corrections:
            period = (free + estimate.T @ L @ innovation) @ period
            size = np.abs(period).max() or 1.0
            period, growth = period / size, growth + np.log(size)
        steps = len(self._corrections)
        return float(spectral_radius(period) ** (1 / steps) * np.exp(growth / steps))

    def bears(self, plant: Model, most: int) -> int:
        """Return the ticks of latency, `most` at most, up to which it is stable; -1 for none."""
        good, bad = -1, 0
        while good < most and self.radius(plant, bad) < 1:
            good, bad = bad, min(max(bad + 1, int(bad * STRIDE)), most)
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if self.radius(plant, middle) < 1 else (good, middle)
        return good


def check_loop(
    plants: Polytope | Model,
    gain: RobustGain,
    noise: Noise,
    pattern: Pattern,
    *,
    output_drift: float = 0.0,
    latency: int = 0,
) -> Array:
    """Return the loop's spectral radius per tick for each plant; below 1 is stable.

    The filter runs on the gain's own model, with its settled gains, and the controller sees each
    sample one tick late. A command reaches the robot and the filter `latency` ticks after the
    estimate that it is from. The plants may have any order, basis and delays. Stability at the
    vertices is no proof for the plants between them.

    Args:
        plants: A polytope, whose vertices are checked, or one model.
        gain: As from `robust_gain`.
        noise, pattern: The filter's covariances and the sensors' V_k, as in a result.
        output_drift: The filter's.
        latency: In ticks.

    Example:
        >>> gain = centroid_gain(result.polytope)
        >>> bool(check_loop(result.polytope, gain, result.noise, result.pattern).max() < 1)
        True
    """
    if not (0 <= latency < np.inf and latency == int(latency)):
        raise SettingsError(f"'latency' is {latency!r}; give a whole number of ticks, 0 or more.")
    loop = Loop(gain, noise, pattern, output_drift)
    return np.array([loop.radius(plant, int(latency)) for plant in _each(plants)])


def delay_margin(
    plants: Polytope | Model,
    gain: RobustGain,
    noise: Noise,
    pattern: Pattern,
    *,
    output_drift: float = 0.0,
    longest: float = 2.0,
) -> float:
    """Return the largest latency of `check_loop` that every plant bears, in seconds.

    It is 0 too for a loop that is unstable without any, and the search ends at `longest` seconds.

    The other arguments are those of `check_loop`.

    Example:
        >>> gain = centroid_gain(result.polytope)
        >>> delay_margin(result.polytope, gain, result.noise, result.pattern, longest=0.1)
        0.1
    """
    loop, dt = Loop(gain, noise, pattern, output_drift), gain.model.dt
    first, *others = _each(plants)
    ticks = loop.bears(first, round(longest / dt))
    for plant in others:
        if ticks > 0 and max(loop.radius(plant, k) for k in {0, ticks // 2, ticks}) >= 1:
            ticks = loop.bears(plant, ticks)
    return max(ticks, 0) * dt


def _each(plants: Polytope | Model) -> tuple[Model, ...]:
    return (plants,) if isinstance(plants, Model) else plants.vertices
