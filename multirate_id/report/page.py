"""report.html: one page that needs nothing beside it."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from multirate_id.base.calibration import Calibrated
from multirate_id.model.result import WILD, Result
from multirate_id.optional import install_advice
from multirate_id.replay.running import Replayed
from multirate_id.report import (
    base_figures,
    base_summary,
    data_figures,
    interactive,
    limit_figures,
    model_figures,
    replay,
    summary,
)
from multirate_id.report.plots import Figure, Plot
from multirate_id.signals.alignment import Aligned


def render(
    result: Result | None,
    aligned: Aligned | None,
    source: str,
    calibrated: Calibrated | None = None,
    replayed: Replayed | None = None,
) -> str:
    """Return the page for a result and the data that it came from: a replay, a base, a model."""
    library, plots = interactive.library(), list[dict[str, Any]]()

    def register(plot: Plot) -> int:
        plots.append(interactive.content(plot))
        return len(plots) - 1

    def picture(plot: Plot, columns: int) -> str:
        from multirate_id.report.static import png  # matplotlib takes a second to load

        return base64.b64encode(png(plot, columns)).decode()

    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    with np.errstate(all="ignore"):
        parts = _of_model(result, aligned) if result and aligned else {}
        parts |= _of_base(result, calibrated) if result and result.base else {"base": None}
        parts["responses"] = _responses(result) if result and not aligned else []
        parts["replay"] = replayed and replay.page_parts(replayed)
    return environment.get_template("page.html").render(
        parts,
        source=source,
        result=result,
        has_model=bool(aligned),
        heading="h2" if parts["base"] else "h1",
        library=library,
        script=Path(__file__).with_name("plots.js").read_text("utf-8"),
        plots=plots,
        register=register,
        picture=picture,
        advice="" if library else install_advice("plotly"),
    )


def _responses(result: Result) -> list[Figure]:
    """Return the figures that need no samples, of a model that has dynamics."""
    if not result.accepted:
        return []
    return [model_figures.steps(result.unscheduled), model_figures.cyclic(result.unscheduled)]


def _of_base(result: Result, calibrated: Calibrated | None) -> dict[str, Any]:
    base = result.base
    assert base
    path, on_fusion = base_figures.paths(calibrated) if calibrated else (Figure([]), [])
    return {
        "base": base,
        "outcome": base_summary.outcome(base),
        "colour": base_summary.colour(base),
        "kind": base_summary.kind(base),
        "tables": list(base_summary.tables(base)),
        "path": path,
        "on_fusion": on_fusion,
        "scans": base_figures.scans(calibrated) if calibrated else Figure([]),
    }


def _of_model(result: Result, aligned: Aligned) -> dict[str, Any]:
    """Return the model's part of the page."""
    linear, u = result.unscheduled, np.concatenate([segment.u for segment in aligned.segments])
    figures = {
        "signals": data_figures.signals(result, aligned),
        "limits": limit_figures.limits(result, aligned),
        "sampling": data_figures.sampling(result, aligned),
        "intervals": data_figures.intervals(aligned),
        "residuals": data_figures.residuals(result),
        "steps": model_figures.steps(linear),
        "cyclic": model_figures.cyclic(linear),
        "frequencies": model_figures.frequencies(linear, u),
        "poles": model_figures.poles_and_order(linear),
    }
    checks = result.checks
    return {
        "checks": checks,
        "model": result.centroid,
        "figures": figures,
        "shared": summary.shared_text(result),
        "ceilings": summary.ceilings(result),
        "fits": summary.fits(result),
        "channels": summary.channel_texts(result),
        "limits": list(map(summary.limit_texts, result.limits, result.limit_figures)),
        "recorded": summary.recorded_text(result),
        "titles": summary.TITLES.values(),
        "schedules": map(summary.schedule_text, result.schedules),
        "warnings": [warning for warning in result.warnings if warning not in checks.failures],
        "spread": f"{checks.spread:.0f}%" if checks.spread < WILD else "entirely",
        "integrates": any(channel.integrators for channel in result.channels),
        "cropped": len(result.channels) > model_figures.MOST_PAIRS,
        "timings": aligned.timings,
        "seconds": aligned.dt * sum(len(segment.u) for segment in aligned.segments),
    }
