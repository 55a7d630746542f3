"""A base in words: its findings, worst first, and then its figures."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from typing import NamedTuple

from tabulate import tabulate

from multirate_id.base.data.roles import sources_in
from multirate_id.model.base_figures import (
    FAILED,
    FAULT,
    NOT_CHECKED,
    NOTE,
    PASSED,
    WARNING,
    BaseFigures,
    Check,
    Finding,
)
from multirate_id.model.ranges import Range, half_width
from multirate_id.report.summary import ranged

WIDTH = 96
KINDS = {
    "differential": "A differential or skid-steer base",
    "holonomic": "A holonomic base",
    "car": "A car that takes a yaw rate",
    "steering_angle": "A car that takes a steering angle",
    "tricycle": "A tricycle that takes its wheel's speed and angle",
}
WITNESSES = {
    "scan": "seen by its lidar",
    "pose": "seen by a pose",
    "speed": "with a speed from outside its wheels",
    "gps": "with its distances by a GPS",
    None: "with no witness: its distances are the odometry's own",
}
AXES = {"vx": "speed, m/s", "vy": "sideways, m/s", "wz": "yaw rate, rad/s"}
OF_AN_AXIS = {
    "gain": "gain",
    "dead_time": "dead time, s",
    "rise_time": "rise time, s",
    "top": "top",
    "top_negative": "top, negative",
    "speed_up": "speeding up, per s",
    "speed_up_negative": "speeding up, negative",
    "slow_down": "slowing down, per s",
    "slow_down_negative": "slowing down, negative",
    "dead_band": "dead band",
}
HOLDS_FOR = "seen for commands of"
OF_THE_BODY = {
    "command.timeout": "stops after no command for, s",
    "wheel.radius": "wheel radius, or m per unit",
    "wheel.separation": "effective wheel separation, m",
    "wheel.top": "top speed of a wheel, m/s",
    "vx.veer": "veer when told to drive straight, rad/m",
    "car.wheelbase": "wheelbase, m",
    "car.steering_offset": "steering offset, rad",
    "car.max_steering": "largest steering angle, rad",
    "car.min_turning_radius": "smallest turning radius, m",
}
SENSORS = {
    "odometry": "odometry",
    "wheel": "wheels",
    "gyro": "gyro",
    "scan": "lidar",
    "pose": "pose",
    "witness": "speed",
}
OF_A_SENSOR = {
    "vx_scale": "distance scale",
    "vy_scale": "sideways scale",
    "wz_scale": "turn scale",
    "scale": "turn scale",
    "veer": "unseen veer, rad/m",
    "bias": "bias, rad/s",
    "delay": "delay, s",
    "window": "smoothed over, s",
    "x": "place x, m",
    "y": "place y, m",
    "yaw": "place yaw, rad",
    "vx_noise": "noise, m/s",
    "wz_noise": "noise, rad/s",
}
NOISES = {"gyro": "noise, rad/s", "scan": "noise, m", "pose": "noise, m"}


class Table(NamedTuple):
    """The first column names each row."""

    headers: list[str]
    rows: list[list[str]]


def kind(base: BaseFigures) -> str:
    """Return what the base is, and what vouches for its figures."""
    name = KINDS.get(base.drive, "A base")
    if any(each.code == "kind" and each.status == NOT_CHECKED for each in base.checks):
        name = f"Presumably {name[0].lower()}{name[1:]}"
    return f"{name}, {WITNESSES.get(base.witness, base.witness)}."


def outcome(base: BaseFigures) -> str:
    """Return how many findings call for some action, or else how much was checked."""
    if count := sum(finding.severity != NOTE for finding in base.findings):
        return f"{count} thing{'s' if count > 1 else ''} to mend"
    if skipped := sum(each.status == NOT_CHECKED for each in base.checks):
        return f"{skipped} of {len(base.checks)} checks could not be run, and the others passed"
    return "Nothing to mend was found"


def colour(base: BaseFigures) -> str:
    """Return the report's style for the outcome. It is "good" only if all was checked."""
    severities = {finding.severity for finding in base.findings}
    if FAULT in severities:
        return ""
    is_sound = WARNING not in severities and all(each.status == PASSED for each in base.checks)
    return "good" if is_sound else "loose"


