"""The filter on a recording, and its drift beside a witness."""

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.log import Log
from multirate_id.base.motion import Path
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.odometry.filter import Estimate, OdometryFilter
from multirate_id.odometry.sources import roles_by_source

PERIOD = 0.05  # seconds between estimates
DISTANCE, TURN = 2.0, math.tau  # the travel over which drift is measured


class Drift(NamedTuple):
    """RMS errors: metres after driving DISTANCE, and radians after a TURN. NaN without any."""

    distance: float
    turn: float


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


def drift(path: Path, truth: Path, late: float = 0.0) -> Drift:
    """Compare a path with a witness's, which arrives so many seconds `late`."""
    times = truth.times - late
    known = (path.times[0] <= times) & (times <= path.times[-1])
    places = np.interp(times, path.times, path.places)
    headings = np.interp(times, path.times, path.headings)
    # The own path's travel has no noise of the witness in it.
    first, last = _stretches(np.abs(np.diff(places)), DISTANCE, truth, known)
    moved = (places[last] - places[first]) * np.exp(-1j * headings[first])
    truly = (truth.places[last] - truth.places[first]) * np.exp(-1j * truth.headings[first])
    first, last = _stretches(np.abs(np.diff(truth.headings)), TURN, truth, known)
    turned = (headings - truth.headings)[last] - (headings - truth.headings)[first]
    return Drift(_rms(moved - truly), _rms(turned))


def _stretches(steps: Array, length: float, truth: Path, known: Any) -> tuple[Any, Any]:
    """Return the ends of each stretch of this length that the witness saw whole."""
    total, breaks = (np.append(0, np.cumsum(each)) for each in (steps, truth.broken))
    first = np.unique(
        np.searchsorted(total, np.arange(0, total[-1] - length, length / 20), "right")
    )
    last = np.searchsorted(total, total[first] + length).clip(max=len(total) - 1)
    whole = known[first] & known[last] & (breaks[first] == breaks[last])
    return first[whole], last[whole]


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2))) if len(errors) else math.nan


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
