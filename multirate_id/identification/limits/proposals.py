"""Which limits a fit's errors point to: a score test of each kind, on a grid of its values."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import (
    RAMP,
    RAMP_BELOW_ZERO,
    RATES,
    Key,
    Kind,
    Terms,
)
from multirate_id.identification.limits.evidence import significance
from multirate_id.identification.limits.projection import DISTINCT, Projection
from multirate_id.numerics import Array

KNEES = np.array([0.25, 0.45, 0.62, 0.77, 0.9])  # of the way to the furthest command
LOSSES = np.array([0.02, 0.07, 0.18, 0.35, 0.6])  # of the largest command
BANDS = np.geomspace(0.02, 0.6, 8)  # the same; a finer grid, since no gradient refines it
RAMPS = np.array([0.7, 1.5, 3.0, 6.0])  # rise times that a ramp to the largest command takes
LEADS = np.array([0.5, 1.0, 2.0])  # rise times
BELOW_ZERO = np.array([0.4, 0.75, 1.3, 2.5])  # times the rate above 0
TRIMS = np.array([-0.05, 0.05])  # of the largest command
DRAG = 0.3
MOSTLY = np.linspace(0.05, 0.95, 19)  # quantiles; a moment at some value shows nothing of it


class Proposal(NamedTuple):
    """A limit to try, and what it promises."""

    key: Key
    value: float
    share: float  # of the squared error
    significance: float


def sent_command(fit: ChannelFit, input: int) -> Array:
    """Return an input as sent, in shares of its largest value."""
    all_commands = fit.problem.commands
    sent, places = all_commands.sent
    return sent.u[places, input] / all_commands.units.sizes[input]


def _factors(fit: ChannelFit, input: int) -> Array:
    sent, places = fit.problem.commands.sent
    return sent.factors[places, input]


def rests_at_zero(u: Array) -> bool:
    """Tell whether 0 is where the command rests, as it is not for a servo's pulse width."""
    return bool(np.abs(u).min() <= np.ptp(u) / 2)


def knees(u: Array, shares: Array = KNEES) -> dict[Kind, Array]:
    """Return the saturations to try on each side, at these shares of the way that it went."""
    low, high = u.min(), u.max()
    rest = 0.0 if rests_at_zero(u) else (low + high) / 2
    sides = (Kind.LOWER, min(low - rest, 0)), (Kind.UPPER, max(high - rest, 0))
    return {kind: rest + reach * shares for kind, reach in sides if reach}


def with_limit(terms: Terms, key: Key, value: float) -> Terms:
    """Return the terms with this limit; a dead band is held, since it has no derivative."""
    return (
        terms.holding({key: value}) if key.kind is Kind.DEAD_BAND else terms | Terms({key: value})
    )


def proposals(fit: ChannelFit) -> Iterator[Proposal]:
    """Yield the best limit to add, then the best given that one, and so on."""
    projection, options = Projection(fit), list(_options(fit))
    if not options:
        return
    effects = projection.effects([with_limit(fit.terms, *option) for option in options])
    errors, least = projection.errors, DISTINCT * np.sum(effects**2, axis=1) + 1e-300
    while True:
        energies = np.sum(effects**2, axis=1)
        sizes = (-effects @ errors).clip(0) / (energies + least) * (energies > least)
        best = int(np.argmax(sizes**2 * energies))
        if not sizes[best]:
            return
        effect, (key, value) = sizes[best] * effects[best], options[best]
        share, errors = effect @ effect / (errors @ errors), errors + effect
        yield Proposal(key, value, share, significance(fit, effect, errors))
        effects -= np.outer(effects @ effect, effect / (effect @ effect))
        effects[[other[:2] == key[:2] for other, _ in options]] = 0


def _options(fit: ChannelFit) -> Iterator[tuple[Key, float]]:
    """Yield the values to try of each limit that the fit lacks."""
    terms, data = fit.terms, fit.problem.data
    for j in sorted({j for _, j in terms.pairs}):
        u = sent_command(fit, j)
        zero = rests_at_zero(u) or rests_at_zero(u * _factors(fit, j))
        sizes = np.abs(u[u != 0]) if u.any() else np.ones(1)
        rise = min(
            max(motion.dynamics.lag + terms.delay(i, j), 3.0)
            for motion in terms.motions.values()
            if j in motion.feeds
            for i in motion.readings
        )
        bands = BANDS[np.diff(np.sum(sizes < BANDS[:, None], axis=1), prepend=0) > 0]
        grids: dict[Kind, Iterable[float]] = {**knees(u)}
        grids |= {Kind.DEAD_BAND: bands, Kind.FRICTION: LOSSES} if zero else {}
        reach = 1.0 if zero else max(np.ptp(u) / 2, 1e-9)
        grids |= dict.fromkeys(RAMP, [math.log(reach / (r * rise * data.dt)) for r in RAMPS])
        if terms.of(*RATES, owner=j):
            grids[Kind.LEAD] = np.log(LEADS * rise * data.dt)
        for above, below in zip(RAMP, RAMP_BELOW_ZERO, strict=True):
            if Key(above, j) in terms.values and u.min() < 0 < u.max():
                grids[below] = terms.values[Key(above, j)] + np.log(BELOW_ZERO)
        grids[Kind.TRIM] = TRIMS
        for kind, values in grids.items():
            if not terms.of(kind, owner=j) and fit.problem.may_have(Key(kind, j)):
                yield from ((Key(kind, j), float(value)) for value in values)
        if zero and not terms.of(Kind.DRAG, owner=j) and fit.problem.may_have(Key(Kind.DRAG, j)):
            # If the other command was never near 0 while this one acted, the gain would be a guess.
            acting = np.abs(u) >= np.abs(u).mean()
            for k in set(range(data.u.shape[1])) - {j}:
                if rests_at_zero(np.quantile(sent_command(fit, k)[acting], MOSTLY)):
                    yield Key(Kind.DRAG, j, k), DRAG


def smallest_held(u: Array) -> float:
    """Return the smallest size, but for 0, that a command stays within for some ticks on end.

    A step within a tick leaves a smaller mean in that tick, which shows nothing of a dead band.
    """
    sizes = np.where(u != 0, np.abs(u), np.inf)
    return float(np.maximum(sizes[1:], sizes[:-1]).min(initial=np.inf))
