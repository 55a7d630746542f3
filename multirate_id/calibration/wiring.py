"""How the motors and sensors are wired, from the first moves. The filter starts from that.

Each move is taken from rest to rest, so that no delay matters. The moves are small, so they show
only gross faults. `base.checkup` measures the rest afterwards.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.scans import Scans
from multirate_id.base.response.kinds import CARS, WHEEL_REVERSED, against_commands
from multirate_id.base.sensor_checks.gyro import ASKEW, DEGREE, IN_DEGREES, NEARER_DEGREES
from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.matching import match
from multirate_id.base.witness.scan_motion import FROM_AFAR
from multirate_id.calibration.mounting import Mounting, stated_mounting
from multirate_id.calibration.readings import Readings, Snapshot
from multirate_id.calibration.stops import FaultError
from multirate_id.model.ranges import Range, around
from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist

GROSS = 1.25  # the factor beyond which a scale is named
SILENT = 0.1  # of another sensor's motion
DRIVEN, TURNED, SPUN = 0.02, 0.03, 0.25  # m and rad that show a direction; rad that show a place
ASIDE = 0.35  # rad between a lidar's measured direction and tf's
TRIED_TURNS = np.array([0.0, 0.3, -0.3, 0.6, -0.6, 0.9, -0.9, 1.2, -1.2])  # rad, between two scans
# Half-widths of what such small moves show: shares of a scale, and rad/s.
OF_WHEELS, OF_A_GYRO, OF_A_BIAS = 0.2, 0.05, 0.005


class Fix(NamedTuple):
    """A witness's move. Along a corridor it is not `sure`."""

    pose: Pose
    sure: bool = True


class Move(NamedTuple):
    """One move. `told` is the integral of its commands, and each witness's is in its own frame."""

    seconds: float
    told: Twist
    command: Twist  # the last
    wheels: Pose
    by_twist: Pose
    spin: Array
    witnesses: dict[str, Fix]

    @classmethod
    def between(cls, first: Snapshot, last: Snapshot, told: Twist, command: Twist) -> Move:
        """Return what each sensor says has happened."""
        witnesses = {}
        if first.outside and last.outside and first.outside != last.outside:
            witnesses["pose"] = Fix(first.outside.to(last.outside))
        if fix := _move_between(first.scan, last.scan):
            witnesses["scan"] = fix
        wheels, by_twist = first.wheels.to(last.wheels), first.by_twist.to(last.by_twist)
        spin = last.spin - first.spin
        return cls(last.time - first.time, told, command, wheels, by_twist, spin, witnesses)


class Checked(NamedTuple):
    """What the moves showed, and where they ended."""

    figures: dict[str, Range]
    lidar: Mounting
    pose: Pose
    gains: list[float]
    is_oriented: bool


def check_first_moves(
    at_rest: Move,
    drive: Move,
    turn: Move,
    readings: Readings,
    placements: Mapping[str, Array],
    kind: str,
    sheet: Sheet,
) -> Checked:
    """Note each fault that can be allowed for, and raise FaultError for one that cannot."""
    bias = at_rest.spin / max(at_rest.seconds, 1e-3)
    drive, turn = (each._replace(spin=each.spin - bias * each.seconds) for each in (drive, turn))
    if kind not in CARS:
        _require_no_reversed_wheel(drive, turn)
    _require_odometry(drive)
    side = math.copysign(1, turn.told.wz)
    if kind == "steering_angle":  # in reverse, the same angle turns it the other way
        side *= math.copysign(1, turn.told.vx)
    up = _vertical(readings.gravity, placements)
    _require_right_directions(drive, turn, side, up, bool(readings.gravity.any()), placements)
    _check_twist(drive, sheet)

    ways = [abs(fix.pose.place) for fix in drive.witnesses.values() if _shows_way(fix, drive)]
    turns = [abs(fix.pose.yaw) for fix in turn.witnesses.values() if _shows_turn(fix, turn)]
    gyro, turned = _gyro(turn, side, up, turns[0] if turns else None, sheet)
    turn_scale = turned / abs(turn.wheels.yaw) if abs(turn.wheels.yaw) > TURNED else 1.0
    turn_gain = _turn_gain(turn, turned, kind)
    if ways:
        distance = ways[0] / abs(drive.wheels.place)
        _check_scales(distance, None if kind in CARS else turn_scale / distance, sheet)
    elif kind in CARS:
        distance = max(1.0, turn_scale)
    else:
        # Larger wheels than stated turn the robot farther too, so that much is assumed.
        distance = max(1.0, turn_scale, turn_gain)
        _check_scales(None, turn_scale, sheet)

    body = Pose(distance * turn.wheels.place, side * turned)
    lidar, is_oriented = _lidar(drive, turn, body, placements, sheet)
    figures = _odometry_figures(distance, turn_scale) | _gyro_figures(gyro, bias)
    if marker := _mounting("pose", drive, turn, body, Mounting()):
        figures |= marker.figures("pose")
    gain = max(1.0, distance * abs(drive.wheels.place / drive.told.vx))
    pose = Pose(distance * drive.wheels.place, drive.wheels.yaw).then(body)
    return Checked(figures, lidar, pose, [gain, gain, turn_gain], is_oriented)


