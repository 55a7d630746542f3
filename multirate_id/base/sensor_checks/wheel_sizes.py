"""A base that reports only its wheels: their radius and separation, and an odometry from them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Travel, intervals, rms
from multirate_id.base.data.roles import of_source
from multirate_id.base.data.wheels import USUAL_SEPARATION, default_radius, is_counter
from multirate_id.base.sensor_checks.checkup import check_sensors
from multirate_id.base.sensor_checks.scales import judge_scales
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.gps import fixes_of
from multirate_id.base.witness.moves import witnesses
from multirate_id.errors import SettingsError
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import ONE, around, quotient, scaled
from multirate_id.signals.grid import Samples


class WheelSizes(NamedTuple):
    """Metres per unit of a wheel's reading, and between the wheels. 0 is unknown."""

    radius: float = 0.0
    separation: float = 0.0

    @classmethod
    def of(cls, base: BaseFigures) -> "WheelSizes":
        """Return those of a calibration."""
        figures = (base.figures.get(f"wheel.{name}") for name in cls._fields)
        return cls(*(each.value if each else 0.0 for each in figures))


def needs_odometry(log: Log) -> bool:
    """Tell whether a log has wheels, and no odometry of its own."""
    has_wheels = log.raw("wheel.left") and log.raw("wheel.right")
    return bool(has_wheels) and not of_source(log.roles, "odometry")


def with_odometry(log: Log, sizes: WheelSizes) -> Log:
    """Return the log with the twist that its wheels give."""
    left, right = (log.signals[log.roles[f"wheel.{side}"]] for side in ("left", "right"))
    times, values = left.times, np.array([left.values, np.interp(left.times, *right)])
    if is_counter(log.roles["wheel.left"]):
        times, values = times[1:], np.diff(values) / np.diff(times)
    twist = {"vx": sizes.radius * values.mean(axis=0)}
    if sizes.separation:
        twist["wz"] = sizes.radius * (values[1] - values[0]) / sizes.separation
    names = {axis: f"wheels.{axis}" for axis in twist}
    return replace(
        log,
        roles=log.roles | {f"odometry.{axis}": name for axis, name in names.items()},
        signals={**log.signals, **{names[axis]: Samples(times, v) for axis, v in twist.items()}},
        shifts={**log.shifts, **dict.fromkeys(names.values(), log.shifts[log.roles["wheel.left"]])},
    )


def measure_wheels(log: Log, stated: WheelSizes, sheet: Sheet) -> WheelSizes:
    """Record the sizes that the other sensors show, name any wrong stated one, and return all.

    Raises:
        SettingsError: The radius is neither stated nor shown.
    """
    stated = stated._replace(radius=stated.radius or default_radius(log.roles["wheel.left"]))
    tried = WheelSizes(stated.radius or _rough_radius(log), stated.separation or USUAL_SEPARATION)
    trial = Sheet()
    if tried.radius:
        check_sensors(with_odometry(log, tried), trial)
    distance, turn = (trial.figures.get(f"odometry.{axis}_scale") for axis in ("vx", "wz"))
    if not (distance or stated.radius):
        raise SettingsError(
            f"Nothing shows how far {log.roles['wheel.left']} rolls in one of its units. Give that "
            "in metres with --wheel-radius, or record a lidar, a pose or a GPS too."
        )
    sheet.record("wheel.radius", scaled(distance or ONE, tried.radius))
    if turn:
        sheet.record("wheel.separation", scaled(quotient(distance or ONE, turn), tried.separation))
    elif stated.separation:
        sheet.record("wheel.separation", around(stated.separation, 0.0))
    judged = Sheet()
    judged.record("odometry.vx_scale", distance if stated.radius else None)
    judged.record("odometry.wz_scale", turn if all(stated) else None)
    judge_scales("differential", judged)
    sheet.add(judged.findings)
    sheet.checked |= judged.checked
    return WheelSizes.of(BaseFigures("differential", figures=sheet.figures))


def _rough_radius(log: Log) -> float:
    """Return one that is near enough to compare the sensors with, or 0."""
    rolled = Travel.of_counts(with_odometry(log, WheelSizes(1.0)).sensor("odometry.vx"))
    seen = [(each.path.times, each.path.places) for each in witnesses(log, Sheet())]
    for times, places in [*seen, fixes_of(log)]:
        if len(times) > 1:
            start, stop = intervals(rolled, 2.0)
            own = rolled.between(start, stop)
            true = np.interp(stop, times, places) - np.interp(start, times, places)
            moving = np.abs(own) > rms(own) / 2
            return float(np.median(np.abs(true / (own + ~moving))[moving])) if moving.any() else 0.0
    return 0.0
