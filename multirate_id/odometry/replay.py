"""The filter on a recording."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from multirate_id.base.log import Log
from multirate_id.base.motion import Path
from multirate_id.model.result import Result
from multirate_id.odometry.filter import Estimate, OdometryFilter
from multirate_id.odometry.sources import roles_by_source

PERIOD = 0.05  # seconds between estimates


def replay(
    result: Result, log: Log, start: float = -math.inf, stop: float = math.inf
) -> list[Estimate]:
    """Return the estimates that the node would have published, if it ran between these times."""
    first = min(each.times[0] for each in log.signals.values() if len(each.times))
    start, stop = max(first, start), min(log.spans[-1][1], stop)
    fused, estimates = OdometryFilter(result, start), []
    ticks = ((time, "", list[float]()) for time in np.arange(start, stop, PERIOD).tolist())
    for time, source, values in heapq.merge(messages(result, log, start, stop), ticks):
        if source:
            fused.take(source, time, values)
        else:
            estimates.append(fused.estimate(time))
    return estimates


def path_of(estimates: list[Estimate]) -> Path:
    """Return the estimates' poses."""
    times = np.array([each.time for each in estimates])
    places, yaws = np.transpose([each.pose for each in estimates])
    return Path.of_poses(times, places.real, places.imag, yaws.real)


def messages(
    result: Result, log: Log, start: float = -math.inf, stop: float = math.inf
) -> Iterator[tuple[float, str, list[float]]]:
    """Return the messages between two times in order, each as its time, source and values."""
    sources = roles_by_source(result).items()
    return heapq.merge(*(_of_source(log, *source, start, stop) for source in sources))


def _of_source(
    log: Log, source: str, roles: list[str], start: float, stop: float
) -> Iterator[tuple[float, str, list[float]]]:
    columns = [log.raw(role) for role in roles]
    times = max((each.times for each in columns if each), key=len, default=np.zeros(0))
    times = times[(start <= times) & (times <= stop)]
    rows = np.zeros((len(times), len(roles)))
    for k, column in enumerate(columns):
        if column and len(column.times):
            rows[:, k] = column.values[(np.searchsorted(column.times, times + 1e-6) - 1).clip(0)]
    for time, row in zip(times.tolist(), rows, strict=True):
        yield time, source, row.tolist()
