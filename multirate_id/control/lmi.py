"""Vertex LMIs with one Lyapunov matrix: solving them, and checking the answer without the solver.

With S = [[X, Y'], [Y, Z]] ⪰ 0 and K = -Y X⁻¹, the closed loop has F X F' ⪯ [A B] S [A B]'.
That is linear in S and convex in (A, B), so what holds at the vertices holds between them.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from multirate_id.errors import SolverMissingError
from multirate_id.numerics import Array
from multirate_id.optional import install_advice

MARGIN = 1e-4  # by which the H∞ inequalities are made strict


@dataclass(frozen=True)
class Vertices:
    """x+ = step [x; u] + entry w and z = cost [x; u] + passage w, one of each per vertex.

    The basis is such that the initial states of the quadratic cost have unit covariance.
    """

    step: Array
    cost: Array
    entry: Array
    passage: Array
    radius: float  # that every pole must stay within
    hinf: bool

    def bounds(self, K: Array, X: Array) -> Array:
        """Return the bound that X proves at each vertex, or inf where it proves none."""
        loop, size = np.vstack([np.eye(len(X)), -K]), len(X)
        if np.linalg.eigvalsh(X)[0] <= 0:
            return np.full(len(self.step), np.inf)
        F, Z = self.step @ loop, self.cost @ loop
        after = F @ X @ F.swapaxes(1, 2)
        room = np.linalg.eigvalsh(X - after / self.radius**2)[:, 0]
        if not self.hinf:
            # One factor for all vertices keeps the bound valid between them.
            costs = np.einsum("vij,jk,vik->v", Z, X, Z) / room[room > 0].min(initial=np.inf)
            return np.where(room > 0, costs, np.inf)
        bounds = np.full(len(F), np.inf)
        for v in np.flatnonzero(room > 0):
            states, noise = np.vstack([F[v], Z[v]]), np.vstack([self.entry[v], self.passage[v]])
            total = states @ X @ states.T + noise @ noise.T
            slack, cross = X - total[:size, :size], total[:size, size:]
            if np.linalg.eigvalsh(slack)[0] > 0:
                worst = total[size:, size:] + cross.T @ np.linalg.solve(slack, cross)
                bounds[v] = np.sqrt(np.linalg.eigvalsh(worst)[-1])
        return bounds

    def design(self) -> tuple[Array, Array, float] | None:
        """Return K, X and the checked bound, or None if there is no solution."""
        found = self._solve()
        if found is None:
            return None
        bound = float(self.bounds(*found).max())
        return (*found, bound) if np.isfinite(bound) else None

    def _solve(self) -> tuple[Array, Array] | None:
        """Solve the LMIs, and return the gain and its Lyapunov matrix; None if they are
        infeasible.
        """
        try:
            import cvxpy as cp
        except ImportError:
            raise SolverMissingError(_needs("cvxpy")) from None
        _, n, width = self.step.shape
        S, bound = cp.Variable((width, width), PSD=True), cp.Variable()
        X, constraints = S[:n, :n], list[Any]()
        if self.radius < 1 or not self.hinf:
            limit = X - (MARGIN if self.hinf else 1.0) * np.eye(n)
            constraints += _at_every_vertex(cp, limit, self.step / self.radius, S)
        if self.hinf:
            maps = np.block([[self.step, self.entry], [self.cost, self.passage]])
            limit = _diagonal(cp, X - MARGIN * np.eye(n), bound * np.eye(self.cost.shape[1]))
            constraints += _at_every_vertex(cp, limit, maps, _diagonal(cp, S, np.eye(width - n)))
        else:
            squares = (self.cost.swapaxes(1, 2) @ self.cost).reshape(len(self.cost), -1)
            constraints.append(squares @ cp.vec(S, order="F") <= bound)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # it is rechecked
                cp.Problem(cp.Minimize(bound), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            if "not installed" in str(error):
                raise SolverMissingError(_needs("Clarabel")) from None
            return None
        if S.value is None:
            return None
        return -linalg.solve(S.value[:n, :n], S.value[:n, n:], assume_a="sym").T, S.value[:n, :n]


def _needs(package: str) -> str:
    return f"Robust design needs {package}; `centroid_gain` does not. " + install_advice(
        "cvxpy", "clarabel"
    )


def _at_every_vertex(cp: Any, limit: Any, maps: Array, S: Any) -> list[Any]:
    """Return constraints that are equivalent to M S M' ⪯ limit for each M in `maps`.

    The vertices differ in few rows and columns, and not in the delay lines. A multiplier on just
    those leaves one large inequality and many small ones, which is many times faster to solve.
    """
    centre = maps.mean(axis=0)
    changes = maps - centre
    if np.abs(changes).max() < 1e-12:
        return [limit - centre @ S @ centre.T >> 0]
    rows = linalg.orth(np.hstack(list(changes)), 1e-10)
    columns = linalg.orth(np.vstack(list(changes)).T, 1e-10)
    both, ends = np.vstack([centre, columns.T]), linalg.block_diag(rows, np.eye(columns.shape[1]))
    multiplier = cp.Variable((ends.shape[1],) * 2, symmetric=True)
    padded = _diagonal(cp, limit, np.zeros((columns.shape[1],) * 2))
    constraints = [padded - both @ S @ both.T - ends @ multiplier @ ends.T >> 0]
    for change in changes:
        graph = np.hstack([np.eye(rows.shape[1]), rows.T @ change @ columns])
        constraints.append(graph @ multiplier @ graph.T >> 0)
    return constraints


def _diagonal(cp: Any, first: Any, second: Any) -> Any:
    zeros = np.zeros((first.shape[0], second.shape[1]))
    return cp.bmat([[first, zeros], [zeros.T, second]])
