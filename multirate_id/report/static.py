"""Plots drawn by matplotlib, for a computer without plotly and for picture files."""

import io
from typing import Any

from matplotlib.figure import Figure

from multirate_id.report.plots import FAINT, Plot, Style

PAGE_WIDTH, PER_INCH = 990, 100  # pixels
STYLES: dict[Style, dict[str, Any]] = {
    Style.LINE: {"lw": 1.1},
    Style.DASHED: {"lw": 1.1, "ls": "--"},
    Style.STEPS: {"lw": 0.8, "drawstyle": "steps-post"},
    Style.DOTS: {"ls": "", "marker": ".", "ms": 3.5, "mew": 0},
    Style.CROSSES: {"ls": "", "marker": "x"},
    Style.SQUARES: {"ls": "", "marker": "s", "alpha": 0.3},
}


def draw(plot: Plot, axes: Any) -> None:
    """Draw a plot, but for its title, on matplotlib's axes."""
    for x, y, style, colour in plot.traces:
        if style is Style.BAND:
            axes.fill_between(x, *y, color=colour, alpha=FAINT, lw=0)
        elif style is Style.BARS:
            axes.bar(x, y, 0.5, color=colour)
        else:
            axes.plot(x, y, color=colour, **STYLES[style])
    for start, stop, colour in plot.shades:
        axes.axvspan(start, stop, color=colour, alpha=FAINT, lw=0)
    scales = {"xscale": ("linear", "log")[plot.log_x], "yscale": ("linear", "log")[plot.log_y]}
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, **scales)
    axes.set(xlim=plot.x_range, ylim=plot.y_range, axisbelow=True)
    if plot.to_scale:
        axes.set_aspect("equal", "datalim")
    axes.grid(color="#ececec")
    axes.spines[["top", "right"]].set_visible(False)


def png(plot: Plot, columns: int) -> bytes:
    """Return a plot of one column's width."""
    width, buffer = PAGE_WIDTH / columns, io.BytesIO()
    figure, below = Figure((width / PER_INCH, plot.height / PER_INCH)), 46 if plot.x_label else 26
    draw(
        plot,
        figure.add_axes(
            (70 / width, below / plot.height, 1 - 85 / width, 1 - (below + 16) / plot.height)
        ),
    )
    figure.savefig(buffer, format="png", dpi=1.5 * PER_INCH, metadata={"Software": None})
    return buffer.getvalue()
