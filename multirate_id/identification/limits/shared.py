"""The search for limits that a base's speed and turn share.

They act before all else, so they are fitted around the channel model, by variable projection.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit, optimum
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.terms import RATES, SATURATIONS, Kind, Terms
from multirate_id.identification.fitting.comparison import clearly_beats
from multirate_id.identification.fitting.cost import Effort
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.limits import joint
from multirate_id.identification.limits.projection import Projection
from multirate_id.identification.samples.structure import Sharing
from multirate_id.identification.uncertainty.covariance import product_covariance, range_factor
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range, is_known
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.numerics import Array

ACTIVE, TOGETHER = 0.1, 0.5  # both commands pass this share of their size for so many seconds
TRACKS = 0.2, 0.5, 1.2  # half tracks to start from, in largest speeds over largest turns
REACHED = 0.3, 0.7  # the shares of the commands that are within a limit to start from
FIRST_LOOK, STEP = Effort(2, 0.5, 2e-3), Effort(4, 0.2, 5e-4)
STEPS_AHEAD = 4  # like the last; a trial that they would not make the winner is given up
SCRUB = 0.3  # to start from
MOST_STEPS, LONGEST_STRIDE, NUDGE = 12, 0.5, 1e-3  # the last two in the limits' logarithms


class Trial(NamedTuple):
    """Shared limits, and the best channels behind them."""

    shared: SharedLimits
    fit: ChannelFit


class SharedSearch:
    """Starts from a fit whose inputs have only limits of their own."""

    def __init__(self, setup: Setup, fit: ChannelFit) -> None:
        assert setup.given.structure and fit.problem.data.sent
        self._setup, self._sharing = setup, setup.given.structure.sharing
        self._own = joint.with_free_limits(fit.simulated(), setup.given.actuators)
        self._winner = self._own
        self._sent = fit.problem.data.sent
        speed, *sideways, turn = self._sent.names
        self._none = SharedLimits(speed, turn, sideways=next(iter(sideways), None))
        self._sizes = np.abs(self._sent.u[fit.problem.data.in_use()])
        self._speed, self._turn = self._sizes[:, :-1].sum(axis=1), self._sizes[:, -1]

    def best(self) -> SharedLimits | None:
        """Return the shared limits that clearly beat the inputs' own, with their ranges."""
        if not self._act_together():
            return None
        shared = None
        for trial in self._trials():
            if clearly_beats(trial.fit, self._winner) and (ranged := self._with_ranges(trial)):
                self._winner, shared = trial.fit, ranged
        return shared

    def _act_together(self) -> bool:
        acting = np.sum(self._sizes > ACTIVE * self._sizes.max(axis=0), axis=1)
        return bool(np.sum(acting > 1) * self._sent.dt > TOGETHER)

    def _trials(self) -> Iterator[Trial]:
        terms = self._own.terms
        unsaturated = terms.without(terms.of(*SATURATIONS, Kind.FRICTION))
        if self._sharing is Sharing.STEERING:
            yield self._descended(self._best_start(self._turning_radii(), terms))
            return
        tops = [
            self._descended(self._best_start(self._wheel_tops(keeps), unsaturated))
            for keeps in (True, False)
        ]
        yield (top := min(tops, key=lambda trial: trial.fit.loss))
        if terms.of(*RATES) and not self._none.sideways:
            yield from self._with_torque(top)

    def _with_torque(self, top: Trial) -> Iterator[Trial]:
        """Hand the inputs' own ramps over to the wheels, with their top speed if it shows."""
        units, terms = self._own.problem.commands.units, self._own.terms
        rates = []
        for j, size in ((0, self._speed.max()), (len(self._sent.names) - 1, self._turn.max())):
            own = [units.physical(key, terms.values[key]) for key in terms.of(*RATES, owner=j)]
            rates.append(min(own, default=float(size) / (4 * self._lag(j))))
        torque = replace(
            top.shared,
            speed_up=rates[0],
            turn_speed_up=rates[1],
            braking=1.0,
            lead=rates[0] * self._lag(0),
        )
        bare = top.fit.terms.without(top.fit.terms.of(*RATES))
        starts = (replace(torque, keeps_curvature=keeps) for keeps in (True, False))
        yield (trial := self._descended(self._best_start(starts, bare)))
        if trial.fit.loss >= self._own.loss:
            return
        if not self._with_ranges(trial):
            without_top = replace(trial.shared, wheel_top=None)
            yield (trial := self._descended(self._best_start([without_top], trial.fit.terms)))
        if not trial.fit.residuals.nearly_white:
            skidding = replace(torque, wheel_top=trial.shared.wheel_top, scrub=SCRUB)
            starts = (
                replace(each, keeps_curvature=trial.shared.keeps_curvature)
                for each in (skidding, replace(trial.shared, scrub=SCRUB))
            )
            yield self._descended(self._best_start(starts, trial.fit.terms))

    def _lag(self, input: int) -> float:
        motion = next(each for each in self._own.terms.motions.values() if input in each.readings)
        return max(motion.dynamics.lag, 1.0) * self._sent.dt

    def _wheel_tops(self, keeps_curvature: bool) -> Iterator[SharedLimits]:
        for track, reached in product(TRACKS, REACHED):
            half_track = float(track * self._speed.max() / self._turn.max())
            wheel = self._speed + half_track * self._turn
            top = float(np.quantile(wheel[wheel > ACTIVE * wheel.max()], reached))
            yield replace(
                self._none, half_track=half_track, wheel_top=top, keeps_curvature=keeps_curvature
            )

    def _turning_radii(self) -> Iterator[SharedLimits]:
        both = (self._speed > 0) & (self._turn > ACTIVE * self._turn.max())
        for radius in np.quantile(self._speed[both] / self._turn[both], REACHED):
            yield replace(self._none, turning_radius=float(radius))

    def _best_start(self, starts: Iterable[SharedLimits], terms: Terms) -> Trial:
        trials = (self._trial(shared, terms, FIRST_LOOK) for shared in starts)
        return min(trials, key=lambda trial: trial.fit.loss)

    def _trial(self, shared: SharedLimits, terms: Terms, effort: Effort) -> Trial:
        return Trial(shared, optimum(self._behind(shared), terms, effort))

    def _behind(self, shared: SharedLimits) -> ChannelProblem:
        sent = self._sent.within_shared(replace(self._setup.given.actuators, shared=shared))
        u = sent.behind([Limits()] * len(sent.names))
        return replace(self._own.problem, data=replace(self._own.problem.data, u=u, sent=sent))

    def _descended(self, trial: Trial) -> Trial:
        """Take Gauss-Newton steps in the limits' logarithms, and refit the channels after each."""
        for _ in range(MOST_STEPS):
            self._setup.progress("looking for shared limits")
            jacobian, errors = self._linearised(trial)
            step = np.linalg.lstsq(jacobian.T, -errors, rcond=1e-4)[0]
            step *= LONGEST_STRIDE / max(LONGEST_STRIDE, np.abs(step).max())
            moves = (_moved(trial.shared, share * step) for share in (1, 0.3))
            others = (self._trial(shared, trial.fit.terms, STEP) for shared in moves)
            better = next((other for other in others if other.fit.loss < trial.fit.loss), trial)
            fall, trial = trial.fit.loss - better.fit.loss, better
            out_of_reach = trial.fit.loss - STEPS_AHEAD * fall > self._winner.loss
            if fall < STEP.tolerance(trial.fit) or out_of_reach:
                break
        return trial

    def _linearised(self, trial: Trial) -> tuple[Array, Array]:
        """Return the errors' Jacobian (limits, samples) and the errors, less the channels' part."""
        shared, fit = trial
        nudged = (_moved(shared, axis) for axis in NUDGE * np.eye(len(shared.found)))
        changes = [ChannelFit(self._behind(s), fit.terms, fit).errors - fit.errors for s in nudged]
        projection = Projection(fit)
        return projection.of(np.array(changes) / NUDGE), projection.errors

    def _with_ranges(self, trial: Trial) -> SharedLimits | None:
        """Return the limits with sandwich ranges, unless one of those says nothing."""
        jacobian, errors = self._linearised(trial)
        if not jacobian.any(axis=1).all():
            return None
        parts = zip(trial.fit.per_output(jacobian), trial.fit.per_output(errors), strict=True)
        filling = sum(product_covariance(*part) for part in parts)
        inverse = np.linalg.pinv(jacobian @ jacobian.T, rcond=1e-14)
        deviations = np.sqrt(np.abs(np.diag(inverse @ filling @ inverse)))
        factors = np.exp((range_factor(self._setup.settings.confidence) * deviations).clip(max=9))
        ranges = {
            name: Range(value, value / factor, value * factor)
            for (name, value), factor in zip(
                trial.shared.found.items(), factors.tolist(), strict=True
            )
        }
        return replace(trial.shared, ranges=ranges) if all(map(is_known, ranges.values())) else None


def _moved(shared: SharedLimits, step: Array) -> SharedLimits:
    pairs = zip(shared.found.items(), step.tolist(), strict=True)
    values: dict[str, Any] = {name: value * math.exp(change) for (name, value), change in pairs}
    return replace(shared, **values)
