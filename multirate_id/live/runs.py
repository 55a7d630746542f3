"""Where the identifier's models come from: a run on the buffered data, or its own file."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import ModelError
from multirate_id.folders.ownership import model_in
from multirate_id.identification import Progress
from multirate_id.live import continuity
from multirate_id.live.continuity import Revision
from multirate_id.model.loading import load
from multirate_id.model.result import Result
from multirate_id.pipeline import as_data, identify_aligned
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Aligned, Take, align


class Outcome(NamedTuple):
    """A finished run."""

    result: Result
    ruling: continuity.Ruling  # on an accepted result
    window: tuple[float, float]
    aligned: Aligned
    seconds: float


def commands_moved(take: Take, settings: IdentifierSettings, since: float) -> bool:
    """Tell whether a run would have any new excitation to learn from."""
    for stream in take.streams:
        first = max(int(np.searchsorted(stream.received, since)) - 1, 0)
        for name, column in zip(stream.names, stream.values[first:].T, strict=True):
            values = column[np.isfinite(column)]
            may_time_out = settings.command_timeout and len(values) > 1 and values.any()
            if name in settings.inputs and len(values) and (np.ptp(values) or may_time_out):
                return True
    return False


def identify(
    take: Take, settings: IdentifierSettings, current: Revision | None, progress: Progress
) -> Outcome:
    """Identify from the last model on, and compare the two."""
    began, previous = time.monotonic(), current.result if current else None
    aligned = align([take], settings)
    result = identify_aligned(aligned, settings, progress, previous)
    may_be_dense = settings.order == AUTO and settings.structure != "channels"
    if previous and previous.structure == "dense" and may_be_dense:
        order = previous.centroid.order
        if result.centroid.order < order and continuity.less_excited(result, previous):
            # The robot still has the states that these weaker commands do not excite.
            fixed = replace(settings, order=order)
            result = identify_aligned(aligned, fixed, progress, previous)
    ruling = continuity.Ruling.REPLACE
    if current and result.accepted:
        data, late = as_data(aligned), aligned.lateness - current.lateness
        ratio = continuity.error_ratio(current.result, result, data, late)
        ruling = continuity.ruling(current.result, result, ratio, data)
    first, last = aligned.segments[0], aligned.segments[-1]
    window = first.start, last.start + aligned.dt * len(last.u)
    return Outcome(result, ruling, window, aligned, time.monotonic() - began)


def restore(settings: IdentifierSettings) -> Result | None:
    """Return the model in `model_file`, if there is one. Refuse a file that is not this robot's."""
    if not (settings.model_file and Path(settings.model_file).expanduser().exists()):
        return None
    result = load(settings.model_file)
    rate = 1 / result.centroid.dt
    if (result.inputs, result.outputs) != (settings.inputs, settings.outputs):
        cause = f"is for other signals ({', '.join(result.inputs)} to {', '.join(result.outputs)})"
    elif settings.control_rate != AUTO and not np.isclose(float(settings.control_rate), rate):
        cause = f"is for a control rate of {rate:g} Hz"
    elif not result.accepted:
        cause = "holds a model that failed its checks"
    else:
        return result
    raise ModelError(f"'model_file' {settings.model_file} {cause}. Move it, or name another file.")


def save(result: Result, path: Path) -> None:
    """Write a model, but not over a file that holds none."""
    if os.path.lexists(path) and not model_in(path):
        raise ModelError(f"{path} holds no model, so it stays as it is. Move it.")
    result.save(path)


def own_file(settings: IdentifierSettings) -> Path | None:
    """Return where to save each model. A result's folder is only read, so that it stays whole."""
    path = Path(settings.model_file).expanduser()
    return path if settings.model_file and not path.is_dir() else None
