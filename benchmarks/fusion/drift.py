"""Drift on a real drive, after calibrating on another of the same robot beside its truth.

Plain fusion adds up the wheels' speed and the gyro, or the wheels alone. Each path may choose the
truth's mounting and delay. Further pairs of tables may be given as paths.
"""

import sys
from itertools import permutations

import numpy as np
from scipy import optimize, stats

from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Mount, Path
from multirate_id.base.data.reading import read_log
from multirate_id.base.data.roles import stated
from multirate_id.fusion.playing import estimates_of, path_of
from multirate_id.numerics import Array
from multirate_id.settings import RecordingSettings
from multirate_id.signals.grid import Samples
from rigs.fusion.drives import silently

DISTANCE = 5.0  # metres
CAR = ["command.vx=throttle", "command.steering=steering", "odometry.vx=vel encoder"]
CAR += ["gyro.wz=W (IMU)", *(f"pose.{part}=vicon {part}" for part in ("x", "y", "yaw"))]
ROBOTS = {"car": CAR, "husky": [], "small_base": [], "wifibot": []}


def log_of(path: str, signals: list[str]) -> Log:
    """Read a table or a bag."""
    return read_log([path], RecordingSettings(), {}, stated(signals), silently)


def plain(log: Log) -> Path:
    """Return the path by the wheels' speed and the gyro, or by the wheels alone."""
    turn = log.sensor("gyro.wz" if log.varies("gyro.wz") else "odometry.wz")
    return reckoned(log.sensor("odometry.vx"), turn)


def reckoned(speed: Samples, turn: Samples) -> Path:
    """Return the path of the twists added up, each over the interval before it."""
    times = np.union1d(speed.times, turn.times)
    way, yaw = (
        np.interp(times, own, np.append(0, np.cumsum(np.diff(own) * values[1:])))
        for own, values in (speed, turn)
    )
    turns = np.diff(yaw)
    return Path.of_steps(times, np.diff(way) * np.exp(0.5j * turns), turns, turns * 0 > 0)


def drift(path: Path, truth: Path, distance: float = DISTANCE) -> float:
    """Return the RMS error after a distance, with the mounting and the delay that suit the path."""
    way = _way(truth)
    first = np.searchsorted(way, np.arange(1e-3, way[-1] - distance, distance / 10))
    last = np.searchsorted(way, way[first] + distance).clip(max=len(way) - 1)
    breaks = np.append(0, np.cumsum(truth.broken))
    first, last = (each[breaks[first] == breaks[last]] for each in (first, last))

    def errors(values: Array) -> Array:
        body, times = truth.of_body(Mount(complex(*values[:2]), values[2])), truth.times - values[3]
        places, yaws = (np.interp(times, path.times, p) for p in (path.places, path.headings))
        own = (places[last] - places[first]) * np.exp(-1j * yaws[first])
        true = (body.places[last] - body.places[first]) * np.exp(-1j * body.headings[first])
        return np.asarray(own - true).view(float)

    starts = ([0, 0, yaw, 0] for yaw in (0, 2, -2))
    cost = min(optimize.least_squares(errors, each, x_scale=0.05).cost for each in starts)
    return float(np.sqrt(2 * cost / len(first)))


def _way(path: Path) -> Array:
    """Return the distance driven, in steps that are long enough to hide the path's noise."""
    seconds = np.arange(path.times[0], path.times[-1], 0.5)
    steps = np.abs(np.diff(np.interp(seconds, path.times, path.places)))
    return np.interp(path.times, seconds, np.append(0, np.cumsum(steps)))


def main() -> None:
    """Print the table."""
    robots = {
        name: [log_of(str(DATA / f"{name}/run{k}.csv"), signals) for k in (1, 2)]
        for name, signals in ROBOTS.items()
    }
    if sys.argv[1:]:
        robots = {path: [] for path in sys.argv[1::2]}
        for first, second in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
            robots[first] = [log_of(first, []), log_of(second, [])]
    rows, ratios = [], []
    for name, logs in robots.items():
        for (k, learnt), (_, scored) in permutations(enumerate(logs, 1)):
            result, truth = calibrate(learnt).result, scored.path("pose")
            assert result.base and truth
            cold, ours = (estimates_of(scored, each, ("pose",)) for each in (None, result))
            drifts = [drift(p, truth) for p in (plain(scored), path_of(cold), path_of(ours))]
            warned = [f"{np.mean([bool(e.warnings) for e in each]):.1%}" for each in (cold, ours)]
            ratio = drifts[2] / drifts[0]
            ratios += [ratio] if result.base.witness else []
            shown = f"{ratio:.2f}" if result.base.witness else "the pose was not used"
            rows.append([name, k, *(f"{100 * each:.1f}" for each in drifts), shown, *warned])
    rows.append(["geometric mean", *[""] * 4, f"{stats.gmean(ratios):.2f}"])
    headers = ["robot", "learnt on", "plain", "cold", "calibrated", "over plain"]
    show(f"Drift in cm over {DISTANCE:g} m", [*headers, "warned, cold", "calibrated"], rows)


if __name__ == "__main__":
    run(main)
