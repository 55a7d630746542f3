"""Hard-driven MuJoCo robots: what the limits that their wheels share add to a model."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import multirate_id as mid
from benchmarks.harness import listed, run, show
from benchmarks.identification import physics
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.log import Log, Recorded
from multirate_id.numerics import Array, fit_percent
from multirate_id.signals.buffers import Stream
from rigs.mujoco_robots import DIFFERENTIAL, SKID_STEER, Design

ROLES = "command.vx", "command.wz", "odometry.vx", "gyro.wz"


def calibrated(u: Array, y: Array) -> mid.Result:
    """Calibrate from commands and samples on one clock."""
    times = physics.DT * np.arange(len(u))
    streams = [
        Stream(role, (role,), times, np.nan * times, column[:, None])
        for role, column in zip(ROLES, np.hstack([u, y]).T, strict=True)
    ]
    return calibrate(Log.of([Recorded(streams, 0.0)], {role: role for role in ROLES})).result


def errors(case: tuple[Design, int]) -> Array:
    """Return 100 - FIT on a fresh drive, (2, outputs): of the linear model, and of the base's."""
    u, y, fresh, truth = physics.drives(case[0], physics.REACH["hard"], case[1])
    results = mid.identify(u, y, physics.DT), calibrated(u, y)
    return np.array([100 - fit_percent(truth, result.simulate(fresh)) for result in results])


def main() -> None:
    """Print the table."""
    designs, rows = (DIFFERENTIAL, SKID_STEER), []
    with ProcessPoolExecutor() as pool:
        every = np.array(list(pool.map(errors, product(designs, range(physics.SEEDS)))))
    for design, trials in zip(designs, np.split(every, len(designs)), strict=True):
        linear, shared = trials.mean(axis=0)
        worst = (trials[:, 1] / trials[:, 0]).max(axis=0)
        rows.append(
            [
                design.name,
                listed(linear),
                listed(shared),
                listed(shared / linear, 2),
                listed(worst, 2),
            ]
        )
    headers = ["robot", "linear", "calibrated", "ratio", "worst seed's"]
    show("Error on a fresh drive: speed, yaw rate", headers, rows)


if __name__ == "__main__":
    run(main)
