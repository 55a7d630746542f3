"""The odometry against a witness: its scales, its veer, and where the witness sits.

The idea is that of Censi, Franchi, Marchionni and Oriolo, "Simultaneous Calibration of Odometry and
Sensor Parameters for Mobile Robots": first the turns, and then the shifts. Both are linear here.
"""

import cmath
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import Motion, Moves, Path, Places, Travel, rms
from multirate_id.base.sensor_checks.regression import Regression, regress, travels
from multirate_id.base.witness.moves import Witness
from multirate_id.model.ranges import Range, half_width
from multirate_id.numerics import Array
from multirate_id.signals.pattern import typical_interval

PARTS = 8  # of a move, within each of which the heading counts as constant
SPARSE = 0.25  # seconds between a witness's poses
LEAST_TURN, LEAST_SHIFT = 0.03, 0.02  # RMS of the moves, in rad and m; less is mostly noise
# Errors that all moves share, and that therefore no scatter shows.
SCALE_FLOOR, PLACE_FLOOR, YAW_FLOOR, VEER_FLOOR = 0.003, 0.004, 0.002, 0.002
WIDEST_SCALE, WIDEST_PLACE, WIDEST_YAW = 0.1, 0.06, 0.1  # half-widths that still say something


class Turns(NamedTuple):
    """The witness's turn is `scale` times a sensor's, plus `veer` times a second travel."""

    fit: Regression
    scale: Range
    veer: Range | None


class Shifts(NamedTuple):
    """The regression of a witness's displacements on the odometry's.

    Each of the `scales` is the truth over the reading, by axis. `mount` has x, y and yaw.
    """

    fit: Regression
    scales: dict[str, Range]
    mount: dict[str, Range]


def turns_of(moves: Moves, turn: Travel, second: Travel | None) -> Turns | None:
    """Compare a sensor's turns with the witness's. Return None unless they agree."""
    if rms(moves.turns) < LEAST_TURN:
        return None
    drives = second and rms(second.between(moves.start, moves.stop)) > LEAST_SHIFT
    others = [turn, second] if second and drives else [turn]
    fit = regress(travels(moves.start, moves.stop, *others), moves.turns)
    scale = known_scale(fit)
    if not (fit and scale):
        return None
    return Turns(fit, scale, fit.coefficient(1, VEER_FLOOR) if drives else None)


def known_scale(fit: Regression | None) -> Range | None:
    """Return the first coefficient, if the sensors agree and its range is narrow enough."""
    if not (fit and fit.agrees):
        return None
    scale = _if_narrow(fit.coefficient(0, SCALE_FLOOR * abs(fit.values[0])))
    return scale and fit.undiluted(scale)


def shifts_of(witness: Witness, motion: Motion) -> Shifts | None:
    """Compare a sensor's travel with the witness's shifts. Return None unless they agree.

    A sensor at p that faces ψ shifts by e^(-iψ) (k c + (e^(iθ) - 1) p) when the base turns by θ and
    reports the chord c. So the unknowns are complex: a = k e^(-iψ) per axis, and b = p e^(-iψ).
    """
    moves, path = witness.moves, witness.path
    axes: list[str] = [
        axis
        for axis in ("vx", "vy")
        if axis in motion and rms(motion[axis].between(moves.start, moves.stop)) > LEAST_SHIFT
    ]
    if "vx" not in axes:
        return None
    times = np.linspace(moves.start, moves.stop, PARTS + 1)
    at_start = np.interp(moves.start, path.times, path.headings)
    middles = (times[1:] + times[:-1]) / 2
    in_parts = np.interp(middles, path.times, path.headings)
    if "wz" in motion and typical_interval(path.times) > SPARSE:
        in_parts += _between_poses(middles, path, motion["wz"])
    headings = np.exp(1j * (in_parts - at_start))
    swing = np.exp(1j * moves.turns) - 1
    if rms(moves.turns) <= LEAST_TURN:  # only turns show where the sensor sits
        swing = np.zeros_like(swing)
    known = (moves.directions != 0).ravel()

    def along_directions(shifts: Places) -> Array:
        return (shifts[:, None] * moves.directions.conj()).real.ravel()[known]

    def design(delay: float) -> Array:
        parts = (motion[axis].between(times[:-1] + delay, times[1:] + delay) for axis in axes)
        chords = [np.sum(part * headings, axis=0) for part in parts]
        columns = [factor * part for factor in (swing, *chords) for part in (1, 1j)]
        return np.column_stack([along_directions(each) for each in columns])

    fit = regress(design, along_directions(moves.shifts))
    return _interpreted(fit, axes) if fit and fit.agrees else None


def _between_poses(times: Array, path: Path, turn: Travel) -> Array:
    """Return how far the heading strays from a line between two poses, by another sensor."""
    at_poses = np.interp(path.times, turn.times, turn.total)
    own, true = np.diff(at_poses), np.diff(path.headings)
    strays = np.interp(times, turn.times, turn.total) - np.interp(times, path.times, at_poses)
    return strays * (own @ true) / (own @ own + 1e-12)


def _interpreted(fit: Regression, axes: list[str]) -> Shifts | None:
    """Return the scales and the mount, from the fit's b and its a of each axis."""

    def unknown(values: Array, number: int) -> complex:
        return complex(values[2 * number], values[2 * number + 1])

    def forward_scale(values: Array) -> float:
        return abs(unknown(values, 1))

    def facing(values: Array) -> complex:
        return unknown(values, 1).conjugate() / forward_scale(values)

    def sideways_scale(values: Array) -> float:
        return (unknown(values, 2) * facing(values)).imag

    def place(values: Array) -> complex:
        return unknown(values, 0) * facing(values)

    def yaw(values: Array) -> float:
        """Return the mounting's yaw, unwrapped about the estimate."""
        estimate = facing(fit.values)
        return cmath.phase(estimate) + cmath.phase(facing(values) / estimate)

    if not forward_scale(fit.values):
        return None
    floor = SCALE_FLOOR * forward_scale(fit.values)
    forward, heading = _if_narrow(fit.figure(forward_scale, floor)), fit.figure(yaw, YAW_FLOOR)
    if not forward or half_width(heading) > WIDEST_YAW:
        return None
    scales = {"vx": fit.undiluted(forward)}
    if "vy" in axes and (sideways := _if_narrow(fit.figure(sideways_scale, floor))):
        scales["vy"] = fit.undiluted(sideways)
    places = {
        "x": fit.figure(lambda values: place(values).real, PLACE_FLOOR),
        "y": fit.figure(lambda values: place(values).imag, PLACE_FLOOR),
    }
    known = {name: each for name, each in places.items() if half_width(each) < WIDEST_PLACE}
    return Shifts(fit, scales, known | {"yaw": heading})


def _if_narrow(scale: Range) -> Range | None:
    return scale if half_width(scale) < WIDEST_SCALE * abs(scale.value) else None
