"""The findings that only driving shows. Most of them end the run."""

import cmath
import math

from multirate_id.calibration.fence import BLIND, CIRCLE, Objection
from multirate_id.errors import DoubtError
from multirate_id.model.base_figures import FAULT, Finding
from multirate_id.planar import Pose

SIDES = "ahead", "to the left", "behind", "to the right"
CANNOT_REVERSE = (
    "cannot_reverse",
    "The robot stands still when it is told to back up, at once or after a little, so it was "
    "turned round instead. If it is built so, keep your planner from reversing (vx_min: 0).",
)
DROPS_ZEROS = (
    "drops_zero_commands",
    "The robot goes on after a command of zeros, and stops only for one that is nearly zero. Nav2 "
    "stops with zeros, so make the base's driver pass those on.",
)
SEE_MORE = (
    "Only a beam that returns shows free floor. Start where the lidar has walls in reach on every "
    "side, or set no_return_is_free:=true if nothing black or shiny stands near."
)
CAUSES = (
    "The likely causes: an input of higher priority in twist_mux, such as an idle joystick that "
    "sends zeros, or a lock there; motors that are off, or an emergency stop; a controller that "
    "is not active; wheels that do not touch the floor."
)


class FaultError(DoubtError):
    """A fault with which the robot must not drive on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{message} [{code}]")
        self.finding = Finding(code, FAULT, message)


def does_not_move(fastest: float) -> FaultError:
    """Return the error of a robot that has not begun to move at this command."""
    return FaultError(
        "does_not_move", f"The robot does not move, at commands up to {fastest:.2g} m/s. {CAUSES}"
    )


def does_not_turn() -> FaultError:
    """Return the error of a robot that drives, but ignores the yaw rate."""
    return FaultError(
        "does_not_move", "The robot drives, but does not turn. If it is a car, set 'drive'."
    )


def does_not_strafe() -> FaultError:
    """Return the error of a robot that drives, but ignores the sideways speed."""
    return FaultError(
        "does_not_move", "The robot does not move sideways. If it is not holonomic, change 'drive'."
    )


def is_stuck() -> FaultError:
    """Return the error of a robot that has moved, and no longer does."""
    return FaultError(
        "does_not_move",
        "The robot no longer follows the commands. Check that it is free, and that its sensors "
        f"still run. {CAUSES}",
    )


def does_not_stop() -> FaultError:
    """Return the error of a robot that does not slow down under the neutral command."""
    return FaultError(
        "does_not_stop",
        "THE ROBOT IS STILL MOVING after the command to stop: use its emergency stop. Then check "
        "that its driver obeys zeros and has a timeout, and that nothing else commands it.",
    )


def car_cannot_reverse() -> FaultError:
    """Return the error of a car that cannot retrace its way."""
    return FaultError(
        "cannot_reverse",
        "The car stands still when it is told to back up, and cannot return to its start without "
        "that. Drive it by hand, and give the bag to `multirate-id calibrate`.",
    )


def no_room(objection: Objection, pose: Pose) -> FaultError:
    """Return the error of a robot that has no room even for its first moves."""
    own = (objection.place - pose.place) / pose.facing
    where = f"{abs(own):.2f} m {SIDES[round(cmath.phase(own) / (math.pi / 2))]}"
    remedies = {
        CIRCLE: "State a larger 'radius'.",
        BLIND: SEE_MORE,
    }
    remedy = remedies.get(
        objection.what, "Clear the floor, or lower 'robot_radius' or 'clearance'."
    )
    return FaultError("no_room", f"There is no room to move: {objection.what} is {where}. {remedy}")
