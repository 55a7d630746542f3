"""Robust designs on the true plant, and the filter against holding the last sample."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import linalg

import multirate_id as mid
from benchmarks.harness import run, seconds, show
from benchmarks.identification.coverage import in_plane
from multirate_id.control import MultirateKalmanFilter, RobustGain, check_loop, robust_gain
from multirate_id.errors import DesignError
from multirate_id.numerics import spectral_radius
from rigs.plants import on_drive

TRIALS = 100


def true_cost(gain: RobustGain, plant: mid.Model) -> float:
    """Return the cost that the gain's bound is about, for a plant in the gain's basis."""
    F, Z = gain.closed_loop(plant)
    if spectral_radius(F) >= 1:
        return np.inf
    return float(np.trace(Z @ linalg.solve_discrete_lyapunov(F, gain.initial_covariance) @ Z.T))


def fusion_ratio(seed: int) -> float:
    """Return the filter's RMS error on odometry at 5 Hz, over that of holding the last sample."""
    test = on_drive((20, 2))
    result = mid.identify(*test.record(seed), dt=0.01, order=4)
    u, y = test.record(seed + 1_000)
    kalman = MultirateKalmanFilter(result.centroid, result.noise)
    filtered = np.array([kalman.step(*tick).outputs[0] for tick in zip(u, y, strict=True)])
    truth, held = test.plant.simulate(u)[:, 0], np.repeat(y[::20, 0], 20)
    return float(np.linalg.norm((filtered - truth)[100:]) / np.linalg.norm((held - truth)[100:]))


def main() -> None:
    """Print the tables."""
    rows = []
    for dead_time in (0.0, 0.03, 0.07):
        u, y = on_drive((5, 2), dead_time=dead_time).record(0)
        identify = partial(mid.identify, u, y, 0.01)
        design, identification = seconds(
            partial(robust_gain, identify().polytope), identify, repeats=1
        )
        rows.append([f"{dead_time:g} s", f"{design:.1f} s", f"{design / identification:.1f}"])
    show("Time of one design", ["dead time", "time", "in identifications"], rows)

    test, counts = on_drive((5, 2)), np.zeros((3, 4), dtype=int)
    for seed in range(TRIALS):
        result = mid.identify(*test.record(seed), dt=0.01, order=4)
        plant = in_plane(result.polytope, test.plant)
        designs = result.polytope, result.cyclic, mid.Polytope([result.centroid])
        for row, polytope in zip(counts, designs, strict=True):
            with suppress(DesignError):
                if polytope is not None:
                    gain = robust_gain(polytope)
                    cost = true_cost(
                        gain,
                        plant if polytope is not result.cyclic else in_plane(polytope, test.plant),
                    )
                    whole = check_loop(test.plant, gain, result.noise, result.pattern)[0]
                    row += [1, np.isfinite(cost), whole < 1, cost <= gain.bound]
    names = "calibrated polytope", "the paper's polytope", "centroid alone"
    headers = [
        "design on",
        "feasible",
        "true loop stable",
        "with the filter too",
        "cost within the bound",
    ]
    show(
        f"Drive (5, 2), {TRIALS} trials",
        headers,
        [[n, *c] for n, c in zip(names, counts, strict=True)],
    )

    ratio = np.mean([fusion_ratio(seed) for seed in range(5)])
    show(
        "Odometry at 5 Hz",
        ["filter's RMS error over holding the last sample's"],
        [[f"{ratio:.3f}"]],
    )


if __name__ == "__main__":
    run(main)
