"""The gyro: which way it is mounted, its unit and its bias."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel, intervals, rms
from multirate_id.base.sensor_checks.noise import white_noise
from multirate_id.base.sensor_checks.odometry import Odometry, shows_motion
from multirate_id.base.sensor_checks.regression import DELAYS, follows, regress, travels
from multirate_id.base.sensor_checks.shared_heading import is_fused
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import Range, around, half_width, holds, scaled
from multirate_id.numerics import Array

DEGREE = math.pi / 180
SLIDES_FOR = 2.0  # seconds for which a body may turn on after its wheels have stopped
NEARER_DEGREES = DEGREE**-0.5  # a reading per radian: the geometric mean of 1 and 57
FASTEST = 35.0  # rad/s; the range of the usual gyro
ASKEW = math.cos(math.radians(10))
ALIKE = 0.7  # the correlation from which two signals are taken to show one thing
RESTING, SHORTEST_REST = 0.005, 3.0  # m or rad in three seconds; and seconds in all
LEAST_BIAS = 1e-4  # rad/s; some drivers report an exact 0 at rest
STILL = 0.02  # rad, by which the turns of any two seconds differ at most
DRIFTS = 0.01  # rad/s; a bias that turns the heading by a radian within two minutes
UP = np.array([0.0, 0.0, 1.0])
IN_DEGREES = (
    "The gyro reports degrees per second, where ROS expects radians. Multiply its rates by "
    "0.017453 in its driver."
)
FEELS_UPSIDE_DOWN = (
    "The accelerometer feels the robot upside down, though the gyro turns as the other sensors do. "
    "At rest it should read +9.8 upwards; check its signs in the driver."
)
SPEED_VARIES = 0.3  # of its mean; at a steadier speed, a veer of the wheels looks like a bias


class Gyro(NamedTuple):
    """The yaw rate in rad/s is `factor` times the samples of the `role`, less the `bias`."""

    role: str
    factor: float
    unit: float  # rad/s in one of its own
    bias: float  # rad/s
    travel: Travel  # without the bias
    up: Array  # the base's vertical in its frame
    has_bias: bool = False  # whether that was measured


def gyro_of(log: Log, turns: list[Travel], odometry: Odometry, sheet: Sheet) -> Gyro | None:
    """Return the gyro, if there is one. `turns` are other records of the turn, the best first."""
    axes = {k: log.sensor(f"gyro.w{n}") for k, n in enumerate("xyz") if log.varies(f"gyro.w{n}")}
    if not axes:
        return None
    travels = {k: Travel.of_rates(samples) for k, samples in axes.items()}
    sensed = [each for each in turns if each is not log.commanded.get("wz")]
    responses = [_per_turn(travels, turn) for turn in turns]
    seen = next((each for each in responses if each.any()), np.zeros(3))
    votes = sum(int(each @ seen > 0) for each in responses[: len(sensed)])
    up = _up(log, seen, votes, sheet)
    main = int(np.abs(up).argmax())
    others_turn = any(shows_motion(each, "wz") for each in sensed)
    if main not in axes or (others_turn and not _shows_turns(travels[main])):
        return None
    unit = 1.0
    peak = np.quantile(np.abs(axes[main].values), 0.99)
    if np.linalg.norm(seen) > NEARER_DEGREES or peak > FASTEST:
        unit = DEGREE
        sheet.record("gyro.scale", around(DEGREE, 0.0))
        sheet.fault("gyro_in_degrees", IN_DEGREES)
    factor = unit / float(up[main])
    travel = travels[main].scaled(factor)
    gyro = Gyro(f"gyro.w{'xyz'[main]}", factor, unit, 0.0, travel, up)
    sheet.record("gyro.noise", scaled(white_noise(axes[main].values), abs(factor)))
    wheels = odometry.motion
    # A yaw rate that is exactly the commanded one is not the gyro's, however well the two agree.
    if "wz" not in odometry.echoes and is_fused(log, gyro.role, factor, odometry, sheet):
        turns = [each for each in turns if each is not wheels.get("wz")]
        wheels = {axis: each for axis, each in wheels.items() if axis != "wz"}
    at_rest = _bias_at_rest(travel, [*wheels.values(), *log.commanded.values()]) if wheels else None
    options = _bias_in_motion(travel, turns, wheels), _bias_between_turns(travel, wheels)
    bias = at_rest or min(filter(None, options), key=half_width, default=None)
    if not bias:
        return gyro
    _record_bias(bias, sheet)
    total = travel.total - bias.value * travel.times
    return gyro._replace(bias=bias.value, has_bias=True, travel=replace(travel, total=total))


def _shows_turns(travel: Travel) -> bool:
    """Tell whether a gyro's reading varies enough to be of turns.

    A dead gyro may still have noise and a bias.
    """
    turned = travel.between(*intervals(travel, 1.0))
    turned = turned[np.isfinite(turned)]
    return bool(len(turned) and np.ptp(turned) > STILL)


def _per_turn(travels: dict[int, Travel], turn: Travel) -> Array:
    """Return what each axis reads for a unit of turn, or zeros if the gyro does not follow it."""
    if not shows_motion(turn, "wz"):
        return np.zeros(3)
    start, stop = intervals(turn, 1.0)
    turned = turn.between(start, stop)
    best_correlation, best_coefficients = ALIKE, np.zeros(3)
    for delay in DELAYS[::4]:
        readings = np.zeros((3, len(start)))
        readings[list(travels)] = [t.between(start + delay, stop + delay) for t in travels.values()]
        known = np.isfinite(readings).all(axis=0) & np.isfinite(turned)
        if known.sum() > 3 and np.ptp(turned[known]):
            covariance = np.cov([*readings[:, known], turned[known]])
            coefficients = covariance[:3, 3] / covariance[3, 3]
            along = math.sqrt(coefficients @ covariance[:3, :3] @ coefficients) + 1e-300
            correlation = coefficients @ covariance[:3, 3] / along / math.sqrt(covariance[3, 3])
            if correlation > best_correlation:
                best_correlation, best_coefficients = correlation, coefficients
    return best_coefficients


def _up(log: Log, seen: Array, votes: int, sheet: Sheet) -> Array:
    """Return the base's vertical in the gyro's frame, and say if tf has another.

    So many sensors as there are `votes` put it where it was `seen`.
    """
    stated = log.placements["gyro"][2, :3] if "gyro" in log.placements else UP
    forces = [log.raw(f"gyro.a{axis}") for axis in "xyz"]
    gravity = np.array([np.median(each.values) if each else 0.0 for each in forces])
    if not seen.any():
        return stated
    up = seen / np.linalg.norm(seen)
    sheet.ran("gyro_axis")
    if all(forces) and up @ gravity < -ASKEW * np.linalg.norm(gravity):
        if up @ stated > ASKEW:
            sheet.warn("sensors_disagree", FEELS_UPSIDE_DOWN)
        elif votes < 2:
            up = -up  # gravity and tf both say that the base turns the other way than it reports
    if up @ stated > ASKEW:
        return stated
    main = int(np.abs(up).argmax())
    angle = math.degrees(math.acos(max(up @ stated, -1.0)))
    sign = "-" if up[main] < 0 else ""
    told = "where tf says" if "gyro" in log.placements else "its z axis"
    sheet.fault(
        "gyro_axis",
        f"The gyro sees the robot's turns about its {sign}{'xyz'[main]} axis, {angle:.0f}° away "
        f"from {told}. Put its true orientation into the transform from the base to its frame.",
    )
    return up


def _bias_at_rest(travel: Travel, others: list[Travel]) -> Range | None:
    """Return the mean reading over the seconds around which nothing else shows any motion."""
    start = np.arange(travel.times[0], travel.times[-1] - 0.5, 0.5)
    rates = travel.mean(start + 0.25, 0.5)
    resting = np.isfinite(rates)
    for other in others:
        for ahead in (-1.0, -0.5, 0.0, 0.5):
            resting &= ~(np.abs(other.between(start + ahead, start + ahead + 0.5)) > RESTING)
    if resting.sum() * 0.5 < SHORTEST_REST:
        return None
    middle = np.median(rates[resting])
    deviation = 1.48 * np.median(np.abs(rates[resting] - middle))
    calm = rates[resting][np.abs(rates[resting] - middle) <= 5 * deviation]
    return around(calm.mean(), max(2.6 * calm.std() / math.sqrt(len(calm) - 1), LEAST_BIAS))


def _bias_in_motion(travel: Travel, turns: list[Travel], wheels: Motion) -> Range | None:
    """Return what grows with the time alone. Wheels may also miss a turn for each metre."""
    veer = [wheels["vx"]] if "vx" in wheels and shows_motion(wheels["vx"], "vx") else []
    if not turns or not all(_varies(each.between(*intervals(each, 1.0))) for each in veer):
        return None
    fit = follows(travel, travel.clock, turns[0], *veer)
    return fit.coefficient(0) if fit and fit.agrees else None


def _bias_between_turns(travel: Travel, wheels: Motion) -> Range | None:
    """Return the gyro's bias from the seconds in which the wheels do not turn, so no slip
    enters.
    """
    if "wz" not in wheels:
        return None
    start, stop = intervals(travel, 0.5)
    is_straight = np.ones(len(start), dtype=bool)
    for ahead in np.arange(-SLIDES_FOR, 1.0, 0.5):
        is_straight &= np.abs(wheels["wz"].between(start + ahead, stop + ahead)) < RESTING
    start, stop = start[is_straight], stop[is_straight]
    drives = "vx" in wheels and rms(wheels["vx"].between(start, stop)) > RESTING
    veer = [wheels["vx"]] if drives else []
    if not all(_varies(each.between(start, stop)) for each in veer):
        return None
    fit = regress(travels(start, stop, travel.clock, *veer), travel.between(start, stop))
    return fit.coefficient(0, LEAST_BIAS) if fit else None


def _varies(ways: Array) -> bool:
    return bool(np.nanstd(ways) > SPEED_VARIES * abs(np.nanmean(ways)))


def _record_bias(bias: Range, sheet: Sheet) -> None:
    sheet.record("gyro.bias", bias)
    if not holds(bias, 0.0, DRIFTS):
        sheet.warn(
            "gyro_bias",
            f"The gyro reads {bias.value:.3f} rad/s when the robot does not turn, which is "
            f"{abs(bias.value) * 60 / DEGREE:.0f}° a minute. Calibrate it at rest, or subtract "
            "that.",
        )
