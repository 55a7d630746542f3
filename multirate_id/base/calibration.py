"""A base's log to its model, its figures and its findings, for the command and the node alike."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from multirate_id.base.checks import checks_of
from multirate_id.base.data.log import Log
from multirate_id.base.data.roles import renamed, sources_of
from multirate_id.base.response.dynamics import SENSORS, Dynamics, identify_base, of_known_axes
from multirate_id.base.response.figures import commands_seen, record_figures
from multirate_id.base.response.kinds import CARS, USUAL_DRIVE, check_wiring, shown_kind
from multirate_id.base.response.steering import record_steering
from multirate_id.base.response.timeout import find_timeout, with_timeout
from multirate_id.base.response.tricycle import with_body_commands
from multirate_id.base.sensor_checks.checkup import Checkup, check_sensors
from multirate_id.base.sensor_checks.fusing import record_fusion_figures
from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.base.sensor_checks.scales import judge_scales
from multirate_id.base.sensor_checks.wheel_sizes import (
    WheelSizes,
    measure_wheels,
    needs_odometry,
    with_odometry,
)
from multirate_id.base.sheet import Sheet
from multirate_id.declaration import AUTO
from multirate_id.errors import ExcitationError
from multirate_id.identification import Progress
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, around
from multirate_id.model.result import Result
from multirate_id.signals.alignment import Aligned

UNKNOWN_SIZES = WheelSizes()


class Calibrated(NamedTuple):
    """The `result` has the base's figures. `aligned` is None if there are no dynamics."""

    result: Result
    aligned: Aligned | None
    axes: tuple[str, ...]  # of the result's inputs and outputs
    checkup: Checkup
    log: Log


def calibrate(
    recorded: Log,
    drive: str = AUTO,
    rate: float | None = None,
    progress: Progress = lambda step: None,
    wheels: WheelSizes = UNKNOWN_SIZES,
    command_timeout: float | None = None,
    *,
    known: Mapping[str, Range] | None = None,
) -> Calibrated:
    """Check the sensors, and then identify the body.

    `rate` is the model's, in Hz. The `wheels` count only where a base has no odometry.
    A `command_timeout` is in seconds, with 0 for a base that holds its command; else it is found.

    A base that is still being learnt has `known` scales, which stand unless the log shows them
    anew. Its model then leaves out the axes that are not yet known.
    """
    sheet = Sheet({}, list(recorded.findings))
    progress("checking the sensors")
    log = _with_an_odometry(recorded, wheels, sheet)
    checkup = check_sensors(log, sheet, known)
    if not checkup.saw_motion:
        raise ExcitationError(_why_nothing_moves(log, sheet))
    timeout = _record_timeout(log, checkup, command_timeout, sheet)
    log = with_timeout(log, timeout)
    if drive := shown_kind(log, checkup) if drive == AUTO else drive:
        sheet.ran("kind")
    drive = drive or USUAL_DRIVE
    if drive == "tricycle":
        log = with_body_commands(log)
    record_fusion_figures(log, checkup, sheet)
    check_wiring(log, checkup, drive, sheet)

    outputs = {axis: o for axis, o in checkup.outputs.items() if axis not in checkup.disputed}
    dynamics = identify_base(log, outputs, drive, rate, progress)
    if known is not None:
        dynamics = of_known_axes(dynamics, log, outputs, drive, progress)
    limits = {}
    if not sheet.has("wheel_reversed"):
        limits = record_figures(log, dynamics, checkup, drive, sheet)
    if drive in CARS:
        record_steering(log, checkup, drive, sheet, progress)
    judge_scales(drive, sheet)

    figures = dict(sorted(sheet.figures.items()))
    if needs_odometry(recorded):
        figures = renamed(figures, "odometry", "wheel")
    base = BaseFigures(
        drive,
        checkup.witness_kind,
        figures,
        sheet.findings,
        recorded.roles,
        limits,
        tuple(checks_of(log.roles, sheet)),
        {axis: commands_seen(fit) for axis, fit in dynamics.passed.items()},
    )
    lacking = list(_lacking_axes(dynamics, checkup))
    result = _with_base(dynamics.result, base, log, lacking if known is None else [])
    result = replace(result, alignment=result.alignment | {"command_timeout": timeout})
    return Calibrated(result, dynamics.aligned, dynamics.axes, checkup, recorded)


def _record_timeout(log: Log, checkup: Checkup, stated: float | None, sheet: Sheet) -> float:
    """Return the stated timeout, or else the one that the stops show, or else 0."""
    if stated is not None:
        sheet.record("command.timeout", around(stated, 0.0) if stated else None)
        return stated
    if not (found := find_timeout(log, checkup.body)):
        return 0.0
    sheet.record("command.timeout", found)
    sheet.note(
        "command_timeout",
        f"The base stops by itself {found.value:.2f} s after its last command, and the model "
        "allows for that. Publish commands more often than that, or it will stutter.",
    )
    return found.value


def checked(log: Log, wheels: WheelSizes) -> Checkup:
    """Check only the sensors."""
    return check_sensors(_with_an_odometry(log, wheels, Sheet()), Sheet())


def _with_an_odometry(log: Log, wheels: WheelSizes, sheet: Sheet) -> Log:
    return with_odometry(log, measure_wheels(log, wheels, sheet)) if needs_odometry(log) else log


def _lacking_axes(dynamics: Dynamics, checkup: Checkup) -> Iterator[str]:
    """Say why each commanded axis that the model lacks has none."""
    for axis in dynamics.commanded:
        if axis in checkup.disputed:
            yield f"The sensors disagree on the {NAMES[axis]}, so it has no model."
        elif dynamics.axes and axis not in dynamics.axes:
            yield f"No sensor measures the {NAMES[axis]}. {SENSORS}"


def _with_base(result: Result, base: BaseFigures, log: Log, objections: list[str]) -> Result:
    """Add the base to its model. With objections, or of a miswired base, that is not accepted."""
    failures = base.miswiring + objections
    return replace(
        result,
        base=base,
        accepted=result.accepted and not failures,
        checks=replace(result.checks, failures=failures + result.checks.failures),
        warnings=failures + result.warnings + log.warnings,
        notes=log.notes + result.notes,
    )


def _why_nothing_moves(log: Log, sheet: Sheet) -> str:
    unusable = [each.message for each in sheet.findings if each.code == "witness_unusable"]
    sources = sources_of(log.roles) - {"command"}
    sensors = ", nor ".join(sorted(map(log.title, sources)))
    remedy = "Record while it drives and turns, or name other signals with --signal."
    if log.commanded:
        remedy = "It was told to, so check that the motors are on and that the commands reach them."
    return " ".join([f"No sensor shows the robot moving: not {sensors}. {remedy}", *unusable])
