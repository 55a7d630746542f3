"""The dashboard's running plots: the signals, the paths, and each figure over the revisions."""

import math
from contextlib import suppress

import numpy as np

from multirate_id.base.data.motion import Path
from multirate_id.base.data.roles import POSE
from multirate_id.dashboard.board import Snapshot
from multirate_id.geodesy import LocalPlane
from multirate_id.model.ranges import ONE, Range
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.report.base_summary import title_of
from multirate_id.report.data_figures import span_of
from multirate_id.report.plots import (
    BY_CHANCE,
    COMMAND,
    LEFT_OUT,
    MEASURED,
    MODEL,
    Figure,
    Plot,
    Style,
    Trace,
)
from multirate_id.report.replay import laid_over, map_of
from multirate_id.signals.grid import Samples, held_average, usable

SHOWN, LEAD_IN = 15.0, 5.0  # seconds of the signals, and those in which the model settles before
STEP = 0.05  # seconds, where there is no model
MOST_PLOTS = 12
FOLLOWED = "gain", "rise_time", "rise time, s", ".top", "scale", "gyro.bias"
FUSED = {"x": "pose.pose.position.x", "y": "pose.pose.position.y"}
FUSED |= {"yaw": "pose.pose.orientation.yaw"}
OF_THE_AXES = (
    ("speed, m/s", ("command.vx",), ("odometry.vx",)),
    ("yaw rate, rad/s", ("command.wz", "command.steering"), ("gyro.wz", "odometry.wz")),
)
Pair = tuple[str, str | None, str | None]  # a title, a command and an output


def samples_of(seen: Snapshot, name: str | None) -> Samples | None:
    """Return a signal by the seconds before now, if any of it has come."""
    for stream in seen.streams.values():
        if name in stream.names:
            found = usable(stream.received - seen.now, stream.values[:, stream.names.index(name)])
            return found if len(found.times) else None
    return None


def signals(seen: Snapshot) -> Figure:
    """Draw each command and its sensor's samples, with the model's prediction once there is one."""
    result = seen.result if seen.result and seen.result.accepted else None
    dt = max(result.centroid.dt if result else STEP, 0.001)
    times = np.arange(-SHOWN - LEAD_IN, 0.0, dt)
    predicted, cells = _predicted(seen, result, times) if result else {}, []
    for title, input, output in _pairs(seen, result)[:MOST_PLOTS]:
        traces = []
        if told := samples_of(seen, input):
            traces.append(Trace(times, told.held_at(times), Style.DASHED, COMMAND))
        if measured := samples_of(seen, output):
            x, y = (each[measured.times > -SHOWN] for each in measured)
            traces.append(Trace(x, y, Style.DOTS, MEASURED))
        if output in predicted:
            traces.append(Trace(times, predicted[output], Style.LINE, MODEL))
        if traces:
            heights = span_of(np.concatenate([[-0.01, 0.01], *(t.y[t.x > -SHOWN] for t in traces)]))
            cells.append([Plot(title, traces, "s", "", 170, (-SHOWN, 0.0), heights)])
    key = ("command", Style.DASHED, COMMAND), ("samples", Style.DOTS, MEASURED)
    return Figure(cells, 2, (*key, *[("model", Style.LINE, MODEL)] * bool(predicted)))


def paths(seen: Snapshot, fused_topic: str) -> Figure:
    """Draw the last minute's path by each sensor that gives one, all from the same start."""
    own = _path(seen, [f"{fused_topic}:{field}" for field in FUSED.values()])
    if not own or np.ptp(own.places.real) + np.ptp(own.places.imag) < 0.05:
        return Figure([])
    wheels, pose = (
        _path(seen, [seen.roles.get(f"{source}.{part}") for part in POSE])
        for source in ("odometry", "pose")
    )
    others = (
        ("odometry", wheels, Style.DASHED, LEFT_OUT),
        ("odometry and gyro", _by_gyro(seen), Style.DASHED, MODEL),
        ("pose", pose, Style.LINE, MEASURED),
    )
    drawn = [(name, laid_over(p, own), style, colour) for name, p, style, colour in others if p]
    if (fixes := _fixes(seen, own)) is not None:
        drawn.append(("GPS", fixes, Style.DOTS, COMMAND))
    drawn.append(("fused", own.places, Style.LINE, BY_CHANCE))
    key = tuple((name, style, colour) for name, _, style, colour in drawn)
    return Figure([[map_of("The last minute's path, m", drawn, 300)]], 1, key)