def _move_between(first: Scans, second: Scans) -> Fix | None:
    """Return the move that lays one scan best over the other."""
    if not (len(first.points) and len(second.points)):
        return None
    count = len(TRIED_TURNS)  # the same pair of scans is matched from each of these headings
    pairs = np.zeros(count, dtype=int), np.ones(count, dtype=int)
    starts = np.zeros(count, dtype=complex), TRIED_TURNS
    found = match(Scans.joined([first, second]), pairs, starts, (*FROM_AFAR, FROM_AFAR[-1]))
    best = int(np.argmin(np.where(found.valid, found.misfits, np.inf)))
    if not found.valid[best]:
        return None
    move = Pose(complex(found.shifts[best]), float(found.turns[best]))
    return Fix(move, bool(found.directions[best].all()))


def _odometry_figures(distance: float, turn: float) -> dict[str, Range]:
    scales = {"odometry.vx_scale": distance, "odometry.wz_scale": turn}
    return {name: around(scale, OF_WHEELS * scale) for name, scale in scales.items()}


def _gyro_figures(gyro: Array | None, bias: Array) -> dict[str, Range]:
    """Return the gyro's axis, scale and bias as figures.

    `gyro` times its three rates is the yaw rate.
    """
    if gyro is None:
        return {}
    scale = _norm(gyro)
    figures = {
        f"gyro.up_{axis}": around(up, 0.0) for axis, up in zip("xyz", gyro / scale, strict=True)
    }
    figures["gyro.scale"] = around(scale, OF_A_GYRO * scale)
    figures["gyro.bias"] = around(float(gyro @ bias), OF_A_BIAS)
    return figures


def _shows_way(fix: Fix, drive: Move) -> bool:
    return fix.sure and abs(fix.pose.place) > max(DRIVEN, SILENT * abs(drive.wheels.place))


def _shows_turn(fix: Fix, turn: Move) -> bool:
    return abs(fix.pose.yaw) > max(TURNED, SILENT * abs(turn.wheels.yaw))


def _require_no_reversed_wheel(drive: Move, turn: Move) -> None:
    """Raise FaultError if one wheel runs backwards.

    It then turns more when told to drive than when told to turn, in any unit.
    """
    pairs = [(drive.wheels.yaw, turn.wheels.yaw), (_norm(drive.spin), _norm(turn.spin))]
    for name in drive.witnesses.keys() & turn.witnesses.keys():
        pairs.append((drive.witnesses[name].pose.yaw, turn.witnesses[name].pose.yaw))
    if any(abs(driving) > max(abs(turning), SPUN) for driving, turning in pairs):
        raise FaultError("wheel_reversed", WHEEL_REVERSED)


def _require_odometry(drive: Move) -> None:
    if abs(drive.wheels.place) < SILENT * DRIVEN:
        raise FaultError(
            "odometry_empty",
            "The odometry stays as it is while the robot drives. Check that its driver reads the "
            "encoders.",
        )


def _vertical(gravity: Array, placements: Mapping[str, Array]) -> Array:
    if gravity.any():
        return gravity / _norm(gravity)
    return placements["gyro"][2, :3] if "gyro" in placements else np.array([0.0, 0.0, 1.0])


def _require_right_directions(
    drive: Move,
    turn: Move,
    side: float,
    up: Array,
    has_gravity: bool,
    placements: Mapping[str, Array],
) -> None:
    """Raise FaultError if the body moves against its commands.

    A sensor may be mounted otherwise than stated, so it decides alone only if it cannot be.
    """
    lidar, forwards = stated_mounting(placements), math.copysign(1, drive.told.vx)
    seen = {name: fix.pose.yaw for name, fix in turn.witnesses.items() if _shows_turn(fix, turn)}
    if "scan" in seen and lidar.upside_down:
        seen["scan"] *= -1
    about_up = float(turn.spin @ up)
    if abs(about_up) > max(TURNED, _norm(turn.spin) / 2):
        seen["gyro"] = about_up
    scan = drive.witnesses.get("scan")
    backs = bool(
        scan and _shows_way(scan, drive) and forwards * _direction(scan.pose, lidar).real < -0.7
    )
    are_two = len(seen) > 1 or (bool(seen) and backs)
    is_sure = "pose" in seen or ("gyro" in seen and has_gravity) or are_two
    all_oppose = all(side * angle < 0 for angle in seen.values())
    turn_is_wrong = side * turn.wheels.yaw < -TURNED or (is_sure and all_oppose)
    lidar_counts = "scan" in placements or turn_is_wrong
    against = []
    if forwards * drive.wheels.place.real < 0 or (backs and lidar_counts):
        against.append(NAMES["vx"])
    if turn_is_wrong:
        against.append(NAMES["wz"])
    if against:
        raise FaultError("drives_backwards", against_commands(against))


