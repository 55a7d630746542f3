"""What a model and its tuned parameters are worth on the MuJoCo robot that they came from."""

from collections import deque

import numpy as np

from multirate_id.numerics import Array
from multirate_id.result import Result
from multirate_id.tuning.parameters import Known
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import entries_of, sections_of
from multirate_id.tuning.targets import tuning
from rigs.mujoco_robots import STEP, Design, Robot, drive

DT = 0.02
HOLD, STEPS = 0.05, 1_200  # of a planned drive
SPEEDS, YAW_RATES = (-0.35, 0.5), (-1.9, 1.9)  # Nav2's default limits
CLOSE = 0.9  # of a PID's stated margin, at which the loop is tried


def tuned(result: Result, target: str) -> dict[str, Known]:
    """Return the known single values by key."""
    found = tuning(result, target, Request("jazzy")).parameters
    return {each.key: each.content for each in found if isinstance(each.content, Known)}


def separation(result: Result) -> float:
    """Return the wheel separation's multiplier in the tuned copy of a file that has none."""
    nodes = sections_of(entries_of("base: {ros__parameters: {wheel_separation: 0.3}}"))
    found = tuning(result, "diff_drive", Request("jazzy", nodes)).parameters
    (content,) = (each.content for each in found if each.key == "wheel_separation_multiplier")
    return content.value if isinstance(content, Known) else 1.0


def direct(design: Design, axis: int, command: float) -> dict[str, float]:
    """Measure the body's true motion in a step to beyond the top speed, and back to 0.

    Rates are the mean from 10 to 90% of the way, and the dead time ends at 1% of the top.
    """
    u = np.zeros((round(6 / STEP), 2))
    u[: len(u) // 2, axis] = command
    rise, fall = np.split(drive(design, u, STEP)[:, axis], 2)
    top = float(rise[-len(rise) // 4 :].mean())
    up, down = (
        0.8 * top / STEP / (np.argmax(way > 0.9 * top) - np.argmax(way > 0.1 * top))
        for way in (rise, top - fall)
    )
    dead_time = STEP * float(np.argmax(rise > 0.01 * top))
    return {"upper": top, "lower": -top, "speed_up": up, "slow_down": down, "dead_time": dead_time}


def found(result: Result, axis: int) -> dict[str, float]:
    """Return the model's figures for those of `direct`; NaN where it has none."""
    assert result.base
    names = {"upper": "top", "lower": "top_negative"}
    figures = {
        name: result.base.figures.get(f"{('vx', 'wz')[axis]}.{names.get(name, name)}")
        for name in ("upper", "lower", "speed_up", "slow_down", "dead_time")
    }
    return {name: figure.value if figure else np.nan for name, figure in figures.items()}


def planned(seed: int) -> Array:
    """Return a minute of commands, held for 0.5 to 2 s each."""
    rng = np.random.default_rng([seed, 5])
    levels = (
        np.repeat(rng.uniform(*ends, STEPS), rng.integers(10, 40, STEPS))
        for ends in (SPEEDS, YAW_RATES)
    )
    return np.column_stack([each[:STEPS] for each in levels])


def heading_error(design: Design, multiplier: float, seed: int) -> float:
    """Return the RMS error of the odometry's heading over a minute's drive.

    The base uses this multiplier of its wheel separation; a car's turns a yaw rate into an angle.
    """
    robot, rows, heading = Robot(design), [], 0.0
    for speed, turn in planned(seed):
        rows.append([robot.pose[2], heading])
        if design.steering:
            turn = np.arctan(turn * design.wheelbase / speed)
        robot.command(speed, turn * multiplier)
        for _ in range(5):
            robot.advance(HOLD / 5)
            heading += robot.odometry[1] / multiplier * HOLD / 5
    true, reckoned = np.transpose(rows)
    return float(np.sqrt(np.mean((reckoned - np.unwrap(true)) ** 2)))


def pid_swing(design: Design, axis: int, gains: Array, delay: float, reference: float) -> float:
    """Return the largest error in the last of 20 s after a step, as a share of the step.

    The sensors are the calibration's, without their noise.
    """
    robot, (p, i, d) = Robot(design), gains
    late, errors, total = deque([0.0] * round(delay / DT)), [0.0], 0.0
    for tick in range(round(20 / DT)):
        measured = robot.velocity[1] if axis else robot.odometry[0]
        errors.append(reference - measured if axis or tick % 2 == 0 else errors[-1])
        total += errors[-1] * DT
        late.append(p * errors[-1] + i * total + d * (errors[-1] - errors[-2]) / DT)
        robot.command(*np.eye(2)[axis] * late.popleft())
        robot.advance(DT)
    return float(np.abs(errors[-round(1 / DT) :]).max() / reference)
