"""A Kalman filter that updates with whichever sensors each tick brings."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from multirate_id.errors import ModelError
from multirate_id.model import Model, Noise
from multirate_id.model.actuators import Actuators
from multirate_id.numerics import Array, Mask

FADE = 0.3  # seconds in which the outputs move over to a new model's


class Estimate(NamedTuple):
    """The filter's belief at one tick, after that tick's samples."""

    state: Array  # of `model.with_delay_states()`, about the offsets
    covariance: Array  # of the model's own n states
    outputs: Array  # (l,), without sensor noise
    output_covariance: Array
    innovation: Array  # (l,), NaN without a sample
    innovation_covariance: Array  # (l, l), as if every output had one


class _Prior(NamedTuple):
    x: Array
    P: Array
    commands: Array  # the last ones before this tick, newest first
    outlying: Mask  # whether each output's last sample lay outside the gate
    ramps: Array  # where the rate limits have let each command get to


@dataclass
class _Tick:
    u: Array
    y: Array
    prior: _Prior


def filter_system(model: Model, noise: Noise, drift: float) -> tuple[Model, Array]:
    """Return the system whose state the filter estimates, and its process noise.

    That is the plant, its outputs' delay lines and, with `drift`, a bias on each output. The
    inputs' delay lines hold known commands and need no estimate.
    """
    plant, l = model.replace(input_delay=0).with_delay_states(), len(model.C)
    if (len(noise.process), len(noise.measurement)) != (model.order, l):
        raise ModelError(f"The noise must have a {model.order}×{model.order} Q and an {l}×{l} R.")
    Q = np.pad(noise.process, (0, plant.order - model.order))
    if drift:
        # An integrator already follows a steady offset, and no sample could tell the two apart.
        held = np.abs(plant.C @ linalg.null_space(plant.A - np.eye(plant.order), 1e-9)).sum(axis=1)
        biased = np.diag(held <= 1e-9 * np.abs(plant.C).sum(axis=1)) * 1.0
        A, B = linalg.block_diag(plant.A, biased), np.pad(plant.B, ((0, l), (0, 0)))
        plant = plant.replace(A=A, B=B, C=np.hstack([plant.C, np.eye(l)]))
        Q = linalg.block_diag(Q, biased @ noise.measurement @ biased * drift**2 * model.dt)
    return plant, Q


class MultirateKalmanFilter:
    """A Kalman filter that updates with whichever sensors each tick brings.

    Call `step` once a tick, with NaN for each sensor that gave no sample.

    Args:
        model: The plant, with its delays and offsets.
        noise: Its noise covariances.
        history: Ticks for which a late sample can still be added.
        output_drift: Random walk of a bias on each output, in sensor standard deviations per √s.
        gate: A lone sample this many standard deviations from its prediction is a spike.
        x0, P0: The model's initial state and its covariance; by default nearly unknown.
        actuators: The limits and schedules before the model, which is then `result.dynamics`.
        known: How many of the model's last states are known to start at 0, as disturbances may.

    Example:
        >>> kalman = MultirateKalmanFilter(result.centroid, result.noise)
        >>> estimates = [kalman.step(u=[1.0], y=[np.nan]) for _ in range(100)]
        >>> print(f"{estimates[-1].outputs[0]:.1f}")
        1.0
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        history: int = 300,
        output_drift: float = 0.0,
        gate: float = np.inf,
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        actuators: Actuators | None = None,
        known: int = 0,
    ) -> None:
        self._drift, self._gate, self._known = output_drift, gate, known
        self._ticks: deque[_Tick] = deque(maxlen=history + 1)
        self._adopt(model, noise, actuators)
        n = model.order
        if x0 is not None:
            self._prior.x[:n] = x0
        if P0 is not None:
            self._prior.P[:n, :n] = P0
        self._bump = np.zeros(len(model.C))
        self._stale = 0  # how many of the last ticks have changed since they were filtered

    def step(self, u: ArrayLike, y: ArrayLike) -> Estimate:
        """Advance one tick, in which the command is u (m,) and the samples are y (l,)."""
        l, m = self.model.D.shape
        command, samples = _vector("u", u, m), _vector("y", y, l)
        if not np.isfinite(command).all():
            raise ModelError("u is not finite; hold the last command until there is a new one.")
        self._replay()
        self._ticks.append(_Tick(command, samples, self._prior))
        estimate = self._filter(self._ticks[-1])
        self._bump = self._bump * np.exp(-self.model.dt / FADE)
        return estimate._replace(outputs=estimate.outputs + self._bump)

    def revise(
        self, ticks_ago: int, *, u: ArrayLike | None = None, y: ArrayLike | None = None
    ) -> bool:
        """Correct the command of a past tick, or add late samples to it; 0 is the last `step`'s.

        The next `step` is as if they had come on time. Return False if the tick is forgotten.
        """
        if not 0 <= ticks_ago < len(self._ticks):
            return False
        tick = self._ticks[-1 - ticks_ago]
        if u is not None:
            tick.u = _vector("u", u, len(tick.u))
        if y is not None:
            late = _vector("y", y, len(tick.y))
            tick.y = np.where(np.isfinite(late), late, tick.y)
        self._stale = max(self._stale, ticks_ago + 1)
        return True

    def switch(
        self,
        model: Model,
        noise: Noise,
        *,
        same_basis: bool = False,
        actuators: Actuators | None = None,
    ) -> None:
        """Go on with another model of the same signals, without a jump in the outputs.

        The remembered ticks are filtered again, so order, basis and delays may all differ.
        """
        if model.D.shape != self.model.D.shape or model.dt != self.model.dt:
            raise ModelError("The new model has other signals or another dt; make a new filter.")
        self._stale = len(self._ticks) and max(self._stale, 1)
        before = self._replay()
        self._adopt(model, noise, actuators)
        if before is not None:
            first = self._ticks[0].prior
            kept = (
                first[:2]
                if same_basis and first.x.shape == self._prior.x.shape
                else self._prior[:2]
            )
            commands = np.vstack(
                [first.commands, np.resize(first.commands[-1], self._prior.commands.shape)]
            )
            self._ticks[0].prior = _Prior(
                *kept, commands[: len(self._prior.commands)], first.outlying, first.ramps
            )
            self._stale = len(self._ticks)
            after = self._replay()
            self._bump = self._bump + before.outputs - (after or before).outputs

    def forget(self, keep: int) -> None:
        """Remember only the last `keep` ticks, which bounds the time that `switch` takes."""
        self._replay()
        while len(self._ticks) > max(keep, 1):
            self._ticks.popleft()

    def _adopt(self, model: Model, noise: Noise, actuators: Actuators | None) -> None:
        """Take a model, and start from its initial state."""
        self._system, self._Q = filter_system(model, noise, self._drift)
        self.model, self.noise = model, noise
        self.actuators = None if actuators is None or actuators.linear else actuators
        self._line_states = model.order + int(model.output_delay.sum())
        size, (l, m) = self._system.order, model.D.shape
        # Wide enough to be overruled by the first samples, whatever the units.
        width = (
            1e4
            * np.diag(noise.measurement).max()
            / max(np.square(model.C).sum(axis=1).max(), 1e-30)
        )
        P = np.diag((np.arange(size) < model.order - self._known) * width)
        lines = np.repeat(1e4 * np.diag(noise.measurement), model.output_delay)
        P[model.order : self._line_states, model.order : self._line_states] = np.diag(lines)
        commands = np.tile(model.input_offset, (int(model.input_delay.max()) + 1, 1))
        self._prior = _Prior(np.zeros(size), P, commands, np.zeros(l, dtype=bool), commands[0])
        self._lines = np.nonzero(np.arange(len(commands)) < model.input_delay[:, None])[::-1]
        self._acting = model.input_delay, np.arange(m)

    def _replay(self) -> Estimate | None:
        estimate = None
        for back in range(self._stale, 0, -1):
            if estimate is not None:
                self._ticks[-back].prior = self._prior
            estimate = self._filter(self._ticks[-back])
        self._stale = 0
        return estimate

    def _acting_command(self, tick: _Tick) -> tuple[Array, Array]:
        """Return what reaches the dynamics, and the next `ramps`. Gains follow the predictions."""
        if not self.actuators:
            return tick.u, tick.u
        system, prior = self._system, tick.prior
        limited, ramps = self.actuators.limited(tick.u[None], system.dt, prior.ramps)
        last = prior.commands[self._acting] - system.input_offset
        outputs = system.C @ prior.x + system.D @ last + system.output_offset
        return limited[0] * self.actuators.factors(tick.u, outputs), ramps

    def _filter(self, tick: _Tick) -> Estimate:
        """Update with a tick's samples, and leave the prediction of the next in `_prior`."""
        system, R, n = self._system, self.noise.measurement, self.model.order
        x, P, earlier, outlying, _ = tick.prior
        u, ramps = self._acting_command(tick)
        commands = np.vstack([u, earlier[:-1]])
        v = commands[self._acting] - system.input_offset
        direct = system.D @ v + system.output_offset
        seen = np.isfinite(tick.y)
        innovation = np.where(seen, tick.y, np.nan) - system.C @ x - direct
        S = system.C @ P @ system.C.T + R
        # Two far samples in a row are a real change, and must not lock the filter out.
        far = np.abs(innovation) > self._gate * np.sqrt(np.diag(S))
        used = seen & (outlying | ~far)
        if used.any():
            C, both = system.C[used], np.ix_(used, used)
            gain = np.linalg.solve(S[both], C @ P).T
            keep = np.eye(len(x)) - gain @ C
            x, P = x + gain @ innovation[used], keep @ P @ keep.T + gain @ R[both] @ gain.T
        self._prior = _Prior(
            system.A @ x + system.B @ v,
            system.A @ P @ system.A.T + self._Q,
            commands,
            np.where(seen, far, outlying),
            ramps,
        )
        state = np.append(x[: self._line_states], (earlier - system.input_offset)[self._lines])
        return Estimate(
            state, P[:n, :n], system.C @ x + direct, system.C @ P @ system.C.T, innovation, S
        )


def _vector(name: str, value: ArrayLike, size: int) -> Array:
    vector = np.array(value, dtype=float).ravel()
    if len(vector) != size:
        raise ModelError(f"{name} has {len(vector)} values; this model needs {size}.")
    return vector