def _direction(move: Pose, mounting: Mounting) -> complex:
    """Return the direction of a sensor's straight move, in the base's frame."""
    shift = move.place.conjugate() if mounting.upside_down else move.place
    return mounting.pose.facing * shift / abs(shift)


def _check_twist(drive: Move, sheet: Sheet) -> None:
    if abs(drive.by_twist.place) < SILENT * abs(drive.wheels.place):
        sheet.fault(
            "odometry_twist_missing",
            "The odometry's pose moves, but its twist does not. Fill it in the base's driver.",
        )


def _gyro(
    turn: Move, side: float, up: Array, witnessed: float | None, sheet: Sheet
) -> tuple[Array | None, float]:
    """Return what turns its rates into the yaw rate, if it works; and the size of the true turn."""
    other, spun = witnessed or abs(turn.wheels.yaw), _norm(turn.spin)
    if other < TURNED or spun < max(TURNED, SILENT * other):
        return None, other
    unit = DEGREE if spun > NEARER_DEGREES * other else 1.0
    if unit == DEGREE:
        sheet.fault("gyro_in_degrees", IN_DEGREES)
    axis = side * turn.spin / spun
    if axis @ up > ASKEW:
        axis = up  # gravity and tf show it more exactly than a small turn
    if witnessed and witnessed > SPUN and _is_gross(witnessed / (unit * spun)):
        unit = witnessed / spun
    return unit * axis, unit * spun


def _turn_gain(turn: Move, turned: float, kind: str) -> float:
    """Return the turn per command, and of a steering angle, per metre. A dead band lowers it."""
    if kind != "steering_angle":
        return max(turned / abs(turn.told.wz), 0.5)
    return max(turned / max(abs(turn.wheels.place), DRIVEN) / abs(turn.command.wz), 0.5)


def _check_scales(distance: float | None, span: float | None, sheet: Sheet) -> None:
    """Report an odometry whose distance or turn is grossly wrong.

    `span` is the true turn over the odometry's, with the right wheels if those are known.
    """
    if distance and _is_gross(distance):
        sheet.fault(
            "odometry_scale",
            f"The robot drives about {distance:.1f} times as far as its odometry says. Check the "
            "wheel radius.",
        )
    if span and _is_gross(span):
        sheet.fault(
            "odometry_scale",
            f"The robot turns about {span:.1f} times as far as its wheels should turn it. Check "
            f"the wheel {'separation' if distance else 'radius and separation'}.",
        )


def _lidar(
    drive: Move, turn: Move, body: Pose, placements: Mapping[str, Array], sheet: Sheet
) -> tuple[Mounting, bool]:
    """Return where the lidar sits, and whether tf or the moves have shown that."""
    stated = stated_mounting(placements)
    measured = _mounting("scan", drive, turn, body, stated)
    if not measured:
        return stated, "scan" in placements
    if "scan" not in placements:
        return measured, True
    aside = abs(math.remainder(measured.pose.yaw - stated.pose.yaw, math.tau))
    if aside < ASIDE and measured.upside_down == stated.upside_down:
        return stated, True
    sheet.fault("scan_mounting", "The lidar does not sit as tf says. Correct its transform.")
    return measured, True


def _mounting(name: str, drive: Move, turn: Move, body: Pose, stated: Mounting) -> Mounting | None:
    """Return where a lidar or a marker sits, if the first moves show it.

    The drive shows which way a witness faces, and the turn its side up and its place.
    """
    straight, turning = drive.witnesses.get(name), turn.witnesses.get(name)
    if not (straight and _shows_way(straight, drive)):
        return None
    upside_down, place = stated.upside_down, stated.pose.place
    if turning and _shows_turn(turning, turn):
        upside_down = turning.pose.yaw * body.yaw < 0
    own = _direction(straight.pose, Mounting(upside_down=upside_down))
    yaw = cmath.phase(drive.wheels.place / own)
    if turning and turning.sure and abs(turning.pose.yaw) > SPUN:
        seen = turning.pose.mirrored() if upside_down else turning.pose
        place = (seen.place * cmath.exp(1j * yaw) - body.place) / (seen.facing - 1)
    return Mounting(Pose(place, yaw), upside_down)


def _is_gross(scale: float) -> bool:
    return not 1 / GROSS < scale < GROSS


def _norm(vector: Array) -> float:
    return float(np.linalg.norm(vector))
