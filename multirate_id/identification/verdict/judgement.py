"""From an estimate to a `Result`: its scores, the evidence, and the verdict on it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import NOISE
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.dense.noise import plain_noise
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.evidence.limits import shown_limits
from multirate_id.identification.fitting.cost import BLOCKS, NOISE_FLOOR, Problem, Progress
from multirate_id.identification.fitting.residuals import Residuals
from multirate_id.identification.fitting.score import Score
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.limits import hints, joint, schedules
from multirate_id.identification.samples import activity, spectrum
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.uncertainty import width
from multirate_id.identification.uncertainty.stretches import Variation, variation_of
from multirate_id.identification.verdict import acceptance, remarks, scores
from multirate_id.identification.verdict.bounding import Estimate
from multirate_id.identification.verdict.covariances import noise_of
from multirate_id.identification.verdict.widening import widened
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.result import Checks, Result
from multirate_id.model.step_figures import channels_of
from multirate_id.numerics import Array, observed, runs

MOST_HALVINGS = 6


def judge_refined(setup: Setup, estimate: Estimate, cyclic: Polytope | str) -> Result:
    """Score a refined model, and give the verdict. `cyclic` is the paper's polytope, or why not."""
    given, selected, model = setup.given, estimate.selected, estimate.model
    data, final = selected.data.with_history(int(model.dead_time.max())), selected.fit
    noise, residuals = noise_of(final)
    tried = sorted(selected.candidates.tried.items()) if isinstance(selected, SelectedDense) else []
    checks = Checks(
        left_out=[list(run) for run in runs(selected.left_out)],
        spikes=[np.flatnonzero(column).tolist() for column in (given.spikes | selected.spikes).T],
        orders=[[n, each.held_out_losses.sum() / len(each.errors)] for n, each in tried],
        feedback=selected.feedback,
        reach=estimate.reach.tolist(),
        kept_spikes=given.kept.sum(axis=0).tolist(),
    )
    signs = [] if given.settings.nonlinear else hints.signs(setup, selected)
    hint, refuted = [hints.hint(signs)] if signs else [], any(sign.refutes for sign in signs)
    training = scores.scores(model, noise, data)
    held_out = _cross_validated(given, final, noise, data, training)
    checks = _with_residuals(checks, residuals, given.place)
    variations = list(_variations(given, estimate, checks, training, held_out or training))
    estimate = widened(estimate, data, given.outputs, variations)
    result = _result(
        given,
        data,
        training=training,
        held_out=held_out,
        checks=replace(
            checks,
            failures=hint if refuted else [],
            spread=estimate.spread,
            variation=[each.gain for each in variations],
        ),
        polytope=given.restored(estimate.polytope, given.scaling),
        cyclic=cyclic if isinstance(cyclic, Polytope) else None,
        noise=given.scaling.restore_noise(noise),
        structure="dense" if isinstance(final, DenseFit) else "channels",
        channels=estimate.channels,
        warnings=[
            *remarks.on_left_out(setup, estimate, noise),
            *remarks.on_dead_time(setup, estimate),
            *([] if refuted else hint),
        ],
        notes=[
            *([cyclic] if isinstance(cyclic, str) else []),
            *remarks.on_bounding(setup, estimate),
        ],
    )
    result = result if isinstance(final, DenseFit) else _in_output_units(result, final)
    known = setup.published.schedules if setup.published else ()
    result = result.with_schedules(schedules.with_ranges(given, known))
    if result.actuators.linear:
        return result
    return replace(result, shown_limits=shown_limits(result, given.as_sent))


def _variations(
    given: Prepared, estimate: Estimate, checks: Checks, training: list[Score], judged: list[Score]
) -> Iterator[Variation]:
    """Yield each output's between its stretches, or its misfit where that is the larger."""
    dt = given.data.dt
    for i, name in enumerate(given.outputs):
        rises = [each.rise_time.value / dt for each in estimate.channels if each.output == name]
        own = variation_of(training[i]) if estimate.model.is_stable() else Variation()
        misfit = acceptance.misfit(checks, given, i, judged[i])
        yield Variation(max(own.gain, misfit), max(own.ticks, misfit * np.nanmax([0.0, *rises])))


def _cross_validated(
    given: Prepared, final: DenseFit | ChannelFit, noise: Noise, data: Data, training: list[Score]
) -> list[Score]:
    """Score each fold by the model that the others give. A dense model keeps its limits.

    One Gauss-Newton step stands for that fit. It is halved while it overshoots on their own data.
    """
    if not given.settings.validation:
        return []
    if isinstance(final, ChannelFit) and not given.actuators.linear:
        final = joint.with_free_limits(final, given.actuators)
    of_block, by_fold = scores.folds(given.settings.validation), []
    fold = of_block[final.problem.blocks]
    for held in range(of_block.max() + 1):
        step = final.step_without(of_block == held)
        for halvings in range(MOST_HALVINGS):
            scored = _scores_after(final, step / 2**halvings, noise, data)
            if not scores.is_far_worse(scored, training, fold != held):
                break
        by_fold.append(scored)
    return scores.held_out(by_fold, fold)


