"""A calibration's figures as the filter needs them, with cautious defaults for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from multirate_id.base.gyro import DEGREE
from multirate_id.base.motion import AXES
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, half_width
from multirate_id.numerics import Array

UNKNOWN_SCALE, LEAST_SCALE = 0.03, 0.001  # deviations, as shares
USUAL_SLIP, GYRO_SLIP = 0.03, 0.003  # shares of a second's motion
USUAL_NOISE, LEAST_NOISE = 0.02, 0.001  # m/s or rad/s
# Wheels that achieve less than this share of their turn skid, and lead the body by up to so long.
SKIDS, LONGEST_LEAD = 0.85, 0.05
CLEARLY = 0.8  # the wheels' slip over the gyro's, below which they give the heading


@dataclass(frozen=True)
class Scale:
    """The truth over a reading, the deviation of that as a share, and the reading's `slip`."""

    value: float
    deviation: float
    slip: float


@dataclass(frozen=True)
class WheelAxis:
    """One axis of the odometry. Its noises are of rates, in the truth's units."""

    scale: Scale
    twist_noise: float | None  # None where the twist cannot be believed
    step_noise: float | None  # of the pose's increments; None without a pose


@dataclass(frozen=True)
class Gyro:
    """The yaw rate is `scale` times its rate about `up`, less the `bias`."""

    up: Array
    scale: Scale
    bias: float
    noise: float
    lateness: float


@dataclass(frozen=True)
class Profile:
    """`wheels` has the axes that the odometry measures. Latenesses are in seconds."""

    axes: tuple[str, ...]  # along which the body moves
    wheels: Mapping[str, WheelAxis]
    veer: float  # rad per metre that the odometry misses
    skid: float  # the share of a turn that a skid-steer loses
    lead: float  # seconds of what passes for the gyro's lateness, but is the body's
    pose_lateness: float
    twist_lateness: float
    window: float  # of the twist's rolling mean
    gyro: Gyro | None
    heading_by_gyro: bool  # as long as that lives
    forwards: Array | None  # the accelerometer's axes that give the forward acceleration
    speed_error: float  # m/s by which that and the wheels differ over half a second

    @classmethod
    def of(cls, base: BaseFigures) -> Profile:
        """Return the profile of a calibrated base."""
        figures = base.figures

        def value(name: str, default: float = 0.0) -> float:
            return figures[name].value if name in figures else default

        axes = tuple(axis for axis in AXES if axis != "vy" or base.drive == "holonomic")
        is_echo = base.has("odometry_echoes_commands")
        wheels = {} if is_echo else {axis: _wheel_axis(base, axis) for axis in axes}
        grip = value("odometry.wz_scale", 1.0) / value("odometry.vx_scale", 1.0)
        skid = 1 - grip if grip < SKIDS else 0.0
        lead = min(value("gyro.lateness"), LONGEST_LEAD) if skid else 0.0
        gyro, window = _gyro(base, lead), value("odometry.window")
        if "gyro.slip" in figures and "wz" in wheels:
            by_wheels = value("odometry.wz_slip", 1.0) < CLEARLY * value("gyro.slip")
        else:
            by_wheels = base.has("odometry_uses_gyro") and "wz" in wheels
        forwards = np.array([value(f"accelerometer.{name}") for name in "xyz"])
        return cls(
            axes,
            wheels,
            _trusted(figures["odometry.veer"], 0.0) if "odometry.veer" in figures else 0.0,
            skid,
            lead,
            value("odometry.pose_lateness") - lead,
            value("odometry.twist_lateness", window / 2) - lead,
            window,
            gyro,
            bool(gyro) and not by_wheels,
            forwards if forwards.any() else None,
            value("accelerometer.error"),
        )


def _wheel_axis(base: BaseFigures, axis: str) -> WheelAxis:
    figures = base.figures
    scale = _scale(figures.get(f"odometry.{axis}_scale"), figures.get(f"odometry.{axis}_slip"))
    twist, steps = (figures.get(f"odometry.{axis}_{name}") for name in ("noise", "step_noise"))
    if base.has("odometry_twist_disagrees"):
        twist = None
    if not (twist or steps):  # the calibration never saw it move
        twist = Range(USUAL_NOISE, USUAL_NOISE, USUAL_NOISE)

    def noise(figure: Range | None) -> float | None:
        return max(figure.value * abs(scale.value), LEAST_NOISE) if figure else None

    return WheelAxis(scale, noise(twist), noise(steps))


def _gyro(base: BaseFigures, lead: float) -> Gyro | None:
    figures = base.figures
    if "gyro.noise" not in figures:
        return None
    up = [figures[name].value if (name := f"gyro.up_{n}") in figures else n == "z" for n in "xyz"]
    measured = figures.get("gyro.scale")
    scale = _scale(measured, figures.get("gyro.slip"), GYRO_SLIP)
    if not (measured and half_width(measured)):  # only its unit is known
        scale = Scale(DEGREE if measured else 1.0, UNKNOWN_SCALE / 3, GYRO_SLIP)
    bias, lateness = (figures.get(f"gyro.{name}") for name in ("bias", "lateness"))
    return Gyro(
        np.array(up, dtype=float),
        scale,
        bias.value if bias else 0.0,
        max(figures["gyro.noise"].value, LEAST_NOISE / 10),
        lateness.value - lead if lateness else 0.0,
    )


def _scale(scale: Range | None, slip: Range | None, usual_slip: float = USUAL_SLIP) -> Scale:
    own_slip = slip.value if slip else usual_slip
    if not scale:
        return Scale(1.0, UNKNOWN_SCALE, own_slip)
    deviation = max(half_width(scale) / 2 / abs(scale.value), LEAST_SCALE)
    return Scale(_trusted(scale, 1.0), deviation, own_slip)


def _trusted(figure: Range, nominal: float) -> float:
    """Shrink a correction by its doubt (James and Stein), or a poor calibration would do harm."""
    correction, variance = figure.value - nominal, (half_width(figure) / 2) ** 2
    return figure.value - variance / correction if correction**2 > variance else nominal
