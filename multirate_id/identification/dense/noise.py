"""Noise covariances by maximum likelihood, with the plant held fixed.

The gradient comes from a disturbance smoother and the curvature is the average information, so
one step costs a few passes over the data whatever the number of unknowns.
"""

import numpy as np

from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.predictor import Prediction
from multirate_id.identification.fitting.cost import NOISE_FLOOR, Effort, Problem
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, gramian, observed, propagate, square_root, times, transpose

NOISE_STEPS = Effort(12, 0.2, 1e-4)  # the covariances need not be as exact as the plant
ALTERNATIONS = Effort(3, 1.0, 5e-4)  # between plant and noise; later ones change little
SENSOR_SHARE = 0.03  # of the error at least; a filter that trusts a sensor fully is ill-conditioned


def plain_noise(model: Model, sigma: Array, share: float) -> Noise:
    """Return sensor noise `sigma`, with process noise that adds at most `share` to its variance."""
    shape = model.B @ model.B.T
    shape = shape + np.eye(model.order) * (0.01 * np.trace(shape) / model.order + 1e-12)
    effect = np.diag(model.C @ gramian(model.A, shape) @ model.C.T) / sigma**2
    return Noise(shape * share / max(effect.max(), 1e-12), np.diag(sigma**2))


def first_guess(problem: Problem, model: Model) -> DenseFit | None:
    """Return the best fit among a few coarse noise models."""
    series = observed(problem.data.y[problem.data.in_use()])
    if simulated := DenseFit.of(problem, model):
        series = [simulated.errors[simulated.outputs == i] for i in range(len(series))]
    sigma = np.maximum(np.nan_to_num([np.diff(each).std() for each in series]) / 2, NOISE_FLOOR)
    fits = (DenseFit.of(problem, model, plain_noise(model, sigma, share)) for share in (3.0, 300.0))
    return min(filter(None, fits), key=lambda fit: fit.loss, default=None)


def estimate_noise(fit: DenseFit, effort: Effort = NOISE_STEPS) -> DenseFit:
    """Return the fit of the same model with likelier covariances. `fit` must have a noise model."""
    n, damping = fit.model.order, 1e-3
    for _ in range(effort.steps):
        assert fit.noise is not None
        fit.problem.progress("estimating the noise")
        root, variances = square_root(fit.noise.process, 1e-10), np.diag(fit.noise.measurement)
        slope, curvature = _derivatives(fit, root, variances)
        if not np.isfinite(curvature).all():
            break
        scale = np.diag(np.diag(curvature) + 1e-9 * np.diag(curvature).max() + 1e-12)
        for _ in range(6):
            step = -np.linalg.solve(curvature + damping * scale, slope)
            if -step @ slope < effort.tolerance(fit):
                return fit
            moved = root + step[: n * n].reshape(n, n)
            floor = np.maximum(SENSOR_SHARE * fit.error_size, NOISE_FLOOR) ** 2
            sensor = np.maximum(variances * np.exp(step[n * n :].clip(-3, 3)), floor)
            trial = DenseFit.of(fit.problem, fit.model, Noise(moved @ moved.T, np.diag(sensor)))
            if trial and _gaussian_loss(trial) < _gaussian_loss(fit):
                fit, damping = trial, damping / 5
                break
            damping = max(10 * damping, 0.02)
        else:
            break
    return fit


def refine_with_noise(fit: DenseFit | None, rival: DenseFit | None = None) -> DenseFit | None:
    """Improve the plant and its noise in turn, while that helps and a rival is in reach."""
    fit = fit and refine(fit.problem, fit.model, fit.noise)
    for _ in range(ALTERNATIONS.steps):
        if fit is None or not (start := DenseFit.of(fit.problem, fit.model, fit.noise)):
            break
        better = refine(
            fit.problem, fit.model, estimate_noise(start, NOISE_STEPS._replace(steps=6)).noise
        )
        if better is None:
            break
        fit, fall = better, fit.loss - better.loss
        if fall < ALTERNATIONS.tolerance(fit) or (rival and fit.loss - fall > rival.loss):
            break
    return fit


def _gaussian_loss(fit: DenseFit) -> float:
    return float(fit.errors @ fit.errors / 2 + fit.log_scales.sum())


def _derivatives(fit: DenseFit, root: Array, variances: Array) -> tuple[Array, Array]:
    """Return the loss's gradient and curvature in Q's square root and the logarithm of R."""
    n = len(root)
    parts = [_smoothed(prediction, root, variances) for prediction in fit.predictions]
    by_process, by_sensor, curvature = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    # Where the optimum has no noise in some direction, this term alone gives the curvature.
    values, vectors = np.linalg.eigh(by_process)
    curvature[: n * n, : n * n] += 2 * np.kron((vectors * values.clip(0)) @ vectors.T, np.eye(n))
    return np.append(2 * by_process @ root, by_sensor * variances), curvature


def _smoothed(prediction: Prediction, root: Array, variances: Array) -> tuple[Array, Array, Array]:
    """Return one piece's gradients in Q and diag R, and its average information."""
    predictor, n, l = prediction.predictor, len(root), len(variances)
    assert predictor.gains is not None
    events, C, (gain, whitening) = predictor.piece.events, predictor.model.C, predictor.gains
    ticks = len(predictor.piece.u)
    precision = transpose(whitening) @ whitening
    weighted_innovations = -np.einsum("kij,kj->ki", precision, prediction.misses)
    # Backwards in time: r[k] weighs the noise that enters tick k, and N[k] is its variance.
    back = transpose(np.roll(predictor.transition, -1, axis=0)[::-1])
    scores, weight = np.zeros((ticks + 1, 1, n)), np.zeros((ticks + 1, n, n))
    scores[ticks - events, 0], weight[ticks - events] = (
        weighted_innovations @ C,
        C.T @ times(precision, C),
    )
    r, N = propagate(back, scores)[::-1, 0], _congruences(back, weight)[::-1]
    sensor = weighted_innovations - np.einsum("kni,kn->ki", gain, r[events + 1])
    spread = np.einsum("kii->i", precision) + np.einsum("kni,kni->i", gain, N[events + 1] @ gain)

    forcing = np.zeros((ticks + 1, n * n + l, n))
    changes = np.einsum("ai,bj->ijab", np.eye(n), root).reshape(n * n, n, n)
    forcing[1:, : n * n] = np.tensordot(r[1:], changes + transpose(changes), (1, 2))
    direct = np.zeros((len(events), n * n + l, l))
    direct[:, n * n + np.arange(l), np.arange(l)] = sensor * variances
    effects = predictor.run(forcing, direct)[1]
    by_process = (N[1:].sum(axis=0) - r[1:].T @ r[1:]) / 2
    return by_process, (spread - (sensor**2).sum(axis=0)) / 2, effects.T @ effects / 2


def _congruences(transition: Array, forcing: Array) -> Array:
    """Solve N[k] = F[k] N[k-1] F[k]' + G[k] in place, as `propagate` does for vectors."""
    if len(forcing) > 1:
        odd, even = transition[1::2], transition[2::2]
        forcing[1::2] += odd @ forcing[0:-1:2] @ transpose(odd)
        _congruences(odd @ transition[0:-1:2], forcing[1::2])
        forcing[2::2] += even @ forcing[1:-1:2] @ transpose(even)
    return forcing
