"""What the dashboard's page says, and the files that it offers."""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from multirate_id.calibration.folder import parameter_files
from multirate_id.dashboard import figures
from multirate_id.dashboard.board import Board, SensorRow, Snapshot
from multirate_id.declaration import AUTO
from multirate_id.learning.adapting import CHANGED
from multirate_id.learning.comparing import is_usable
from multirate_id.model.base_figures import FAULT, NOTE
from multirate_id.model.result import Result
from multirate_id.report import base_summary, model_figures
from multirate_id.report.page import render
from multirate_id.report.plots import Figure
from multirate_id.report.replay import KINDS
from multirate_id.report.svg import svg
from multirate_id.signals.pattern import typical_interval
from multirate_id.status import Level, Status

HTML, JSON, TEXT = "text/html; charset=utf-8", "application/json", "text/plain; charset=utf-8"
PATTERN_TICKS, USUAL_TICK, IN_TRANSIT = 40, 0.02, 0.2  # the latter two in seconds
START = "Start them with: ros2 launch multirate_id fusion.launch.py"
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


class Verdict(NamedTuple):
    """The `colour` is "good", "loose", "bad" or "idle". Each line has its remedy."""

    colour: str
    title: str
    lines: list[str]


class Site:
    """The paths that the server knows. `names` are those of the identifier and the estimator."""

    def __init__(self, board: Board, names: tuple[str, str]) -> None:
        self._board, self._names = board, names

    def __call__(self, path: str) -> tuple[str, bytes] | None:
        """Return a path's type and content, or None if there is no such thing."""
        if path not in ("/", "/live"):
            return _file(self._board.result, path.removeprefix("/"))
        seen = self._board.snapshot()
        with np.errstate(all="ignore"):
            parts = _parts(seen, *self._names)
            page = _TEMPLATES.get_template("page.html" if path == "/" else "live.html")
            return HTML, page.render(parts, svg=svg).encode()


def verdict_of(seen: Snapshot, identifier: str, estimator: str) -> Verdict:
    """Say whether all is well: first of the nodes, then of the sensors, and then of the model."""
    if gone := [node for node, reports in seen.reports.items() if reports is None]:
        title = "The nodes have gone" if len(gone) > 1 else f"{gone[0]} has gone"
        return Verdict("bad", title, [f"What follows is the last that was heard. {START}"])
    if not seen.reports:
        return Verdict(
            "idle", "No nodes yet", [f"{identifier} and {estimator} are silent. {START}"]
        )
    learning = seen.reports.get(identifier) or {}
    if (search := learning.get("base")) and search.level and not seen.roles:
        return Verdict("idle", "No robot yet", [search.message])
    base = seen.result.base if seen.result else None
    findings = [each for each in base.findings if each.severity != NOTE] if base else []
    findings.sort(key=lambda each: each.severity != FAULT)
    troubles = sorted(_troubles(seen, identifier), key=lambda each: -each.level)
    lines = list(dict.fromkeys([each.message for each in troubles] + [f.message for f in findings]))
    lines = [line for line in lines if not any(line in each != line for each in lines)]
    if troubles or any(each.severity == FAULT for each in findings):
        return Verdict("bad", "Something is wrong", lines)
    if base and base.has(CHANGED):
        return Verdict("loose", "The robot has changed", lines)
    if base and findings:
        return Verdict("loose", base_summary.outcome(base), lines)
    if is_usable(seen.result):
        return Verdict("good", "All is well", ["The model is bounded, and no fault was found."])
    status = learning.get("model", Status(Level.OK, "No identifier is running."))
    return Verdict("idle", "Learning", [status.message])


def _troubles(seen: Snapshot, identifier: str) -> Iterator[Status]:
    """Yield the diagnostics that call for action. A model that is still to come does not."""
    for node, reports in seen.reports.items():
        for subject, status in (reports or {}).items():
            is_told_elsewhere = node == identifier and subject == "findings"
            least = Level.ERROR if subject == "model" else Level.WARN
            if status.level >= least and not is_told_elsewhere:
                yield status


def _parts(seen: Snapshot, identifier: str, estimator: str) -> dict[str, Any]:
    result = seen.result
    base = result.base if result else None
    return {
        "verdict": verdict_of(seen, identifier, estimator),
        "progress": seen.progress if seen.roles else None,
        "sensors": list(_sensor_rows(seen, f"{estimator}/odometry")),
        "tick": _tick(seen),
        "signals": figures.signals(seen),
        "paths": figures.paths(seen, f"{estimator}/odometry"),
        "steps": _steps(result),
        "revisions": figures.revisions(seen),
        "kind": base_summary.kind(base) if base else "",
        "tables": list(base_summary.tables(base)) if base else [],
        "checks": base.checks if base else (),
        "files": ["report.html", "model.json", *_parameters(result)] if result and base else [],
    }


def _tick(seen: Snapshot) -> float:
    return seen.result.centroid.dt if seen.result else USUAL_TICK


def _sensor_rows(seen: Snapshot, own: str) -> Iterator[dict[str, Any]]:
    """Yield each topic's, with a row of V_k: whether a message came in each of the last ticks."""
    known, dt = {each.topic: each for each in seen.sensors}, _tick(seen)
    roles = {name.partition(":")[0]: role.partition(".")[0] for role, name in seen.roles.items()}
    edges = dt * (math.floor((seen.now - IN_TRANSIT) / dt) - np.arange(PATTERN_TICKS, -1, -1))
    for topic in dict.fromkeys([*roles, *known, *(t for t in seen.streams if t != own)]):
        received = seen.streams[topic].received if topic in seen.streams else np.zeros(0)
        rate = 1 / typical_interval(received) if len(received) > 1 else math.nan
        row = known.get(topic) or SensorRow(topic, roles.get(topic, ""), _heard(received), rate, 0)
        kind = row.role.rstrip("0123456789")
        pattern = np.diff(np.searchsorted(received, edges)) > 0
        yield row._asdict() | {"kind": KINDS.get(kind, kind), "pattern": pattern.tolist()}


def _heard(received: Any) -> Status:
    return Status(Level.OK, "It is heard." if len(received) else "Nothing has come yet.")


@lru_cache(maxsize=1)
def _steps(result: Result | None) -> Figure:
    if not (result and result.method != "none" and result.channels):
        return Figure([])
    linear = result.unscheduled
    return model_figures.cyclic(linear) if linear.cyclic else model_figures.steps(linear)


@lru_cache(maxsize=1)
def _parameters(result: Result) -> dict[str, bytes]:
    return parameter_files(result, AUTO) if result.base and not result.base.miswiring else {}


def _file(result: Result | None, name: str) -> tuple[str, bytes] | None:
    if not (result and result.base):
        return None
    if name == "model.json":
        return JSON, result.as_json().encode()
    if name == "report.html":
        return HTML, render(result, None, "the running robot").encode()
    return (TEXT, content) if (content := _parameters(result).get(name)) else None
