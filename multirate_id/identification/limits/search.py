"""The search for the limits of a channel model's inputs, fitted together with its dynamics."""

import math
from functools import reduce
from itertools import takewhile

import numpy as np

from multirate_id.identification.channels.edits import with_one_lag
from multirate_id.identification.channels.fit import Bench, ChannelFit
from multirate_id.identification.channels.stages import whitened
from multirate_id.identification.channels.terms import LIMITS, RATES, Key, Kind, Terms
from multirate_id.identification.fitting.comparison import (
    CLEARLY,
    WORTH_A_CHANGE,
    WORTH_IF_DISTURBED,
    clearly_beats,
    error_reduction,
    least_fall,
    untested_modes,
)
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.limits import scan
from multirate_id.identification.limits.evidence import (
    least_significance,
    linear_remainder,
    supports,
)
from multirate_id.numerics import Array

MOST_ROUNDS = 4  # each adds every limit that the errors point to
PROMISING = 0.6  # of the significance that a limit needs; the others may still hide it
FINE_BANDS = 8  # dead bands that are tried at a time
PEER = 0.25  # of the best limit's promise; much smaller ones are placed badly until it is fitted
LAG_LEFT = 0.3  # the share of a lag to start from, if a ramp may be the rest
UNEXPLAINED = 0.6  # of an output's spread; any term can improve a model that leaves more


def with_limits(fit: ChannelFit, known: Terms) -> ChannelFit:
    """Return the fit with the limits that the data supports, and `known` ones that it allows."""
    start = fit
    fit = _fitted(fit.bench, fit.terms) if fit.terms.of(*LIMITS) else _ramped(fit)
    fit = _friction_for_offset(_despite_disturbances(_without_mimics(_pruned(_grown(fit))), start))
    if fit.unexplained > UNEXPLAINED and not fit.residuals.nearly_white:
        fit = _without(fit, fit.terms.of(*LIMITS))
    fit = _with_known(_thawed(fit), known)
    return fit.bench.fit(fit.terms, FULL) if fit.terms.of(*LIMITS) else fit


def first_look(fit: ChannelFit) -> ChannelFit:
    """Return a fit with the plainest limits, quickly and with no test of each."""
    ramped = _ramped(fit)
    limited = ramped if error_reduction(ramped, fit) > CLEARLY else _grown(fit, 1)
    return _despite_disturbances(_without_mimics(limited), fit)


def _ramped(fit: ChannelFit) -> ChannelFit:
    if fit.residuals.settled:
        return fit
    ramped = _fitted(fit.bench, _as_ramps(fit))
    return ramped if ramped.loss < fit.loss - least_fall(fit) else fit


def _as_ramps(fit: ChannelFit) -> Terms:
    """Read the main lags as rate limits. Lags that mimic one leave errors that do not show it."""
    terms = fit.terms
    for j in {j for _, j in terms.pairs}:
        number, motion = next(item for item in terms.motions.items() if j in item[1].feeds)
        if j != next(iter(motion.feeds)) or not (lag := motion.dynamics.lag):
            continue
        u, delay = scan.commands(fit, j), Key(Kind.DELAY, next(iter(motion.readings)), j)
        terms = with_one_lag(terms, number) if len(motion.dynamics.lags) == 2 else terms
        start = {Key(Kind.LAG, number): math.log(LAG_LEFT * lag)}
        start |= {delay: terms.values[delay] / 2} if delay in terms.free else {}
        rate = math.log((u.std() or 1.0) / (lag * fit.problem.data.dt))
        start |= {Key(kind, j): rate for kind in RATES}
        start |= {Key(kind, j): ends[-1] for kind, ends in scan.knees(u).items()}
        terms = terms.at(start)
    return terms


def _grown(fit: ChannelFit, rounds: int = MOST_ROUNDS) -> ChannelFit:
    """Add the limits that the errors point to, several at a time since each hides the others."""
    tried, least = set[Key](), PROMISING * least_significance(fit)
    for _ in range(rounds):
        clues = takewhile(lambda clue: clue.significance > least, scan.clues(fit))
        if not (found := [clue for clue in clues if clue.key not in tried]):
            break
        found = [clue for clue in found if clue.share > PEER * found[0].share]
        for some in (found, found[:1])[: len(found)]:
            terms = reduce(lambda t, clue: scan.with_limit(t, *clue[:2]), some, fit.terms)
            if (larger := _fitted(fit.bench, terms)).loss < fit.loss:
                fit = larger
                break
        tried |= {clue.key for clue in some}
    return fit


def _fitted(bench: Bench, terms: Terms) -> ChannelFit:
    """DenseFit, drop the limits that no longer act, and place each dead band."""
    fit = bench.fit(terms)
    information = dict(zip(fit.terms.free, np.diag(fit.gram()), strict=False))
    if idle := [key for key in terms.of(*LIMITS) if not information.get(key, 1.0)]:
        fit = ChannelFit(bench, fit.terms.without(idle))
    fit = _thawed(fit)
    for key in fit.terms.of(Kind.DEAD_BAND):
        bands, losses = dead_band_profile(fit, key)
        if (best := float(bands[losses.argmin()])) != fit.terms.values[key]:
            fit = min(fit, bench.fit(fit.terms.holding({key: best})), key=lambda each: each.loss)
    return fit


