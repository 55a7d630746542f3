"""Stretches where the robot does not follow its commands: take-off, being carried, a stall."""

import numpy as np
from scipy import ndimage

from multirate_id.identification.fitting.cost import Candidate
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.score import simulation_scores
from multirate_id.identification.samples.activity import activity
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices, Mask

CORE, REFITS = 0.6, 3  # the best-fitting share of the activity is refitted so often
UNEVEN = 1.2  # a refit is only worth it if some window's error is this many times the expected
SMALL = 0.1  # of an output's spread; errors below it leave nothing out
UNUSUAL = 3.0  # times the median error
IGNORED = 0.7  # an error of this share of the expected motion means that commands had no effect
LARGE = 0.3  # of the whole recording's motion
NOT_NOISE = 0.7  # the share of an error that must last, or mirror the expected motion


def unusable_ticks(data: Data, fit: Candidate) -> Mask:
    """Mark the windows whose error is unusual, and large beside the motion that was expected."""
    period = data.ticks / max(data.seen().sum(axis=0).min(), 1)
    # About a second, but ten samples at least, and between 24 and 2,000 windows in all.
    width = int(max(min(1 / data.dt, data.ticks / 24), 10 * period, data.ticks / 2_000))
    if data.ticks < 12 * width:
        return np.zeros(len(data.u), dtype=bool)
    window = np.arange(len(data.u)) // width
    weight = np.bincount(window, activity(data)).astype(float)
    error, motion, lasting, missing = _sizes_under_trimmed_fit(data, fit, window, weight)
    usual, overall = _usual(error, weight), np.sqrt(weight @ motion**2)
    overall[usual > overall] = np.inf  # where the model explains nothing, it cannot judge
    limit = np.maximum(IGNORED * motion, np.maximum(UNUSUAL * usual, LARGE * overall))
    # Sensor noise may grow with the speed, but it neither lasts nor mirrors a missing motion.
    faulty = (error > limit) & (np.maximum(lasting, missing) > NOT_NOISE * error)
    # Such a stretch fades in and out, and short lulls within it are no better.
    marks = ndimage.maximum_filter1d(faulty.any(axis=1)[window], 3 * width)
    return ndimage.minimum_filter1d(marks, 2 * width, mode="nearest") & data.in_use()


def _sizes_under_trimmed_fit(data: Data, fit: Candidate, window: Indices, weight: Array) -> Array:
    """Return the size of each window's error.

    Faults bias the model that must find them, so it is refitted to the windows that it suits.
    """
    sizes = _window_sizes(data, fit.model, window)
    for _ in range(REFITS):
        error, motion = sizes[:2]
        # A nonlinear robot errs more where it moves more; that is no reason to drop the motion.
        ratio = (error / (_usual(error, weight) + motion / 2)).max(axis=1)
        if ratio.max() < UNEVEN or error.max() < SMALL:
            break
        followed = (error < IGNORED * motion).all(axis=1)
        core = (ratio <= max(_weighted_quantile(ratio, weight, CORE), 1.0)) | followed
        fit = fit.refitted(data.only(core[window]), ROUGH) or fit
        sizes = _window_sizes(data, fit.model, window)
    return sizes


def _usual(error: Array, weight: Array) -> Array:
    return np.array([_weighted_quantile(column, weight, 0.5) for column in error.T]) + 1e-9


def _window_sizes(data: Data, model: Model, window: Indices) -> Array:
    """Return the RMS (4, windows, l) of the error, the motion, and the error's parts that last
    and that mirror the motion. All are in shares of the output's spread.
    """
    sizes = np.zeros((4, window[-1] + 1, data.y.shape[1]))
    for i, (ticks, error, whole, *_) in enumerate(simulation_scores(model, data)):
        counts = np.bincount(window[ticks], minlength=window[-1] + 1).clip(1) * (whole.var() or 1)
        motion = whole - error - np.median(whole - error)
        squares = error**2, motion**2, error * np.roll(error, 1), -error * motion
        sizes[..., i] = [np.bincount(window[ticks], each, len(counts)) / counts for each in squares]
    return np.sqrt(np.nan_to_num(sizes).clip(0))


def _weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    total = np.cumsum((weights * (values > 0))[order])
    return float(values[order][np.searchsorted(total, share * total[-1])])
