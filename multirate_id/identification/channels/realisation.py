"""A channel model as a state-space model whose states are its motions and their derivatives."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from multirate_id.identification.channels.terms import (
    MOST_MOTIONS,
    Dynamics,
    Key,
    Kind,
    Motion,
    Pair,
    Terms,
    new_motion,
)
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices

Delays = tuple[Indices, Indices]  # whole ticks, per input and per output
MOSTLY_SLOPE = 5.0  # times the gain; an output that reads more of the slope is the motion's rate
LEAST_TRUST = 0.03  # of the best known dead time's weight; enough to settle what nothing else does


def additive_delays(dead_times: Mapping[Pair, float], trust: Array, data: Data) -> Delays:
    """Return the ticks per input and output whose sums come nearest to the dead times, rounded up.

    Of equal solutions, that with the most on the inputs is taken.
    """
    m, l = data.u.shape[1], data.y.shape[1]
    # Non-negative least squares: a row for each dead time, and a weak one that shuns output delays.
    rows = [*(np.append(np.eye(m)[j], np.eye(l)[i]) for i, j in dead_times), *np.eye(l, m + l, m)]
    wanted = np.append(np.ceil(np.array([*dead_times.values()]) - 1e-9), -np.ones(l))
    weights = np.append((trust / (trust.max() or 1)).clip(LEAST_TRUST), [LEAST_TRUST / 300] * l)
    ticks = np.round(optimize.nnls(rows * weights[:, None], wanted * weights)[0]).astype(int)
    return ticks[:m], ticks[m:]


def within_a_tick(terms: Terms, delays: Delays) -> dict[Key, float]:
    """Return each channel's nearest dead time that a model with these delays can have."""
    wholes = {(i, j): int(delays[0][j] + delays[1][i]) for i, j in terms.pairs}
    return {
        Key(Kind.DELAY, *pair): min(max(terms.delay(*pair), whole - 1 + 1e-3, 0), whole)
        for pair, whole in wholes.items()
    }


def realised(terms: Terms, delays: Delays, data: Data) -> Model:
    """Return the model with these delays. C and D take what a dead time is short of its tick."""
    terms = terms.at(within_a_tick(terms, delays))
    n, matrix = terms.order, system_matrix(terms, delays, data.dt)
    parts = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
    return Model(*parts, data.dt, *_offsets(terms, data), *delays)


def system_matrix(terms: Terms, delays: Delays, dt: float) -> Array:
    """Return [[A, B], [C, D]]. Each motion is in the units of the first output that reads it."""
    n, start = terms.order, 0
    matrix = np.zeros((n + len(delays[1]), n + len(delays[0])))
    for motion in terms.motions.values():
        dynamics, first, main = (
            motion.dynamics,
            next(iter(motion.readings)),
            next(iter(motion.feeds)),
        )
        states, start = slice(start, start + dynamics.order), start + dynamics.order
        early = {
            (i, j): delays[0][j] + delays[1][i] - terms.delay(i, j)
            for i in motion.readings
            for j in motion.feeds
        }
        units = _scale(motion, dt) / dt ** np.arange(dynamics.order)
        A, B = _held(dynamics, 1.0)
        matrix[states, states] = units[:, None] * A / units
        for j, feed in motion.feeds.items():
            matrix[states, n + j] = (
                feed * units * (_held(dynamics, early[first, j] - early[first, main])[0] @ B)
            )
        for i, (gain, slope) in motion.readings.items():
            row = gain * np.eye(dynamics.order + 1)[0] + slope * _rates(dynamics)[0]
            later = _held(dynamics, early[i, main])[0]
            matrix[n + i, states] = row[:-1] @ later / units
            for j, feed in motion.feeds.items():
                matrix[n + i, n + j] += feed * (
                    row[:-1] @ _held(dynamics, early[i, j])[1] + row[-1]
                )
    return matrix


