"""State bases and the directions in which a model can change."""

import numpy as np
from scipy import linalg

from multirate_id.model import Model
from multirate_id.numerics import Array, spectral_radius, square_root

LONGEST_MEMORY = 2_000  # ticks; Gramians forget beyond this, so integrators have them too


def gramian(A: Array, forcing: Array) -> Array:
    """Return the sum of A^k forcing A'^k, with A scaled to be stable where it is not."""
    power = A * min(1.0, (1 - 1 / LONGEST_MEMORY) / max(spectral_radius(A), 1e-12))
    total = forcing
    for _ in range(14):
        total = total + power @ total @ power.T
        power = power @ power
        power[np.abs(power) < 1e-100] = 0.0
    return total


def balancing(model: Model, process_noise: Array | float = 0.0) -> Array:
    """Return T for the basis where each state is as reachable as observable, strongest first."""
    reach = square_root(gramian(model.A, model.B @ model.B.T + process_noise), 1e-12)
    observe = square_root(gramian(model.A.T, model.C.T @ model.C), 1e-12)
    _, values, right = np.linalg.svd(observe.T @ reach)
    T = reach @ right.T / np.sqrt(values)
    # A fixed sign makes the basis a function of the system alone.
    rows = model.C @ T
    return T * np.where(rows[np.abs(rows).argmax(axis=0), np.arange(model.order)] < 0, -1, 1)


def truncated(model: Model, order: int) -> Model:
    """Keep the strongest states."""
    model = model.in_basis(balancing(model))
    return model.replace(A=model.A[:order, :order], B=model.B[:order], C=model.C[:, :order])


def in_parallel(model: Model, other: Model) -> Model:
    """Add another system's states and response to a model."""
    return model.replace(
        A=linalg.block_diag(model.A, other.A),
        B=np.vstack([model.B, other.B]),
        C=np.hstack([model.C, other.C]),
    )


def stabilised(model: Model) -> Model:
    """Mirror the poles outside the unit circle to the inside."""
    if spectral_radius(model.A) <= 1:
        return model
    poles, vectors = np.linalg.eig(model.A)
    poles = np.where(np.abs(poles) > 1, poles / np.maximum(np.abs(poles), 1) ** 2, poles)
    return model.replace(A=((vectors * poles) @ np.linalg.pinv(vectors)).real)


def with_integrators(model: Model, count: int) -> Model:
    """Return the nearest model that has this many poles at exactly 1."""
    if not count:
        return model
    left, values, right = np.linalg.svd(model.A - np.eye(model.order))
    return model.replace(A=model.A - (left[:, -count:] * values[-count:]) @ right[-count:])


def tangent_directions(model: Model, *, feedthrough: bool, integrators: int) -> Array:
    """Return changes (p, n + l, n + m) of [[A, B], [C, D]] that are no change of basis.

    Slow states count for less in the metric, so that each direction has a like effect.
    """
    S, n, identity = model.system_matrix, model.order, np.eye(model.order)
    speed = np.sqrt(np.linalg.norm(model.A - identity, axis=1).clip(1e-3, 1))
    scale = np.outer(*(np.append(speed, np.ones(size - n)) for size in S.shape))
    orbit = np.zeros((n, n, *S.shape))
    for i in range(n):
        orbit[i, :, i, :] += S[:n]
        orbit[:, i, :, i] -= S[:, :n].T
    barred = [(orbit / scale).reshape(n * n, -1)]
    if not feedthrough:
        barred.append(np.eye(S.size).reshape(*S.shape, -1)[n:, n:].reshape(-1, S.size))
    if integrators:
        left, _, right = np.linalg.svd(model.A - identity)
        moves = np.zeros((integrators, integrators, *S.shape))
        moves[..., :n, :n] = np.einsum("ia,bj->abij", left[:, -integrators:], right[-integrators:])
        barred.append((moves * scale).reshape(-1, S.size))
    stacked = np.vstack(barred)
    free = np.linalg.qr(stacked.T, mode="complete")[0][:, len(stacked) :]
    return free.T.reshape(-1, *S.shape) * scale
