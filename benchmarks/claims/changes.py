"""Known changes of a recording, each with what it must do to the figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import SCAN, Log
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, scaled, shifted
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

Figures = Mapping[str, Range]
Edit = Callable[[str, Samples], Samples]  # of a role
GYRO = "gyro.wx", "gyro.wy", "gyro.wz"
DISTANCES = "odometry.vx", "odometry.vy", "odometry.x", "odometry.y"
OF_MOTION = "gain", "top", "top_negative", "speed_up", "slow_down"
RATES = "vx", "vy", "wx", "wy", "wz"


class Change(NamedTuple):
    """`expected` turns the recording's own figures into those of the changed one.

    If it `must_be_named`, figures alone do not answer it.
    """

    name: str
    log: Log
    expected: Callable[[BaseFigures], Figures] = lambda base: base.figures
    must_be_named: bool = False


def cropped(log: Log, start: float, stop: float) -> Log:
    """Return a part. The command before it still holds."""

    def cut(role: str, samples: Samples) -> Samples:
        first, last = np.searchsorted(samples.times, [start, stop])
        times, values = (
            each[max(first - role.startswith("command"), 0) : last] for each in samples
        )
        return Samples(times.clip(start), values)

    kept = np.flatnonzero((log.scan_times >= start) & (log.scan_times < stop))
    spans = [(max(a, start), min(b, stop)) for a, b in log.spans if a < stop and b > start]
    scans = log.scans.only(kept) if log.scans and len(kept) else None
    return replace(edited(log, cut), spans=spans, scans=scans, scan_times=log.scan_times[kept])


def changes_of(log: Log, drive: str, rng: np.random.Generator) -> list[Change]:
    """Return those that its sensors allow."""
    found = [_with_dropped_samples(log, rng), _slowed(log, drive, rng.uniform(1.1, 1.5))]
    factor, moment = 1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.3), _moment(log, rng)
    sensors = {role.partition(".")[0] for role in log.roles if log.varies(role)} - {"command"}
    if any(map(log.varies, DISTANCES)):
        found.append(_with_scaled_odometry(log, factor))
    if "odometry" in sensors:
        found.append(frozen(log, "odometry", moment))
    if any(map(log.varies, GYRO)) and len(sensors) > 1:
        found += [_with_late_gyro(log, rng.uniform(0.03, 0.3)), frozen(log, "gyro", moment)]
        negated = with_values(log, GYRO, lambda values: -values)
        found.append(Change("gyro negated", negated, must_be_named=True))
    return found


def edited(log: Log, edit: Edit) -> Log:
    """Return the log with each role's samples edited."""
    own = {n: edit(role, log.signals[n]) for role, n in log.roles.items() if n in log.signals}
    return replace(log, signals={**log.signals, **own})


def with_values(log: Log, roles: tuple[str, ...], change: Callable[[Array], Array]) -> Log:
    """Return the log with the values of some roles changed."""
    return edited(log, lambda role, s: Samples(s.times, change(s.values)) if role in roles else s)


def _moment(log: Log, rng: np.random.Generator) -> float:
    return log.spans[0][0] + rng.uniform(0.4, 0.8) * (log.spans[-1][1] - log.spans[0][0])


def _with_dropped_samples(log: Log, rng: np.random.Generator) -> Change:
    share, seed = rng.uniform(0.05, 0.4), rng.integers(2**31)

    def drop(role: str, samples: Samples) -> Samples:
        if role == SCAN or role.startswith("command"):
            return samples
        kept = np.random.default_rng(seed).random(len(samples.times)) > share  # whole messages
        return Samples(samples.times[kept], samples.values[kept])

    return Change("samples dropped", edited(log, drop))


def _slowed(log: Log, drive: str, factor: float) -> Change:
    """The same drive in slow motion."""
    steers = drive in ("steering_angle", "tricycle")

    def slow(role: str, samples: Samples) -> Samples:
        order = {**dict.fromkeys(RATES, 1), "ax": 2, "ay": 2}.get(role.partition(".")[2], 0)
        order *= not (steers and role == "command.wz")  # which is an angle
        return Samples(factor * samples.times, samples.values / factor**order)

    def expected(base: BaseFigures) -> Figures:
        orders = {"dead_time": -1, "rise_time": -1, "delay": -1, "speed_up": 2, "slow_down": 2}
        orders |= dict.fromkeys(("top", "top_negative", "dead_band", "bias"), 1)
        return {
            name: scaled(figure, factor ** -orders.get(name.partition(".")[2], 0))
            for name, figure in base.figures.items()
            if not name.endswith("delay") and not (steers and name == "wz.gain")
        }

    scans = log.scans and replace(log.scans, sweeps=factor * log.scans.sweeps)
    spans = [(factor * start, factor * stop) for start, stop in log.spans]
    slowed = replace(edited(log, slow), scans=scans, scan_times=factor * log.scan_times)
    return Change("clock slowed", replace(slowed, spans=spans), expected)


def _with_scaled_odometry(log: Log, factor: float) -> Change:
    def expected(base: BaseFigures) -> Figures:
        figures = dict(base.figures)
        if "odometry.vx_scale" in figures:
            names, by = ["odometry.vx_scale", "odometry.vy_scale"], 1 / factor
        else:  # its metres are then the only ones
            names, by = [f"{axis}.{name}" for axis in ("vx", "vy") for name in OF_MOTION], factor
            names += "wheel.top", "car.wheelbase"
            figures.pop("odometry.veer", None)
        return figures | {name: scaled(figures[name], by) for name in names if name in figures}

    changed = with_values(log, DISTANCES, lambda values: factor * values)
    return Change("odometry scaled", changed, expected)


def _with_late_gyro(log: Log, seconds: float) -> Change:
    def late(role: str, samples: Samples) -> Samples:
        return samples._replace(times=samples.times + seconds * role.startswith("gyro."))

    def expected(base: BaseFigures) -> Figures:
        """Only the delays' differences are known, and the body's times hold the least."""
        delays = {name: each for name, each in base.figures.items() if name.endswith(".delay")}
        if "gyro.delay" not in delays:
            return {n: each for n, each in base.figures.items() if not n.endswith("_time")}
        delays["gyro.delay"] = shifted(delays["gyro.delay"], seconds)
        least = min(each.value for each in delays.values())
        times = {n: shifted(each, least) for n, each in base.figures.items() if n.endswith("_time")}
        return {**base.figures, **times} | {n: shifted(each, -least) for n, each in delays.items()}

    return Change("gyro delayed", edited(log, late), expected)


def frozen(log: Log, source: str, moment: float) -> Change:
    """Let a sensor repeat its reading from some time on."""

    def freeze(role: str, samples: Samples) -> Samples:
        if not role.startswith(f"{source}."):
            return samples
        times, values = samples
        return Samples(times, np.where(times < moment, values, np.interp(moment, times, values)))

    return Change(f"{source} frozen", edited(log, freeze))
