"""The search for the limits of a channel model's inputs, fitted together with its dynamics."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from multirate_id.identification.channels.edits import with_one_lag
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import (
    LIMITS,
    RAMP,
    RATES,
    SATURATIONS,
    Key,
    Kind,
    Terms,
)
from multirate_id.identification.fitting.comparison import (
    MATTERS,
    error_reduction,
    least_fall,
)
from multirate_id.identification.fitting.gauss_newton import FULL, ROUGH, out_of_reach
from multirate_id.identification.limits.dead_band import dead_band_profile
from multirate_id.identification.limits.evidence import (
    least_significance,
    linear_remainder,
    supports,
)
from multirate_id.identification.limits.proposals import (
    Proposal,
    knees,
    proposals,
    sent_command,
    with_limit,
)
from multirate_id.identification.limits.ranges import undetermined
from multirate_id.model.actuators import Limits
from multirate_id.numerics import filtered

MOST_ROUNDS = 4  # each adds every limit that the errors point to
PROMISING = 0.6  # of the significance that a limit needs; the others may still hide it
PEER = 0.25  # of the best limit's promise; much smaller ones are placed badly until it is fitted
LEAST_SHARE = 0.1  # of the commands' range, that a saturation lets through
LAG_LEFT = 0.3  # the share of a lag to start from, if a ramp may be the rest
LAGS_FOR_A_RAMP = np.array([0.35, 0.5, 0.7, 1.0, 1.4])  # times that of a ramp to the usual command


def with_limits(linear: ChannelFit, known: Terms) -> ChannelFit:
    """Return the fit with the limits that the data supports, and `known` ones that it allows."""
    fit = _fitted(linear, linear.terms) if linear.terms.of(*LIMITS) else _with_ramps(linear)
    fit = _with_proposed(fit, MOST_ROUNDS)
    fit = _without_saturations_for_gains(fit)
    fit = _without_unsupported(fit)
    fit = _without_ramps_for_modes(fit)
    fit = _without_ramps_for_servos(fit)
    fit = _without_undetermined(fit)
    fit = _with_known(fit, known)
    return fit.optimised(fit.terms, FULL) if fit.terms.of(*LIMITS) else fit


def first_look(linear: ChannelFit) -> ChannelFit:
    """Return a fit with the plainest limits, quickly and with no test of each."""
    fit = _with_ramps(linear)
    fit = _with_proposed(fit, 1)
    fit = _without_ramps_for_modes(fit)
    return _without_undetermined(fit)


def _with_ramps(fit: ChannelFit) -> ChannelFit:
    if fit.residuals.settled:
        return fit
    ramped = _fitted(fit, _as_ramps(fit))
    return ramped if ramped.loss < fit.loss - least_fall(fit) else fit


def _without_saturations_for_gains(fit: ChannelFit) -> ChannelFit:
    """Refit without saturations, and keep the better fit.

    A slow ramp seldom arrives, so a high gain behind a low saturation is a local optimum.
    """
    for j in sorted({key.owner for key in fit.terms.of(*RATES)}):
        if len(fit.terms.of(*SATURATIONS, owner=j)) == 2 and not fit.residuals.white:
            rival = fit.optimised(_unsaturated(fit, j), goal=fit.loss)
            fit = min(fit, rival, key=lambda each: each.loss)
    return fit


def _unsaturated(fit: ChannelFit, input: int) -> Terms:
    """Return terms without an input's saturations, which reach as far and as fast."""
    values, saturations = fit.terms.values, fit.terms.of(*SATURATIONS, owner=input)
    share = np.ptp([values[key] for key in saturations]) / np.ptp(sent_command(fit, input))
    share = max(float(share), LEAST_SHARE)
    start = {key: values[key] - math.log(share) for key in fit.terms.of(*RATES, owner=input)}
    for number, motion in fit.terms.motions.items():
        if input == next(iter(motion.feeds)):
            start |= {key: share * values[key] for key in fit.terms.of(Kind.GAIN, owner=number)}
    return fit.terms.at(start).without(saturations)


def _as_ramps(fit: ChannelFit) -> Terms:
    """Read the main lags as rate limits. Lags that mimic one leave errors that do not show it."""
    terms = fit.terms
    for j in {j for _, j in terms.pairs}:
        number, motion = next(item for item in terms.motions.items() if j in item[1].feeds)
        may_ramp = fit.problem.may_have(Key(Kind.SPEED_UP, j)) and j == next(iter(motion.feeds))
        if not may_ramp or not (lag := motion.dynamics.lag):
            continue
        u, delay = sent_command(fit, j), Key(Kind.DELAY, next(iter(motion.readings)), j)
        terms = with_one_lag(terms, number) if len(motion.dynamics.lags) == 2 else terms
        start = {Key(Kind.LAG, number): math.log(LAG_LEFT * lag)}
        start |= {delay: terms.values[delay] / 2} if delay in terms.free else {}
        rate = math.log((u.std() or 1.0) / (lag * fit.problem.data.dt))
        start |= {Key(kind, j): rate for kind in RAMP}
        start |= {Key(kind, j): ends[-1] for kind, ends in knees(u).items()}
        terms = terms.at(start)
    return terms


