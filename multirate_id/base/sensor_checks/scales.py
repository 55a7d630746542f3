"""The sensors' scales by the best that saw the body, and what a wrong one means for the wheels."""

import math
from collections.abc import Mapping

import numpy as np

from multirate_id.base.data.motion import Travel, rms
from multirate_id.base.sensor_checks.gyro import Gyro
from multirate_id.base.sensor_checks.odometry import MOVES, Odometry, shows_motion
from multirate_id.base.sensor_checks.regression import FEWEST_ROWS, Regression, follows, regress
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.fits import WitnessFits
from multirate_id.base.witness.geometry import VEER_FLOOR, Turns, known_scale
from multirate_id.model.ranges import (
    ONE,
    Range,
    around,
    half_width,
    holds,
    is_known,
    quotient,
    scaled,
    times,
)

TOLERATED, NOTICED = 0.03, 0.01  # errors of scale beyond a whole range: a fault, and a warning
STEADY, STEADY_FOR = 0.03, 0.1  # the share by which a steady rate changes, and in how many seconds
VEERS = 0.02  # rad per metre; a robot is then a quarter of a metre off after five


def gyro_scale(gyro: Gyro, witnessed: WitnessFits | None, sheet: Sheet) -> Range:
    """Return the truth over the gyro's rate in rad/s: 1, unless a witness knows better."""
    if not (witnessed and witnessed.gyro_turns):
        return ONE
    scale = witnessed.gyro_turns.scale
    sheet.record("gyro.scale", scaled(scale, gyro.unit))
    sheet.ran("gyro_scale")
    if not holds(scale, 1.0, TOLERATED):
        sheet.fault(
            "gyro_scale",
            f"The gyro reads {_too(scale, 'much', 'little')}. Check its driver's full-scale range, "
            f"or multiply its rates by {scale.value:.3g}.",
        )
    return scale


def wheels_by_gyro(odometry: Odometry, gyro: Gyro, scale: Range, window: float) -> Turns | None:
    """Compare the odometry's turns with the gyro's. `window` is that of a smoothed odometry."""
    wheels = odometry.motion
    if "wz" not in wheels or not shows_motion(gyro.travel, "wz"):
        return None
    drives = "vx" in wheels and shows_motion(wheels["vx"], "vx")
    others = [wheels["wz"], wheels["vx"]] if drives else [wheels["wz"]]
    fit = follows(gyro.travel.smoothed(window), *others)
    own = known_scale(fit)
    if not (fit and own):
        return None
    veer = times(fit.coefficient(1, VEER_FLOOR), scale) if drives and gyro.has_bias else None
    return Turns(fit, times(own, scale), veer)


def steady_scale(body: Travel, wheels: Travel) -> Range | None:
    """Return the body's turn over the wheels', from the moments at which both hold their rates."""
    window = max(STEADY_FOR, body.period, wheels.period)
    middles = np.arange(wheels.times[0], wheels.times[-1], window / 2)
    is_steady = np.abs(wheels.mean(middles, window)) > MOVES["wz"]
    for travel in (body, wheels):
        before, now, after = (travel.mean(middles + k * window, window) for k in (-1, 0, 1))
        is_steady &= np.abs(after - now) + np.abs(now - before) < STEADY * np.abs(now)
    # Tyres also lose their grip at high rates, so the slower turns are the ones to trust.
    rates = np.abs(wheels.mean(middles, window))
    is_slow = is_steady & (rates < rates[is_steady].max(initial=0) / 2)
    middles = middles[is_slow if is_slow.sum() >= FEWEST_ROWS else is_steady]
    start, stop = middles - window / 2, middles + window / 2
    column = wheels.between(start, stop)[:, None]
    return known_scale(regress(lambda delay: column, body.between(start, stop)))


def wheels_by_speed(odometry: Odometry, speed: Travel) -> tuple[Regression, Range] | None:
    """Compare the odometry's distances with those of a speed from outside the wheels."""
    fit = follows(speed, odometry.motion["vx"]) if "vx" in odometry.motion else None
    scale = known_scale(fit)
    return (fit, scale) if fit and scale else None


def record_turns(options: list[Turns | None], sheet: Sheet) -> None:
    """Keep the narrowest of several measurements of the odometry's turns."""
    found = [each for each in options if each]
    veers = [each.veer for each in found if each.veer]
    sheet.record("odometry.wz_scale", min((t.scale for t in found), key=half_width, default=None))
    if veer := min(veers, key=half_width, default=None):
        sheet.record("odometry.veer", quotient(veer, sheet.figures.get("odometry.vx_scale", ONE)))


