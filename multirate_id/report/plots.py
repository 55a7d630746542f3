"""Plots as plain data. `interactive` and `static` draw them; their titles stay in the page."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from multirate_id.numerics import Array

MODEL, MEASURED, BY_CHANCE, LEFT_OUT, COMMAND = (
    "#c8501e",
    "#33618f",
    "#3f9b62",
    "#8a8a8a",
    "#333333",
)
FAINT = 0.17  # the opacity of bands and shades
Limits = tuple[float, float]


class Style(str, Enum):
    """How a trace is drawn."""

    LINE = "line"
    DASHED = "dashed"
    STEPS = "steps"
    DOTS = "dots"
    CROSSES = "crosses"
    SQUARES = "squares"
    BARS = "bars"
    BAND = "band"  # y has two rows


class Trace(NamedTuple):
    """Points; NaN breaks a line."""

    x: Array
    y: Array
    style: Style
    colour: str


class Shade(NamedTuple):
    """A stretch of the x axis."""

    start: float
    stop: float
    colour: str


@dataclass(frozen=True)
class Plot:
    """One pair of axes. Plots of one `link` zoom together. Only `title` and `remark` hold names."""

    title: str
    traces: list[Trace]
    x_label: str = ""
    y_label: str = ""
    height: int = 170  # pixels
    x_range: Limits | None = None
    y_range: Limits | None = None
    log_x: bool = False
    log_y: bool = False
    shades: list[Shade] = field(default_factory=list)
    link: str = ""
    remark: str = ""
    to_scale: bool = False  # whether both axes have one scale, as on a map


class Figure(NamedTuple):
    """Plots in rows, with a key of (name, style, colour). Each cell is a stack of plots."""

    cells: list[list[Plot]]
    columns: int = 1
    key: tuple[tuple[str, Style, str], ...] = ()
