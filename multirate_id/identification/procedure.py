"""`identify`: the cyclic stage, refinement and validation, put together."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import CyclicError, DataError, ExcitationError
from multirate_id.identification import activity, remarks, validation
from multirate_id.identification.cyclic import CyclicStage
from multirate_id.identification.data import Data, Scaling, cleaned, gather
from multirate_id.identification.noise import plain_noise
from multirate_id.identification.realisation import with_plain_offsets
from multirate_id.identification.refined import Refiner, noise_of
from multirate_id.identification.refinement import NOISE_FLOOR, Fit, Problem, Progress, refine
from multirate_id.identification.residuals import Residuals
from multirate_id.identification.selection import SAMPLES_PER_PARAMETER
from multirate_id.identification.uncertainty import calibrated_polytope
from multirate_id.model import Model, Noise, Polytope
from multirate_id.numerics import Array, Mask, runs
from multirate_id.result import Checks, Result
from multirate_id.settings import IdentifySettings
from multirate_id.signals.pattern import measure_pattern

FEWEST_SAMPLES = 20  # per output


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
        self._inputs = tuple(inputs or (f"u{j}" for j in range(data.u.shape[1])))
        self._outputs = tuple(outputs or (f"y{i}" for i in range(data.y.shape[1])))
        self._raw, self._spikes, self._turns = cleaned(data)
        self._moving = self._check_data()
        self._pattern = measure_pattern([~np.isnan(data.y[s.ticks]) for s in data.spans], settings)
        moving = replace(self._raw, u=np.ascontiguousarray(data.u[:, self._moving]))
        self._scaling = Scaling.of(moving, centre=settings.offsets)
        self._data = self._scaling.apply(moving)
        self._warnings: list[str] = []

    def run(self, previous: Model | None = None) -> Result:
        """Return the result. With a `previous` model, start there and keep its structure."""
        result = self._refined(previous) if self._settings.refine else self._cyclic()
        failures = validation.failures(result, self._settings)
        result = replace(
            result, checks=replace(result.checks, failures=failures), accepted=not failures
        )
        warnings = [*failures, *remarks.remarks(result, self._data.longest), *self._warnings]
        return replace(result, warnings=warnings)

    def _check_data(self) -> Mask:
        """Refuse data that cannot give a model, and return which inputs move."""
        data, order = self._raw, self._settings.order
        counts = np.array([np.count_nonzero(~np.isnan(column)) for column in data.y.T])
        (m, l), n = (data.u.shape[1], len(counts)), 1 if order == AUTO else int(order)
        delay = 0 if self._settings.delay == AUTO else int(self._settings.delay)
        usable = data.with_history(delay).seen().sum(axis=0) if delay else counts
        needed = SAMPLES_PER_PARAMETER * (n * (m + l) + l * m + n * len(data.spans))
        if usable.min() < FEWEST_SAMPLES or usable.sum() < needed:
            raise DataError(
                f"Too little data: {self._outputs[usable.argmin()]} has {usable.min()} usable "
                f"samples. Order {n} needs {FEWEST_SAMPLES} of each output and {needed} in all. "
                "Record for longer, or lower 'order' or 'delay'."
            )
        moving = np.array([np.ptp(c) > 1e-9 * np.abs(c).max() for c in data.u.T])
        if not moving.any():
            raise ExcitationError(
                f"No excitation: {', '.join(self._inputs)} never move{'s' * (m == 1)}. "
                "Record while the commands change, in steps of several sizes and lengths."
            )
        for name, column in zip(self._outputs, data.y.T, strict=True):
            if np.nanmax(column) - np.nanmin(column) <= 1e-12 * np.nanmax(np.abs(column)):
                raise ExcitationError(
                    f"The output {name} never changes, so it shows no response to the excitation. "
                    "Check the sensor, or choose another field."
                )
        return moving

    def _stage(self, data: Data, like: Model | None = None) -> CyclicStage:
        """Return the cyclic stage for the settings' order and delay, or for those of a model."""
        settings, (m, l) = self._settings, (data.u.shape[1], data.y.shape[1])
        if like is not None:
            settings, delays = (
                replace(settings, order=like.order),
                (like.input_delay, like.output_delay),
            )
        else:
            delays = np.full(m, 0 if settings.delay == AUTO else settings.delay), np.zeros(l, int)
        self._progress("cyclic stage")
        return CyclicStage(data, self._pattern, settings, *delays)

    def _paper_units(self) -> tuple[Scaling, Data]:
        """The paper's basis depends on the units, so it keeps the user's."""
        if self._settings.basis != "paper":
            return self._scaling, self._data
        moving = replace(self._raw, u=self._raw.u[:, self._moving])
        scaling = Scaling.of(moving, centre=self._settings.offsets, scale=False)
        return scaling, scaling.apply(moving)

    def _cyclic(self) -> Result:
        scaling, data = self._paper_units()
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
                checks = _with_residuals(checks, residuals, self._moving)
        polytope = self._restored(estimate.polytope, scaling)
        return self._result(
            polytope, polytope, scaling.restore_noise(noise), fit, checks, data, held
        )

    def _refined(self, previous: Model | None) -> Result:
        settings, stage = self._settings, None
        with suppress(CyclicError):
            stage = self._stage(self._data)
        refined = Refiner(settings, stage, self._progress).run(self._data, self._scaled(previous))
        data, final = refined.data, refined.fit
        self._spikes |= refined.spikes
        model = with_plain_offsets(final.model, data.rest)
        polytope = calibrated_polytope(final, model, settings.confidence)

        held, fit = (
            validation.held_out_ticks(data, settings.validation),
            np.full(len(model.C), np.nan),
        )
        if held.any():
            training = replace(final.problem, data=final.problem.data.only(~held))
            if other := refine(training, model, final.noise):
                fit = validation.score(other.model, other.noise or refined.noise, data, held)
        checks = Checks(
            training_fit=validation.score(model, refined.noise, data, data.in_use()).tolist(),
            left_out=[list(run) for run in runs(refined.left_out)],
            orders=refined.orders,
            feedback=refined.feedback,
            spread=remarks.spread(polytope, data),
        )
        self._warnings += remarks.echoes(self._raw, self._inputs, self._outputs)
        return self._result(
            self._restored(polytope, self._scaling),
            self._cyclic_like(model, stage),
            self._scaling.restore_noise(refined.noise),
            fit,
            _with_residuals(checks, refined.residuals, self._moving),
            data,
            held,
        )

    def _cyclic_like(self, model: Model, stage: CyclicStage | None) -> Polytope | None:
        """Return the paper's polytope at the refined order and dead time, or say why not."""
        scaling, data = self._paper_units()
        reusable = self._settings.order == model.order and data is self._data
        try:
            if (
                stage is None
                or not reusable
                or (model.dead_time.any() and self._settings.delay == AUTO)
            ):
                stage = self._stage(data, model)
            return self._restored(stage.estimate(model.order).polytope, scaling)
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
        spreads = [y[mask].std() for y, mask in zip(self._raw.y.T, seen, strict=True)]
        place = np.eye(len(self._moving))[self._moving]
        checks = replace(
            checks,
            excitation=(activity.sweeps(data) @ place).tolist(),
            independence=(activity.independence(data) @ place).tolist(),
            spikes=[np.flatnonzero(column).tolist() for column in self._spikes.T],
            unstable_vertices=remarks.unstable_vertices(polytope),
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
            pattern=self._pattern,
            inputs=self._inputs,
            outputs=self._outputs,
            turns=tuple(self._turns.tolist()),
            confidence=self._settings.confidence if refined else 0.0,
            checks=checks,
        )

    def _scaled(self, model: Model | None) -> Model | None:
        """Return a model in the user's units as one of the scaled, moving inputs."""
        if model is None or model.dt != self._data.dt:
            return None
        keep = self._moving
        model = model.replace(
            B=model.B[:, keep],
            D=model.D[:, keep],
            input_offset=model.input_offset[keep],
            input_delay=model.input_delay[keep],
        )
        return self._scaling.inverse().restore(model)

    def _restored(self, polytope: Polytope, scaling: Scaling) -> Polytope:
        """Return a polytope in the user's units, with no effect from inputs that never moved."""
        vertices = scaling.restore_all(polytope.vertices)
        if not self._moving.all():
            place = np.eye(len(self._moving))[self._moving]
            vertices = [
                v.replace(
                    B=v.B @ place,
                    D=v.D @ place,
                    input_offset=v.input_offset @ place + self._raw.u[0] * ~self._moving,
                    input_delay=v.input_delay @ place,
                )
                for v in vertices
            ]
        return Polytope(vertices)


def _with_residuals(checks: Checks, residuals: Residuals, moving: Mask) -> Checks:
    peaks = np.abs(residuals.input_correlation).max(axis=2) @ np.eye(len(moving))[moving]
    return replace(
        checks, autocorrelation=residuals.autocorrelation.tolist(), input_correlation=peaks.tolist()
    )
