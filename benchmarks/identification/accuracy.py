"""The refined model's error beside the statistical limit, and under faulty timing."""

import numpy as np
from scipy import optimize

import multirate_id as mid
from benchmarks.harness import listed, run, show
from multirate_id.identification import gather
from multirate_id.identification.dense.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.dense.realisation import tangent_directions
from multirate_id.model.riccati import kalman_gains
from multirate_id.numerics import Array
from rigs.plants import STANDARD, Experiment, jittered_drive, on_drive, random_plant

TRIALS = 20
RANDOM_PLANTS = 60


def limit(experiment: Experiment, u: Array, y: Array) -> mid.Model:
    """Return the prediction-error fit that starts at the true plant and knows the true noise."""
    plant = experiment.plant
    (piece,) = pieces_of(gather(u, y, plant.dt), plant)
    gains = kalman_gains(plant, experiment.noise, piece.seen)
    directions = tangent_directions(plant, feedthrough=True, integrators=0)

    def model(step: Array) -> mid.Model:
        return plant.with_system_matrix(plant.system_matrix + np.tensordot(step, directions, 1))

    def errors(step: Array) -> Array:
        with np.errstate(all="ignore"):
            return Prediction(Predictor(model(step), piece, gains)).errors

    start = np.zeros(len(directions))
    return model(optimize.least_squares(errors, start, x_scale="jac", ftol=1e-6, max_nfev=15).x)


def against_limit(name: str, trials: list[tuple[Experiment, int]]) -> list[str]:
    """Return a row of mean errors over the trials and the outputs."""
    errors = []
    for experiment, seed in trials:
        u, y = experiment.record(seed)
        result = mid.identify(u, y, experiment.plant.dt, order=experiment.plant.order)
        models = result.centroid, limit(experiment, u, y)
        errors.append([100 - experiment.fit(model).mean() for model in models])
    ours, best = np.mean(errors, axis=0)
    return [name, f"{ours:.2f}", f"{best:.2f}", f"{ours / best:.2f}", f"{np.max(errors, 0)[0]:.2f}"]


def main() -> None:
    """Print both tables."""
    rows = [against_limit(test.name, [(test, seed) for seed in range(TRIALS)]) for test in STANDARD]
    plants = [(random_plant(seed), seed) for seed in range(RANDOM_PLANTS)]
    rows.append(against_limit(f"{RANDOM_PLANTS} random plants", plants))
    show("Error (100 - FIT), order given", ["plant", "ours", "limit", "ratio", "worst trial"], rows)

    plain, late = on_drive((5, 2)), on_drive((5, 2), dead_time=0.07)
    rows = []
    for name, test, record in (
        ("20% dropped, ±30% jitter", plain, jittered_drive),
        ("70 ms of dead time", late, late.record),
    ):
        models = [mid.identify(*record(seed), dt=0.01).centroid for seed in range(TRIALS)]
        fits, delays = [test.fit(m) for m in models], [m.dead_time for m in models]
        found = f"{np.min(delays)} to {np.max(delays)}"
        rows.append([name, listed(np.mean(fits, axis=0)), listed(np.min(fits, axis=0)), found])
    show(
        "Drive (5, 2), all automatic", ["fault", "mean FIT", "worst FIT", "dead time, ticks"], rows
    )


if __name__ == "__main__":
    run(main)
