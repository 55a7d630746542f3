"""The quadratic programme of one tick, solved by OSQP (Stellato and others, 2020)."""

import numpy as np
from scipy import sparse

from multirate_id.control.predictive.design import PredictiveDesign
from multirate_id.errors import DesignError
from multirate_id.numerics import Array
from multirate_id.optional import install_advice

TOLERANCE, MOST_ITERATIONS = 1e-5, 4_000
SOLVED = "solved", "solved inaccurate"


class Problem:
    """One tick's quadratic programme.

    Its unknowns are the moves of the commands' effects, in units of a large command.
    """

    def __init__(self, design: PredictiveDesign) -> None:
        try:
            import osqp
        except ImportError:
            raise DesignError(f"RobustMPC needs OSQP. {install_advice('osqp')}") from None
        self._design, prediction, drive = design, design.prediction, design.drive
        knots, self._wheels = len(prediction.knots), drive.wheels
        self._units = np.tile(drive.reach, knots)
        self._lengths = np.diff(prediction.knots, prepend=0).repeat(len(drive.reach))
        bounded = np.vstack(
            [
                np.eye(len(self._units)),
                self._lengths[:, None] * prediction.changes(len(drive.reach)),
                np.kron(np.eye(knots), self._wheels * drive.reach),
            ]
        )
        hessian = self._units[:, None] * design.hessian * self._units
        self._scale = 1 / hessian.diagonal().max()
        self._gradient = self._scale * self._units[:, None] * prediction.gradient
        self._solver, free = osqp.OSQP(), np.ones(len(bounded))
        self._solver.setup(
            sparse.csc_matrix(np.triu(self._scale * hessian)),
            np.zeros(len(hessian)),
            sparse.csc_matrix(bounded),
            -free,
            free,
            eps_abs=TOLERANCE,
            eps_rel=TOLERANCE,
            max_iter=MOST_ITERATIONS,
            verbose=False,
        )
        self._unconstrained = -np.linalg.solve(self._scale * hessian, self._gradient)
        self._bounded = bounded

    def solve(self, errors: Array, last: Array, outputs: Array) -> Array | str:
        """Return the moves (knots, m), or else why there are none.

        `errors` are those of the outputs if the `last` command were held.
        """
        lower, upper = self._bounds(last, outputs)
        moves = self._unconstrained @ errors
        if not np.all((lower <= (used := self._bounded @ moves)) & (used <= upper)):
            self._solver.update(q=self._gradient @ errors, l=lower, u=upper)
            found = self._solver.solve(raise_error=False)
            if found.info.status not in SOLVED:
                return f"The solver reports: {found.info.status}."
            moves = found.x
        return np.reshape(moves * self._units, (-1, len(last)))

    def _bounds(self, last: Array, outputs: Array) -> tuple[Array, Array]:
        """Return those of the moves, of their rates, and of the wheels that they share."""
        drive, knots = self._design.drive, len(self._design.prediction.knots)
        effect, factors = drive.effect(last, outputs), drive.factors(last, outputs)
        ends = np.sort(
            [factors * drive.less_friction(each) for each in (drive.lower, drive.upper)], axis=0
        )
        low, high = np.tile((ends - effect) / drive.reach, knots)
        rises = np.where(last < 0, drive.slow_down, drive.speed_up)
        falls = np.where(last > 0, drive.slow_down, drive.speed_up)
        down, up = np.sort([-falls * factors, rises * factors], axis=0) * drive.dt / drive.reach
        turning = self._wheels @ effect
        left, right = np.minimum(-1 - turning, 0), np.maximum(1 - turning, 0)
        return (
            np.concatenate(
                [low.clip(max=0), self._lengths * np.tile(down, knots), np.tile(left, knots)]
            ),
            np.concatenate(
                [high.clip(0), self._lengths * np.tile(up, knots), np.tile(right, knots)]
            ),
        )