def terms_like(model: Model, output: int) -> Terms:
    """Return the structure and the shape of one output of a model that `realised` made."""
    terms, starts = Terms(), np.flatnonzero(np.diag(model.A, 1) == 0) + 1
    for number, states in enumerate(
        np.split(np.arange(model.order), starts), output * MOST_MOTIONS
    ):
        row, strength = model.C[output, states], np.abs(model.B[states]).sum(axis=0)
        main, *others = [int(j) for j in np.argsort(-strength) if strength[j]] or [0]
        if not row.any():
            continue
        rates = np.log(np.linalg.eigvals(model.A[np.ix_(states, states)]).astype(complex) + 1e-300)
        rates = rates[np.abs(rates) > 1e-7]
        lag = float(np.prod(np.abs(rates)) ** (-1 / max(len(rates), 1)))
        motion = new_motion(number, output, main, gain=1e-3, lag=lag)
        values = {Key(Kind.INTEGRATORS, number): float(len(states) - len(rates))}
        values[Key(Kind.DELAY, output, main)] = float(model.dead_time[output, main])
        values |= {Key(Kind.FEED, number, j): 0.0 for j in others}
        if len(rates) == 2:
            values[Key(Kind.DAMPING, number)] = float(np.log(-rates.real.mean() * lag))
        if row[1:].any() or (model.D[output, main] and not model.dead_time[output, main]):
            values[Key(Kind.SLOPE, number, output)] = 0.0
        terms |= motion.at(values).without([] if len(rates) else [Key(Kind.LAG, number)])
    return terms


def step_response(motion: Motion, output: int, integrators: int, times: Array) -> Array:
    """Return a reading's response to a unit step, differentiated `integrators` times."""
    (gain, slope), response = motion.readings[output], np.zeros(len(times))
    for coefficient, derivative in ((gain, 0), (slope, 1)):
        order = integrators + derivative - motion.dynamics.integrators
        if coefficient and order >= 0:
            response += coefficient * (order == 0)
            for pole, residue in motion.dynamics.modes():
                response += (
                    coefficient * (residue * pole ** (order - 1) * np.exp(pole * times)).real
                )
    return response


def _scale(motion: Motion, dt: float) -> float:
    gain, slope = next(iter(motion.readings.values()))
    lag = motion.dynamics.lags[0] if motion.dynamics.lags else np.inf
    return (slope * dt if abs(slope) / lag >= MOSTLY_SLOPE * abs(gain) else gain) or 1.0


def _rates(dynamics: Dynamics) -> Array:
    """Return the derivative of [m, m', ..., u] for a held u."""
    n, coefficients = dynamics.order, np.array([1.0, *dynamics.lags])
    rates = np.eye(n + 1, k=1)
    rates[n - 1, dynamics.integrators :] = np.append(-coefficients[:-1], 1) / coefficients[-1]
    return rates


@lru_cache(256)
def _held(dynamics: Dynamics, ticks: float) -> tuple[Array, Array]:
    """Return what this long a time makes of the state, and of a held command."""
    both = linalg.expm(_rates(dynamics) * ticks)
    return both[:-1, :-1], both[:-1, -1]


def _offsets(terms: Terms, data: Data) -> tuple[Array, Array]:
    """Return the inputs' and the outputs' offsets. Behind an integrator, only the first can act."""
    l, m = data.y.shape[1], data.u.shape[1]
    depth = np.array([terms.integrators_before(i) for i in range(l)])
    gains, rest = np.zeros((l, m)), np.zeros(l) if data.rest is None else data.rest
    for motion in terms.motions.values():
        for i in motion.readings:
            settled = motion._replace(dynamics=motion.dynamics._replace(lags=()))
            gain = step_response(settled, i, depth[i], np.zeros(1))
            gains[i, list(motion.feeds)] += gain * list(motion.feeds.values())
    defaults = enumerate(np.where(depth, 0, rest))
    offsets = np.array([terms.values.get(Key(Kind.OFFSET, i), default) for i, default in defaults])
    inputs = -np.linalg.pinv(gains[depth > 0]) @ offsets[depth > 0] if depth.any() else np.zeros(m)
    return inputs, np.where(depth, rest, offsets + gains @ inputs)
