"""A channel model's axes of uncertainty, and its channels with their ranges."""

from collections.abc import Container, Iterator
from itertools import zip_longest

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.realisation import step_response, system_matrix
from multirate_id.identification.channels.terms import LIMITS, NOISE, Key, Kind, Pair, Terms
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.uncertainty.covariance import NUDGE, range_factor, sandwich_root
from multirate_id.identification.uncertainty.polytope import Axes
from multirate_id.identification.uncertainty.ranges import channel_in_user_units
from multirate_id.model import Model
from multirate_id.model.step_figures import Channel, rise
from multirate_id.numerics import Array

MOST_TRADED = 0.5  # of a lag; beyond this, a change of it is far from linear


def channel_axes(fit: ChannelFit, unrounded: ChannelFit, confidence: float) -> Axes:
    """Return the axes of a fit with fixed dead times, given the one in which they were free.

    One further axis per dead time spans its range, with the lag making up for it. C and D can
    stand for a tick at most; beyond that they would act as a differentiator, not as a delay.
    """
    counted = [
        [_change(fit.terms, fit.model, keys, axis) for axis in root.T]
        for keys, root in group_roots(fit)
    ]
    further, z = [], range_factor(confidence)
    for keys, root in group_roots(unrounded, _unresolved(unrounded.terms)):
        lags = [k for k, key in enumerate(keys) if key.kind <= Kind.DAMPING]
        for row in root[[key.kind is Kind.DELAY for key in keys]]:
            axis = z * root @ row / np.linalg.norm(row)
            shares = np.abs(axis[lags]) / MOST_TRADED
            axis /= max(1.0, z * np.linalg.norm(row), *shares)
            further.append(_change(fit.terms, fit.model, keys, axis))
    shape = -1, *fit.model.system_matrix.shape
    return Axes(
        np.concatenate(list(map(_mixed, zip_longest(*counted)))), np.reshape(further, shape)
    )


def channel_channels(given: Prepared, fit: ChannelFit, unrounded: ChannelFit) -> Iterator[Channel]:
    """Yield a fit's figures, with the ranges of one in which the dead times were free."""
    z, dt = range_factor(given.settings.confidence), given.data.dt
    roots = group_roots(unrounded, _unresolved(unrounded.terms))
    for outputs, (keys, root) in zip(fit.terms.groups, roots, strict=True):
        terms = unrounded.terms.of_outputs(outputs)
        others = [nudged(terms, keys, axis) for axis in root.T]
        for pair in sorted(terms.pairs):
            k, centre = pair_figures(terms, pair, dt)
            changes = (
                np.array([pair_figures(other, pair, dt)[1] - centre for other in others]) / NUDGE
            )
            value = pair_figures(fit.terms, pair, dt)[1]
            # A dead time just above a whole tick only serves to have the next tick's delay.
            value[2] = dt * round(value[2] / dt, 2)
            value[3] = value[1] + value[2]
            widths = z * np.linalg.norm(changes, axis=0)
            # Samples are placed on their nearest ticks, which no amount of data undoes.
            widths[1:] = np.hypot(widths[1:], dt / 2 * (given.settings.delay == AUTO))
            yield channel_in_user_units(given, pair, k, value, centre, widths)


def group_roots(fit: ChannelFit, held: Container[Key] = ()) -> list[tuple[list[Key], Array]]:
    """Return the plant's parameters and their covariance's root, per independent set of outputs."""
    place = {key: k for k, key in enumerate(fit.terms.free)}
    roots: list[tuple[list[Key], Array]] = []
    for outputs in fit.terms.groups:
        own = [key for key in fit.terms.of_outputs(outputs).free if key not in held]
        keys = [key for key in own if key.kind not in (Kind.OFFSET, *NOISE, *LIMITS)]
        places = np.array([*(place[key] for key in dict.fromkeys([*keys, *own])), len(place)])
        samples = sum(
            len(simulator.y) for simulator in fit.problem.simulators if simulator.output in outputs
        )
        filling = fit.gradient_covariance[places[:-1, None], places[:-1]]
        root = sandwich_root(fit.grams[:, places[:, None], places], filling, len(keys), samples)
        roots.append((keys, fit.units[places[: len(keys)], None] * root))
    return roots


def _unresolved(terms: Terms) -> list[Key]:
    """Return each lone lag below a tick. Only its sum with a free dead time can be known."""
    return [
        Key(Kind.LAG, number)
        for number, (dynamics, feeds, readings) in terms.motions.items()
        if len(dynamics.lags) == 1 and dynamics.lags[0] < 1
        if Key(Kind.DELAY, next(iter(readings)), next(iter(feeds))) in terms.free
    ]


def nudged(terms: Terms, keys: list[Key], axis: Array) -> Terms:
    """Return the terms a little way along an axis."""
    steps = zip(keys, (NUDGE * axis).tolist(), strict=True)
    return terms.at({key: terms.values[key] + step for key, step in steps})


def _change(terms: Terms, model: Model, keys: list[Key], axis: Array) -> Array:
    matrix = model.system_matrix
    change = system_matrix(nudged(terms, keys, axis), model.delays, model.dt) - matrix
    return np.where(np.abs(change) > 1e-14 * np.abs(matrix), change / NUDGE, 0.0)


def _mixed(axes: tuple[Array | None, ...]) -> Array:
    """Rotate one axis of each of k independent sets so that a vertex moves each by 1 / √k.

    The covariance stays the same, and no one output goes as far. This is Hartley's transform.
    """
    spectrum = np.fft.fft([axis for axis in axes if axis is not None], axis=0, norm="ortho")
    return spectrum.real - spectrum.imag


def pair_figures(terms: Terms, pair: Pair, dt: float) -> tuple[int, Array]:
    """Return a pair's integrators, and its gain, time constant, dead time and rise time."""
    i, j = pair
    on_pair = [(n, m) for n, m in terms.motions.items() if i in m.readings and j in m.feeds]
    motions = [motion for n, motion in on_pair if n not in terms.creeps] or [on_pair[0][1]]
    k = max(motion.integrators_before(i) for motion in motions)
    decays = [-pole.real for motion in motions for pole, _ in motion.dynamics.modes()]
    times = np.append(0, np.geomspace(1e-2, 40 / min(decays, default=1.0), 800))
    step = np.sum([m.feeds[j] * step_response(m, i, k, times) for m in motions], axis=0)
    lag, dead = dt * rise(times, step, step[-1]), dt * terms.delay(i, j)
    return k, np.array([step[-1] / dt**k, lag, dead, lag + dead])
