"""Which kind of base this is, and whether it is wired the right way round."""

import re

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel, intervals, rms
from multirate_id.base.response.tricycle import is_tricycle
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.base.sensor_checks.odometry import MOVES, NAMES, shows_motion
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import is_known
from multirate_id.numerics import Array

USUAL_DRIVE = "differential"
CARS = "car", "steering_angle"
STEERING_CONTROLLERS = re.compile(r"ackermann|bicycle|tricycle|steering_controller")
REFERENCE = re.compile(r"/reference(_unstamped)?:")  # the steering controllers' command
ALIKE = 0.6  # the correlation from which a motion is taken to follow a command
FAR_MORE = 2.0  # the factor by which one explanation must beat another
TIGHTEST = 0.15  # m; no car turns by such a radius
STANDING = 0.02  # of the largest speed
WHEEL_REVERSED = (
    "Told to drive, the robot spins, so one wheel turns backwards. Swap that motor's wires and its "
    "encoder's, or flip its sign in the driver."
)


def shown_kind(log: Log, checkup: Checkup) -> str:
    """Return the drive, by the commands that it takes and by how it answers them; or else ""."""
    commanded, body = log.commanded, checkup.body
    if is_tricycle(log, body):
        return "tricycle"
    if "command.steering" in log.roles:
        return "steering_angle"
    if _moves_sideways(commanded, checkup):
        return "holonomic"
    if _spins_when_told_to_drive(commanded, body):
        return "differential"
    if {"vx", "wz"} <= body.keys() and "wz" in commanded:
        speed, turn, told = _per_second(body["vx"], body["wz"], commanded["wz"])
        if FAR_MORE * _unexplained(turn, told * speed) < _unexplained(turn, told):
            return "steering_angle"
        if _ignores_turns_at_rest(speed, turn, told):
            return "car"
    names = " ".join(log.roles.get(role, "") for role in ("command.vx", "odometry.vx"))
    # The mecanum controller takes a `reference` too, but it reports a sideways speed.
    if REFERENCE.search(names) and not log.varies("odometry.vy"):
        return "car"
    if STEERING_CONTROLLERS.search(names):
        return "car"
    return "differential" if _turns_on_the_spot(body) or "diff" in names else ""


def check_wiring(log: Log, checkup: Checkup, drive: str, sheet: Sheet) -> None:
    """Say if the body moves against its commands, or its odometry against the body."""
    commanded, body = log.commanded, checkup.body
    if drive == "differential" and _spins_when_told_to_drive(commanded, body):
        sheet.drop("sensors_disagree")
        sheet.fault("wheel_reversed", WHEEL_REVERSED)
        return
    correlations = {
        axis: _correlation(*_per_second(body[axis], commanded[axis]))
        for axis in body.keys() - checkup.disputed
        if axis in commanded and not (axis == "wz" and drive == "steering_angle")
        if shows_motion(body[axis], axis)
    }
    if correlations and min(correlations.values()) > ALIKE:
        sheet.ran("direction")
    against = [name for axis, name in NAMES.items() if correlations.get(axis, 0.0) < -ALIKE]
    miscounted = [
        NAMES[axis]
        for axis in NAMES
        if (scale := sheet.figures.get(f"odometry.{axis}_scale")) and scale.value < 0
    ]
    if against:
        sheet.fault("drives_backwards", against_commands(against))
    elif miscounted:
        sheet.fault(
            "drives_backwards",
            f"The robot moves against the {' and the '.join(miscounted)} that its odometry "
            "reports. Check the signs of the motors and the encoders, and the other sensors' "
            "frames.",
        )


def against_commands(motions: list[str]) -> str:
    """Return the message for a base whose motions of these names go the wrong way."""
    remedy = "swap the left and right motors" if motions == [NAMES["wz"]] else "reverse the motors"
    return (
        f"The {' and the '.join(motions)} {'go' if len(motions) > 1 else 'goes'} against the "
        "command. Watch the robot: if it moves as it is told, correct the sensor's sign or its "
        f"frame. If not, {remedy} in the driver."
    )


def _moves_sideways(commanded: Motion, checkup: Checkup) -> bool:
    sideways = checkup.body.get("vy") or checkup.odometry.motion.get("vy")
    if "vy" in commanded and sideways:
        return abs(_correlation(*_per_second(sideways, commanded["vy"]))) > ALIKE
    if "vy" in commanded:
        return not checkup.odometry.motion  # a base that can move sideways would report it
    return not commanded and bool(checkup.odometry.lags.get("vy"))


def _ignores_turns_at_rest(speed: Array, turn: Array, told: Array) -> bool:
    """Tell whether the body turns as it is told, but not while it stands."""
    stands = np.abs(speed) < STANDING * np.abs(speed).max(initial=0)
    tried = stands & (np.abs(told) > rms(told) / 2)
    if tried.sum() <= 4 or not told[~stands].any():
        return False
    if _correlation(turn[~stands], told[~stands]) < ALIKE:  # it ignores them anywhere
        return False
    at_rest, moving = (rms(turn[each]) / rms(told[each]) for each in (tried, ~stands))
    return at_rest < 0.1 * moving


def _turns_on_the_spot(body: Motion) -> bool:
    """Tell whether it has turned about a point within any base's own outline."""
    if not {"vx", "wz"} <= body.keys():
        return False
    speed, turn = np.abs(_per_second(body["vx"], body["wz"]))
    return bool(np.sum((turn > 2 * MOVES["wz"]) & (speed < TIGHTEST * turn)) > 2)


def _spins_when_told_to_drive(commanded: Motion, body: Motion) -> bool:
    if "vx" not in commanded or "wz" not in body or not shows_motion(body["wz"], "wz"):
        return False
    told = [commanded[axis] for axis in ("vx", "wz") if axis in commanded]
    fit = follows(body["wz"], *told, seconds=1.0)
    if not fit or fit.unexplained > ALIKE or not is_known(fit.coefficient(0)):
        return False
    # It turns by 2 rad for each track's width that it should have driven, and ignores turns.
    per_metre, per_turn = abs(fit.values[0]), np.abs(fit.values[1:-1]).sum()
    return bool(per_metre > 1 and per_turn < 1 / FAR_MORE**2)


def _per_second(*travels: Travel) -> Array:
    start, stop = intervals(travels[0], 1.0)
    rows = np.array([each.between(start, stop) for each in travels])
    return rows[:, np.isfinite(rows).all(axis=0)]


def _correlation(a: Array, b: Array) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))


def _unexplained(a: Array, b: Array) -> float:
    return 1 - _correlation(a, b) ** 2
