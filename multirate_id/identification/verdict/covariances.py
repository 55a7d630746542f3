"""The noise covariances of a final model, and the one-step prediction errors that they leave."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.dense import noise
from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.dense.realisation import balancing
from multirate_id.identification.fitting.cost import NOISE_FLOOR, Effort
from multirate_id.identification.fitting.residuals import Residuals
from multirate_id.identification.fitting.setup import SEARCH_TICKS
from multirate_id.identification.samples.activity import most_active
from multirate_id.model import Model, Noise
from multirate_id.numerics import Indices

# The few covariances of one motion only tune a filter, so a short and rough fit will do.
MOTION_TICKS, MOTION_STEPS = 4_000, Effort(6, 1.0, 4e-3)


def noise_of(fit: DenseFit | ChannelFit) -> tuple[Noise, Residuals]:
    """Return the covariances that a filter should use, and the tests of its errors."""
    if isinstance(fit, ChannelFit):
        return _per_group(fit)
    covariances, fit = _fitted(fit, SEARCH_TICKS, noise.NOISE_STEPS)
    return covariances, fit.residuals


def _fitted(fit: DenseFit, ticks: int, effort: Effort) -> tuple[Noise, DenseFit]:
    if fit.noise is None and not fit.residuals.white:
        sample = replace(fit.problem, data=most_active(fit.problem.data, ticks))
        guess = noise.first_guess(sample, fit.model)
        fit = noise.estimate_noise(guess, effort) if guess else fit
    # White errors only bound the process noise; this is the most that would go unnoticed.
    share = len(fit.errors) ** -0.5
    return fit.noise or noise.plain_noise(fit.model, fit.sigma, share), fit


def _per_group(fit: ChannelFit) -> tuple[Noise, Residuals]:
    """Estimate the noise of each independent set of outputs.

    Outputs that share no motion have independent filters, so each set is fitted alone.
    """
    model, data = fit.model, fit.problem.data.with_history(int(fit.model.dead_time.max()))
    process, sensors, parts = np.zeros(model.A.shape), np.zeros(len(model.C)), []
    linked = np.linalg.matrix_power(np.eye(model.order) + (model.A + model.A.T != 0), model.order)
    for outputs in fit.terms.groups:
        states = np.flatnonzero(np.abs(model.C[outputs]).sum(axis=0) @ linked)
        own = _part(model, states, outputs)
        own = own.in_basis(T := balancing(own))
        plain = DenseFit.of(replace(fit.problem, data=data.of_outputs(outputs)), own)
        assert plain, "a channel model never diverges"
        covariances, last = _fitted(plain, MOTION_TICKS, MOTION_STEPS)
        process[np.ix_(states, states)] = covariances.in_basis(linalg.inv(T)).process
        sensors[outputs] = np.diag(covariances.measurement).clip(NOISE_FLOOR**2)
        parts.append((last.ticks, np.take(outputs, last.outputs), last.errors, last.capped))
    errors = map(np.concatenate, zip(*parts, strict=True))
    return Noise(process, np.diag(sensors)), Residuals(data, *errors)


def _part(model: Model, states: Indices, outputs: list[int]) -> Model:
    per_output = {
        name: getattr(model, name)[outputs] for name in ("D", "output_offset", "output_delay")
    }
    A, C = model.A[np.ix_(states, states)], model.C[outputs][:, states]
    return model.replace(A=A, B=model.B[states], C=C, **per_output)