def _with_proposed(fit: ChannelFit, rounds: int) -> ChannelFit:
    """Add the limits that the errors point to, several at a time since each hides the others."""
    tried, least = set[Key](), PROMISING * least_significance(fit)
    for _ in range(rounds):
        promising = takewhile(lambda each: each.significance > least, proposals(fit))
        if not (new := [each for each in promising if each.key not in tried]):
            break
        new = [each for each in new if each.share > PEER * new[0].share]
        larger = _with_all(fit, new)
        if larger.loss >= fit.loss and len(new) > 1:  # one poor start spoils the others
            new = new[:1]
            larger = _with_all(fit, new)
        fit = min(fit, larger, key=lambda each: each.loss)
        tried |= {each.key for each in new}
    return fit


def _with_all(fit: ChannelFit, new: list[Proposal]) -> ChannelFit:
    terms = fit.terms
    for each in new:
        terms = with_limit(terms, each.key, each.value)
    return _fitted(fit, terms)


def _fitted(like: ChannelFit, terms: Terms) -> ChannelFit:
    """Fit other terms, drop the limits that no longer act, and place each dead band."""
    fit = like.optimised(terms)
    information = dict(zip(fit.terms.free, np.diag(fit.gram()), strict=False))
    if idle := [key for key in terms.of(*LIMITS) if not information.get(key, 1.0)]:
        fit = ChannelFit(fit.problem, fit.terms.without(idle))
    for key in fit.terms.of(Kind.DEAD_BAND):
        bands, losses = dead_band_profile(fit, key)
        if (best := float(bands[losses.argmin()])) != fit.terms.values[key]:
            fit = min(fit, fit.optimised(fit.terms.holding({key: best})), key=lambda f: f.loss)
    return fit


def _without(fit: ChannelFit, keys: list[Key]) -> ChannelFit:
    return fit.optimised(fit.terms.without(keys), goal=out_of_reach(fit)) if keys else fit


def _without_unsupported(fit: ChannelFit) -> ChannelFit:
    """Drop the limits that the data does not support, the least useful first."""
    whole, smaller = fit, {key: _without(fit, [key]) for key in fit.terms.of(*LIMITS)}
    for key in sorted(smaller, key=lambda key: smaller[key].loss):
        if supports(whole, smaller[key]):
            continue
        rival = smaller[key] if fit is whole else _without(fit, [key])
        if fit is whole or not supports(fit, rival):
            fit = rival
    return fit


def _without_ramps_for_modes(fit: ChannelFit) -> ChannelFit:
    """Drop the rate limits that a linear term would explain as well.

    On steps of one size a ramp is a linear response, and may stand in for a missing mode.
    """
    if not fit.terms.of(*RATES) or fit.residuals.nearly_white:
        return fit
    own = linear_remainder(fit)
    for j in {key.owner for key in fit.terms.of(*RATES)}:
        plain = fit.optimised(fit.terms.without(fit.terms.of(*RATES, owner=j)))
        if error_reduction(fit, plain) + own - linear_remainder(plain) < MATTERS:
            fit = plain
    return fit


def _without_ramps_for_servos(fit: ChannelFit) -> ChannelFit:
    """Drop the rate limits that are only a steering servo's lag.

    A steering servo lags before the speed multiplies it, where a model can only have a ramp.
    """
    assert fit.problem.data.sent
    scheduled = np.ptp(fit.problem.data.sent.factors, axis=0) > 0
    for j in {key.owner for key in fit.terms.of(*RATES) if scheduled[key.owner]}:
        plain = fit.optimised(fit.terms.without(fit.terms.of(*RATES, owner=j)))
        if any(error_reduction(fit, each) < MATTERS for each in _lagged_first(plain, fit, j)):
            fit = plain
    return fit


def _lagged_first(plain: ChannelFit, ramped: ChannelFit, input: int) -> Iterator[ChannelFit]:
    """Yield fits with lags in the ramp's place."""
    data, rates = plain.problem.data, ramped.terms.of(*RATES, owner=input)
    assert data.sent
    rate = np.exp(np.mean([ramped.terms.values[key] for key in rates]))
    for lag in LAGS_FOR_A_RAMP * sent_command(plain, input).std() / (rate * data.dt):
        pole, sent = math.exp(-1 / lag), replace(data.sent, u=data.sent.u.copy())
        sent.u[:, input] = filtered([1 - pole], [1, -pole], sent.u[:, input], sent.origins)
        yield plain.refitted(
            replace(data, u=sent.behind([Limits()] * len(sent.names)), sent=sent), ROUGH
        )


def _without_undetermined(fit: ChannelFit) -> ChannelFit:
    """Drop the limits whose ranges say nothing, the saturations first.

    Where every command saturates, only its product with the gain shows, and the rest scale with it.
    """
    while unknown := undetermined(fit):
        saturations = [key for key in unknown if key.kind in SATURATIONS]
        fit = fit.optimised(fit.terms.without(saturations or unknown))
    return fit


def _with_known(fit: ChannelFit, known: Terms) -> ChannelFit:
    """Add the known limits that the data does not contradict.

    A robot still has the limits that these commands do not test.
    """
    for key, value in known.values.items():
        used = key.owner in {j for _, j in fit.terms.pairs}
        if used and not fit.terms.of(key.kind, owner=key.owner):
            other = fit.optimised(fit.terms.holding({key: value}))
            fit = fit if supports(fit, other) else other
    return fit
