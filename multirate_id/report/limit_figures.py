"""Each limit and schedule, drawn over the stretch of the recording that shows it best."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.model.actuators import RATES, SIGNED
from multirate_id.model.result import Result
from multirate_id.pipeline import as_data, model_outputs
from multirate_id.report.data_figures import span_of, tick_times
from multirate_id.report.plots import COMMAND, LEFT_OUT, MEASURED, MODEL, Figure, Plot, Style, Trace
from multirate_id.report.summary import TITLES
from multirate_id.signals.alignment import Aligned

SHOWN, SHOWN_RISES = 6.0, 8  # seconds and rise times, at least
KEY = (
    ("measured", Style.DOTS, MEASURED),
    ("model", Style.LINE, MODEL),
    ("model without this term", Style.DASHED, LEFT_OUT),
    ("the limit", Style.DASHED, MODEL),
)


class Term(NamedTuple):
    """One nonlinear term of a model."""

    title: str
    input: int  # the command to draw
    levels: list[float]  # the commands at which it sets in
    without: Result
    regain: bool = False  # whether the gain would make up for most of it


def limits(result: Result, aligned: Aligned) -> Figure:
    """Draw the model with and without each term, above the command that it acts on."""
    if not (terms := list(_terms(result))):
        return Figure([])
    data, times, ignore = as_data(aligned), tick_times(aligned), result.checks.left_out
    whole, cells = model_outputs(result, data, ignore), []
    rises = [c.rise_time.value for c in result.channels if np.isfinite(c.rise_time.value)]
    ticks = round(max(SHOWN, SHOWN_RISES * min(rises, default=0)) / data.dt)
    for k, term in enumerate(terms):
        other = model_outputs(term.without, data, ignore)
        if term.regain:
            other = (
                other * np.nansum(other * whole, axis=0) / (np.nansum(other**2, axis=0) + 1e-300)
            )
        gained = np.nan_to_num((data.y - other) ** 2 - (data.y - whole) ** 2) / np.nanvar(data.y, 0)
        i = int(gained.sum(axis=0).argmax())
        # The triangular window puts the best moment in the middle.
        smooth = ndimage.uniform_filter1d(
            ndimage.uniform_filter1d(gained[:, i], ticks // 2 + 1), ticks // 2 + 1
        )
        part = slice(first := max(int(smooth.argmax()) - ticks // 2, 0), first + ticks)
        t, u = times[part], data.u[part, term.input]
        outputs = [
            Trace(t, data.y[part, i], Style.DOTS, MEASURED),
            Trace(t, other[part, i], Style.DASHED, LEFT_OUT),
            Trace(t, whole[part, i], Style.LINE, MODEL),
        ]
        low, high = span_of(u)
        levels = [v for v in term.levels if low < v < high] or term.levels[:1]
        commands = [Trace(t, u, Style.STEPS, COMMAND)]
        commands += [Trace(t[[0, -1]], np.full(2, v), Style.DASHED, MODEL) for v in levels]
        title, shown = f"{term.title}, seen in {result.outputs[i]}", (float(t[0]), float(t[-1]))
        above = Plot(title, outputs, height=150, x_range=shown, link=f"limit{k}")
        title = f"{result.inputs[term.input]} (command)"
        cells.append(
            [above, replace(above, title=title, traces=commands, x_label="time, s", height=110)]
        )
    return Figure(cells, 2, KEY)


def _terms(result: Result) -> Iterator[Term]:
    """Yield each limit and schedule, with the model that lacks it."""
    for j, (input, own) in enumerate(zip(result.inputs, result.limits, strict=True)):
        for name, value in own.found.items():
            gone: dict[str, Any] = {name: None}
            others = *result.limits[:j], replace(own, **gone), *result.limits[j + 1 :]
            levels = [value] if name in SIGNED else [value, -value]
            if name in (*RATES, "lead", "drag", "trim"):  # these are no levels of the command
                levels = []
            shown = result.inputs.index(own.drag_from) if name == "drag" and own.drag_from else j
            title = f"{input}: {TITLES[name]}"
            yield Term(title, shown, levels, replace(result, limits=others), name == "friction")
    if result.shared:
        title = f"{result.shared.speed} and {result.shared.turn}: shared limits"
        yield Term(title, result.inputs.index(result.shared.turn), [], replace(result, shared=None))
    for each in result.schedules:
        middle = replace(each, low=each.middle, high=each.middle)
        constant = replace(result.with_schedules((middle,)), schedules=(), per_unit=None)
        without = constant.with_schedules(tuple(s for s in result.schedules if s is not each))
        title = f"{each.input}: in proportion to {each.signal}"
        yield Term(title, result.inputs.index(each.input), [], without)
