"""The twist's error, and how often the filter's 95% regions hold the truth."""

import numpy as np
from scipy import stats

from benchmarks.odometry.cases import Case
from multirate_id.numerics import Array
from multirate_id.odometry.filter import Estimate

MOVING = 0.02  # m/s or rad/s; at rest any estimate is right


def true_twists(case: Case, times: Array) -> Array:
    """Return the true speed and yaw rate (N, 2)."""
    assert case.twists is not None
    return np.column_stack([np.interp(times, case.truth.times, case.twists[:, k]) for k in (0, 2)])


def twist_error(case: Case, times: Array, twists: Array) -> Array:
    """Return the RMS errors of a speed and a yaw rate that are published at these times."""
    return np.sqrt(np.mean((twists - true_twists(case, times)) ** 2, axis=0))


def twist_coverage(case: Case, estimates: list[Estimate]) -> float:
    """Return how often the region of speed and yaw rate holds, while the robot moves."""
    truth = true_twists(case, np.array([each.time for each in estimates]))
    errors = np.array([each.twist for each in estimates])[:, ::2] - truth
    distances = np.sum(errors**2 / np.array([e.twist_variances for e in estimates])[:, ::2], axis=1)
    return float(np.mean(distances[np.abs(truth).max(axis=1) > MOVING] < stats.chi2.ppf(0.95, 2)))


def pose_coverage(case: Case, estimates: list[Estimate]) -> float:
    """Return how often the region of the pose since the start holds, once the robot has moved."""
    truth, held = case.truth, []
    times = np.array([each.time for each in estimates]) + case.late
    places, yaws = (np.interp(times, truth.times, each) for each in (truth.places, truth.headings))
    places, yaws = (places - places[0]) * np.exp(-1j * yaws[0]), yaws - yaws[0]
    for estimate, place, yaw in zip(estimates, places, yaws, strict=True):
        if estimate.pose_covariance[0, 0] > 1e-6:
            shift = estimate.pose.place - place
            error = np.array([shift.real, shift.imag, estimate.pose.yaw - yaw])
            held.append(error @ np.linalg.solve(estimate.pose_covariance, error))
    return float(np.mean(np.array(held) < stats.chi2.ppf(0.95, 3)))
