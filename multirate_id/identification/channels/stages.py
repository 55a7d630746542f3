"""The stages of a channel model: search, noise, shared motions, and whole ticks of dead time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from multirate_id.identification.channels.boundable import LOOSEST
from multirate_id.identification.channels.edits import with_one_lag
from multirate_id.identification.channels.fit import Bench, ChannelFit
from multirate_id.identification.channels.realisation import Delays, terms_like, within_a_tick
from multirate_id.identification.channels.search import OutputSearch
from multirate_id.identification.channels.terms import NOISE, Key, Kind, Pair, Terms
from multirate_id.identification.channels.uncertainty import group_roots
from multirate_id.identification.dense.noise_model import simulates_well
from multirate_id.identification.fitting.comparison import (
    CLEARLY,
    WORTH_A_CHANGE,
    beats,
    clearly_beats,
    error_reduction,
)
from multirate_id.identification.fitting.cost import Problem
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.fitting.setup import SEARCH_TICKS, Selected, Setup
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.numerics import Array
from multirate_id.settings import IdentifySettings

SelectedChannels = Selected[ChannelFit]
MOST_STATES = 4  # per output; a longer sum is a dense model's work
LEAST_FRACTION = 0.1  # of a tick; less is not worth a D and a further tick of delay
NOISE_ORDER = 2  # of the ARMA model; enough for a disturbance through a second-order plant


def search(setup: Setup, data: Data, hint: Model | None = None) -> SelectedChannels:
    """Return the simplest output-error channels for each output. They need no `hint`."""
    sample = most_active(data, SEARCH_TICKS).in_pieces()
    problem = Problem(sample, setup.progress, setup.settings.offsets)
    bench = Bench.of(problem, setup.longest_delay(data))
    previous = setup.previous.get("channels")
    fits = (
        _search(setup, bench.only([i])).best(terms_like(previous, i) if previous else None)
        for i in range(len(bench.simulators))
    )
    return Selected(data, _joined(bench, fits))


def with_noise_model(setup: Setup, selected: SelectedChannels) -> SelectedChannels:
    """Give each output an ARMA model of its errors, if it still simulates well with one."""
    bench, fits, feedback = selected.fit.bench, [], False
    for i in range(len(bench.simulators)):
        fit = plain = ChannelFit(bench.only([i]), selected.fit.terms.of_outputs([i]))
        feedback |= (closed := plain.residuals.feedback)
        if closed:  # the controller's own reaction would pass for the plant's D
            jumps = [n for n, motion in fit.terms.motions.items() if motion.dynamics.order == 1]
            strict = replace(fit.bench, problem=replace(fit.problem, feedthrough=False))
            fit = ChannelFit(strict, fit.terms.without(Key(Kind.SLOPE, n, i) for n in jumps))
        fit = whitened(fit)
        if fit.whitened and (closed or plain.terms.integrators_before(i)):
            # Such errors bias a simulation's fit, or hide what it lacks.
            fit = _search(setup, fit.bench).grown(fit)
        simulated = ChannelFit(fit.bench, fit.terms.without(fit.terms.of(*NOISE)))
        kept = fit.whitened and simulates_well(fit, simulated, plain, closed)
        fits.append(fit if kept else plain)
    return replace(selected, fit=_joined(bench, fits), feedback=feedback)


def whitened(fit: ChannelFit) -> ChannelFit:
    """Refit with ARMA models of the errors, of the least order that leaves them white."""
    for lag in range(1, NOISE_ORDER + 1):
        if not fit.residuals.white:
            noise = {}
            for simulator, row in zip(
                fit.bench.simulators, fit.residuals.autocorrelation, strict=True
            ):
                noise[Key(Kind.AR, simulator.output, lag)] = -row[0] if lag == 1 else 0.0
                noise[Key(Kind.MA, simulator.output, lag)] = 0.0
            fit = fit.bench.fit(fit.terms.at(noise))
    return fit


def simplified(selected: SelectedChannels) -> SelectedChannels:
    """Drop needless offsets, and let outputs that measure one motion share it."""
    bench, terms = selected.fit.bench, selected.fit.terms
    for i in range(len(bench.simulators)):
        own, alone = terms.of_outputs([i]), bench.only([i])
        if (offset := own.of(Kind.OFFSET)) and alone.problem.data.rest is not None:
            plain = alone.fit(own.without(offset))
            if not beats(ChannelFit(alone, own), plain):
                terms = terms.without(offset) | plain.terms
        for group in (group for group in terms.groups if max(group) < i):
            both, apart = bench.only([*group, i]), terms.of_outputs([*group, i])
            if not (options := list(_sharing(apart, i))):
                continue
            separate = ChannelFit(both, apart)
            goal = separate.loss + 2 * WORTH_A_CHANGE * len(separate.errors)
            shared = min((both.fit(each, goal=goal) for each in options), key=lambda fit: fit.loss)
            if not clearly_beats(separate, shared):
                terms = terms.without(apart.values) | shared.terms
                break
    return replace(selected, fit=ChannelFit(bench, terms))


def fitted_to_all(selected: SelectedChannels) -> ChannelFit:
    """Converge on all the data in place of the search's sample."""
    fit = selected.fit
    problem = replace(fit.problem, data=selected.data.in_pieces())
    return Bench.of(problem, fit.bench.longest, fit.residuals.inflation).fit(fit.terms, FULL)


