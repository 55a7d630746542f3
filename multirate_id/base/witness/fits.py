"""A witness's moves fitted to the other sensors'. Either side may turn out to be wrong."""

import math
from dataclasses import dataclass, replace

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Mount, Moves, Travel, rms
from multirate_id.base.sensor_checks.gyro import Gyro
from multirate_id.base.sensor_checks.odometry import Odometry, shows_motion
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.geometry import LEAST_TURN, Shifts, Turns, shifts_of, turns_of
from multirate_id.base.witness.moves import Witness
from multirate_id.model.ranges import around, holds, scaled, shifted

REVERSED = math.radians(150)  # a sensor that seems to face so far round shows a reversed base
MISPLACED, MISTURNED = 0.03, math.radians(2)  # from what tf says, beyond the figure's range
SLIDES = 0.08  # m, by which the point that a base turns about may lie ahead of its axle, or behind
LEADS = 0.0, 0.25, 0.5  # seconds
COPIED = 1e-3  # the share of the odometry's motion by which a pose of its own would differ


@dataclass(frozen=True)
class WitnessFits:
    """A witness fitted to the odometry and to the gyro.

    Each comparison is None where the sensor is missing, or the two do not agree.
    """

    witness: Witness
    wheel_turns: Turns | None = None
    gyro_turns: Turns | None = None
    shifts: Shifts | None = None

    @property
    def move_seconds(self) -> float:
        """How long the moves are that were compared."""
        moves = self.witness.moves
        return float(np.median(moves.stop - moves.start))


def compare_witness(
    witness: Witness, log: Log, odometry: Odometry, gyro: Gyro | None, sheet: Sheet
) -> WitnessFits | None:
    """Compare a witness with the sensors. Return None if it is the witness that is wrong."""
    stated, witness = witness, _right_way_up(witness, log, odometry, gyro, sheet)
    # A transform that is wrong about the lidar's side up says nothing of its front.
    is_placed = "scan" in log.placements and witness is stated
    wheels, moves = odometry.motion, witness.moves
    wheel_turns = turns_of(moves, wheels["wz"], wheels.get("vx")) if "wz" in wheels else None
    gyro_turns = turns_of(moves, gyro.travel, gyro.travel.clock) if gyro else None
    drives = "vx" in wheels and shows_motion(wheels["vx"], "vx")
    # Without odometry, the commands still show which way the sensor faces.
    shifts = shifts_of(witness, wheels if drives else log.commanded)
    turns = wheels.get("wz"), gyro.travel if gyro else None
    others_moved = drives or any(shows_motion(each, "wz") for each in turns if each)
    name = f"The {witness.kind} {log.title(witness.kind)}"
    if shifts and drives and witness.kind == "pose" and _is_a_copy(shifts, wheel_turns):
        sheet.note("witness_unusable", f"{name} only repeats the odometry. Record /scan too.")
        return None
    if drives and not shifts:
        sheet.warn("witness_unusable", f"{name} {_why_no_distance(moves)}")
    if others_moved and not (wheel_turns or gyro_turns or (shifts and drives)):
        return None
    if shifts:
        shifts = _facing_forwards(shifts, witness, is_placed=is_placed)
        if odometry.slips:  # a wheel that slips in turns looks just like a place to one side
            shifts = shifts._replace(mount={n: r for n, r in shifts.mount.items() if n != "y"})
        witness = _mounted(witness, shifts, log, sheet, measured=drives and not odometry.echoes)
    return WitnessFits(witness, wheel_turns, gyro_turns, shifts if drives else None)


def _is_a_copy(shifts: Shifts, turns: Turns | None) -> bool:
    """Tell whether a pose only repeats the odometry.

    The turns compare exactly, where the shifts' chords are approximate.
    """
    fit = turns.fit if turns else shifts.fit
    return fit.unexplained < COPIED and abs(shifts.scales["vx"].value - 1) < 2 * COPIED


def _why_no_distance(moves: Moves) -> str:
    if len(moves.start) and (moves.directions == 0).any(axis=1).mean() > 0.5:
        return (
            "sees walls along the way but none across it, as in a corridor, so it gives no "
            "distance. Record in a room."
        )
    return (
        "does not agree with the odometry well enough to measure a distance. Record a minute or "
        "more of driving and turning in a room, with both on one clock."
    )


