"""The base's dynamics: its kind states the structure, and `identification` fits it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.data.log import ON_ARRIVAL, Log
from multirate_id.base.response.second_opinion import with_failures, with_second_opinion
from multirate_id.base.response.timeout import with_timeout
from multirate_id.base.response.tricycle import with_body_commands
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.base.sensor_checks.outputs import Output
from multirate_id.errors import DataError
from multirate_id.identification import Progress, Sharing, Structure
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.actuators import RATES, SIGNED
from multirate_id.model.ranges import is_known
from multirate_id.model.result import Checks, Result
from multirate_id.pipeline import identify_aligned
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Aligned, Take, align
from multirate_id.signals.buffers import Stream
from multirate_id.signals.grid import Samples, choose_rate
from multirate_id.signals.pattern import Pattern

FASTEST_RATE = 50.0  # Hz; no base answers quickly enough to need more
BY_SIZE = frozenset(("dead_band", "friction", "lower", "upper"))
OF_A_SPEED = BY_SIZE | {*RATES, "lead"}
# A servo lags before the speed multiplies it, and a ramp would only stand in for that.
OF_A_TURN = {"car": frozenset(SIGNED), "steering_angle": frozenset((*SIGNED, "trim"))}
OF_A_TURN["tricycle"] = frozenset(RATES)
LONGEST, PIECE = 600.0, 60.0  # seconds that are fitted, and of each stretch to choose among
Span = tuple[float, float]
SENSORS = "Record odometry from encoders, or /scan in a room, or a pose."
SHARING = {  # with the number of axes that share
    ("differential", 2): Sharing.WHEELS,
    ("holonomic", 3): Sharing.WHEELS,
    ("car", 2): Sharing.STEERING,
}


class AxisFit(NamedTuple):
    """A model in which one axis has passed its checks, with that axis's place in it."""

    result: Result
    aligned: Aligned
    place: int


class Dynamics(NamedTuple):
    """Input and output k of the `result` are those of `axes[k]`. Without data it has no axes."""

    result: Result
    aligned: Aligned | None
    axes: tuple[str, ...]
    passed: dict[str, AxisFit]
    commanded: tuple[str, ...] = ()  # the axes whose commands change


def identify_base(
    log: Log, outputs: dict[str, Output], drive: str, rate: float | None, progress: Progress
) -> Dynamics:
    """Fit the axes that were commanded and seen. Data that allows none gives a refused model.

    An axis that fails only for another's sake is fitted again on its own.
    """
    commands = _commands(log, drive)
    axes = tuple(axis for axis in commands if axis in outputs)
    if not axes:
        return Dynamics(refused(_why_no_axis(log, commands)), None, (), {}, tuple(commands))
    found = _of_axes(log, {axis: outputs[axis] for axis in axes}, drive, rate, progress)
    passed, at_fault = dict(found.passed), set(found.result.checks.failed)
    for axis in axes if len(axes) > 1 else ():
        is_steered = axis == "wz" and drive == "steering_angle"
        if not (axis in passed or is_steered or {commands[axis], outputs[axis].name} & at_fault):
            passed |= _of_axes(log, {axis: outputs[axis]}, drive, rate, progress).passed
    return found._replace(passed=dict(sorted(passed.items())), commanded=tuple(commands))


def of_known_axes(
    found: Dynamics, log: Log, outputs: dict[str, Output], drive: str, progress: Progress
) -> Dynamics:
    """Return a model that a controller can use, of only some axes if the others are not known."""
    result = found.result
    if (result.accepted and result.bounded) or len(found.axes) < 2:
        return found
    unknown = {channel.output for channel, _ in result.unknown_figures}
    axes = [axis for axis in found.passed if outputs[axis].name not in unknown]
    if drive == "steering_angle":  # its turn is scheduled on its speed
        axes = [axis for axis in axes if axis == "vx"]
    options = [axes] if len(axes) < len(found.axes) else [[axis] for axis in axes]
    for some in filter(None, options):
        own = {axis: outputs[axis] for axis in some}
        part = _of_axes(log, own, drive, 1 / result.centroid.dt, progress)
        if part.result.accepted and part.result.bounded:
            return part._replace(passed=found.passed | part.passed, commanded=found.commanded)
    return found


