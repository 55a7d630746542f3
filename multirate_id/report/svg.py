"""Plots as SVG, for a page that is drawn anew every second and has no library."""

import math
from collections.abc import Callable, Iterator
from html import escape

import numpy as np

from multirate_id.numerics import Array, runs
from multirate_id.report.data_figures import span_of
from multirate_id.report.plots import FAINT, Limits, Plot, Style, Trace

LEFT, RIGHT, TOP, BOTTOM = 46, 10, 8, 34  # in the picture's own units
MOST_POINTS, TICKS = 600, 5
Place = Callable[[Array], Array]  # from an axis's values to the picture's units


def svg(plot: Plot, whole_width: int) -> str:
    """Return a plot with linear axes, but for its title and its remark."""
    width, height = whole_width - LEFT - RIGHT, plot.height - TOP - BOTTOM
    xs, ys = _ranges(plot, width / height)

    def across(x: Array) -> Array:
        return LEFT + width * (x - xs[0]) / (xs[1] - xs[0])

    def up(y: Array) -> Array:
        return TOP + height * (ys[1] - y) / (ys[1] - ys[0])

    parts = [f'<svg viewBox="0 0 {whole_width} {plot.height}" role="img">']
    for value, x in zip(ticks := _ticks(xs), across(ticks), strict=True):
        parts.append(f'<path class="grid" d="M{x:.1f} {TOP}v{height}"/>')
        parts.append(_text(x, TOP + height + 14, f"{value:g}", "middle"))
    for value, y in zip(ticks := _ticks(ys), up(ticks), strict=True):
        parts.append(f'<path class="grid" d="M{LEFT} {y:.1f}h{width}"/>')
        parts.append(_text(LEFT - 5, y + 4, f"{value:g}", "end"))
    parts.append(_text(LEFT + width / 2, plot.height - 4, plot.x_label, "middle"))
    box = f"{LEFT} {TOP} {width} {height}"
    parts.append(f'<svg x="{LEFT}" y="{TOP}" width="{width}" height="{height}" viewBox="{box}">')
    parts += (shape for trace in plot.traces for shape in _shapes(trace, across, up))
    return "".join(parts) + "</svg></svg>"


def _ranges(plot: Plot, aspect: float) -> tuple[Limits, Limits]:
    xs = plot.x_range or span_of(np.concatenate([each.x for each in plot.traces]))
    ys = plot.y_range or span_of(np.concatenate([each.y.ravel() for each in plot.traces]))
    if not plot.to_scale:
        return xs, ys
    half = max((xs[1] - xs[0]) / aspect, ys[1] - ys[0]) / 2
    x, y = sum(xs) / 2, sum(ys) / 2
    return (x - aspect * half, x + aspect * half), (y - half, y + half)


def _ticks(limits: Limits) -> Array:
    """Return the round numbers within an axis."""
    rough = (limits[1] - limits[0]) / TICKS
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= rough)
    return step * np.arange(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _shapes(trace: Trace, across: Place, up: Place) -> Iterator[str]:
    if not len(trace.x):
        return
    every = len(trace.x) // MOST_POINTS + 1
    x, y = across(trace.x[::every]), up(trace.y[..., ::every]).clip(-1e4, 1e4)
    paint, shown = f'fill="none" stroke="{trace.colour}"', np.isfinite(x + y.reshape(-1, len(x)))
    if trace.style is Style.BAND:
        x, y = x[shown.all(axis=0)], y[:, shown.all(axis=0)]
        outline = _line(np.append(x, x[::-1]), np.append(y[0], y[1, ::-1]))
        yield f'<path fill="{trace.colour}" opacity="{FAINT}" d="{outline}"/>'
    elif trace.style is Style.DOTS:
        dots = "".join(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x[shown[0]], y[shown[0]], strict=True))
        yield f'<path {paint} stroke-width="2.6" stroke-linecap="round" d="{dots}"/>'
    else:
        lines = "".join(_line(x[first:last], y[first:last]) for first, last in runs(shown[0]))
        dashes = ' stroke-dasharray="5 3"' * (trace.style is Style.DASHED)
        yield f'<path {paint} stroke-width="1.4"{dashes} d="{lines}"/>'


def _line(x: Array, y: Array) -> str:
    return "M" * bool(len(x)) + " ".join(f"{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True))
