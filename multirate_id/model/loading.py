"""Reading model.json, of any released format. See docs/model-file.md."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from multirate_id.errors import ModelError
from multirate_id.files import PathLike
from multirate_id.model.actuators import Limits, Schedule
from multirate_id.model.base_figures import BaseFigures, Check, Finding
from multirate_id.model.ranges import Range
from multirate_id.model.result import Checks, Result
from multirate_id.model.scheduling import PerUnit
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.model.state_space import Model, Noise, Polytope
from multirate_id.model.step_figures import Channel, channels_of
from multirate_id.settings import MAX_DELAY, MAX_PERIOD, MAX_RATE
from multirate_id.signals.pattern import Pattern

FORMAT = 4  # the newest; a model is written in the oldest format that can hold it
REMEDY = "Give the model.json that `multirate-id identify` or the identifier wrote."


def load(path: PathLike) -> Result:
    """Read a model.json, or the one in a folder.

    Args:
        path: The file, or a result's folder, of any release.

    Returns:
        The result that was saved.

    Raises:
        ModelError: It cannot be read, or is no model.

    Example:
        >>> result.save("model.json")
        >>> load("model.json").centroid == result.centroid
        True
    """
    if Path(path).expanduser().is_dir():
        path = Path(path, "model.json")
    try:
        return parse(Path(path).expanduser().read_bytes(), str(path))
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. {REMEDY}") from None


def parse(text: str | bytes, path: str) -> Result:
    """Read the text of a model.json. Raise a ModelError that names the `path` if it is none."""
    remedy = REMEDY
    try:
        content = json.loads(text)
        if content["format"] > FORMAT:
            remedy = "Upgrade multirate_id."
            raise ValueError(f"it has format {content['format']}, and this release reads {FORMAT}")
        return _from_dict(content)
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ModelError(f"{path} is not a usable model file: {cause}. {remedy}") from None


def _from_dict(content: dict[str, Any]) -> Result:
    result = Result(checks=Checks(**_known(Checks, content["checks"])), **_fields_of(content))
    l, m = result.centroid.D.shape
    per_output = result.outputs, result.fit, result.turns, result.noise.measurement
    sizes = {len(item) for item in per_output}, len(result.inputs), len(result.noise.process)
    if sizes != ({l}, m, result.centroid.order):
        raise ValueError("its names, noise and matrices differ in size")
    result.actuators.check()
    replace(result.actuators, limits=result.limit_figures).check()
    _check_timing(result)
    if "channels" in content:
        return result
    # The first release stored neither.
    one_step = any("one-step" in warning for warning in result.warnings)
    channels = channels_of(result.polytope, result.inputs, result.outputs)
    return replace(result, channels=channels, checks=replace(result.checks, one_step=one_step))


def _check_timing(result: Result) -> None:
    """Work and memory grow with these, and no identification gives larger ones."""
    model, periods = result.centroid, result.pattern.periods
    if (longest := max(map(np.max, model.delays))) > MAX_DELAY:
        raise ValueError(f"it has a delay of {longest:,} ticks, above the limit of {MAX_DELAY:,}")
    if model.dt * MAX_RATE < 0.999:
        raise ValueError(f"its rate is {1 / model.dt:g} Hz, above the limit of {MAX_RATE:g}")
    if not 1 <= min(periods) <= result.pattern.M <= MAX_PERIOD:
        raise ValueError(f"its periods {periods} give no M from 1 to {MAX_PERIOD:,}")


def _fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a Result but for its checks."""
    vertices, pattern = _polytope(content["vertices"]), content["pattern"]
    stated = Model(**_known(Model, content["centroid"])).system_matrix
    if not np.allclose(stated, vertices.centroid.system_matrix, rtol=1e-6, atol=1e-9):
        raise ValueError("its centroid is not the mean of its vertices")
    schedules = tuple(Schedule(**_known(Schedule, each)) for each in content.get("schedules", ()))
    return {
        "polytope": vertices,
        "method": str(content["method"]),
        "cyclic": _polytope(content["cyclic"]) if content["cyclic"] else None,
        "fit": np.array(content["fit"], dtype=float),
        "accepted": bool(content["accepted"]),
        "warnings": list(map(str, content["warnings"])),
        "noise": Noise(**content["noise"]),
        "pattern": Pattern(
            tuple(pattern["periods"]), tuple(pattern["phases"]), pattern["mismatch"]
        ),
        "inputs": tuple(map(str, content["inputs"])),
        "outputs": tuple(map(str, content["outputs"])),
        "turns": tuple(map(float, content["turns"])),
        "confidence": float(content["confidence"]),
        "alignment": dict(content["alignment"]),
        "reading": dict(content.get("reading", {})),
        "structure": str(content.get("structure", "dense")),
        "channels": tuple(map(_channel, content.get("channels", ()))),
        "notes": list(map(str, content.get("notes", ()))),
        "limits": tuple(map(_limits, content.get("limits", ()))),
        "shown_limits": tuple(map(_limits, content.get("shown_limits", ()))),
        "schedules": schedules,
        "per_unit": _per_unit(content["per_unit"]) if schedules else None,
        "shared": _shared(content["shared"]) if content.get("shared") else None,
        "windows": tuple(map(float, content.get("windows", ()))),
        "base": _base(content["base"]) if content.get("base") else None,
    }


def _polytope(vertices: list[dict[str, Any]]) -> Polytope:
    return Polytope([Model(**_known(Model, vertex)) for vertex in vertices])


def _per_unit(content: dict[str, Any]) -> PerUnit:
    return PerUnit(_polytope(content["vertices"]), tuple(map(_channel, content["channels"])))


def _range(values: dict[str, Any]) -> Range:
    return Range(*np.array([values[end.name] for end in fields(Range)], dtype=float).tolist())


def _channel(content: dict[str, Any]) -> Channel:
    values = _known(Channel, content)
    values |= {name: _range(value) for name, value in values.items() if isinstance(value, dict)}
    return Channel(**values)


def _ranges(content: dict[str, Any]) -> dict[str, Range]:
    return {name: _range(value) for name, value in content.items()}


def _limits(content: dict[str, Any]) -> Limits:
    return replace(Limits(**_known(Limits, content)), ranges=_ranges(content["ranges"]))


def _shared(content: dict[str, Any]) -> SharedLimits:
    return replace(SharedLimits(**_known(SharedLimits, content)), ranges=_ranges(content["ranges"]))


def _base(content: dict[str, Any]) -> BaseFigures:
    return BaseFigures(
        drive=str(content["drive"]),
        witness=content["witness"] and str(content["witness"]),
        figures=_ranges(content["figures"]),
        findings=tuple(
            Finding(*(str(each[name]) for name in Finding._fields)) for each in content["findings"]
        ),
        signals=dict(content.get("signals", {})),
        command_limits={k: _limits(each) for k, each in content.get("command_limits", {}).items()},
        checks=tuple(
            Check(*(str(each[name]) for name in Check._fields))
            for each in content.get("checks", ())
        ),
        commands={k: (float(a), float(b)) for k, (a, b) in content.get("commands", {}).items()},
    )


def _known(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Leave out keys that a later release of the same format has added."""
    return {item.name: values[item.name] for item in fields(kind) if item.name in values}