def _of_axes(
    log: Log, outputs: dict[str, Output], drive: str, rate: float | None, progress: Progress
) -> Dynamics:
    """Identify the response of these axes together, and note which of them pass their checks."""
    commands, axes, sensors = _commands(log, drive), tuple(outputs), list(outputs.values())
    inputs = {commands[axis]: log.signals[commands[axis]] for axis in axes}
    structure = _structure(axes, inputs, sensors, drive)
    options: dict[str, Any] = {"control_rate": rate} if rate else {}
    if drive == "steering_angle" and axes == ("vx", "wz"):
        options["schedule"] = (f"{commands['wz']}={outputs['vx'].name}",)
    try:
        result, aligned = fitted(log, inputs, sensors, structure, progress, **options)
    except DataError as error:
        return Dynamics(refused(str(error)), None, (), {})
    result = with_second_opinion(with_own_gains_checked(result), aligned, log)
    passed = {
        axis: AxisFit(result, aligned, k)
        for k, axis in enumerate(axes)
        if not {"", result.inputs[k], result.outputs[k]} & set(result.checks.failed)
    }
    return Dynamics(result, replace(aligned, timings=log.timings), axes, passed)


def with_own_gains_checked(result: Result) -> Result:
    """Refuse an axis whose own command has no known gain, whatever else explains its output.

    A controller that holds the speed steady leaves that gain undetermined.
    """
    known = {(c.input, c.output) for c in result.unscheduled.channels if is_known(c.gain)}
    pairs = zip(result.inputs, result.outputs, strict=True)
    lacking = [
        pair for pair in pairs if pair not in known and not {*pair} & {*result.checks.failed}
    ]
    words = "The gain from {} to {} is not known. Vary that command on its own."
    return with_failures(result, {output: words.format(input, output) for input, output in lacking})


def fitted(
    log: Log,
    inputs: dict[str, Samples],
    outputs: list[Output],
    structure: Structure,
    progress: Progress,
    **options: Any,
) -> tuple[Result, Aligned]:
    """Align and identify these signals, over the log's spans. `options` are further settings."""
    sensors = {each.name: each.samples for each in outputs}
    settings = IdentifierSettings(
        inputs=tuple(inputs),
        outputs=tuple(sensors),
        control_rate=min(choose_rate([*inputs.values()], [*sensors.values()]), FASTEST_RATE),
        max_latency=ON_ARRIVAL.max_latency,
        structure="channels",
        nonlinear=True,
        schedule=("none",),
    )
    settings = replace(settings, **options)
    aligned = align(_takes(log, inputs, sensors), settings)
    return identify_aligned(aligned, settings, progress, structure=structure), aligned


def aligned_like(result: Result, log: Log, checkup: Checkup | None) -> Aligned:
    """Return another log's signals, for a model whose outputs come from scans or poses."""
    sensors = {each.name: each.samples for each in checkup.outputs.values()} if checkup else {}
    log = with_timeout(log, result.alignment.get("command_timeout", 0.0))
    if result.base and result.base.is_tricycle:
        log = with_body_commands(log)
    if lacking := {*result.inputs, *result.outputs} - {*log.signals, *sensors}:
        raise DataError(
            f"This recording does not give {' and '.join(sorted(lacking))}. Record the same "
            "topics as for the model, in a room where the witness works."
        )
    inputs = {name: log.signals[name] for name in result.inputs}
    sensors = {name: sensors.get(name) or log.signals[name] for name in result.outputs}
    settings = IdentifierSettings(
        inputs=result.inputs, outputs=result.outputs, control_rate=1 / result.centroid.dt
    )
    return align(_takes(log, inputs, sensors), settings)


