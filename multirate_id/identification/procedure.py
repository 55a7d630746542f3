"""`identify`: the cyclic stage, refinement and validation, put together."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import CyclicError
from multirate_id.identification import activity, remarks, spectrum, validation, width
from multirate_id.identification.cyclic import CyclicStage
from multirate_id.identification.data import Data, gather
from multirate_id.identification.noise import plain_noise
from multirate_id.identification.preparation import Prepared
from multirate_id.identification.realisation import with_plain_offsets
from multirate_id.identification.refined import Refiner, noise_of
from multirate_id.identification.refinement import NOISE_FLOOR, Fit, Problem, Progress, refine
from multirate_id.identification.residuals import Residuals
from multirate_id.identification.uncertainty import calibrated_polytope
from multirate_id.model import Model, Noise, Polytope
from multirate_id.numerics import Array, Mask, runs
from multirate_id.result import Checks, Result
from multirate_id.settings import IdentifySettings


def identify(u: Any, y: Any, dt: float = 1.0, **options: Any) -> Result:
    """Identify x[k+1] = A x[k] + B u[k], y[k] = C x[k] + D u[k] from outputs with gaps.

    Args:
        u: Commands (N, m), one row per tick. A list of such arrays is several recordings.
        y: Outputs (N, l), NaN where a sensor gave no sample; or a list, as for `u`.
        dt: The length of a tick in seconds.
        options: `order`, `delay`, `offsets`, `refine`, `basis`, `horizon`, `confidence`,
            `validation` and the other fields of `settings.IdentifySettings`.

    Raises:
        MultirateIdError: The data or an option cannot be used; the message says what to do.
    """
    settings = IdentifySettings.from_mapping(options)
    return Identification(gather(u, y, dt), settings).run()


class Identification:
    """One run on one data set. `progress` hears of each step, and may raise to cancel the run."""

    def __init__(
        self,
        data: Data,
        settings: IdentifySettings,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
        progress: Progress = lambda step: None,
    ) -> None:
        self._settings, self._progress = settings, progress
        self._given = Prepared(data, settings, inputs, outputs)
        self._warnings: list[str] = []

    def run(self, previous: Model | None = None) -> Result:
        """Return the result. With a `previous` model, start there and keep its structure."""
        result = self._refined(previous) if self._settings.refine else self._cyclic()
        failures = validation.failures(result, self._given.raw, self._settings)
        checks = replace(result.checks, failures=failures)
        result = replace(result, checks=checks, accepted=not failures)
        warnings = [*failures, *remarks.remarks(result, self._given.data.longest), *self._warnings]
        return replace(result, warnings=warnings)

    def _stage(self, data: Data, like: Model | None = None) -> CyclicStage:
        """Return the cyclic stage for the settings' order and delay, or for those of a model."""
        settings, (m, l) = self._settings, (data.u.shape[1], data.y.shape[1])
        if like is not None:
            settings = replace(settings, order=like.order)
            delays = like.input_delay, like.output_delay
        else:
            delays = np.full(m, 0 if settings.delay == AUTO else settings.delay), np.zeros(l, int)
        self._progress("cyclic stage")
        return CyclicStage(data, self._given.pattern, settings, *delays)

    def _cyclic(self) -> Result:
        scaling, data = self._given.paper_units()
        stage = self._stage(data)
        estimate = stage.estimate(self._settings.order)
        centroid = estimate.polytope.centroid
        self._warnings += stage.warnings(centroid)
        errors = (column[~np.isnan(column)] for column in (data.y - estimate.simulated).T)
        sigma = np.array([max(np.sqrt(np.mean(e**2)), NOISE_FLOOR) for e in errors])
        noise = plain_noise(centroid, sigma, 0.1)
        checks = Checks(training_fit=estimate.fit.tolist())
        held = validation.held_out_ticks(data, self._settings.validation)
        fit = np.full(len(sigma), np.nan)
        if held.any():
            try:
                model = self._stage(data.only(~held), centroid).estimate(centroid.order)
                fit = validation.score(model.polytope.centroid, noise, data, held)
            except CyclicError as error:
                self._warnings.append(f"There is no held-out FIT. Without that part: {error}")
            if plain := Fit.of(Problem(data.in_pieces(12_000), self._progress), centroid):
                noise, residuals = noise_of(plain)
                checks = _with_residuals(checks, residuals, self._given.place)
        polytope = self._given.restored(estimate.polytope, scaling)
        return self._result(
            polytope, polytope, scaling.restore_noise(noise), fit, checks, data, held
        )

    def _refined(self, previous: Model | None) -> Result:
        settings, stage = self._settings, None
        with suppress(CyclicError):
            stage = self._stage(self._given.data)
        refined = Refiner(settings, stage, self._progress).run(
            self._given.data, self._given.scaled(previous)
        )
        data, final = refined.data, refined.fit
        self._given.spikes |= refined.spikes
        model = with_plain_offsets(final.model, data.rest)
        polytope = calibrated_polytope(final, model, settings.confidence)

        held = validation.held_out_ticks(data, settings.validation)
        fit = np.full(len(model.C), np.nan)
        if held.any():
            training = replace(final.problem, data=final.problem.data.only(~held))
            if other := refine(training, model, final.noise):
                fit = validation.score(other.model, other.noise or refined.noise, data, held)
        checks = Checks(
            training_fit=validation.score(model, refined.noise, data, data.in_use()).tolist(),
            left_out=[list(run) for run in runs(refined.left_out)],
            orders=refined.orders,
            feedback=refined.feedback,
            spread=width.spread(polytope, width.recorded_commands(data)),
        )
        self._warnings += remarks.echoes(self._given.raw, self._given.inputs, self._given.outputs)
        return self._result(
            self._given.restored(polytope, self._given.scaling),
            self._cyclic_like(model, stage),
            self._given.scaling.restore_noise(refined.noise),
            fit,
            _with_residuals(checks, refined.residuals, self._given.place),
            data,
            held,
        )

    def _cyclic_like(self, model: Model, stage: CyclicStage | None) -> Polytope | None:
        """Return the paper's polytope at the refined order and dead time, or say why not."""
        scaling, data = self._given.paper_units()
        delay_was_found = model.dead_time.any() and self._settings.delay == AUTO
        same = self._settings.order == model.order and data is self._given.data
        try:
            if stage is None or not same or delay_was_found:
                stage = self._stage(data, model)
            return self._given.restored(stage.estimate(model.order).polytope, scaling)
        except CyclicError as error:
            cause = str(error).partition(". ")[0]
            self._warnings.append(f"There is no cyclic polytope; refinement needs none. {cause}.")
            return None

    def _result(
        self,
        polytope: Polytope,
        cyclic: Polytope | None,
        noise: Noise,
        fit: Array,
        checks: Checks,
        data: Data,
        held: Mask,
    ) -> Result:
        refined, seen = self._settings.refine, data.seen().T
        spreads = [y[mask].std() for y, mask in zip(self._given.raw.y.T, seen, strict=True)]
        place = self._given.place
        checks = replace(
            checks,
            excitation=(activity.sweeps(data) @ place).tolist(),
            independence=(activity.independence(data) @ place).tolist(),
            spectrum=spectrum.octaves(self._given.raw.u[data.in_use()]).tolist(),
            spikes=[np.flatnonzero(column).tolist() for column in self._given.spikes.T],
            unstable_vertices=width.unstable_vertices(polytope),
            samples=[int(np.count_nonzero(column)) for column in seen],
            error=(spreads * (1 - np.fmin(checks.training_fit, fit) / 100)).tolist(),
            held_out=[list(run) for run in runs(held)],
        )
        return Result(
            polytope=polytope,
            method="refined" if refined else "cyclic",
            cyclic=cyclic,
            fit=fit,
            accepted=False,
            warnings=[],
            noise=noise,
            pattern=self._given.pattern,
            inputs=self._given.inputs,
            outputs=self._given.outputs,
            turns=tuple(self._given.turns.tolist()),
            confidence=self._settings.confidence if refined else 0.0,
            checks=checks,
        )


def _with_residuals(checks: Checks, residuals: Residuals, place: Array) -> Checks:
    peaks = np.abs(residuals.input_correlation).max(axis=2) @ place
    return replace(
        checks, autocorrelation=residuals.autocorrelation.tolist(), input_correlation=peaks.tolist()
    )
