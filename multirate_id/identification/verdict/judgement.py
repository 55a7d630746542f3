"""From an estimate to a `Result`: its scores, the evidence, and the verdict on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.dense.noise import plain_noise
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.fitting.cost import NOISE_FLOOR, Problem, Progress
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.fitting.residuals import Residuals
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.limits import hints, joint, schedules
from multirate_id.identification.samples import activity, spectrum
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.uncertainty import width
from multirate_id.identification.verdict import acceptance, remarks, scores
from multirate_id.identification.verdict.bounding import Estimate
from multirate_id.identification.verdict.covariances import noise_of
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.result import Checks, Result
from multirate_id.model.step_figures import channels_of
from multirate_id.numerics import Array, Mask, fit_percent, observed, runs


def judge_refined(setup: Setup, estimate: Estimate) -> Result:
    """Score a refined model by a refit without the held-out ticks, and add the paper's polytope."""
    given, selected, model = setup.given, estimate.selected, estimate.model
    data, final = selected.data.with_history(int(model.dead_time.max())), selected.fit
    noise, residuals = noise_of(final)
    held = scores.held_out_ticks(data, given.settings.validation)
    tried = sorted(selected.candidates.tried.items()) if isinstance(selected, SelectedDense) else []
    training = scores.outputs_on(model, noise, data, data.in_use())
    checks = Checks(
        training_fit=fit_percent(data.y[data.in_use()], training[data.in_use()]).tolist(),
        ceiling=scores.ceiling(data.y, training, held if held.any() else data.in_use()).tolist(),
        held_out=[list(run) for run in runs(held)],
        left_out=[list(run) for run in runs(selected.left_out)],
        spikes=[np.flatnonzero(column).tolist() for column in (given.spikes | selected.spikes).T],
        orders=[[n, each.held_out_losses.sum() / len(each.errors)] for n, each in tried],
        feedback=selected.feedback,
        spread=estimate.spread,
        reach=estimate.reach.tolist(),
        kept_spikes=given.kept.sum(axis=0).tolist(),
    )
    cyclic, notes = _cyclic_like(given, model)
    result = _result(
        given,
        data,
        fit=_held_out_fit(given, final, noise, data, held),
        checks=_with_residuals(checks, residuals, given.place),
        polytope=given.restored(estimate.polytope, given.scaling),
        cyclic=cyclic,
        noise=given.scaling.restore_noise(noise),
        structure="dense" if isinstance(final, DenseFit) else "channels",
        channels=estimate.channels,
        warnings=[
            *remarks.on_dead_time(setup, estimate),
            *(() if given.settings.nonlinear else hints.hints(setup, estimate.selected)),
        ],
        notes=[*notes, *remarks.on_bounding(setup, estimate)],
    )
    result = result if isinstance(final, DenseFit) else _in_output_units(result, final)
    known = setup.published.schedules if setup.published else ()
    return result.with_schedules(schedules.with_ranges(given, known))


def _held_out_fit(
    given: Prepared, final: DenseFit | ChannelFit, noise: Noise, data: Data, held: Mask
) -> Array:
    """Refit without the held-out ticks and score on them. A dense model keeps its limits."""
    if isinstance(final, ChannelFit) and not given.actuators.linear:
        final = joint.with_free_limits(final, given.actuators)
    training = replace(final.problem, data=final.problem.data.only(~held))
    if not held.any() or not (other := final.refitted(training, FULL)):
        return np.nan * final.sigma
    if isinstance(other, DenseFit):
        return scores.score(other.model, other.noise or noise, data, held)
    return scores.score(other.model, noise, joint.behind(data, other), held)


def _cyclic_like(given: Prepared, model: Model) -> tuple[Polytope | None, list[str]]:
    """Return the paper's polytope of this model's order and dead time, or a note on why not."""
    try:
        scaling, units = given.paper_units
        stage = CyclicStage(units, given.pattern, given.settings, like=model)
        return given.restored(stage.estimate(model.order).polytope, scaling), []
    except CyclicError as error:
        cause = str(error).partition(". ")[0]
        return None, [f"There is no cyclic polytope, and this model needs none. {cause}."]


