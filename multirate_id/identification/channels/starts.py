"""The first model of one output: a lag, behind integrators if the data shows any."""

import math

from multirate_id.declaration import AUTO
from multirate_id.identification.channels import scans
from multirate_id.identification.channels.edits import two_lags
from multirate_id.identification.channels.fit import ChannelFit, optimum
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.terms import MOST_MOTIONS, Key, Kind, Terms, new_motion
from multirate_id.identification.fitting.comparison import clearly_beats
from multirate_id.identification.fitting.cost import SLOW
from multirate_id.settings import IdentifySettings

MOST_INTEGRATORS = 3
POOR = 0.5  # of an output's spread; a model that leaves more may be of the wrong kind


class Starts:
    """Makes the terms to start from, for a problem's only output."""

    def __init__(self, problem: ChannelProblem, settings: IdentifySettings) -> None:
        self.problem, self.fixed_delay = problem, settings.delay != AUTO
        (self.simulator,) = problem.simulators
        self.output = self.simulator.output
        self.first = self.output * MOST_MOTIONS  # the number of its first motion

    def main_channel(self, most_states: int) -> ChannelFit:
        """Return the best single motion."""
        fit = self._lag(0, most_states)
        if self.problem.structure:
            return fit
        fit = self._with_integrators(fit, most_states)
        if fit.unexplained > POOR and most_states > 1:
            fit = self._or_resonance(fit)
        return fit

    def two_resonances(self, input: int) -> ChannelFit:
        """Close resonances beat, which one with a long dead time mimics. So that is freed last."""
        terms, target = self.completed(Terms()), self.simulator.y
        delay = Key(Kind.DELAY, self.output, input)
        for number in (self.first, self.first + 1):
            start = scans.narrow_resonance(self.simulator, target, input)
            terms |= self.motion(number, start, damping=scans.NARROW)
            fit = optimum(self.problem, terms.holding({delay: terms.values[delay]}))
            terms, target = fit.terms, -fit.errors
        return optimum(self.problem, self._with_given_delay(terms | Terms({delay: 0.0})))

    def motion(
        self, number: int, start: scans.Start, *, integrators: int = 0, damping: float = 0.0
    ) -> Terms:
        """Return a lag; or, with a damping, a resonance that has a zero."""
        i, j = self.output, start.input
        terms = new_motion(number, i, j, gain=start.gain, lag=start.lag, integrators=integrators)
        terms = terms.at({Key(Kind.DELAY, i, j): start.delay})
        if damping:
            zero = Key(Kind.SLOPE, number, i)
            terms = terms.at({Key(Kind.DAMPING, number): math.log(damping), zero: 0.0})
        return self._with_given_delay(terms)

    def completed(self, terms: Terms) -> Terms:
        """Return the terms with the offset and the dead time that the settings ask for."""
        if self.problem.offsets:
            terms = terms.at({Key(Kind.OFFSET, self.output): 0.0})
        return self._with_given_delay(terms)

    def _with_given_delay(self, terms: Terms) -> Terms:
        if not self.fixed_delay:
            return terms
        return terms.holding(dict.fromkeys(terms.of(Kind.DELAY), self.problem.longest_delay))

    def _lag(self, integrators: int, most_states: int) -> ChannelFit:
        starts = scans.lags(self.simulator, self.simulator.y, integrators)
        start = next(s for s in starts if s.input == self.output or not self.problem.structure)
        terms = self.completed(self.motion(self.first, start, integrators=integrators))
        if terms.order > most_states:
            terms = terms.without(terms.of(Kind.LAG))
        return optimum(self.problem, self.simulator.on_increments(terms, integrators))

    def _with_integrators(self, best: ChannelFit, most_states: int) -> ChannelFit:
        """Try one more integrator while the lag is slow or the fit poor.

        The two are compared on increments, where drift favours neither. An integrator that explains
        them is simpler than the slow lag that imitates it, and so wins a tie.
        """
        last = best
        for count in range(1, min(MOST_INTEGRATORS, most_states) + 1):
            slow = last.terms.motions[self.first].dynamics.lag * SLOW > self.problem.data.longest
            if not (slow or min(best.unexplained, last.unexplained) > POOR):
                break
            last = self._lag(count, most_states)
            rival = min(best.in_errors_of(last), self._leaking(last), key=lambda fit: fit.loss)
            ties = slow and last.unexplained < POOR and not clearly_beats(rival, last)
            if ties or clearly_beats(last, rival):
                best = last
        return best

    def _leaking(self, fit: ChannelFit) -> ChannelFit:
        """Return the fit with a slow lag in the place of one integrator."""
        dynamics, values = fit.terms.motions[self.first].dynamics, fit.terms.values
        slow, gain = self.problem.data.longest / 3, Key(Kind.GAIN, self.first, self.output)
        terms = fit.terms.at(two_lags(self.first, slow, dynamics.lag) | {gain: slow * values[gain]})
        return fit.optimised(
            terms.holding({Key(Kind.INTEGRATORS, self.first): dynamics.integrators - 1})
        )

    def _or_resonance(self, best: ChannelFit) -> ChannelFit:
        broad = scans.broad_resonance(self.simulator, self.simulator.y)
        narrow = scans.narrow_resonance(self.simulator, self.simulator.y, broad.input)
        for start, damping in ((broad, scans.BROAD), (narrow, scans.NARROW)):
            terms = self.completed(self.motion(self.first, start, damping=damping))
            ringing = optimum(self.problem, terms)
            if clearly_beats(ringing.in_errors_of(best), best):
                best = ringing
        return best
