"""The stages of a channel model: search, noise model, simplification, and the final fit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from multirate_id.identification.channels.edits import with_one_lag
from multirate_id.identification.channels.fit import ChannelFit, optimum
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.realisation import terms_like
from multirate_id.identification.channels.search import OutputSearch
from multirate_id.identification.channels.terms import Key, Kind, Terms
from multirate_id.identification.fitting.comparison import beats, clearly_beats, simulates_well
from multirate_id.identification.fitting.gauss_newton import FULL, out_of_reach
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.settings import IdentifySettings

SelectedChannels = Selected[ChannelFit]
MOST_STATES = 4  # per output; a longer sum is a dense model's work
NEARLY_AS_GOOD = 0.15  # the share by which a rival's error may be larger
NOISE_ORDER = 2  # of the ARMA model; enough for a disturbance through a second-order plant


def search(setup: Setup, data: Data, hint: Model | None = None) -> SelectedChannels:
    """Return the simplest output-error channels for each output. They need no `hint`."""
    problem, previous, fits = ChannelProblem.of(setup, data), setup.previous.get("channels"), []
    for i in range(len(problem.simulators)):
        published = terms_like(previous, i) if previous else None
        fits.append(_search(setup, problem.only([i])).best(published))
    return Selected(data, _joined(problem, fits))


def with_noise_model(setup: Setup, selected: SelectedChannels) -> SelectedChannels:
    """Give each output an ARMA model of its errors, if it still simulates well with one."""
    problem, fits, feedback = selected.fit.problem, [], False
    for i in range(len(problem.simulators)):
        plain = selected.fit.only([i])
        closed = plain.residuals.feedback
        fit = _under_feedback(setup, plain) if closed else whitened(plain)
        simulated = ChannelFit(fit.problem, fit.terms.simulated.with_strides_of(plain.terms))
        kept = fit.whitened and simulates_well(fit, simulated, plain, closed)
        fits.append(fit if kept else plain)
        feedback |= closed
    return replace(selected, fit=_joined(problem, fits), feedback=feedback)


def _under_feedback(setup: Setup, fit: ChannelFit) -> ChannelFit:
    """Return the channels for data that was recorded under feedback.

    Feedback biases a simulation's fit, so the structure is searched again with a noise model.
    """
    # The controller's own reaction would pass for the plant's D.
    jumps = [n for n, motion in fit.terms.motions.items() if motion.dynamics.order == 1]
    terms = fit.terms.on_levels.without(Key(Kind.SLOPE, n, *fit.problem.outputs) for n in jumps)
    fit = whitened(ChannelFit(replace(fit.problem, feedthrough=False), terms))
    return _search(setup, fit.problem).grown(fit) if fit.whitened else fit


def whitened(fit: ChannelFit) -> ChannelFit:
    """Refit with ARMA models of the errors, of the least order that leaves them white."""
    for lag in range(1, NOISE_ORDER + 1):
        if not fit.residuals.white:
            noise = {}
            for simulator, row in zip(
                fit.problem.simulators, fit.residuals.autocorrelation, strict=True
            ):
                noise[Key(Kind.AR, simulator.output, lag)] = -row[0] if lag == 1 else 0.0
                noise[Key(Kind.MA, simulator.output, lag)] = 0.0
            fit = fit.optimised(fit.terms.at(noise))
    return fit


def without_needless_offsets(selected: SelectedChannels) -> SelectedChannels:
    """Drop each offset that does not win, so that the robot rests at 0."""
    fit, terms = selected.fit, selected.fit.terms
    offsets = [] if fit.problem.data.rest is None else terms.of(Kind.OFFSET)
    for offset in offsets:
        own = fit.only([offset.owner])
        plain = own.optimised(own.terms.without([offset]))
        if not beats(own, plain):
            terms = terms.without([offset]) | plain.terms
    return replace(selected, fit=ChannelFit(fit.problem, terms))


def with_shared_motions(selected: SelectedChannels) -> SelectedChannels:
    """Let outputs that measure one motion share its states, unless separate ones clearly win."""
    problem, terms = selected.fit.problem, selected.fit.terms
    for i in range(len(problem.simulators)):
        for group in (group for group in terms.groups if max(group) < i):
            apart = terms.of_outputs([*group, i])
            if not (options := list(_sharing(apart, i))):
                continue
            separate = ChannelFit(problem.only([*group, i]), apart)
            fits = (separate.optimised(each, goal=out_of_reach(separate)) for each in options)
            shared = min(fits, key=lambda fit: fit.loss)
            if not clearly_beats(separate, shared):
                terms = terms.without(apart.values) | shared.terms
                break
    return replace(selected, fit=ChannelFit(problem, terms))


def fitted_to_all(selected: SelectedChannels) -> ChannelFit:
    """Converge on all the data in place of the search's sample."""
    fit, data = selected.fit, selected.data.in_pieces()
    problem = replace(fit.problem, data=data, prior_weight=fit.residuals.inflation)
    return optimum(problem, fit.terms, FULL)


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
    rivals = map(fit.optimised, options)
    return (rival for rival in rivals if np.log(rival.sigma / fit.sigma).max() < NEARLY_AS_GOOD)


def _search(setup: Setup, problem: ChannelProblem) -> OutputSearch:
    """Return the search for one output's structure.

    A `max_order` that the user has lowered is shared among the outputs.
    """
    most, outputs = setup.settings.max_order, len(setup.given.outputs)
    share = max(most // outputs, 1) if most < IdentifySettings().max_order else most
    return OutputSearch(problem, setup.settings, min(share, MOST_STATES))


def _joined(problem: ChannelProblem, fits: Iterable[ChannelFit]) -> ChannelFit:
    return ChannelFit(problem, reduce(or_, (fit.terms for fit in fits)))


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
