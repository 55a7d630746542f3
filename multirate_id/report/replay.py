"""A replay in words and plots: the paths, each sensor's health, and the drift."""

import math
import textwrap
from typing import Any

import numpy as np
from tabulate import tabulate

from multirate_id.base.data.motion import Path
from multirate_id.base.witness.gps import fixes_of
from multirate_id.fusion.history import History, SensorHistory
from multirate_id.numerics import Array, runs
from multirate_id.replay.running import Replayed
from multirate_id.report.base_summary import WIDTH, Table
from multirate_id.report.plots import (
    BY_CHANCE,
    LEFT_OUT,
    MEASURED,
    MODEL,
    Figure,
    Plot,
    Shade,
    Style,
    Trace,
)

MOST_POINTS, HEIGHT = 4_000, 420  # of a trace; and pixels
MOST_SHADES = 200
KINDS = {"gyro": "IMU", "scan": "lidar", "gps": "GPS", "wheel": "wheels", "witness": "speed"}


def describe_replay(replayed: Replayed) -> str:
    """Return the report for a terminal."""
    table = _sensors(replayed.history)
    lines = [*_warnings(replayed.history), *_complaints(replayed.history), *_drift(replayed)]
    text = (textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in lines + replayed.notes)
    grid = tabulate(table.rows, table.headers, disable_numparse=True)
    return "\n\n".join([f"{_outcome(replayed.history)}.", grid, "\n".join(text)]) + "\n"


def page_parts(replayed: Replayed) -> dict[str, Any]:
    """Return what replay.html shows."""
    history = replayed.history
    return {
        "outcome": _outcome(history),
        "warnings": _warnings(history),
        "sensors": _sensors(history),
        "complaints": _complaints(history),
        "drift": _drift(replayed),
        "notes": replayed.notes,
        "paths": _paths(replayed),
        "deviations": _deviations(history),
    }


def _outcome(history: History) -> str:
    times, warned = history.column("time"), np.mean([bool(each) for each in history.codes])
    way = np.abs(np.diff(history.path.places[:: max(len(times) // MOST_POINTS, 5)])).sum()
    ending = (
        f"with a warning for {max(warned, 0.001):.1%} of the time" if warned else "with no warning"
    )
    return f"Fused {np.ptp(times):.0f} s and {way:.1f} m of driving, {ending}"


def _warnings(history: History) -> list[str]:
    return [
        f"For {s:.1f} s: {history.words[code]} [{code}]" for code, s in history.troubles.items()
    ]


def _sensors(history: History) -> Table:
    rows = [
        [
            name,
            KINDS.get(own.last.sensor.source.kind, own.last.sensor.source.kind),
            "" if math.isnan(own.last.rate) else f"{own.last.rate:.3g}",
            f"{own.fused / own.looks:.0%}",
            f"{own.complaints.total() / own.looks:.0%}",
            _learnt(own),
        ]
        for name, own in history.sensors.items()
    ]
    return Table(["sensor", "kind", "Hz", "fused", "in trouble", "learnt on the way"], rows)


def _learnt(own: SensorHistory) -> str:
    """Name the errors that stand out from what is known of them."""
    parts = []
    for channel in own.last.channels:
        if channel.quantity != "vy" and abs(math.log(channel.scale)) > 2 * channel.scale_std:
            parts.append(f"{channel.quantity} scale {channel.scale:.3f}")
        if abs(channel.bias) > 2 * channel.bias_std:
            parts.append(f"bias {channel.bias:.4f} rad/s")
    return ", ".join(parts)


def _complaints(history: History) -> list[str]:
    found = (
        own.complaints.most_common(1)[0][0] for own in history.sensors.values() if own.complaints
    )
    return [words for words in found if not any(words in each for each in history.words.values())]


def _drift(replayed: Replayed) -> list[str]:
    if not (replayed.assessment and replayed.witness):
        return ["No lidar and no pose could serve as a witness, so the drift is not known."]
    sentences, witness = replayed.assessment.sentences(), replayed.witness
    if witness in replayed.history.sensors:
        return [
            *sentences,
            f"The witness {witness} was itself fused. For a fair figure, add --without {witness}.",
        ]
    return [*sentences, f"The witness is {witness}, which was not fused."]


def _paths(replayed: Replayed) -> Figure:
    history, assessment, log = replayed.history, replayed.assessment, replayed.log
    own, drawn = history.path, []
    if stated := log and log.path("odometry"):
        drawn.append(("the base's odometry", laid_over(stated, own), Style.DASHED, LEFT_OUT))
    if assessment and assessment.witness:
        drawn.append(("the witness", laid_over(assessment.witness, own), Style.LINE, MEASURED))
    drawn.append(("fused", own.places, Style.LINE, BY_CHANCE))
    cells = [[map_of("From the start", drawn)]]
    in_map = history.column("map_x") + 1j * history.column("map_y")
    if np.isfinite(in_map).any():
        placed = [("fused", in_map, Style.LINE, BY_CHANCE)]
        kinds = {each.last.sensor.source.kind for each in history.sensors.values()}
        if log and "pose" not in kinds and len(fixes := fixes_of(log)[1]):
            placed.insert(0, ("the GPS's fixes", fixes, Style.DOTS, MODEL))
        cells.append([map_of("In the map", placed)])
        drawn += placed
    return Figure(cells, len(cells), tuple(dict.fromkeys((n, s, c) for n, _, s, c in drawn)))


def laid_over(path: Path, own: Path) -> Array:
    """Return a path's places, moved so that it meets the other where both have begun."""
    start = max(path.times[0], own.times[0])
    (place, yaw), (to, facing) = (
        [np.interp(start, each.times, values) for values in (each.places, each.headings)]
        for each in (path, own)
    )
    return np.asarray(to + (path.places[path.times >= start] - place) * np.exp(1j * (facing - yaw)))


def map_of(title: str, drawn: list[tuple[str, Array, Style, str]], height: int = HEIGHT) -> Plot:
    """Draw named paths to scale."""
    traces = [Trace(_few(p.real), _few(p.imag), style, colour) for _, p, style, colour in drawn]
    return Plot(title, traces, "x, m", "y, m", height, to_scale=True)


def _deviations(history: History) -> Figure:
    times, yaw = history.column("time"), history.column("yaw_std")
    place = np.maximum(history.column("x_std"), history.column("y_std"))
    warned = runs(np.array([bool(each) for each in history.codes]))[:MOST_SHADES]
    shades = [Shade(times[first], times[last - 1], MODEL) for first, last in warned]
    plots = [
        Plot(
            title,
            [Trace(_few(times), _few(np.where(yaw < 100, values, np.nan)), Style.LINE, MEASURED)],
            "s",
            unit,
            shades=shades,
            link="replay",
        )
        for title, unit, values in (("place", "m", place), ("heading", "°", np.degrees(yaw)))
    ]
    return Figure([[each] for each in plots], 2, (("a warning", Style.BAND, MODEL),) * bool(shades))


def _few(values: Array) -> Array:
    return values[:: len(values) // MOST_POINTS + 1]
