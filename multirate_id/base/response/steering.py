"""A car's geometry, from the curvature that each steering angle gives.

The whole model multiplies by the speed before it lags, and a real servo lags first. Curvature is
free of that, so its own small model gives the truer figures.
"""

import math

import numpy as np
from scipy import ndimage

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Travel, rms
from multirate_id.base.response.dynamics import fitted
from multirate_id.base.response.figures import record_times
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.base.sensor_checks.outputs import Output
from multirate_id.base.sheet import Sheet
from multirate_id.errors import DataError
from multirate_id.identification import Progress, Structure
from multirate_id.model.actuators import SIGNED
from multirate_id.model.ranges import (
    ZERO,
    Range,
    around,
    half_width,
    inverse,
    is_known,
    quotient,
    scaled,
    shifted,
    times,
)
from multirate_id.model.result import Result
from multirate_id.model.single_commands import figure
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

KINEMATIC = 3.0  # m/s² sideways; beyond about that, tyres slip and a car understeers
SLIDES = 0.25  # seconds before and after that, in which wheels spin or the car still slides
CRAWLS = 0.3  # of the highest such speed; below it, noise drowns the curvature
BRIDGED = 60.0  # seconds without such samples, through which the servo is still followed
WIDEST_ANGLE = 1.2  # rad
BEYOND = 2.0  # times the sharpest curvature; a command at a crawl may ask for any
ROUGHLY = 0.005  # the tangent of a sum is not quite the sum of the tangents


def record_steering(
    log: Log, checkup: Checkup, drive: str, sheet: Sheet, progress: Progress
) -> None:
    """Record the turning radius, and of angles also the wheelbase, the offset and the lock."""
    curvature = _curvature(checkup)
    told = _commanded_curvature(log, drive, curvature) if curvature else None
    if not (curvature and told):
        return
    structure = Structure((frozenset(SIGNED),), (curvature.window,))
    try:
        result, _ = fitted(log, {"told": told}, [curvature], structure, progress, max_gap=BRIDGED)
    except DataError:
        return
    if not result.accepted or not is_known(gain := result.channels[0].gain):
        return
    if gain.value * curvature.scale.value < 0:
        sheet.fault(
            "drives_backwards",
            "The car turns against its steering command. Reverse the servo in the driver; or, if "
            "it does turn as told, correct the sensor's sign or its frame.",
        )
        return
    late = checkup.lateness.get(curvature.sensor, ZERO)
    record_times("wz", result, result.channels[0], late, sheet)
    if drive == "car":
        gain = times(gain, curvature.scale)
        sheet.record("wz.gain", gain)
        if lock := _lock(result, 0.0):
            sheet.record("car.min_turning_radius", inverse(times(gain, lock)))
    else:
        sheet.figures |= _geometry(result, curvature, told.values)


def _commanded_curvature(log: Log, drive: str, curvature: Output) -> Samples | None:
    """Return the commanded angle's tangent, or the commanded yaw rate over the commanded speed."""
    role = "command.steering" if "command.steering" in log.roles else "command.wz"
    turn, speed = log.raw(role), log.raw("command.vx")
    if not (turn and log.varies(role)):
        return None
    if drive == "steering_angle":
        return Samples(turn.times, np.tan(turn.values.clip(-WIDEST_ANGLE, WIDEST_ANGLE)))
    if not speed:
        return None
    speeds = speed.held_at(turn.times)
    beyond = BEYOND * np.abs(curvature.samples.values).max()
    ratios = np.divide(turn.values, speeds, out=np.zeros(len(speeds)), where=speeds != 0)
    return Samples(turn.times, ratios.clip(-beyond, beyond))


def _lock(result: Result, shift: float) -> Range | None:
    """Return the smaller of the two saturations, since a planner must count on both sides."""
    ends = [
        shifted(end, shift) for name in SIGNED if (end := figure(result.limit_figures[0], name))
    ]
    sizes = [scaled(end, math.copysign(1, end.value)) for end in ends]
    return min(filter(is_known, sizes), key=lambda each: each.value, default=None)


def _curvature(checkup: Checkup) -> Output | None:
    """Return the yaw rate over the speed, while the car neither crawls nor slides."""
    if not {"vx", "wz"} <= checkup.outputs.keys():
        return None
    speed, turn, body = checkup.outputs["vx"], checkup.outputs["wz"], checkup.body
    speed_late, turn_late = (checkup.lateness.get(o.sensor, ZERO).value for o in (speed, turn))
    moments, window = turn.samples.times, max(turn.window, body["vx"].period)
    speeds = body["vx"].mean(moments + speed_late - turn_late, window)
    bias = checkup.gyro.bias if checkup.gyro else 0.0
    rates = turn.scale.value * turn.samples.values - bias
    moving = np.abs(speeds) > CRAWLS * rms(speeds)
    if not rates[moving].any():
        return None
    sharpest = np.quantile(np.abs(rates[moving] / speeds[moving]), 0.9)
    fastest = min(math.sqrt(KINEMATIC / max(sharpest, 1e-9)), np.nanmax(np.abs(speeds)))
    width = 2 * round(SLIDES / Travel.of_rates(turn.samples).period) + 1
    fastest_nearby = ndimage.maximum_filter1d(np.nan_to_num(np.abs(speeds)), width)
    kept = (np.abs(speeds) > CRAWLS * fastest) & (fastest_nearby <= fastest)
    if kept.sum() < 2:
        return None
    relative_scale = quotient(
        scaled(turn.scale, 1 / turn.scale.value), scaled(speed.scale, 1 / speed.scale.value)
    )
    samples = Samples(moments[kept], rates[kept] / speeds[kept])
    return Output("curvature", samples, relative_scale, turn.sensor, turn.window)


def _geometry(result: Result, curvature: Output, tangents: Array) -> dict[str, Range]:
    """Return a car's wheelbase, steering offset and tightest turn.

    The curvature is the angle's tangent over the wheelbase.
    """
    limits, gain, model = result.limits[0], result.channels[0].gain, result.centroid
    wheelbase = times(inverse(times(gain, curvature.scale)), around(1.0, ROUGHLY))
    shift = float(model.output_offset[0] / gain.value - model.input_offset[0])
    usual = rms(limits.target(tangents))
    # An offset is known as well as the gain is, at the usual angle.
    offset = around(shift / (1 + usual**2), usual * half_width(wheelbase) / wheelbase.value)
    figures = {"car.wheelbase": wheelbase, "car.steering_offset": offset}
    if lock := _lock(result, shift):
        figures["car.max_steering"] = Range(*map(math.atan, (lock.value, lock.low, lock.high)))
        figures["car.min_turning_radius"] = quotient(wheelbase, lock)
    return figures
