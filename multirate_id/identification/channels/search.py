"""One output's structure: grown a term at a time, and pruned of what no longer wins."""

import math
from collections.abc import Iterator
from itertools import chain, count

from multirate_id.identification.channels import scans
from multirate_id.identification.channels.boundable import boundable
from multirate_id.identification.channels.edits import smaller_terms, with_another_lag
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.starts import Starts
from multirate_id.identification.channels.terms import Key, Kind, Terms
from multirate_id.identification.fitting.comparison import (
    clearly_beats,
    least_fall,
    parameter_price,
    replaces,
)
from multirate_id.identification.fitting.cost import SLOW, Effort
from multirate_id.identification.fitting.gauss_newton import ROUGH, out_of_reach
from multirate_id.settings import IdentifySettings

MOST_PER_PAIR = 2  # motions: a main one, and creep or ringing
COARSE = Effort(10, 0.5, 2e-3)  # with coloured errors, only differences of some percent count
RINGS = 0.2  # the damping below which two modes can beat
CREEP = 10.0  # times the lag, for a slow mode to start from


class OutputSearch:
    """The search for the terms of a problem's only output."""

    def __init__(
        self, problem: ChannelProblem, settings: IdentifySettings, most_states: int
    ) -> None:
        self._starts, self._most_states = Starts(problem, settings), most_states
        self._problem, self._simulator, self._i = problem, *problem.simulators, self._starts.output

    def best(self, previous: Terms | None = None) -> ChannelFit:
        """Return the simplest fit that no larger one beats, or else keep a `previous` structure."""
        fit = self._starts.main_channel(self._most_states)
        fit = self.grown(fit)
        fit = self._on_levels_unless_drifting(fit)
        fit = self._or_two_resonances(fit)
        return self._or_published(fit, previous) if previous else fit

    def grown(self, fit: ChannelFit) -> ChannelFit:
        """Add the best term for as long as one wins, then drop those that no longer do."""
        while larger := self._with_best_term(fit):
            fit = larger
        return self._pruned(fit)

    def _with_best_term(self, fit: ChannelFit) -> ChannelFit | None:
        price = parameter_price(fit)
        ranked = sorted(self._winners(fit), key=lambda f: f.held_out_losses.sum() + price * f.size)
        for larger in ranked:
            if usable := boundable(larger, fit):
                return usable
        return None

    def _winners(self, fit: ChannelFit) -> Iterator[ChannelFit]:
        """Yield the larger fits that clearly beat this one."""
        goal = fit.loss - least_fall(fit)
        for terms in chain(self._reshaped(fit), self._coupled(fit), self._with_second_motion(fit)):
            if terms.order > self._most_states:
                continue
            larger = fit.optimised(terms, _effort(terms, fit), goal)
            if larger.loss < goal and clearly_beats(larger, fit):
                yield larger
                goal = min(goal, out_of_reach(larger))

    def _pruned(self, fit: ChannelFit) -> ChannelFit:
        options = list(smaller_terms(fit.terms))
        if fit.terms.of(Kind.SLOPE) and fit.residuals.nearly_white:  # zeros can mimic a dead time
            delays = (key for key in fit.terms.free if key.kind is Kind.DELAY)
            options += [fit.terms.holding({key: 0.0}) for key in delays]
        for terms in options:
            smaller = fit.optimised(terms, _effort(terms, fit), out_of_reach(fit))
            if not clearly_beats(fit, smaller):
                return self._pruned(smaller)
        return fit

    def _on_levels_unless_drifting(self, fit: ChannelFit) -> ChannelFit:
        """Refit an integrating output on its levels, if their errors are white.

        Where a sensor's noise is the only error, its levels say more than its increments.
        """
        if not fit.terms.of(Kind.STRIDE):
            return fit
        levels = fit.optimised(fit.terms.on_levels)
        return self.grown(levels) if levels.residuals.nearly_white else fit

    def _or_two_resonances(self, fit: ChannelFit) -> ChannelFit:
        modes = (mode for motion in fit.terms.motions.values() for mode in motion.dynamics.modes())
        rings = any(-pole.real < RINGS * abs(pole) for pole, _ in modes)
        has_room = self._most_states >= 4 and not self._problem.structure
        if not rings or fit.residuals.nearly_white or not has_room:
            return fit
        other = self.grown(self._starts.two_resonances(fit.terms.pairs[0][1])).in_errors_of(fit)
        simpler, larger = sorted((fit, other), key=lambda f: (f.size, f.held_out_losses.sum()))
        return larger if clearly_beats(larger, simpler) else simpler

    def _or_published(self, fit: ChannelFit, previous: Terms) -> ChannelFit:
        """Return this fit, or the published structure refitted if that is as good.

        Weaker commands may not show a term that the robot still has.
        """
        kept = fit.optimised(self._starts.completed(previous).with_strides_of(fit.terms))
        if len(kept.terms.motions) > 1:  # the last one may be creep
            main = kept.terms.without(kept.terms.of_motion([*kept.terms.motions][-1]))
            kept = boundable(kept, ChannelFit(self._problem, main)) or kept
        return fit if replaces(fit, kept, grows=True) else kept

    def _reshaped(self, fit: ChannelFit) -> Iterator[Terms]:
        """Offer each motion a zero, a second lag, or both."""
        terms, i = fit.terms, self._i
        for number in terms.motions.keys() - set(terms.creeps):
            dynamics = terms.motions[number].dynamics
            zero = Key(Kind.SLOPE, number, i)
            if zero not in terms.values and (dynamics.order > 1 or self._problem.feedthrough):
                yield terms.at({zero: 0.0})
            if len(dynamics.lags) < 2:
                yield with_another_lag(terms, number)
                if zero not in terms.values:
                    yield with_another_lag(terms, number).at({zero: 0.0})

    def _coupled(self, fit: ChannelFit) -> Iterator[Terms]:
        """Offer the best unused input, through the main motion or through one of its own."""
        terms, used = fit.terms, {j for _, j in fit.terms.pairs}
        structure = self._problem.structure
        if len(used) == len(self._problem.commands.u) or (structure and not structure.couples):
            return
        for order in {0, terms.integrators_before(self._i)}:
            starts = scans.lags(self._simulator, -fit.level_errors(), order)
            start = next(each for each in starts if each.input not in used)
            yield terms.at({Key(Kind.FEED, next(iter(terms.motions)), start.input): 0.0})
            yield terms | self._starts.motion(self._unused_number(terms), start, integrators=order)

    def _with_second_motion(self, fit: ChannelFit) -> Iterator[Terms]:
        """Offer creep or ringing beside the main motion. They share its dead time."""
        terms, main, number = fit.terms, fit.terms.pairs[0][1], self._unused_number(fit.terms)
        motions = sum(main in motion.feeds for motion in terms.motions.values())
        if motions >= MOST_PER_PAIR or fit.residuals.white or self._problem.structure:
            return
        dynamics = next(iter(terms.motions.values())).dynamics
        if dynamics.lags and not dynamics.integrators:
            yield (
                terms
                | self._starts.motion(number, scans.Start(main, CREEP * dynamics.lag, 0))
                | terms
            )
        start = scans.narrow_resonance(self._simulator, -fit.level_errors(), main)
        if math.tau * start.lag * SLOW < self._problem.data.longest:  # or it is drift
            yield terms | self._starts.motion(number, start, damping=scans.NARROW) | terms

    def _unused_number(self, terms: Terms) -> int:
        return next(n for n in count(self._starts.first) if n not in terms.motions)


def _effort(terms: Terms, rival: ChannelFit) -> Effort:
    """Return how thoroughly to optimise a candidate.

    A new motion starts from nothing, and its first steps are small.
    """
    grows = len(terms.motions) > len(rival.terms.motions)
    return ROUGH if grows or rival.residuals.nearly_white else COARSE
