"""Plots for plotly.js, which the page embeds. `plots.js` draws them."""

import base64
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from multirate_id.numerics import Array
from multirate_id.report.plots import Plot


def library() -> str:
    """Return plotly.js, or nothing if it is not installed. Its Python part is slow to import."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    return path.read_text("utf-8") if path and path.is_file() else ""


def content(plot: Plot) -> dict[str, Any]:
    """Return a plot as JSON's types, without the texts that hold a user's names."""
    fields = asdict(replace(plot, traces=[], title="", remark=""))
    fields["traces"] = [
        {
            "x": _packed(x, "<f8"),
            "y": _packed(y, _precision(y)),
            "wide": _precision(y) == "<f8",
            "style": style.value,
            "colour": colour,
        }
        for x, y, style, colour in plot.traces
    ]
    return fields


def _precision(values: Array) -> str:
    """Return the type in which to store these values.

    Single precision halves the page, but would round small changes of a large value.
    """
    finite = values[np.isfinite(values)]
    return "<f8" if len(finite) and np.abs(finite).max() > 1e3 * np.ptp(finite) else "<f4"


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.clip(values, -1e30, 1e30).astype(kind).tobytes()).decode()
