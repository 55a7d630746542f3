"""The block-diagonal T that gives all phases one state basis (steps 3 to 5 of Algorithm 1)."""

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.subspace import PeriodicSystem
from multirate_id.numerics import Array

WELL_CONDITIONED = 1e4
SINGULAR = 1e10
RESELECTIONS = 30


def in_common_basis(system: PeriodicSystem, basis: str, horizon: int) -> PeriodicSystem:
    """Return the system in the "paper" or the "aligned" basis."""
    T = _paper(system) if basis == "paper" else _aligned(system, horizon)
    if (condition := _condition(T)) > SINGULAR:
        other = (
            "no choice of G helps; use basis 'aligned'" if basis == "paper" else "use refinement"
        )
        raise CyclicError(
            f"The transformation T is ill-conditioned (condition number {condition:.1e}): the "
            f"inputs barely reach some state. Lower 'order', or {other}."
        )
    into_next = np.linalg.inv(np.roll(T, -1, axis=0))
    return PeriodicSystem(into_next @ system.A @ T, into_next @ system.B, system.C @ T, system.D)


def _reachability(system: PeriodicSystem, ticks: int) -> Array:
    """Return (M, n, ticks * m): how the input 1, 2, ... ticks ago enters each phase's state."""
    m = system.B.shape[2]
    reach, transition = np.roll(system.B, 1, axis=0), np.roll(system.A, 1, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        while (known := reach.shape[2] // m) < ticks:
            reach = np.concatenate([reach, transition @ np.roll(reach, known, axis=0)], axis=2)
            transition = transition @ np.roll(transition, known, axis=0)
    return np.nan_to_num(reach[..., : ticks * m], posinf=0, neginf=0).clip(-1e100, 1e100)


def _paper(system: PeriodicSystem) -> Array:
    """Weigh the term of power t by G_(t mod n), which is what gives the paper's results."""
    M, n, m = system.B.shape
    summed = _reachability(system, M * n).reshape(M, n, M, n * m).sum(axis=2)
    best = summed @ np.kron(np.eye(n), np.ones((m, 1)))
    if np.abs(best).max() < 1e-6 * np.abs(summed).max():
        best = 0 * best  # the inputs cancel, and what is left is rounding
    rng = np.random.default_rng(0)
    for _ in range(RESELECTIONS):
        if _condition(best) <= WELL_CONDITIONED:
            break
        best = min(best, summed @ rng.standard_normal((n * m, n)), key=_condition)
    return best


def _aligned(system: PeriodicSystem, horizon: int) -> Array:
    """Project each phase's reachability matrix on the row space that all of them share."""
    M, n, _ = system.B.shape
    reach = _reachability(system, 2 * horizon)
    rows = reach.reshape(M * n, -1)
    return reach @ np.linalg.svd(rows.T, full_matrices=False)[0][:, :n]


def _condition(T: Array) -> float:
    values = np.linalg.svd(T, compute_uv=False)
    return float(values.max() / max(values.min(), 1e-300)) if values.max() else np.inf
