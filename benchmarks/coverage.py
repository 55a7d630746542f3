"""How often the polytope holds the true plant, and how wide it is."""

import numpy as np
from scipy import optimize

import multirate_id as mid
from benchmarks.harness import run, show
from benchmarks.plants import mimo, on_drive, siso
from multirate_id.identification.realisation import gramian
from multirate_id.numerics import Array

TRIALS = 100


def holds(polytope: mid.Polytope, plant: mid.Model) -> bool:
    """Tell whether some convex combination of the vertices is the plant, in any state basis."""
    centre, n = polytope.centroid, plant.order
    if centre.order != n or not np.array_equal(centre.dead_time, plant.dead_time):
        return False
    axes = np.array([(v.system_matrix - centre.system_matrix).ravel() for v in polytope.vertices])
    _, values, right = np.linalg.svd(axes)
    across = right[int((values > 1e-10 * values[0]).sum()) :]

    def offset(T: Array) -> Array:
        return (plant.in_basis(T.reshape(n, n)).system_matrix - centre.system_matrix).ravel()

    # First the basis in which the plant lies in the polytope's plane, then the weights.
    both = np.block([[plant.A, np.zeros((n, n))], [np.zeros((n, n)), centre.A]])
    inputs = np.vstack([plant.B, centre.B])
    joint = gramian(both, inputs @ inputs.T)
    start = joint[:n, n:] @ np.linalg.inv(joint[n:, n:])
    found = optimize.least_squares(
        lambda T: across @ offset(T), start.ravel(), gtol=1e-14, x_scale="jac"
    )
    if np.abs(found.fun).max() > 1e-6 * values[0]:
        return False
    within = right[: len(right) - len(across)] / values[: len(right) - len(across), None]
    equations = np.vstack([within @ axes.T, np.ones(len(axes))])
    target = np.append(within @ offset(found.x), 1.0)
    return bool(optimize.linprog(np.zeros(len(axes)), A_eq=equations, b_eq=target).success)


def main() -> None:
    """Print the table."""
    rows = []
    for test in (siso(0.05), mimo(0.05), on_drive((5, 2))):
        held, worst, plant = np.zeros(2, dtype=int), [], test.plant
        for seed in range(TRIALS):
            result = mid.identify(*test.record(seed), plant.dt, order=plant.order)
            held += [bool(p and holds(p, plant)) for p in (result.polytope, result.cyclic)]
            worst.append(max(100 - test.fit(vertex).min() for vertex in result.polytope.vertices))
        rows.append([test.name, held[0], f"{np.mean(worst):.1f}", held[1]])
    headers = ["plant", "holds the plant", "worst vertex's error", "the cyclic polytope holds it"]
    show(f"Confidence 0.95, {TRIALS} trials", headers, rows)


if __name__ == "__main__":
    run(main)
