"""Every table of the paper by Okajima and Ono, beside our two bases."""

from collections.abc import Callable

import numpy as np

import multirate_id as mid
from benchmarks.cyclic.dense import cycled_model, interpolated, moesp
from benchmarks.harness import listed, run, show
from multirate_id.identification.diagnostics import best_point, best_vertex, block_diagonal_residual
from multirate_id.numerics import Array
from rigs.plants import Experiment, mimo, siso

TRIALS = 10
BASES = ("paper", "aligned")
# The figures that the paper prints.
VERTICES = {
    "A(1,1)": "-0.000; -0.000, -0.000, 0.000",
    "A(1,2)": "-0.500; -0.511, -0.520, -0.475",
    "A(2,1)": "1.000; 1.000, 1.000, 1.000",
    "A(2,2)": "1.200; 1.201, 1.232, 1.177",
    "B(1)": "1.352; 1.360, 1.368, 1.326",
    "B(2)": "-1.110; -1.109, -1.137, -1.087",
    "C(1)": "1.728; 1.732, 1.732, 1.732",
    "C(2)": "2.104; 2.102, 2.102, 2.102",
}
COMPARISON = {
    0.001: (99.97, 99.96, 68.24),
    0.01: (99.66, 99.33, 67.93),
    0.05: (98.36, 95.55, 67.42),
    0.1: (96.14, 92.33, 66.42),
}
BY_NOISE = {
    0.001: "99.98, 99.96",
    0.005: "99.87, 99.75",
    0.01: "99.80, 99.69",
    0.02: "99.52, 99.27",
    0.05: "98.58, 98.07",
    0.1: "97.37, 95.50",
}
BY_LENGTH = {
    500: "99.14, 98.64",
    1_000: "99.42, 99.17",
    2_000: "99.69, 99.62",
    3_000: "99.76, 99.64",
    5_000: "99.78, 99.71",
    10_000: "99.85, 99.71",
}
BY_PERIODS = {
    (2, 4): "99.80, 99.64",
    (2, 3): "99.92, 99.42",
    (2, 8): "99.90, 99.65",
    (3, 4): "98.96, 99.78",
}
Choice = Callable[[mid.Polytope, Array, Array], mid.Model]


def polytope(experiment: Experiment, basis: str, seed: int) -> mid.Polytope:
    """Run Algorithm 1 on one trial."""
    (u, y), order = experiment.record(seed), experiment.plant.order
    return mid.identify(
        u, y, order=order, basis=basis, refine=False, offsets=False, validation=0
    ).polytope


def summary(fits: list[Array]) -> str:
    """Return mean ± standard deviation per output."""
    pairs = zip(np.mean(fits, axis=0), np.std(fits, axis=0, ddof=1), strict=True)
    return ", ".join(f"{mean:.2f} ± {spread:.2f}" for mean, spread in pairs)


def scores(experiment: Experiment, choose: Choice, trials: int = TRIALS) -> list[str]:
    """Return, for each basis, the FIT of the model that `choose` takes from the polytope."""
    u = np.random.default_rng(1_000).standard_normal((1_000, experiment.plant.B.shape[1]))
    y = experiment.plant.simulate(u)
    return [
        summary([experiment.fit(choose(polytope(experiment, b, s), u, y)) for s in range(trials)])
        for b in BASES
    ]


def centroid(polytope: mid.Polytope, u: Array, y: Array) -> mid.Model:
    """The choice that needs no validation data."""
    return polytope.centroid


def best_inside(polytope: mid.Polytope, u: Array, y: Array) -> mid.Model:
    """The best in-polytope point."""
    return polytope.at(best_point(polytope, u, y))


def vertex_columns(basis: str) -> list[str]:
    """Return the noise-free value of each entry, then its three noisy ones."""
    models = [polytope(siso(0), basis, 0).centroid, *polytope(siso(0.05), basis, 0).vertices]
    entries = np.array([np.concatenate([v.A.ravel(), v.B.ravel(), v.C.ravel()]) for v in models])
    return [f"{column[0]:.3f}; {listed(column[1:], 3)}" for column in entries.T]


def main() -> None:
    """Print the tables."""
    sides = ["the paper", *(f"basis {basis}" for basis in BASES)]
    columns = zip(VERTICES, VERTICES.values(), *map(vertex_columns, BASES), strict=True)
    show("SISO: reference; vertices at σ 0.05", ["entry", *sides], columns)

    rows: list[list[object]] = []
    for sigma, printed in COMPARISON.items():
        test = siso(sigma)
        records = map(test.record, range(TRIALS))
        baseline = summary([test.fit(moesp(u, interpolated(y), 2, 10)) for u, y in records])
        rows += [
            [sigma, "centroid", printed[0], *scores(test, centroid)],
            [sigma, "best vertex", printed[1], *scores(test, best_vertex)],
            [sigma, "interpolation", printed[2], baseline, baseline],
        ]
    show("SISO: FIT", ["σ", "model", *sides], rows)

    cases: dict[str, list[tuple[object, str, Experiment]]] = {
        "σ": [(key, printed, mimo(key)) for key, printed in BY_NOISE.items()],
        "N": [(key, printed, mimo(0.01, ticks=key)) for key, printed in BY_LENGTH.items()],
        "periods": [(key, printed, mimo(0.01, key)) for key, printed in BY_PERIODS.items()],
    }
    for name, tests in cases.items():
        rows = [[key, printed, *scores(test, best_inside)] for key, printed, test in tests]
        show(f"MIMO: best in-polytope FIT by {name}", [name, *sides], rows)

    rows = []
    for sigma in (0, *BY_NOISE):
        big = cycled_model(*mimo(sigma).record(0), M=6, order=3, horizon=14)
        worst = max(block_diagonal_residual(big, 6, lag) for lag in range(1, 7))
        rows.append([sigma, "below 2e-15", f"{worst:.0e}"])
    show("MIMO: largest block-diagonal residual, lags 1 to 6", ["σ", "the paper", "dense"], rows)

    rows = [[test.name, *scores(test, centroid, 40)] for test in (siso(0.1), mimo(0.1))]
    show("Centroid FIT over 40 trials", ["plant", *sides[1:]], rows)


if __name__ == "__main__":
    run(main)
