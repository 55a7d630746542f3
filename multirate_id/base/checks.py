"""Every check of a base: whether it passed, failed, or could not be run on this recording."""

from collections.abc import Iterator
from typing import NamedTuple

from multirate_id.base.data.roles import Roles, sources_of
from multirate_id.base.sheet import Sheet
from multirate_id.model.base_figures import FAILED, NOT_CHECKED, NOTE, PASSED, Check

WITNESS = "Record a minute of driving and turning in a room, with a lidar or a pose."


class Rule(NamedTuple):
    """A check fails with one of its `findings`. It has run if the sheet has its code or `figure`.

    It applies only to a base with a `sensor` of that kind.
    """

    subject: str
    remedy: str
    findings: tuple[str, ...]
    figure: str = ""
    sensor: str = ""


RULES = {
    "agreement": Rule(
        "that the sensors see the same motion",
        "Record half a minute or more with a gyro, a lidar or a pose beside the odometry.",
        ("sensors_disagree", "odometry_empty", "gyro_empty"),
    ),
    "odometry_distance": Rule("the odometry's distances", WITNESS, (), sensor="odometry"),
    "odometry_turn": Rule(
        "the odometry's turns",
        "Record turns with a lidar, a pose, or a gyro that the odometry does not use.",
        ("unequal_radii",),
        sensor="odometry",
    ),
    "odometry_twist": Rule(
        "that the odometry's twist adds up to its pose",
        "Record both while the robot drives.",
        ("odometry_twist_missing", "odometry_twist_in_world_frame", "odometry_twist_disagrees")
        + ("odometry_smoothed",),
        sensor="odometry",
    ),
    "gyro_axis": Rule(
        "the gyro's axis and unit",
        "Record turns with a second sensor of them.",
        ("gyro_axis", "gyro_in_degrees"),
        sensor="gyro",
    ),
    "gyro_bias": Rule(
        "the gyro's zero",
        "Let the robot stand for five seconds.",
        ("gyro_bias",),
        "gyro.bias",
        "gyro",
    ),
    "gyro_scale": Rule("the gyro's scale", WITNESS, ("gyro_scale",), sensor="gyro"),
    "scan_mounting": Rule(
        "the lidar's place in tf",
        f"Record /tf_static too. {WITNESS}",
        ("scan_mounting",),
        sensor="scan",
    ),
    "timing": Rule(
        "the sensors' delays and clocks",
        "Record starts, stops and turns with two sensors of them.",
        ("sensor_late", "clock_offset", "stamps_unchanging"),
    ),
    "direction": Rule(
        "that the robot moves the way that it is told",
        "Record the commands too, while it drives and turns.",
        ("drives_backwards", "wheel_reversed"),
    ),
    "kind": Rule(
        "the kind of base",
        "Turn on the spot, or try to; or give --drive.",
        (),
    ),
    "response": Rule(
        "that each axis follows its commands",
        "Record the commands too, and hold several sizes of each.",
        ("gain_far_from_one", "weak_motor", "jerk_limited", "odometry_echoes_commands"),
    ),
}


def checks_of(roles: Roles, sheet: Sheet) -> Iterator[Check]:
    """Yield those that apply to a base with these sensors."""
    for code, rule in RULES.items():
        if rule.sensor and rule.sensor not in sources_of(roles):
            continue
        codes = [f.code for f in sheet.findings if f.code in rule.findings and f.severity != NOTE]
        codes += sheet.checked.get(code, [])
        if codes:
            named = ", ".join(dict.fromkeys(codes))
            yield Check(code, FAILED, f"Checked {rule.subject}, and found {named}.")
        elif code in sheet.checked or rule.figure in sheet.figures:
            yield Check(code, PASSED, f"Checked {rule.subject}.")
        else:
            yield Check(code, NOT_CHECKED, f"Did not check {rule.subject}. {rule.remedy}")
