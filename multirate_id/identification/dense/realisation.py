"""State bases and the directions in which a model can change."""

import numpy as np
from scipy import linalg

from multirate_id.model import Model
from multirate_id.numerics import Array, gramian, square_root

HIGH_GAIN = 30.0  # between signals of unit spread; above it, a plant is nearly an integrator


def balancing(model: Model, process_noise: Array | float = 0.0) -> Array:
    """Return T for the balanced realisation, with the strongest state first."""
    reach = square_root(gramian(model.A, model.B @ model.B.T + process_noise), 1e-12)
    observe = square_root(gramian(model.A.T, model.C.T @ model.C), 1e-12)
    _, values, right = np.linalg.svd(observe.T @ reach)
    T = reach @ right.T / np.sqrt(values)
    # A fixed sign makes the basis a function of the system alone.
    rows = model.C @ T
    return T * np.where(rows[np.abs(rows).argmax(axis=0), np.arange(model.order)] < 0, -1, 1)


def truncated(model: Model, order: int) -> Model:
    """Return the model with only its states of the largest Hankel singular values."""
    model = model.in_basis(balancing(model))
    return model.replace(A=model.A[:order, :order], B=model.B[:order], C=model.C[:, :order])


def in_parallel(model: Model, other: Model) -> Model:
    """Add another system's states and response to a model."""
    return model.replace(
        A=linalg.block_diag(model.A, other.A),
        B=np.vstack([model.B, other.B]),
        C=np.hstack([model.C, other.C]),
    )


def with_integrators(model: Model, count: int) -> Model:
    """Return the nearest model that has this many poles at exactly 1."""
    if not count:
        return model
    left, values, right = np.linalg.svd(model.A - np.eye(model.order))
    return model.replace(A=model.A - (left[:, -count:] * values[-count:]) @ right[-count:])


def with_plain_offsets(model: Model, rest: Array | None) -> Model:
    """Return the plainest offsets among those that differ only by the initial state.

    That is no input offset or, where a near-integrator would make that costly, outputs near `rest`.
    """
    n, m = model.B.shape
    gain = model.frequency_response(0.0)[0].real if model.is_stable() else np.inf
    if np.abs(gain).max() < HIGH_GAIN:
        shifted = model.output_offset - gain @ model.input_offset
        return model.replace(input_offset=0, output_offset=shifted)
    steady = linalg.null_space(model.system_matrix[:n] - np.eye(n, n + m), 1e-12)
    moves = np.vstack([HIGH_GAIN * steady[n:], model.system_matrix[n:] @ steady])
    away = HIGH_GAIN * model.input_offset, model.output_offset - (0 if rest is None else rest)
    move = moves @ np.linalg.lstsq(moves, np.append(*away), rcond=None)[0]
    return model.replace(
        input_offset=model.input_offset - move[:m] / HIGH_GAIN,
        output_offset=model.output_offset - move[m:],
    )


def tangent_directions(model: Model, feedthrough: bool, integrators: int) -> Array:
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
