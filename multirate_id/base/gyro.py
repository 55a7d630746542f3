"""The gyro: which way it is mounted, its unit, its bias, and whether the odometry copies it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.base.log import Log
from multirate_id.base.motion import Motion, Travel, intervals, size
from multirate_id.base.noise import white_noise
from multirate_id.base.odometry import Odometry, shows_motion
from multirate_id.base.regression import DELAYS, follows
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import Range, around, holds, scaled
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

DEGREE = math.pi / 180
FASTEST = 35.0  # rad/s; the range of the usual gyro
ASKEW = math.cos(math.radians(10))
ALIKE = 0.7  # the correlation from which two signals are taken to show one thing
RESTING, SHORTEST_REST = 0.005, 3.0  # m or rad in three seconds; and seconds in all
LEAST_BIAS = 1e-4  # rad/s; some drivers report an exact 0 at rest
DRIFTS = 0.01  # rad/s; a bias that turns the heading by a radian within two minutes
UP = np.array([0.0, 0.0, 1.0])


class Gyro(NamedTuple):
    """The yaw rate in rad/s is `factor` times the samples of the `role`, less the `bias`."""

    role: str
    factor: float
    unit: float  # rad/s in one of its own
    bias: float  # rad/s
    travel: Travel  # without the bias


def gyro_of(log: Log, turns: list[Travel], wheels: Motion, sheet: Sheet) -> Gyro | None:
    """Return the gyro, if there is one. `turns` are other records of the turn, the best first."""
    axes = {k: log.sensor(f"gyro.w{n}") for k, n in enumerate("xyz") if log.varies(f"gyro.w{n}")}
    if not axes:
        return None
    travels = {k: Travel.of_rates(samples) for k, samples in axes.items()}
    seen = next(filter(np.any, (_per_turn(travels, turn) for turn in turns)), np.zeros(3))
    up = _up(log, seen, sheet)
    main = int(np.abs(up).argmax())
    if main not in axes:
        return None
    unit = 1.0
    if (
        np.linalg.norm(seen) > DEGREE**-0.5
        or np.quantile(np.abs(axes[main].values), 0.99) > FASTEST
    ):
        unit = DEGREE
        sheet.enter("gyro.scale", around(DEGREE, 0.0))
        sheet.fault(
            "gyro_in_degrees",
            "The gyro reports degrees per second, where ROS expects radians. Multiply its rates by "
            "0.017453 in its driver.",
        )
    factor = unit / float(up[main])
    travel = travels[main].scaled(factor)
    bias = _bias_at_rest(travel, wheels | log.commanded if wheels else {}) or _bias(travel, turns)
    sheet.enter("gyro.noise", scaled(white_noise(axes[main].values), abs(factor)))
    if bias:
        _enter_bias(bias, sheet)
        travel = Travel(travel.times, travel.total - bias.value * travel.times, travel.broken)
    return Gyro(f"gyro.w{'xyz'[main]}", factor, unit, bias.value if bias else 0.0, travel)


def _per_turn(travels: dict[int, Travel], turn: Travel) -> Array:
    """Return what each axis reads for a unit of turn, or zeros if the gyro does not follow it."""
    if not shows_motion(turn, "wz"):
        return np.zeros(3)
    start, stop = intervals(turn, 1.0)
    best, turned = (ALIKE, np.zeros(3)), turn.between(start, stop)
    for delay in DELAYS[::4]:
        readings = np.zeros((3, len(start)))
        readings[list(travels)] = [t.between(start + delay, stop + delay) for t in travels.values()]
        known = np.isfinite(readings).all(axis=0) & np.isfinite(turned)
        if known.sum() > 3 and np.ptp(turned[known]):
            covariance = np.cov([*readings[:, known], turned[known]])
            slopes = covariance[:3, 3] / covariance[3, 3]
            along = math.sqrt(slopes @ covariance[:3, :3] @ slopes) + 1e-300
            correlation = slopes @ covariance[:3, 3] / along / math.sqrt(covariance[3, 3])
            best = (correlation, slopes) if correlation > best[0] else best
    return best[1]


def _up(log: Log, seen: Array, sheet: Sheet) -> Array:
    """Return the base's vertical in the gyro's frame, and say if tf has another."""
    stated = log.placements["gyro"][2, :3] if "gyro" in log.placements else UP
    pulls = [log.raw(f"gyro.a{axis}") for axis in "xyz"]
    gravity = np.array([np.median(each.values) if each else 0.0 for each in pulls])
    if not seen.any():
        return stated
    up = seen / np.linalg.norm(seen)
    if all(pulls) and up @ gravity < -ASKEW * np.linalg.norm(gravity):
        up = -up  # the gyro is right, and the base turns the other way than it says
    if up @ stated > ASKEW:
        return stated
    main = int(np.abs(up).argmax())
    angle = math.degrees(math.acos(max(up @ stated, -1.0)))
    told = "tf says" if "gyro" in log.placements else "its z axis"
    sheet.fault(
        "gyro_axis",
        f"The gyro sees the robot's turns about its {'-' if up[main] < 0 else ''}{'xyz'[main]} "
        f"axis, {angle:.0f}° away from {'where ' if 'gyro' in log.placements else ''}{told}. Put its "
        "true orientation into the transform from the base to its frame.",
    )
    return up


def _bias_at_rest(travel: Travel, others: Motion) -> Range | None:
    """Return the mean reading over the seconds around which nothing else shows any motion."""
    start = np.arange(travel.times[0], travel.times[-1] - 0.5, 0.5)
    rates = travel.mean(start + 0.25, 0.5)
    resting = np.isfinite(rates) & bool(others)
    for other in others.values():
        for ahead in (-1.0, -0.5, 0.0, 0.5):
            resting &= ~(np.abs(other.between(start + ahead, start + ahead + 0.5)) > RESTING)
    if resting.sum() * 0.5 < SHORTEST_REST:
        return None
    middle = np.median(rates[resting])
    deviation = 1.48 * np.median(np.abs(rates[resting] - middle))
    calm = rates[resting][np.abs(rates[resting] - middle) <= 5 * deviation]
    return around(calm.mean(), max(2.6 * calm.std() / math.sqrt(len(calm) - 1), LEAST_BIAS))


def _bias(travel: Travel, turns: list[Travel]) -> Range | None:
    clock = Travel(travel.times, travel.times, travel.broken)
    fit = follows(travel, turns[0], clock) if turns else None
    return fit.coefficient(1) if fit and fit.agrees else None


def _enter_bias(bias: Range, sheet: Sheet) -> None:
    sheet.enter("gyro.bias", bias)
    if not holds(bias, 0.0, DRIFTS):
        sheet.warn(
            "gyro_bias",
            f"The gyro reads {bias.value:.3f} rad/s when the robot does not turn, which is "
            f"{abs(bias.value) * 60 / DEGREE:.0f}° a minute. Calibrate it at rest, or subtract that.",
        )


def check_fusion(log: Log, gyro: Gyro, odometry: Odometry, sheet: Sheet) -> None:
    """Say if the odometry takes its heading from the IMU."""
    twist = odometry.twists.get("wz")
    if _shares_heading(log, odometry) or (twist and _shares_noise(twist, log, gyro)):
        sheet.note(
            "odometry_uses_gyro",
            "The odometry takes its heading from the IMU, so it cannot show the wheel separation, "
            "and the two are not independent. Fuse only one of them in robot_localization.",
        )


def _shares_heading(log: Log, odometry: Odometry) -> bool:
    if not (odometry.path and log.varies("gyro.yaw") and "wz" in odometry.motion):
        return False
    times, yaw = log.signals[log.roles["gyro.yaw"]]
    heading = Travel(times, np.unwrap(yaw), np.zeros(len(times) - 1, dtype=bool))
    fit = follows(odometry.motion["wz"], heading, seconds=1.0)
    return bool(fit and abs(fit.values[0] - 1) < 1e-3 and fit.unexplained < 1e-3)


def _shares_noise(twist: Samples, log: Log, gyro: Gyro) -> bool:
    """While the turn is steady, two sensors of it have nothing in common but for a copy."""
    times, values = log.sensor(gyro.role)
    values, period = gyro.factor * values, Travel.of_rates(twist).period
    trend = ndimage.uniform_filter1d(twist.values, 9)
    spans = ndimage.maximum_filter1d(trend, 9) - ndimage.minimum_filter1d(trend, 9)
    steady = (spans < 2 * white_noise(twist.values).value)[1:-1]
    own = np.diff(twist.values, 2)[steady]
    for late in np.arange(0, 2 * period, min(period, gyro.travel.period) / 2):
        nearest = np.round(np.interp(twist.times - late, times, np.arange(len(times)))).astype(int)
        for copied in (values[nearest], gyro.travel.mean(twist.times - late, period)):
            other = np.nan_to_num(np.diff(copied, 2)[steady])
            if len(own) > 20 and size(own - other) < (1 - ALIKE) * size(other):
                return True
    return False
