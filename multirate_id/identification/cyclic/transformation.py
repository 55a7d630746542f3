"""Steps 3 to 5: the block-diagonal T that gives all phases one state basis."""

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic.subspace import PeriodicSystem
from multirate_id.numerics import Array

WELL_CONDITIONED = 1e4  # a condition number of T above this makes step 3 choose G again
SINGULAR = 1e10  # above this, T's inverse is mostly rounding
RESELECTIONS = 30  # random choices of G; each meets the rank condition (28)


def krylov_transformation(system: PeriodicSystem) -> Array:
    """Step 3: return T of (34), one block per phase.

    The term of power t is weighed by G_(t mod n). The paper prints G_(t div M), but only this form
    gives its reference matrices (44).
    """
    M, n, m = system.B.shape
    summed = reachability(system, M * n).reshape(M, n, M, n * m).sum(axis=2)
    best = summed @ np.kron(np.eye(n), np.ones((m, 1)))
    if np.abs(best).max() < 1e-6 * np.abs(summed).max():
        best = 0 * best  # the inputs cancel, and what is left is rounding
    rng = np.random.default_rng(0)
    for _ in range(RESELECTIONS):
        if _condition(best) <= WELL_CONDITIONED:
            break
        best = min(best, summed @ rng.standard_normal((n * m, n)), key=_condition)
    return best


def transformed(system: PeriodicSystem, T: Array, remedy: str) -> PeriodicSystem:
    """Return the system in the common basis.

    Steps 4 and 5: apply T as in (31) and (32). The blocks are the parameter sets (35)-(38).
    """
    if (condition := _condition(T)) > SINGULAR:
        raise CyclicError(
            f"The transformation T is ill-conditioned (condition number {condition:.1e}): the "
            f"inputs barely reach some state. Lower 'order', or {remedy}."
        )
    into_next = np.linalg.inv(np.roll(T, -1, axis=0))
    return PeriodicSystem(into_next @ system.A @ T, into_next @ system.B, system.C @ T, system.D)


def reachability(system: PeriodicSystem, ticks: int) -> Array:
    """Return (M, n, ticks * m): how the input 1, 2, ... ticks ago enters each phase's state."""
    m = system.B.shape[2]
    reach, transition = np.roll(system.B, 1, axis=0), np.roll(system.A, 1, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        while (known := reach.shape[2] // m) < ticks:
            reach = np.concatenate([reach, transition @ np.roll(reach, known, axis=0)], axis=2)
            transition = transition @ np.roll(transition, known, axis=0)
    return np.nan_to_num(reach[..., : ticks * m], posinf=0, neginf=0).clip(-1e100, 1e100)


def _condition(T: Array) -> float:
    values = np.linalg.svd(T, compute_uv=False)
    return (
        float(values.max() / max(values.min(), 1e-100 * values.max())) if values.max() else np.inf
    )
