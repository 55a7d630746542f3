"""Step 2: MOESP on the cycled signals, phase by phase.

The result is the paper's A*, B*, C*, D*, of which only the nonzero blocks are kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic.hankel import PhaseGram
from multirate_id.numerics import Array, Indices, solve_normal

RANK_TOLERANCE = 3e-7  # on singular values, which come from their squares
EXCITED = 1e-9  # the least `novelty` of any input, at any phase and lag


class PeriodicSystem(NamedTuple):
    """A (M, n, n), B (M, n, m), C (M, l, n) and D (M, l, m); unobserved rows are zero."""

    A: Array
    B: Array
    C: Array
    D: Array


class _Phase(NamedTuple):
    rows: Indices  # the observed outputs of the horizon, as tick * l + output
    vectors: Array  # left singular vectors, strongest first
    values: Array
    toeplitz: Array  # the regression of those outputs on the horizon's inputs
    input_gram: Array  # of those inputs
    novelty: Array  # the share of each input's energy that its earlier lags leave unexplained


class Subspaces:
    """The observability subspace of each phase, from which any order can be realised."""

    def __init__(self, grams: list[PhaseGram], m: int, l: int, *, horizon: int, past: int) -> None:
        """Decompose each phase's Gram matrix.

        The first `past` ticks of each column serve as instruments (PO-MOESP).
        """
        self.horizon, self._m, self._l, M = horizon, m, l, len(grams)
        self._phases = [self._decompose(grams[(phase - past) % M], past) for phase in range(M)]

    @property
    def largest_order(self) -> int:
        """The largest order for which every phase has enough observed rows."""
        return min(len(self._rows_within(phase, self.horizon - 1)) for phase in self._phases)

    @property
    def singular_values(self) -> Array:
        """Their geometric mean over the phases, relative to the largest."""
        count = min(len(phase.values) for phase in self._phases)
        logs = np.log(np.array([phase.values[:count] for phase in self._phases]) + 1e-300)
        return np.maximum(np.exp(logs.mean(axis=0) - logs[:, :1].mean()), RANK_TOLERANCE / 10)

    @property
    def novelty(self) -> float:
        """The mean share of an input's energy that is new at each tick; low for held commands."""
        return float(np.mean([phase.novelty.mean() for phase in self._phases]))

    def realise(self, order: int, *, weighted: bool = False) -> PeriodicSystem:
        """Return the periodic system of this order, each phase in a basis of its own.

        Held commands excite quick changes only weakly, and plain MOESP's B and D then follow the
        noise there. If `weighted`, each direction counts as much as it was excited.
        """
        self._check_observable(order)
        M, l = len(self._phases), self._l
        A, C = np.empty((M, order, order)), np.zeros((M, l, order))
        for p, phase in enumerate(self._phases):
            gamma, following = phase.vectors[:, :order], self._phases[(p + 1) % M]
            now = phase.rows < l
            C[p, phase.rows[now]] = gamma[now]
            later = gamma[~now]
            # Shift invariance: A_p links the observability matrices of phases p and p + 1.
            A[p] = np.linalg.lstsq(following.vectors[: len(later), :order], later, rcond=None)[0]
        solve = self._weighted_solution if weighted else self._plain_solution
        solution = solve(list(self._input_equations(order)))
        return PeriodicSystem(A, solution[:, l:], C, solution[:, :l])

    def _decompose(self, phase: PhaseGram, past: int) -> _Phase:
        """Remove the inputs' part from one phase's future outputs, and decompose the rest."""
        m, l, depth = self._m, self._l, past + self.horizon
        future = phase.rows >= past * l
        inputs = slice(past * m, depth * m)
        others = np.concatenate([np.arange(past * m), np.arange(depth * m, len(phase.gram))])
        input_gram, cross = phase.gram[inputs, inputs], phase.gram[inputs][:, others]
        factor, failed = lapack.dpotrf(input_gram)
        novelty = np.diag(factor) ** 2 / (np.diag(input_gram) + 1e-300)
        if failed or novelty.min() <= EXCITED:
            raise CyclicError(
                "The input is not persistently exciting phase by phase: its Hankel matrix is rank "
                "deficient, as when commands are held in step with the sensors. Use refinement, "
                "or change the commands at times unrelated to the sensors' periods."
            )
        regression = lapack.dpotrs(factor, cross)[0].T
        rest = phase.gram[others][:, others] - regression @ cross
        first = len(others) - int(future.sum())
        outputs = rest[first:, first:]
        if past:
            instruments = np.linalg.pinv(rest[:first, :first], 1e-12, hermitian=True)
            outputs = rest[first:, :first] @ instruments @ rest[:first, first:]
        squares, vectors = np.linalg.eigh(outputs)
        values = np.sqrt(np.maximum(squares[::-1], 0))
        rows = phase.rows[future] - past * l
        return _Phase(rows, vectors[:, ::-1], values, regression[first:], input_gram, novelty[m:])

    def _rows_within(self, phase: _Phase, ticks: int) -> Indices:
        return phase.rows[phase.rows < ticks * self._l]

    def _check_observable(self, order: int) -> None:
        if order > self.largest_order or order >= min(len(p.rows) for p in self._phases):
            raise CyclicError(
                f"A horizon of {self.horizon} ticks holds too few samples to observe {order} "
                "states. Raise 'horizon' or lower 'order'."
            )
        if any(p.values[order - 1] <= RANK_TOLERANCE * p.values[0] for p in self._phases):
            raise CyclicError(
                f"The observability assumption fails: the samples show fewer than {order} states. "
                "Lower 'order'; if the plant has that many, its poles alias at this sampling "
                "period, so change a sensor's rate."
            )

    def _input_equations(self, order: int) -> Iterator[tuple[Array, Array]]:
        """Yield each phase's Γ⊥' (regression) = Γ⊥' Toeplitz(B, D), as `left` [D; B] = `right`.

        Both have a block per lag, which holds the B and D of the phase at that lag.
        """
        M, m, l, horizon = len(self._phases), self._m, self._l, self.horizon
        # first_column[q]: how [D_q; B_q] enters the outputs from tick q on, zero where unobserved.
        first_column = np.zeros((M, 2 * horizon * l, l + order))
        for q, phase in enumerate(self._phases):
            now, following = phase.rows[phase.rows < l], self._phases[(q + 1) % M]
            rows = self._rows_within(following, horizon - 1)
            first_column[q, horizon * l + now, now] = 1
            first_column[q, (horizon + 1) * l + rows, l:] = following.vectors[: len(rows), :order]
        lags = np.arange(horizon)[:, None]
        for p, phase in enumerate(self._phases):
            null = phase.vectors[:, order:].T
            left = null @ first_column[(p + lags) % M, (horizon - lags) * l + phase.rows]
            yield left, (null @ phase.toeplitz).reshape(len(null), horizon, m).swapaxes(0, 1)

    def _plain_solution(self, equations: list[tuple[Array, Array]]) -> Array:
        """Return [D; B] per phase by least squares, in which each phase's stand alone."""
        products = [
            left.swapaxes(1, 2) @ np.concatenate([left, right], 2) for left, right in equations
        ]
        normal = np.sum([self._by_phase(each, p).sum(axis=0) for p, each in enumerate(products)], 0)
        return solve_normal(normal[..., : -self._m], normal[..., -self._m :], 1e-15)

    def _weighted_solution(self, equations: list[tuple[Array, Array]]) -> Array:
        """Return [D; B] per phase, weighted by the inputs' Gram matrix, which links the phases."""
        M, m, size = len(self._phases), self._m, equations[0][0].shape[2]
        normal, target = np.zeros((M, M, size * size, m * m)), np.zeros((M, size, m))
        for p, (left, right) in enumerate(equations):
            root = np.linalg.cholesky(self._phases[p].input_gram)
            inputs = self._by_phase(root.reshape(self.horizon, m, -1), p)
            states = self._by_phase(left.swapaxes(1, 2), p)
            normal += _pair_products(states).swapaxes(2, 3) @ _pair_products(inputs)
            weighted = right.swapaxes(0, 1).reshape(right.shape[1], -1) @ root
            target += (states @ weighted @ inputs.swapaxes(2, 3)).sum(axis=0)
        normal = normal.reshape(M, M, size, size, m, m).transpose(0, 2, 4, 1, 3, 5)
        solution = solve_normal(normal.reshape(target.size, -1), target.reshape(-1, 1), 1e-15)
        return solution.reshape(target.shape)

    def _by_phase(self, blocks: Array, first: int) -> Array:
        """Arrange a block per lag, from the phase `first` on, as (cycles, M, ...)."""
        M, lags = len(self._phases), np.arange(len(blocks))
        arranged = np.zeros((-(-len(blocks) // M), M, *blocks.shape[1:]))
        arranged[lags // M, (first + lags) % M] = blocks
        return arranged


def _pair_products(blocks: Array) -> Array:
    """Multiply all pairs of blocks (cycles, M, rows, c), giving (M, M, cycles², rows²)."""
    cycles, M, rows, columns = blocks.shape
    flat = blocks.reshape(-1, columns)
    products = (flat @ flat.T).reshape(cycles, M, rows, cycles, M, rows)
    return products.transpose(1, 4, 0, 3, 2, 5).reshape(M, M, cycles**2, rows**2)
