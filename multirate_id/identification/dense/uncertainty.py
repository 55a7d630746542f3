"""A dense model's axes of uncertainty, and its channels with their ranges."""

from collections.abc import Iterator

import numpy as np

from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.uncertainty.covariance import NUDGE, jackknife_root, range_factor
from multirate_id.identification.uncertainty.polytope import Axes
from multirate_id.identification.uncertainty.ranges import channel_in_user_units
from multirate_id.model import Model
from multirate_id.model.step_figures import Channel, step_figures
from multirate_id.numerics import Array

COUPLED = 3.5  # standard deviations by which a dense model's response must differ from none


def dense_axes(fit: DenseFit) -> Axes:
    """Return the principal axes. Changes of basis are added that keep each integrator exact."""
    root = jackknife_root(fit.grams, len(fit.directions), len(fit.errors))
    axes, model, n = np.tensordot(root.T, fit.directions, 1), fit.model, fit.model.order
    if count := fit.problem.integrators:
        left, values, right = np.linalg.svd(model.A - np.eye(n))
        inverse = (right[: n - count].T / values[: n - count]) @ left[:, : n - count].T
        X = inverse @ axes[:, :n, :n] @ right[n - count :].T @ right[n - count :]
        axes[:, :n] += X @ model.system_matrix[:n]
        axes[:, :, :n] -= model.system_matrix[:, :n] @ X
    return Axes(axes, axes[:0])


def dense_channels(given: Prepared, model: Model, axes: Array) -> Iterator[Channel]:
    """Yield the pairs that respond. Zeros can mimic a tick of dead time, so that much is open."""
    found = list(step_figures(model, model.system_matrix + NUDGE * axes))
    spreads = [np.linalg.norm(rows[1:] - rows[0], axis=0) / NUDGE for *_, rows in found]
    evidence = np.array([f[3][0, 2] / (s[2] + 1e-300) for f, s in zip(found, spreads, strict=True)])
    z, strongest = range_factor(given.settings.confidence), evidence.reshape(model.D.shape).max(1)
    for (i, j, k, rows), spread, shown in zip(found, spreads, evidence, strict=True):
        if not shown < min(COUPLED, strongest[i]):
            (gain, lag, _), dead = rows[0], model.dt * model.dead_time[i, j]
            tick = 0.0 if isinstance(given.settings.delay, int) else model.dt
            values = np.array([gain, lag, dead, lag + dead])
            widths = (
                z * spread[0],
                np.hypot(z * spread[1], tick),
                tick,
                np.hypot(z * spread[1], tick / 2),
            )
            yield channel_in_user_units(given, (i, j), k, values, values, np.array(widths))