def near_rivals(fit: ChannelFit) -> Iterator[ChannelFit]:
    """Yield nearly as good fits: with one lag for two if no fit is exact, or with other creep.

    Another recording of a real robot may well choose them, so the ranges must cover them too.
    """
    terms, options = fit.terms, list[Terms]()
    for number, motion in terms.motions.items():
        if len(motion.dynamics.lags) == 2 and not fit.residuals.white:
            options.append(with_one_lag(terms, number))
    for lag in (Key(Kind.LAG, number) for number in terms.creeps):
        options += [terms.at({lag: terms.values[lag] + change}) for change in (-1, 1)]
    rivals = map(fit.bench.fit, options)
    return (rival for rival in rivals if np.log(rival.sigma / fit.sigma).max() < CLEARLY)


def on_whole_ticks(setup: Setup, fit: ChannelFit) -> ChannelFit:
    """Fix the dead times at what a model can have. A fraction of a tick stays only if it shows."""
    dead_times = {pair: float(round(fit.terms.delay(*pair))) for pair in fit.terms.pairs}
    for keys, root in group_roots(fit):
        for key, row in zip(keys, root, strict=True):
            pair, value = (key.owner, key.signal), fit.terms.values[key]
            # Twice BIC's price, since the loss has a kink at each whole tick.
            chance = math.sqrt(2 * math.log(len(fit.errors)) * (row @ row))
            if key.kind is Kind.DELAY and abs(value - round(value)) > max(chance, LEAST_FRACTION):
                dead_times[pair] = value
        dead_times |= _shortened(fit.terms, keys, root)
    terms = fit.terms.at({Key(Kind.DELAY, *pair): value for pair, value in dead_times.items()})

    def with_delays(delays: Delays) -> ChannelFit:
        fixed = terms.holding(within_a_tick(terms, delays))
        return replace(fit.bench, delays=delays).fit(fixed, FULL)

    best, previous = with_delays(fit.delays(dead_times)), setup.previous.get("channels")
    if previous and not np.array_equal(previous.dead_time, best.model.dead_time):
        # Another dead time costs a controller its gain.
        kept = with_delays(previous.delays)
        return best if error_reduction(best, kept) > WORTH_A_CHANGE and beats(best, kept) else kept
    return best


def _shortened(terms: Terms, keys: list[Key], root: Array) -> dict[Pair, float]:
    """Return shorter dead times where the lag is too short to carry the rise time's uncertainty."""
    shorter = {}
    for number, (dynamics, feeds, readings) in terms.motions.items():
        lag, delay = Key(Kind.LAG, number), Key(Kind.DELAY, min(readings), next(iter(feeds)))
        if len(dynamics.lags) == 1 and len(readings) == 1 and {lag, delay} <= set(keys):
            by_lag, by_delay = dynamics.lags[0] * root[keys.index(lag)], root[keys.index(delay)]
            lacking = float(np.linalg.norm(by_lag + by_delay)) / LOOSEST - dynamics.lags[0]
            if (shift := min(lacking, 2 * float(np.linalg.norm(by_delay)))) > 0:
                shorter[delay[1:]] = float(max(math.floor(terms.values[delay] - shift), 0))
    return shorter


def _search(setup: Setup, bench: Bench) -> OutputSearch:
    """A `max_order` that the user has lowered is shared among the outputs."""
    most, outputs = setup.settings.max_order, len(setup.given.outputs)
    share = max(most // outputs, 1) if most < IdentifySettings().max_order else most
    return OutputSearch(bench, setup.settings, min(share, MOST_STATES))


def _joined(bench: Bench, fits: Iterable[ChannelFit]) -> ChannelFit:
    return ChannelFit(bench, reduce(or_, (fit.terms for fit in fits)))


def _sharing(terms: Terms, output: int) -> Iterable[Terms]:
    """Offer to replace an output's first motion by another of the same input, or by its rate."""
    number, own = next(item for item in terms.motions.items() if output in item[1].readings)
    for other, motion in terms.motions.items():
        if output in motion.readings or next(iter(motion.feeds)) != next(iter(own.feeds)):
            continue
        gain, slope = own.readings[output]
        more = motion.dynamics.integrators - own.dynamics.integrators
        starts = {0: {Kind.GAIN: gain, Kind.SLOPE: slope}, 1: {Kind.SLOPE: gain}}.get(more, {})
        for kind, start in starts.items():
            if start and (kind is Kind.GAIN or motion.dynamics.order > 1):
                yield terms.at({Key(kind, other, output): start}).without(terms.of_motion(number))