def _right_way_up(
    witness: Witness, log: Log, odometry: Odometry, gyro: Gyro | None, sheet: Sheet
) -> Witness:
    """Return the witness, mirrored if it is a lidar that is upside down.

    An upside-down lidar turns the other way. If tf places it, only a gyro can overrule that.
    """
    others = [gyro.travel] if gyro else []
    if "scan" not in log.placements:
        others += filter(None, (odometry.motion.get("wz"), log.commanded.get("wz")))
    if witness.kind != "scan" or not others or _correlation(witness.moves, others[0]) > -0.5:
        return witness
    if "scan" in log.placements:
        sheet.fault(
            "scan_mounting",
            "The lidar sees every turn the wrong way round, so it is the other way up than tf "
            "says. Add a roll of 180° to its transform, or change its driver's 'inverted'.",
        )
    else:
        sheet.note("scan_mounting", "The lidar is upside down. Its transform needs a roll of 180°.")
    return witness.mirrored()


def _correlation(moves: Moves, turn: Travel) -> float:
    """Return the strongest correlation. Commands, and an echo of them, lead the body."""
    others = [np.nan_to_num(turn.between(moves.start - t, moves.stop - t)) for t in LEADS]
    if rms(moves.turns) < LEAST_TURN or not all(each.any() for each in others):
        return 0.0
    correlations = (np.mean(moves.turns * each) / rms(moves.turns) / rms(each) for each in others)
    return float(max(correlations, key=abs))


def _facing_forwards(shifts: Shifts, witness: Witness, *, is_placed: bool) -> Shifts:
    """Return the fit for a base that drives forwards, with its lidar turned round if need be.

    Only tf can tell a sensor that faces back from a base that is reversed.
    """
    yaw = shifts.mount["yaw"]
    may_face_back = witness.kind == "scan" and not is_placed
    if may_face_back or abs(math.remainder(yaw.value - witness.mount.yaw, math.tau)) < REVERSED:
        return shifts
    mount = {name: scaled(each, -1) for name, each in shifts.mount.items()}
    mount["yaw"] = shifted(yaw, -math.copysign(math.pi, yaw.value))
    scales = {axis: scaled(each, -1) for axis, each in shifts.scales.items()}
    return shifts._replace(scales=scales, mount=mount)


def _mounted(
    witness: Witness, shifts: Shifts, log: Log, sheet: Sheet, *, measured: bool
) -> Witness:
    """Return the witness where the fit places it. Commands alone cannot show its y."""
    if not measured and witness.kind == "pose":
        return witness  # a walking base drifts sideways of its commands
    found = {name: each for name, each in shifts.mount.items() if measured or name != "y"}
    stated = {"x": witness.mount.place.real, "y": witness.mount.place.imag}
    whole_turns = round((found["yaw"].value - witness.mount.yaw) / math.tau)
    stated["yaw"] = witness.mount.yaw + math.tau * whole_turns
    wrong = [
        name
        for name, each in found.items()
        if not holds(each, stated[name], MISTURNED if name == "yaw" else MISPLACED)
    ]
    sheet.figures |= {f"{witness.kind}.{name}": each for name, each in found.items()}
    if witness.is_mirrored or "scan" in log.placements and witness.kind == "scan":
        sheet.record("scan.roll", around(math.pi * witness.is_mirrored, 0.0))
    if witness.kind == "scan" and "scan" in log.placements:
        sheet.ran("scan_mounting")
    if wrong and witness.kind == "scan" and "scan" in log.placements:
        differences = ", and ".join(
            f"{n} is {found[n].value:.3f} where tf says {stated[n]:.3f}" for n in wrong
        )
        seen = f"Seen from the point about which the base turns, the lidar's {differences}"
        if wrong == ["x"] and abs(found["x"].value - stated["x"]) < SLIDES:
            advice = "Tyres that slip sideways move that point. If yours do not, measure its place."
            sheet.note("scan_mounting", f"{seen} (m). {advice}")
        else:
            advice = "Measure its place, and correct its transform."
            sheet.warn("scan_mounting", f"{seen} (m and rad). {advice}")
    used = stated | {name: each.value for name, each in found.items()}
    return replace(witness, mount=Mount(complex(used["x"], used["y"]), used["yaw"]))