def _commands(log: Log, drive: str) -> dict[str, str]:
    """Return the names of the commands that change, by axis."""
    roles = {"vx": "command.vx", "vy": "command.vy", "wz": "command.wz"}
    if "command.steering" in log.roles:
        roles["wz"] = "command.steering"
    if drive != "holonomic":
        del roles["vy"]
    return {axis: log.roles[role] for axis, role in roles.items() if log.varies(role)}


def _why_no_axis(log: Log, commands: dict[str, str]) -> str:
    if commands:
        return f"No sensor measures the commanded motion. {SENSORS}"
    if any(role.startswith("command.") for role in log.roles):
        return "The commands never change, so only the sensors were checked. Drive with steps."
    return "There are no commands, so only the sensors were checked. Record the base's cmd_vel too."


def _structure(
    axes: tuple[str, ...], inputs: dict[str, Samples], outputs: list[Output], drive: str
) -> Structure:
    limits = []
    for axis, (_, values) in zip(axes, inputs.values(), strict=True):
        own = OF_A_TURN.get(drive, OF_A_SPEED) if axis == "wz" else OF_A_SPEED
        # Commands of one size show only the product of the gain and whatever cuts them.
        sizes = np.unique(np.abs(values[values != 0]))
        limits.append(own if len(sizes) > 1 else own - BY_SIZE)
    return Structure(
        limits=tuple(limits),
        windows=tuple(each.window for each in outputs),
        couples=drive not in ("steering_angle", "tricycle"),
        sharing=SHARING.get((drive, len(axes)), Sharing.NOTHING),
    )


def _takes(log: Log, inputs: dict[str, Samples], sensors: dict[str, Samples]) -> list[Take]:
    """Return a take for each span that has commands, and none of those of the span before."""
    takes = []
    for start, stop in _best_excited(log.spans, inputs):
        streams = [_stream(name, each, start, stop) for name, each in (inputs | sensors).items()]
        if all(len(stream.received) for stream in streams):
            takes.append(Take(streams, zero=start))
    if not takes:
        raise DataError(
            "The commands and the sensors do not overlap in time. Record them together."
        )
    return takes


def _best_excited(spans: list[Span], inputs: dict[str, Samples]) -> list[Span]:
    """Return the minutes in which the commands change most. More would only cost memory."""
    if sum(stop - start for start, stop in spans) <= LONGEST:
        return spans
    pieces = [
        (start, min(start + PIECE, stop))
        for first, stop in spans
        for start in np.arange(first, stop, PIECE).tolist()
    ]
    activity = np.zeros(len(pieces))
    for times, values in inputs.values():
        changed = np.append(0, np.cumsum(np.abs(np.diff(values)))) / np.ptp(values)
        before, after = np.interp(np.transpose(pieces), times, changed)
        activity += np.sqrt(after - before)  # so that every command has its say
    merged: list[Span] = []
    for k in sorted(np.argsort(-activity)[: round(LONGEST / PIECE)]):
        start, stop = pieces[k]
        if merged and merged[-1][1] >= start - 1e-6:
            start, _ = merged.pop()
        merged.append((start, stop))
    return merged


def _stream(name: str, samples: Samples, start: float, stop: float) -> Stream:
    inside = (samples.times >= start - 1e-6) & (samples.times <= stop + 1e-6)
    times, values = samples.times[inside], samples.values[inside]
    return Stream(name, (name,), times, np.full(len(times), np.nan), values[:, None])


def refused(reason: str) -> Result:
    """Return a model that claims nothing, to carry the sensors' check-up."""
    return Result(
        polytope=Polytope([Model([[0.0]], [[0.0]], [[0.0]], dt=1 / FASTEST_RATE)]),
        method="none",
        cyclic=None,
        fit=np.full(1, np.nan),
        accepted=False,
        warnings=[reason],
        noise=Noise([[0.0]], [[1.0]]),
        pattern=Pattern((1,), (0,), 0.0),
        inputs=("none",),
        outputs=("none",),
        turns=(0.0,),
        confidence=0.0,
        checks=Checks(failures=[reason], failed=[""], training_fit=[0.0], spread=1e9),
    )
