"""The filter on a recording, and its drift beside a witness."""

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.log import Log
from multirate_id.base.motion import AXES, Path
from multirate_id.base.roles import POSE
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.odometry.filter import Estimate, OdometryFilter
from multirate_id.planar import Pose, Twist

PERIOD = 0.05  # seconds between estimates
DISTANCE, TURN = 2.0, math.tau  # the travel over which drift is measured


class Drift(NamedTuple):
    """RMS errors: metres after driving DISTANCE, and radians after a TURN. NaN without any."""

    distance: float
    turn: float


def replay(
    result: Result, log: Log, seconds: float = math.inf, period: float = PERIOD
) -> list[Estimate]:
    """Return the estimates that the node would have published, for the first so many seconds."""
    start = log.spans[0][0]
    stop, fused = min(log.spans[-1][1], start + seconds), OdometryFilter(result, start)
    ticks = ((time, "tick", ()) for time in np.arange(start, stop, period).tolist())
    estimates = []
    for time, source, values in heapq.merge(*messages(log), ticks, key=lambda each: each[0]):
        if time > stop:
            break
        if source == "command":
            fused.take_command(time, Twist(*values))
        elif source == "odometry":
            x, y, yaw = values[:3]
            pose = Pose(complex(x, y), yaw) if "odometry.x" in log.roles else None
            fused.take_odometry(time, pose, Twist(*values[3:]))
        elif source == "gyro":
            fused.take_imu(time, np.array(values[:3]), np.array(values[3:]))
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


def messages(log: Log) -> Iterator[list[tuple[float, str, Any]]]:
    """Yield each source's messages, as their time, the source, and its values."""
    turn = "steering" if "command.steering" in log.roles else "wz"
    sources = {
        "command": ("vx", "vy", turn),
        "odometry": (*POSE, *AXES),
        "gyro": ("wx", "wy", "wz", "ax", "ay", "az"),
    }
    for source, parts in sources.items():
        columns = [log.raw(f"{source}.{part}") for part in parts]
        if not (filled := [each for each in columns if each]):
            continue
        times = max(filled, key=lambda each: len(each.times)).times
        rows = np.zeros((len(times), len(parts)))
        for k, column in enumerate(columns):
            if column:
                last = np.searchsorted(column.times, times + 1e-6) - 1
                rows[:, k] = column.values[last.clip(0)]
        yield [(time, source, row) for time, row in zip(times.tolist(), rows.tolist(), strict=True)]
