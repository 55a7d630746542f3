"""Damped Gauss-Newton steps (Levenberg-Marquardt) on the cost of any candidate."""

import numpy as np

from multirate_id.identification.fitting.cost import C, Candidate, Effort

MOST_DAMPING = 1e5  # times the median curvature; steps are then too short to matter
MOST_GAIN_RATIO = 4  # times the fall that the linearised cost promises; more is not to be expected
FAR_WORSE = 0.2  # the share by which a rival's error is larger
CATCH_UP = 8  # a fit is given up if this many steps like its last would not reach its rival


ROUGH = Effort(15, 0.2, 2e-4)  # enough to compare structures
FULL = Effort(60, 0.01, 2e-6)  # well within a standard error of the optimum


def descend(
    fit: C, effort: Effort = ROUGH, rival: Candidate | None = None, goal: float = np.inf
) -> C:
    """Return the local optimum of a candidate's structure.

    The descent ends early once it plainly cannot reach a `rival`, or a loss of `goal`.
    """
    tolerance, damping = effort.tolerance(fit), 1e-7
    for iteration in range(effort.steps):
        fit.problem.progress(f"refining {fit.size} parameters")
        gram = fit.gram()
        if not np.isfinite(gram).all():
            break
        values, vectors = np.linalg.eigh(gram[:-1, :-1])
        values, slope = np.maximum(values, 0), vectors.T @ gram[:-1, -1]
        # Rounding would nudge a parameter off the bound that holds it, and so set it free.
        is_free = np.diag(gram)[:-1] > 0
        unit, better = np.median(values) + 1e-300, None
        while better is None or better.loss >= fit.loss:
            step = -slope / (values + damping * unit + 1e-15 * values[-1])
            promise = -step @ (slope + values * step / 2)
            # The noise level falls with the errors, so a large promise is worth more than it says.
            half = len(fit.errors) / 2
            needed = -half * np.expm1(min(goal - fit.loss, 0) / MOST_GAIN_RATIO / half)
            if damping >= MOST_DAMPING or promise < max(tolerance, needed):
                return fit
            better = fit.moved(is_free * (vectors @ step))
            damping = damping / 10 if better and better.loss < fit.loss else max(damping * 20, 1e-4)
        fit, fall = better, fit.loss - better.loss
        if fall < tolerance / 4 or (
            iteration and rival and fit.loss - CATCH_UP * fall > rival.loss
        ):
            break
    return fit


def out_of_reach(fit: Candidate) -> float:
    """Return a loss so far above a fit's that a rival which stays there need not converge."""
    return fit.loss + FAR_WORSE * len(fit.errors)
