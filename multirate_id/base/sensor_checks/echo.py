"""An odometry that arrives at its commands exactly: a simulator's, or one without encoders.

Only a sensor of the body can tell the two apart. Behind an echo the body lags, or falls short.
"""

import re
from enum import Enum, auto

import numpy as np

from multirate_id.base.data.log import SCAN, Log
from multirate_id.base.data.motion import AXES, Travel, intervals
from multirate_id.base.sensor_checks.gyro import Gyro
from multirate_id.base.sensor_checks.odometry import MOVES, NAMES, Odometry, shows_motion
from multirate_id.base.sensor_checks.regression import INTERVAL, follows
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.fits import WitnessFits

LAGS = 0.05  # seconds by which the body may seem to be behind, for the sensors' own delays
FALLS_SHORT = 0.1  # the share by which its travel at high rates may be below that at low ones
ROS2_CONTROL = re.compile(r"cont|ctrl")  # in the name of the odometry's topic


class Verdict(Enum):
    """How the body follows one axis of the odometry."""

    KEEPS_UP = auto()
    LAGS = auto()
    FALLS_SHORT = auto()


def judge_echoes(
    log: Log, odometry: Odometry, gyro: Gyro | None, witnessed: WitnessFits | None, sheet: Sheet
) -> None:
    """Clear the odometry's `echoes` if the body bears it out, and otherwise add a finding."""
    body = {}
    if witnessed:
        late = _lateness(log, witnessed)
        body = {axis: (each, late) for axis, each in witnessed.witness.body.motion.items()}
    if gyro:
        body["wz"] = gyro.travel, 0.0
    verdicts = {
        axis: verdict
        for axis, travel in odometry.motion.items()
        if axis in body and shows_motion(travel, axis)
        if (verdict := _verdict(travel, *body[axis], axis))
    }
    echoed = " and ".join(NAMES[axis] for axis in AXES if axis in odometry.echoes)
    advice = "Compute it from the encoders, if the base has any."
    if ROS2_CONTROL.search(log.title("odometry")):
        advice = "In ros2_control, set open_loop: false."
    if not verdicts:
        sheet.warn(
            "odometry_echoes_commands",
            f"The odometry's {echoed} cannot be told from the commands. A simulator's is like "
            "that, and so is one that uses no encoders. To tell which, record a lidar, a pose or a "
            "gyro.",
        )
    elif _is_confirmed(verdicts, odometry.echoes):
        odometry.echoes = set()
        if verdicts.get("wz", Verdict.KEEPS_UP) is not Verdict.KEEPS_UP:
            odometry.slips = {"wz"}
            sheet.note(
                "wheels_slip",
                "In quick turns the wheels slip, so the body does not turn as the odometry says. "
                "Take the heading from a gyro, or limit the angular acceleration.",
            )
    elif verdicts.keys() == {"wz"}:
        sheet.fault(
            "odometry_echoes_commands",
            f"The odometry's {echoed} cannot be told from the commands, and the robot does not "
            "keep up in turns. Either the odometry uses no encoders, or the tyres slip, as a "
            f"simulated skid-steer's do. To tell which, record a lidar or a pose. {advice}",
        )
    else:
        sheet.fault(
            "odometry_echoes_commands",
            f"The odometry only repeats the commanded {echoed}, and the robot does not keep up. "
            f"So it cannot notice a slow, blocked or slipping wheel. {advice}",
        )


def _is_confirmed(verdicts: dict[str, Verdict], echoes: set[str]) -> bool:
    """Tell whether other sensors saw the body keep up with an exact odometry.

    Tyres may slip in turns. A body that lags in driving straight as well was not measured.
    """
    driving = [verdict for axis, verdict in verdicts.items() if axis != "wz" and axis in echoes]
    return all(verdict is Verdict.KEEPS_UP for verdict in driving or verdicts.values())


def _verdict(stated: Travel, body: Travel, late: float, axis: str) -> Verdict | None:
    if not (fit := follows(body, stated)):
        return None
    if not fit.agrees or -fit.delay().high - late > LAGS:
        return Verdict.LAGS
    start, stop = intervals(stated, INTERVAL)
    own, true = stated.between(start, stop), body.between(start + late, stop + late)
    moves = np.isfinite(own + true) & (np.abs(own) > INTERVAL * MOVES[axis])
    ratios = (true[moves] / own[moves])[np.argsort(np.abs(own[moves]))]
    if len(ratios) < 10:
        return None
    # At a top speed that the odometry does not know of, the body falls short.
    slow, fast = np.median(ratios[: len(ratios) // 2]), np.median(ratios[-len(ratios) // 10 :])
    return Verdict.FALLS_SHORT if abs(fast) < (1 - FALLS_SHORT) * abs(slow) else Verdict.KEEPS_UP


def _lateness(log: Log, witnessed: WitnessFits) -> float:
    """Return by how much the witness reports late: beside the gyro, or else by its stamps."""
    if witnessed.gyro_turns:
        return -witnessed.gyro_turns.fit.delay().value
    role = SCAN if witnessed.witness.kind == SCAN else "pose.x"
    return float(np.nan_to_num(log.shifts.get(log.roles[role], 0.0)).clip(0, 1))
