"""A result's folder: model.json, model.mat and report.html."""

from pathlib import Path

from multirate_id.base.calibration import Calibrated
from multirate_id.errors import ModelError
from multirate_id.files import write_atomically
from multirate_id.model.loading import load
from multirate_id.model.result import Result
from multirate_id.report.page import render
from multirate_id.signals.alignment import Aligned


def write(
    result: Result,
    aligned: Aligned | None,
    folder: Path,
    source: str,
    calibrated: Calibrated | None = None,
) -> str:
    """Write the files, and return a sentence that says where."""
    page, model = render(result, aligned, source, calibrated), folder / "model.json"
    said = f"Wrote {model}, model.mat and report.html."
    if not result.accepted and _is_accepted(model):
        write_atomically(folder / "model.accepted.json", model.read_bytes())
        said += " The earlier, accepted model is kept as model.accepted.json."
    write_atomically(folder / "report.html", page.encode())
    result.save_mat(folder / "model.mat")
    result.save(model)
    return said


def _is_accepted(path: Path) -> bool:
    try:
        return load(path).accepted
    except ModelError:
        return False
