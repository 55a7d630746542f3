"""Where the commands move, which is where the information is."""

import numpy as np
from scipy import ndimage

from multirate_id.identification.samples.data import Data
from multirate_id.numerics import Array, Indices

TIME_SHARE = 0.3  # the weight of plain duration, so that quiet stretches count a little
STRETCHES = 8  # that `most_active` keeps; each costs an initial state


def changes(data: Data) -> Array:
    """Return each tick's share of the commands' changes, summed over the inputs."""
    change = np.abs(np.diff(data.u, axis=0, prepend=data.u[:1])) * data.in_use()[:, None]
    change[[span.origin for span in data.spans]] = 0
    return (change / np.maximum(change.sum(axis=0), 1e-300)).sum(axis=1)


def activity(data: Data) -> Array:
    """Return a weight per tick that sums to 1, high shortly after the commands change."""
    used = data.in_use()
    width = max(data.ticks // 25, 1)
    change = changes(data)
    moving = ndimage.uniform_filter1d(change, width, mode="constant", origin=(width - 1) // 2)
    moving = np.maximum(moving, 0) * used
    weight = (1 - TIME_SHARE) * moving / max(moving.sum(), 1e-300) + TIME_SHARE * used / used.sum()
    return weight / weight.sum()


def blocks(data: Data, count: int) -> Indices:
    """Return each tick's block, of `count` consecutive blocks with equal activity."""
    return np.minimum((np.cumsum(activity(data)) * count).astype(int), count - 1)


def most_active(data: Data, ticks: int) -> Data:
    """Keep about this many ticks, in the stretches where the commands move most."""
    if data.ticks <= ticks:
        return data
    stretch = np.arange(len(data.u)) // (ticks // STRETCHES)
    best = np.argsort(-np.bincount(stretch, activity(data)), kind="stable")[:STRETCHES]
    return data.only(np.isin(stretch, best))


def sweeps(data: Data) -> Array:
    """Return how often each input crossed its own range: its total variation over that range."""
    parts = [np.ascontiguousarray(data.u[span.ticks].T) for span in data.spans]
    travel = sum(np.abs(np.diff(part)).sum(axis=1) for part in parts)
    return travel / np.maximum(np.ptp(np.hstack(parts), axis=1), 1e-300)


def independence(data: Data) -> Array:
    """Return the share of each input's spread that the other inputs do not explain."""
    u = np.hstack([data.u[span.ticks].T for span in data.spans])
    covariance = np.atleast_2d(np.cov(u)) + 1e-300 * np.eye(len(u))
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale) + 1e-12 * np.eye(len(u))
    return np.diag(np.linalg.inv(correlation)) ** -0.5