def tables(base: BaseFigures) -> Iterator[Table]:
    """Yield the figures of the axes, of the body and of the sensors, where there are any."""
    axes = {title: _column(base, axis, OF_AN_AXIS) for axis, title in AXES.items()}
    for axis, (low, high) in base.commands.items():
        if column := axes[AXES[axis]]:
            column[HOLDS_FOR] = f"{low:.3g} to {high:.3g}"
    body = {
        title: _text(base.figures[name])
        for name, title in OF_THE_BODY.items()
        if name in base.figures
    }
    further = [each for each in sources_in(base.signals) if each.role != each.kind]
    named = [(title, kind, kind) for kind, title in SENSORS.items()]
    sensors = {
        title: _column(base, role, OF_A_SENSOR | {"noise": NOISES.get(kind, "")})
        for title, role, kind in named + [(each.topic, each.role, each.kind) for each in further]
    }
    titles = dict.fromkeys(
        [
            *OF_AN_AXIS.values(),
            HOLDS_FOR,
            *OF_THE_BODY.values(),
            *OF_A_SENSOR.values(),
            *NOISES.values(),
        ]
    )
    for columns in (axes, {"base": body}, sensors):
        if filled := {name: cells for name, cells in columns.items() if cells}:
            rows = [
                [title, *(cells.get(title, "") for cells in filled.values())] for title in titles
            ]
            yield Table(["", *filled], [row for row in rows if any(row[1:])])


def title_of(name: str) -> str:
    """Return a figure's name in words, as "odometry distance scale" for odometry.vx_scale."""
    owner, _, part = name.partition(".")
    if owner in AXES and part in OF_AN_AXIS:
        return f"{AXES[owner].partition(',')[0]}: {OF_AN_AXIS[part]}"
    if owner in SENSORS and part in OF_A_SENSOR:
        return f"{SENSORS[owner]} {OF_A_SENSOR[part]}"
    return OF_THE_BODY.get(name, name)


def describe_findings(findings: Iterable[Finding]) -> str:
    """Return findings for a terminal, each with its code."""
    return _wrapped(f"{each.severity.title()}: {each.message} [{each.code}]" for each in findings)


def describe_checks(checks: Sequence[Check]) -> str:
    """Return the codes of those that ran, and what each of the others would take."""
    ran = {s: [each.code for each in checks if each.status == s] for s in (PASSED, FAILED)}
    lines = [f"Checks {status}: {', '.join(codes)}." for status, codes in ran.items() if codes]
    return _wrapped(lines + [each.message for each in checks if each.status == NOT_CHECKED])


def describe_base(base: BaseFigures) -> str:
    """Return the findings and the figures for a terminal."""
    parts = [describe_findings(base.findings)] if base.findings else []
    if all(each.severity == NOTE for each in base.findings):
        parts.insert(0, f"{outcome(base)}.")
    grids = (tabulate(each.rows, each.headers, disable_numparse=True) for each in tables(base))
    return "\n\n".join(
        filter(None, ["\n".join(parts), describe_checks(base.checks), kind(base), *grids])
    )


def _wrapped(lines: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in lines)


def _text(figure: Range) -> str:
    """Return a figure with its range, as text.

    A figure near 0 gets no more digits than its range.
    """
    if not figure.low < figure.high:
        return ranged(figure)
    digits = max(-math.floor(math.log10(max(half_width(figure), abs(figure.value) / 1e3))), 2)
    value, low, high = (f"{round(x, digits) + 0.0:.{digits}f}" for x in astuple(figure))
    return f"{value} ({low} to {high})"


def _column(base: BaseFigures, owner: str, titles: dict[str, str]) -> dict[str, str]:
    figures = {name: base.figures.get(f"{owner}.{name}") for name in titles}
    return {
        titles[name]: f"{each.value:.2g}" if name.endswith("noise") else _text(each)
        for name, each in figures.items()
        if each
    }