def revisions(seen: Snapshot) -> Figure:
    """Draw each main figure within its range, for every revision."""
    names = [name for name in (seen.revisions or [{}])[-1] if name.endswith(FOLLOWED)]
    names = [name for name in names if not (name.startswith("odometry.") and "time" in name)]
    numbers, lacking = np.arange(1.0, len(seen.revisions) + 1), Range(*[math.nan] * 3)
    cells = []
    for name in names[:MOST_PLOTS] if len(numbers) > 1 else ():
        figures = [each.get(name, lacking) for each in seen.revisions]
        values, *ends = np.transpose([(each.value, each.low, each.high) for each in figures])
        traces = [Trace(numbers, np.array(ends), Style.BAND, MODEL)]
        traces += [Trace(numbers, values, style, MODEL) for style in (Style.LINE, Style.DOTS)]
        cells.append([Plot(title_of(name), traces, "revision", "", 130, (0.8, numbers[-1] + 0.2))])
    return Figure(cells, 3)


def _pairs(seen: Snapshot, result: Result | None) -> list[Pair]:
    def first_of(roles: tuple[str, ...]) -> str | None:
        return next((seen.roles[role] for role in roles if role in seen.roles), None)

    if result and not result.base:
        own = len(result.inputs) == len(result.outputs)
        return [(y, result.inputs[k] if own else None, y) for k, y in enumerate(result.outputs)]
    modelled = dict(zip(result.inputs, result.outputs, strict=True)) if result else {}
    pairs: list[Pair] = []
    for title, commands, sensors in OF_THE_AXES:
        command = first_of(commands)
        output = modelled.get(command or "")
        pairs.append((title, command, output if samples_of(seen, output) else first_of(sensors)))
    return pairs


def _predicted(seen: Snapshot, result: Result, times: Array) -> dict[str | None, Array]:
    commands = [told for name in result.inputs if (told := samples_of(seen, name))]
    if len(commands) < len(result.inputs) or not result.centroid.is_stable():
        return {}
    dt, timeout = result.centroid.dt, result.alignment.get("command_timeout", 0.0)
    u = np.column_stack(
        [held_average(each, times[0], dt, len(times), timeout) for each in commands]
    )
    return dict(zip(result.outputs, result.simulate(u).T, strict=True))


def _path(seen: Snapshot, names: list[str | None] | list[str]) -> Path | None:
    parts = [part for name in names if (part := samples_of(seen, name))]
    if len(parts) < len(POSE) or len(times := parts[0].times) < 2:
        return None
    x, y, yaw = (part.held_at(times) for part in parts)
    return Path.of_poses(times, x, y, np.unwrap(yaw))


def _by_gyro(seen: Snapshot) -> Path | None:
    speed, turn = (samples_of(seen, seen.roles.get(role)) for role in ("odometry.vx", "gyro.wz"))
    if not (speed and turn and len(turn.times) > 1):
        return None
    steps = np.diff(turn.times, prepend=turn.times[0])
    figures = seen.result.base.figures if seen.result and seen.result.base else {}
    is_upside_down = figures.get("gyro.up_z", ONE).value < 0
    headings = np.cumsum(steps * turn.values) * (-1 if is_upside_down else 1)
    places = np.cumsum(steps * speed.held_at(turn.times) * np.exp(1j * headings))
    return Path.of_poses(turn.times, places.real, places.imag, headings)


def _fixes(seen: Snapshot, own: Path) -> Array | None:
    """Return the GPS's fixes, turned and shifted to lie best over a path."""
    north, east = (samples_of(seen, seen.roles.get(f"gps.{n}")) for n in ("latitude", "longitude"))
    if not (north and east):
        return None
    with suppress(ValueError):
        plane = LocalPlane(north.values[0], east.values[0])
        places = np.array([*map(plane.place, north.values, east.held_at(north.times))])
        ours = np.interp(north.times, own.times, own.places)
        places -= places.mean()
        return np.asarray(ours.mean() + places * np.exp(1j * np.angle(np.vdot(places, ours))))
    return None
