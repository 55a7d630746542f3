"""How often the polytope holds the true plant, and how wide it is."""

import numpy as np
from scipy import linalg, optimize

import multirate_id as mid
from benchmarks.harness import run, show
from multirate_id.numerics import Array, gramian
from rigs.plants import mimo, on_drive, siso

TRIALS = 100


def _axes(polytope: mid.Polytope) -> tuple[Array, Array, Array]:
    """Return the vertices about the centroid, and bases along (whitened) and across their plane."""
    centre = polytope.centroid.system_matrix
    axes = np.array([(vertex.system_matrix - centre).ravel() for vertex in polytope.vertices])
    _, values, right = np.linalg.svd(axes)
    rank = int((values > 1e-10 * values[0]).sum())
    return axes, right[:rank] / values[:rank, None], right[rank:]


def in_plane(polytope: mid.Polytope, plant: mid.Model) -> mid.Model:
    """Return the plant in the state basis that brings it nearest to the polytope's plane."""
    centre, n, across = polytope.centroid, plant.order, _axes(polytope)[2]

    def distance(T: Array) -> Array:
        return (
            across @ (plant.in_basis(T.reshape(n, n)).system_matrix - centre.system_matrix).ravel()
        )

    inputs = np.vstack([plant.B, centre.B])
    joint = gramian(linalg.block_diag(plant.A, centre.A), inputs @ inputs.T)
    start = joint[:n, n:] @ np.linalg.inv(joint[n:, n:])
    found = optimize.least_squares(distance, start.ravel(), gtol=1e-14, x_scale="jac")
    return plant.in_basis(found.x.reshape(n, n))


def holds(polytope: mid.Polytope, plant: mid.Model) -> bool:
    """Tell whether some convex combination of the vertices is the plant, in any state basis."""
    centre = polytope.centroid
    if centre.order != plant.order or not np.array_equal(centre.dead_time, plant.dead_time):
        return False
    axes, along, across = _axes(polytope)
    offset = (in_plane(polytope, plant).system_matrix - centre.system_matrix).ravel()
    if np.abs(across @ offset).max() > 1e-6 * np.abs(axes).max():
        return False
    equations, target = (
        np.vstack([along @ axes.T, np.ones(len(axes))]),
        np.append(along @ offset, 1),
    )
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