def record_error(axis: str, fit: Regression, seconds: float, period: float, sheet: Sheet) -> None:
    """Keep the deviation of white noise that would drift as fast as the odometry was seen to.

    The fit's errors are of moves of so many `seconds`, and the odometry has that `period`.
    """
    noise = sheet.figures.get(f"odometry.{axis}_noise")
    drift = rms(fit.errors) / math.sqrt(seconds * period)
    error = max(drift, noise.value if noise else 0.0)
    sheet.record(f"odometry.{axis}_error", around(error, 2 * error / math.sqrt(len(fit.errors))))
    record_slip(f"odometry.{axis}_slip", fit, seconds, sheet)


def record_slip(name: str, fit: Regression, seconds: float, sheet: Sheet) -> None:
    """Keep a sensor's random error in a second of motion, as a share of that motion."""
    slip = rms(fit.errors) / rms(fit.target) * math.sqrt(seconds)
    sheet.record(name, around(slip, 2 * slip / math.sqrt(len(fit.errors))))


def turn_by_commands(figures: Mapping[str, Range]) -> Range | None:
    """Return the true turn over the wheels', where they report none of their own.

    They are taken to follow the turn's command as well as they follow the speed's.
    """
    if not (turn := figures.get("wz.gain")):
        return None
    speed = figures.get("vx.gain")
    if not (speed and is_known(speed)):
        return turn
    return quotient(turn, quotient(speed, figures.get("odometry.vx_scale", ONE)))


def judge_scales(drive: str, sheet: Sheet) -> None:
    """Say which of the wheels' dimensions are wrong, and by what to multiply them."""
    distance, turn, sideways, veer = (
        sheet.figures.get(f"odometry.{name}")
        for name in ("vx_scale", "wz_scale", "vy_scale", "veer")
    )
    if any(each and each.value < 0 for each in (distance, turn, sideways)):
        return  # the wiring is at fault, which has its own finding
    if sheet.has("odometry_echoes_commands"):
        return  # its scales are those of the motors, and not of the wheels
    if distance:
        _judge(
            "odometry_distance",
            distance,
            f"The odometry reads {_too(distance, 'far', 'short')}. Multiply the wheel radius by "
            f"{distance.value:.2f}.",
            sheet,
        )
    seen = "With the right radius, the odometry" if distance else "The odometry"
    if sheet.has("odometry_uses_gyro"):
        turn, seen = turn_by_commands(sheet.figures), "Without the IMU, the odometry"
    if turn and turn.value > 0:
        span = quotient(distance or ONE, turn)
        name = {"differential": "wheel separation", "holonomic": "wheels' distance from the centre"}
        _judge(
            "odometry_turn",
            span,
            f"{seen} turns {_too(quotient(ONE, span), 'far', 'little')}. Multiply the "
            f"{name.get(drive, 'wheelbase')} by {span.value:.2f}.",
            sheet,
        )
    if sideways and distance:
        slip = quotient(sideways, distance)
        _judge(
            "odometry_distance",
            slip,
            f"With the right radius, the odometry reads {_too(slip, 'far', 'short')} sideways, as "
            f"where rollers slip. Multiply its sideways speed by {slip.value:.2f}.",
            sheet,
        )
    if veer and not holds(veer, 0.0, VEERS) and drive == "differential":
        side = "left" if veer.value > 0 else "right"
        sheet.warn(
            "unequal_radii",
            f"The robot veers {side} by {abs(veer.value):.3f} rad a metre, and the odometry misses "
            f"it, so the {side} wheel is the smaller. Check the tyres, or give each its own "
            "radius.",
        )


def _judge(check: str, scale: Range, message: str, sheet: Sheet) -> None:
    if holds(scale, 1.0, NOTICED):
        sheet.ran(check)
        return
    sheet.ran(check, "odometry_scale")
    (sheet.warn if holds(scale, 1.0, TOLERATED) else sheet.fault)("odometry_scale", message)


def _too(scale: Range, more: str, less: str) -> str:
    """Return "12% too far" for a truth that is 0.89 times the reading."""
    error = 1 / scale.value - 1
    return f"{abs(error):.0%} too {more if error > 0 else less}"