def _scores_after(fit: DenseFit | ChannelFit, step: Array, noise: Noise, data: Data) -> list[Score]:
    if isinstance(fit, DenseFit):
        return scores.scores(fit.model_at(step), noise, data)
    other = fit.moved(step * [key.kind not in NOISE for key in fit.terms.free]) or fit
    return scores.scores(other.model, noise, joint.behind(data, other))


def _in_output_units(result: Result, fit: ChannelFit) -> Result:
    """Give each motion's states the units of the first output that reads it."""
    scale = np.abs(result.centroid.C).sum(axis=1) / np.abs(fit.model.C).sum(axis=1).clip(1e-300)
    motions = fit.terms.motions.values()
    units = [scale[next(iter(m.readings))] or 1.0 for m in motions for _ in range(m.dynamics.order)]
    return result.in_basis(np.diag(np.reciprocal(units)))


def judge_cyclic(given: Prepared, stage: CyclicStage, progress: Progress) -> Result:
    """Score the paper's model, by further runs that each leave out a fold."""
    (scaling, data), settings = given.paper_units, given.settings
    polytope, simulated, _ = stage.estimate(settings.order)
    centroid, warnings = polytope.centroid, stage.warnings(polytope.centroid)
    sigma = np.array([np.sqrt(np.mean(errors**2)) for errors in observed(data.y - simulated)])
    noise, held_out = plain_noise(centroid, sigma.clip(NOISE_FLOOR), 0.1), []
    checks = Checks(
        spikes=[np.flatnonzero(column).tolist() for column in given.spikes.T],
        spread=width.spread(polytope, width.recorded_commands(data)),
    )
    data = data.with_history(int(centroid.dead_time.max()))
    if settings.validation:
        try:
            held_out = _cross_validated_cyclic(given, data, centroid, noise)
        except CyclicError as error:
            warnings.append(f"There is no held-out FIT. Without a part of the data: {error}")
        if plain := DenseFit.of(Problem(data.in_pieces(), progress), centroid):
            noise, residuals = noise_of(plain)
            checks = _with_residuals(checks, residuals, given.place)
    polytope = given.restored(polytope, scaling)
    return _result(
        given,
        data,
        training=scores.scores(centroid, noise, data),
        held_out=held_out,
        checks=checks,
        polytope=polytope,
        cyclic=polytope,
        noise=scaling.restore_noise(noise),
        channels=channels_of(polytope, given.inputs, given.outputs),
        warnings=warnings,
    )


def _cross_validated_cyclic(given: Prepared, data: Data, like: Model, noise: Noise) -> list[Score]:
    fold, by_fold = scores.folds(given.settings.validation)[activity.blocks(data, BLOCKS)], []
    for held in range(fold.max() + 1):
        stage = CyclicStage(data.only(fold != held), given.pattern, given.settings, like)
        by_fold.append(scores.scores(stage.estimate(like.order).polytope.centroid, noise, data))
    return scores.held_out(by_fold, fold)


def _with_residuals(checks: Checks, residuals: Residuals, place: Array) -> Checks:
    peaks = (np.abs(residuals.input_correlation).max(axis=2) @ place).tolist()
    return replace(
        checks, autocorrelation=residuals.autocorrelation.tolist(), input_correlation=peaks
    )


def _result(
    given: Prepared,
    data: Data,
    *,
    training: list[Score],
    held_out: list[Score],
    checks: Checks,
    **fields: Any,
) -> Result:
    """Complete the checks and give the verdict. `fields` depend on the method."""
    settings, seen = given.settings, data.seen().T
    spreads = np.array([y[mask].std() for y, mask in zip(given.raw.y.T, seen, strict=True)])
    fit = np.array([score.fit for score in held_out] or [np.nan] * len(training))
    training_fit = [score.fit for score in training]
    # A limit on one of two equal commands would make them look independent.
    as_sent = replace(data, u=given.as_sent.u[:, given.moving])
    checks = replace(
        checks,
        training_fit=training_fit,
        ceiling=[score.ceiling for score in training],
        held_out=[list(run) for run in runs(data.in_use())] if held_out else [],
        excitation=(activity.sweeps(data) @ given.place).tolist(),
        independence=(
            np.minimum(*map(activity.independence, (data, as_sent))) @ given.place
        ).tolist(),
        spectrum=spectrum.octaves(given.raw.u[data.in_use()]).tolist(),
        unstable_vertices=width.unstable_vertices(fields["polytope"]),
        one_step=not can_simulate(fields["polytope"].centroid, data.longest),
        command_range=[[float(u.min()), float(u.max())] for u in given.as_sent.u.T],
        samples=seen.sum(axis=1).tolist(),
        error=(spreads * (1 - np.fmin(training_fit, fit) / 100)).tolist(),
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
        shared=given.actuators.shared,
        windows=given.actuators.windows,
        **fields,
    )
    found = [("", text) for text in checks.failures]
    found += acceptance.failures(result, given, held_out or training)
    failures = list(dict.fromkeys(text for _, text in found))
    return replace(
        result,
        checks=replace(checks, failures=failures, failed=sorted({signal for signal, _ in found})),
        accepted=not failures,
        warnings=[*failures, *remarks.warnings(result), *result.warnings],
        notes=[*given.remarks, *remarks.notes(result), *result.notes],
    )
