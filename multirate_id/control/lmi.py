"""Vertex LMIs with one Lyapunov matrix: solving them, and checking the answer without the solver.

With S = [[X, Y'], [Y, Z]] ⪰ 0 and K = -Y X⁻¹, the closed loop has F X F' ⪯ [A B] S [A B]'.
That is linear in S and convex in (A, B), so what holds at the vertices holds between them.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from multirate_id.errors import DesignError
from multirate_id.numerics import Array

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
        try:
            import cvxpy as cp
        except ImportError:
            raise DesignError(
                "Robust design needs cvxpy and Clarabel: pip install cvxpy clarabel"
            ) from None
        _, n, width = self.step.shape
        S, bound = cp.Variable((width, width), PSD=True), cp.Variable()
        X, constraints = S[:n, :n], list[Any]()
        for step, cost, entry, passage in zip(
            self.step, self.cost, self.entry, self.passage, strict=True
        ):
            if self.radius < 1 or not self.hinf:
                margin = MARGIN if self.hinf else 1.0
                constraints.append(X - step @ S @ step.T / self.radius**2 >> margin * np.eye(n))
            if self.hinf:
                states, noise = np.vstack([step, cost]), np.vstack([entry, passage])
                top, bottom = np.split(np.eye(len(states)), [n], axis=1)
                limit = top @ (X - MARGIN * np.eye(n)) @ top.T + bound * (bottom @ bottom.T)
                constraints.append(limit - states @ S @ states.T >> noise @ noise.T)
            else:
                constraints.append(cp.sum(cp.multiply(cost.T @ cost, S)) <= bound)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # it is rechecked
                cp.Problem(cp.Minimize(bound), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            if "not installed" in str(error):
                raise DesignError("Robust design needs Clarabel: pip install clarabel") from None
            return None
        if S.value is None:
            return None
        return -linalg.solve(S.value[:n, :n], S.value[:n, n:], assume_a="sym").T, S.value[:n, :n]