def _thawed(fit: ChannelFit) -> ChannelFit:
    """Drop limits that keep their command constant, which only hides a poor model of it."""
    data, frozen = fit.problem.data, []
    for key in fit.terms.of(Kind.LOWER, Kind.UPPER, *RATES):
        low, *_, high = np.quantile(scan.commands(fit, key.owner), scan.MOSTLY)
        least = -math.log(data.longest * data.dt) if key.kind in RATES else low
        value = fit.terms.values[key]
        if value >= high if key.kind is Kind.LOWER else value <= least:
            frozen.append(key)
    return fit.bench.fit(fit.terms.without(frozen)) if frozen else fit


def dead_band_profile(fit: ChannelFit, key: Key) -> tuple[Array, Array]:
    """Return dead bands in rising order and their losses, most closely spaced near the best.

    The loss only changes where the band passes a command, so each lies midway between two.
    """
    sizes = np.unique(np.append(np.abs(scan.commands(fit, key.owner)), 0))
    bands, projection = (sizes[1:] + sizes[:-1]) / 2, scan.Projection(fit)
    losses, value = dict[int, float](), fit.terms.values[key]
    low, high = np.searchsorted(bands, [value / 2, 2 * value]).tolist()
    low = max(min(low, len(bands)) - 1, 0)
    while new := sorted(
        {*np.linspace(low, min(high, len(bands) - 1), FINE_BANDS).astype(int)} - {*losses}
    ):
        effects = projection.effects([fit.terms.holding({key: float(bands[k])}) for k in new])
        losses |= zip(new, np.sum((projection.errors + effects) ** 2, axis=1) / 2, strict=True)
        tried = sorted(losses)
        best = tried.index(min(tried, key=losses.__getitem__))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    return bands[sorted(losses)], np.array([losses[k] for k in sorted(losses)])


def _without(fit: ChannelFit, keys: list[Key]) -> ChannelFit:
    """Refit without these limits; if the loss rises by far, how far is of no interest."""
    goal = fit.loss + WORTH_IF_DISTURBED * len(fit.errors)
    return fit.bench.fit(fit.terms.without(keys), goal=goal) if keys else fit


def _pruned(fit: ChannelFit) -> ChannelFit:
    """Drop the limits that the data does not support, the least useful first."""
    smaller = {key: _without(fit, [key]) for key in fit.terms.of(*LIMITS)}
    for key in sorted(smaller, key=lambda key: smaller[key].loss):
        if supports(fit, rival := smaller[key]):
            continue
        if len(rival.terms.values) + 1 != len(fit.terms.values):  # another has gone since
            rival = _without(fit, [key])
        fit = fit if supports(fit, rival) else rival
    return fit


def _without_mimics(fit: ChannelFit) -> ChannelFit:
    """On steps of one size a ramp is a linear response, and may stand in for a missing mode."""
    if not fit.terms.of(*RATES) or fit.residuals.nearly_white:
        return fit
    own = linear_remainder(fit)
    for j in {key.owner for key in fit.terms.of(*RATES)}:
        plain = fit.bench.fit(fit.terms.without(fit.terms.of(*RATES, owner=j)))
        if error_reduction(fit, plain) + own - linear_remainder(plain) < WORTH_A_CHANGE:
            fit = plain
    return fit


def _despite_disturbances(fit: ChannelFit, start: ChannelFit) -> ChannelFit:
    """Drift, or a controller's answer to it, can look like a limit, but not to a noise model."""
    keys, drifts = fit.terms.of(*LIMITS), untested_modes(fit)[0] > len(fit.terms.creeps)
    if not (keys and (drifts or start.residuals.feedback or fit.residuals.feedback)):
        return fit
    kept = _pruned(whitened(fit)).terms
    gone = [key for key in keys if key not in kept.values]
    return fit.bench.fit(fit.terms.without(gone)) if gone else fit


def _friction_for_offset(fit: ChannelFit) -> ChannelFit:
    """Driven one way, friction looks like an offset. Only friction leaves the robot still at 0."""
    if fit.problem.data.rest is None:
        return fit
    for j in sorted({j for _, j in fit.terms.pairs}):
        u, key = scan.commands(fit, j), Key(Kind.FRICTION, j)
        offsets = [k for k in fit.terms.of(Kind.OFFSET) if (k.owner, j) in fit.terms.pairs]
        if u.min() * u.max() < -fit.terms.values.get(key, 0.0) or not offsets:
            continue
        bare = fit.terms.without(offsets)
        other = fit.bench.fit(Terms({key: float(scan.LOSSES[1])}) | bare)
        if key in fit.terms.values:
            fit = fit if clearly_beats(fit, other) else other
        elif other.loss <= fit.loss and supports(other, fit.bench.fit(bare)):
            fit = other
    return fit


def _with_known(fit: ChannelFit, known: Terms) -> ChannelFit:
    """A robot still has the limits that these commands do not test."""
    for key, value in known.values.items():
        used = key.owner in {j for _, j in fit.terms.pairs}
        if used and not fit.terms.of(key.kind, owner=key.owner):
            other = fit.bench.fit(fit.terms.holding({key: value}))
            fit = fit if supports(fit, other) else other
    return fit