def _in_output_units(result: Result, fit: ChannelFit) -> Result:
    """Give each motion's states the units of the first output that reads it."""
    scale = np.abs(result.centroid.C).sum(axis=1) / np.abs(fit.model.C).sum(axis=1).clip(1e-300)
    motions = fit.terms.motions.values()
    units = [scale[next(iter(m.readings))] or 1.0 for m in motions for _ in range(m.dynamics.order)]
    return result.in_basis(np.diag(np.reciprocal(units)))


def judge_cyclic(given: Prepared, progress: Progress) -> Result:
    """Score the paper's model by a second run without the held-out ticks."""
    (scaling, data), settings = given.paper_units, given.settings
    progress("cyclic stage")
    stage = CyclicStage(data, given.pattern, settings)
    polytope, simulated, training_fit = stage.estimate(settings.order)
    centroid, warnings = polytope.centroid, stage.warnings(polytope.centroid)
    sigma = np.array([np.sqrt(np.mean(errors**2)) for errors in observed(data.y - simulated)])
    noise = plain_noise(centroid, sigma.clip(NOISE_FLOOR), 0.1)
    held, fit = scores.held_out_ticks(data, settings.validation), np.nan * sigma
    checks = Checks(
        training_fit=training_fit.tolist(),
        held_out=[list(run) for run in runs(held)],
        spikes=[np.flatnonzero(column).tolist() for column in given.spikes.T],
    )
    if held.any():
        try:
            stage = CyclicStage(data.only(~held), given.pattern, settings, like=centroid)
            fit = scores.score(stage.estimate(centroid.order).polytope.centroid, noise, data, held)
        except CyclicError as error:
            warnings.append(f"There is no held-out FIT. Without that part: {error}")
        if plain := DenseFit.of(Problem(data.in_pieces(), progress), centroid):
            noise, residuals = noise_of(plain)
            checks = _with_residuals(checks, residuals, given.place)
    checks = replace(checks, spread=width.spread(polytope, width.recorded_commands(data)))
    polytope = given.restored(polytope, scaling)
    return _result(
        given,
        data,
        fit=fit,
        checks=checks,
        polytope=polytope,
        cyclic=polytope,
        noise=scaling.restore_noise(noise),
        channels=channels_of(polytope, given.inputs, given.outputs),
        warnings=warnings,
    )


def _with_residuals(checks: Checks, residuals: Residuals, place: Array) -> Checks:
    peaks = (np.abs(residuals.input_correlation).max(axis=2) @ place).tolist()
    return replace(
        checks, autocorrelation=residuals.autocorrelation.tolist(), input_correlation=peaks
    )


def _result(given: Prepared, data: Data, *, fit: Array, checks: Checks, **fields: Any) -> Result:
    """Complete the checks and give the verdict. `fields` depend on the method."""
    settings, seen = given.settings, data.seen().T
    spreads = [y[mask].std() for y, mask in zip(given.raw.y.T, seen, strict=True)]
    checks = replace(
        checks,
        excitation=(activity.sweeps(data) @ given.place).tolist(),
        independence=(activity.independence(data) @ given.place).tolist(),
        spectrum=spectrum.octaves(given.raw.u[data.in_use()]).tolist(),
        unstable_vertices=width.unstable_vertices(fields["polytope"]),
        one_step=not can_simulate(fields["polytope"].centroid, data.longest),
        command_range=[[float(u.min()), float(u.max())] for u in given.as_sent.u.T],
        samples=seen.sum(axis=1).tolist(),
        error=(spreads * (1 - np.fmin(checks.training_fit, fit) / 100)).tolist(),
    )
    result = Result(
        method="refined" if settings.refine else "cyclic",
        fit=fit,
        accepted=False,
        pattern=given.pattern,
        inputs=given.inputs,
        outputs=given.outputs,
        turns=tuple(given.turns.tolist()),
        confidence=settings.confidence if settings.refine else 0.0,
        checks=checks,
        limits=given.actuators.limits,
        **fields,
    )
    failures = list(acceptance.failures(result, given))
    return replace(
        result,
        checks=replace(checks, failures=failures),
        accepted=not failures,
        warnings=[*failures, *remarks.warnings(result), *result.warnings],
        notes=[*given.remarks, *remarks.notes(result), *result.notes],
    )
