"""A model's files: model.json, model.mat and report.html."""

from collections.abc import Sequence
from pathlib import Path

from multirate_id.base.calibration import Calibrated
from multirate_id.files import write_atomically
from multirate_id.folders.ownership import MODEL
from multirate_id.folders.replacing import replacing
from multirate_id.model.result import Result
from multirate_id.replay.running import Replayed
from multirate_id.report.page import render
from multirate_id.signals.alignment import Aligned


def write(
    result: Result, aligned: Aligned, folder: Path, title: str, sources: Sequence[str] = ()
) -> str:
    """Make them a folder's result, and return a sentence that says where."""
    with replacing(folder, sources) as new:
        write_model(result, aligned, new.path, title)
    return " ".join([f"Wrote {folder / MODEL}, model.mat and report.html.", *new.remarks])


def write_model(
    result: Result,
    aligned: Aligned | None,
    folder: Path,
    title: str,
    calibrated: Calibrated | None = None,
    replayed: Replayed | None = None,
) -> None:
    """Write them into a folder that has none yet."""
    page = render(result, aligned, title, calibrated, replayed)
    write_atomically(folder / "report.html", page.encode())
    result.save_mat(folder / "model.mat")
    result.save(folder / MODEL)
