"""Channel models: per output a short sum of low-order channels, grown one term at a time."""

import math
from collections.abc import Iterable, Iterator
from itertools import count

from multirate_id.identification.channels import scans
from multirate_id.identification.channels.boundable import VITAL, boundable
from multirate_id.identification.channels.edits import smaller_terms, with_another_lag
from multirate_id.identification.channels.fit import Bench, ChannelFit
from multirate_id.identification.channels.terms import MOST_MOTIONS, Key, Kind, Terms, new_motion
from multirate_id.identification.fitting.comparison import (
    CLEARLY,
    WORTH_A_CHANGE,
    WORTH_IF_DISTURBED,
    clearly_beats,
    error_reduction,
    least_fall,
    parameter_price,
)
from multirate_id.identification.fitting.cost import SLOW, Effort
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.settings import IdentifySettings

MOST_INTEGRATORS = 3
MOST_PER_PAIR = 2  # motions: a main one, and creep or ringing
COARSE = Effort(10, 0.5, 2e-3)  # with coloured errors, only differences of some percent count
SHAPES = 10  # about so many lags and dead times of a coupling differ in their responses
RINGS = 0.2  # the damping below which two modes can beat
CREEP = 10.0  # times the lag, for a slow mode to start from
POOR = 0.5  # of an output's spread; a lag that leaves more may be the wrong kind of start


class OutputSearch:
    """The search for the terms of a bench's only output."""

    def __init__(self, bench: Bench, settings: IdentifySettings, most_states: int) -> None:
        self._bench, self._settings, self._most_states = bench, settings, most_states
        (self._simulator,) = bench.simulators
        self._i, self._first = self._simulator.output, self._simulator.output * MOST_MOTIONS

    def best(self, previous: Terms | None = None) -> ChannelFit:
        """Return the simplest fit that no larger one beats, or else keep a `previous` structure."""
        fit = self.grown(self.main_channel())
        modes = (m for motion in fit.terms.motions.values() for m in motion.dynamics.modes())
        rings = any(-pole.real < RINGS * abs(pole) for pole, _ in modes)
        if rings and not fit.residuals.nearly_white and self._most_states >= 4:
            fit = _simplest_unbeaten([fit, self._two_resonances(fit.terms.pairs[0][1])])
        if not previous:
            return fit
        kept = self._bench.fit(self._with_offset(previous | self._fixed_delays(previous)))
        if len(kept.terms.motions) > 1:  # the last one may be creep
            main = kept.terms.without(kept.terms.of_motion([*kept.terms.motions][-1]))
            kept = boundable(kept, ChannelFit(self._bench, main)) or kept
        # Weaker commands may not show a term that the robot still has.
        worth = WORTH_IF_DISTURBED if kept.residuals.disturbed else WORTH_A_CHANGE
        return fit if error_reduction(fit, kept) > worth and clearly_beats(fit, kept) else kept

    def main_channel(self) -> ChannelFit:
        """Fit a lag, and put an integrator before it while that lag is slow or errs much."""
        simulator, fits = self._simulator, list[ChannelFit]()
        for k in range(min(MOST_INTEGRATORS, self._most_states) + 1):
            terms = self._motion(
                self._first, scans.lags(simulator, simulator.y, k)[0], integrators=k
            )
            if terms.order > self._most_states:
                terms = terms.without(terms.of(Kind.LAG))
            fits.append(fit := self._bench.fit(self._with_offset(terms)))
            lag, longest = (
                fit.terms.motions[self._first].dynamics.lag,
                fit.problem.data.longest,
            )
            fits[-1] = self._pruned(fit)
            drifts = k and not fit.residuals.nearly_white
            if lag * SLOW < longest and fit.unexplained < POOR and not drifts:
                break
            if k and fit.loss > fits[-2].loss + len(fit.errors) * WORTH_A_CHANGE:
                break
        if min(fit.unexplained for fit in fits) > POOR and self._most_states > 1:
            broad = scans.broad_resonance(simulator, simulator.y)
            narrow = scans.narrow_resonance(simulator, simulator.y, broad.input)
            for start, damping in ((broad, scans.BROAD), (narrow, scans.NARROW)):
                ringing = self._motion(self._first, start, damping=damping)
                fits.append(self._bench.fit(self._with_offset(ringing)))
        return _simplest_unbeaten(fits)

    def grown(self, fit: ChannelFit) -> ChannelFit:
        """Add the best term for as long as one wins, then drop those that no longer do."""
        while True:
            winners, price = list(self._winners(fit)), parameter_price(fit)
            winners.sort(key=lambda each: each.held_out_losses.sum() + price * each.size)
            usable = (boundable(f, fit) or self._leaner(f, fit) for f in winners)
            if not (winner := next(filter(None, usable), None)):
                return self._pruned(fit)
            fit = winner

    def _winners(self, fit: ChannelFit) -> Iterator[ChannelFit]:
        """Yield the larger fits that clearly beat this one."""
        goal, samples = fit.loss - least_fall(fit), len(fit.errors)
        for terms in (terms for terms in self._larger(fit) if terms.order <= self._most_states):
            larger = self._bench.fit(terms, _effort(terms, fit), goal)
            # A coupling is the best of many tries: of each pair, and of its possible shapes.
            couples = terms.pairs != fit.terms.pairs
            luck = couples * math.log(SHAPES * len(self._simulator.commands.u) ** 2)
            if larger.loss < goal - luck and clearly_beats(larger, fit):
                yield larger
                if error_reduction(larger, fit) > VITAL:  # the others need only be near this one
                    goal = min(goal, larger.loss + CLEARLY * samples)

    def _leaner(self, larger: ChannelFit, smaller: ChannelFit) -> ChannelFit | None:
        """A new motion may have made old terms needless, which then cannot be bounded."""
        if len(larger.terms.motions) == len(smaller.terms.motions):
            return None
        lean = self._pruned(larger)
        return boundable(lean, smaller) if clearly_beats(lean, smaller) else None

    def _two_resonances(self, input: int) -> ChannelFit:
        """Close resonances beat, which one with a long dead time mimics. So add that last."""
        terms, target = self._with_offset(Terms()), self._simulator.y
        delay = Key(Kind.DELAY, self._i, input)
        for number in (self._first, self._first + 1):
            start = scans.narrow_resonance(self._simulator, target, input)
            terms |= self._motion(number, start, damping=scans.NARROW)
            fit = self._bench.fit(terms.holding({delay: terms.values[delay]}))
            terms, target = fit.terms, -fit.errors
        return self.grown(self._bench.fit(terms | Terms({delay: 0.0}) | self._fixed_delays(terms)))

    def _pruned(self, fit: ChannelFit) -> ChannelFit:
        # Zeros can mimic a dead time, so with them it too must earn its place.
        mimicked = fit.terms.of(Kind.SLOPE) and fit.residuals.nearly_white
        delays = (key for key in fit.terms.free if key.kind is Kind.DELAY and mimicked)
        for terms in (*smaller_terms(fit.terms), *(fit.terms.holding({k: 0.0}) for k in delays)):
            goal = fit.loss + WORTH_IF_DISTURBED * len(fit.errors)
            if not clearly_beats(fit, smaller := self._bench.fit(terms, _effort(terms, fit), goal)):
                return self._pruned(smaller)
        return fit

    def _larger(self, fit: ChannelFit) -> Iterator[Terms]:
        """Offer a zero, a second lag, a coupling's own dead time, a coupling, creep or ringing."""
        terms, i, simulator = fit.terms, self._i, self._simulator
        for number in terms.motions.keys() - set(terms.creeps):
            dynamics, feeds, _ = terms.motions[number]
            zero = {key: 0.0 for key in [Key(Kind.SLOPE, number, i)] if key not in terms.values}
            if zero and (dynamics.order > 1 or self._bench.problem.feedthrough):
                yield terms.at(zero)
            if len(dynamics.lags) < 2:
                yield (longer := with_another_lag(terms, number))
                yield from [longer.at(zero)] if zero else []
            for key in (Key(Kind.DELAY, i, j) for j in feeds):
                if key not in terms.values and not isinstance(self._settings.delay, int):
                    yield terms.at({key: terms.delay(i, key.signal)})
        number = next(n for n in count(self._first) if n not in terms.motions)
        used, main = {j for _, j in terms.pairs}, terms.pairs[0][1]
        if len(used) < len(simulator.commands.u):
            for k in {0, terms.integrators_before(i)}:
                start = next(
                    s for s in scans.lags(simulator, -fit.errors, k) if s.input not in used
                )
                yield terms.at({Key(Kind.FEED, next(iter(terms.motions)), start.input): 0.0})
                yield terms | self._motion(number, start, integrators=k)
        room = sum(main in motion.feeds for motion in terms.motions.values()) < MOST_PER_PAIR
        if room and not fit.residuals.white:
            dynamics = next(iter(terms.motions.values())).dynamics
            if dynamics.lags and not dynamics.integrators:
                slow = scans.Start(main, CREEP * dynamics.lags[0], 0.0)
                yield terms | self._motion(number, slow) | terms
            start = scans.narrow_resonance(simulator, -fit.errors, main)
            if 2 * math.pi * start.lag * SLOW < self._bench.problem.data.longest:  # or it is drift
                yield terms | self._motion(number, start, damping=scans.NARROW) | terms

    def _motion(
        self, number: int, start: scans.Start, *, integrators: int = 0, damping: float = 0.0
    ) -> Terms:
        """Return a lag; or, with a damping, a resonance that has a zero."""
        terms = new_motion(
            number, self._i, start.input, gain=start.gain, lag=start.lag, integrators=integrators
        ).at({Key(Kind.DELAY, self._i, start.input): start.delay})
        if damping:
            zero = Key(Kind.SLOPE, number, self._i)
            terms = terms.at({Key(Kind.DAMPING, number): math.log(damping), zero: 0.0})
        return terms | self._fixed_delays(terms)

    def _fixed_delays(self, terms: Terms) -> Terms:
        delay = self._settings.delay
        given = dict.fromkeys(terms.of(Kind.DELAY), delay) if isinstance(delay, int) else {}
        return Terms().holding(given)

    def _with_offset(self, terms: Terms) -> Terms:
        return terms.at({Key(Kind.OFFSET, self._i): 0.0}) if self._bench.problem.offsets else terms


def _effort(terms: Terms, rival: ChannelFit) -> Effort:
    """A new motion starts from nothing, and its first steps are small."""
    grows = len(terms.motions) > len(rival.terms.motions)
    return ROUGH if grows or rival.residuals.nearly_white else COARSE


def _simplest_unbeaten(fits: Iterable[ChannelFit]) -> ChannelFit:
    best, *others = sorted(fits, key=lambda fit: (fit.size, fit.held_out_losses.sum()))
    for fit in others:
        best = fit if clearly_beats(fit, best) else best
    return best
