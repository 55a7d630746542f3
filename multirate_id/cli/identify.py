"""`multirate-id identify`."""

from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from multirate_id.cli.config import read_config
from multirate_id.cli.loading import given, load
from multirate_id.errors import ModelError
from multirate_id.files import write_atomically
from multirate_id.pipeline import identify_aligned
from multirate_id.report.summary import describe
from multirate_id.result import Result
from multirate_id.result import load as load_model
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Aligned


def run(options: Namespace) -> int:
    """Identify a model, and write model.json, model.mat and report.html."""
    values = read_config(options.config) if options.config else {}
    settings = IdentifierSettings(**(values | given(options, IdentifierSettings)))
    folder = Path(options.out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"--out {folder} is a file; give a folder.")
    aligned = load(options, settings)
    with tqdm(bar_format="{desc} [{elapsed}]", disable=None, leave=False) as bar:

        def progress(step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update()

        result = identify_aligned(aligned, settings, progress)
        progress("drawing the report")
        written = write(
            result, aligned, folder, ", ".join(Path(p).name for p in options.recordings)
        )
    print(describe(result), written, sep="\n\n")
    return 0 if result.accepted else 1


def write(result: Result, aligned: Aligned, folder: Path, source: str) -> str:
    """Write the files, and return a sentence that says where."""
    from multirate_id.report.page import render  # matplotlib takes a second to load

    page, model = render(result, aligned, source), folder / "model.json"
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
        return load_model(path).accepted
    except ModelError:
        return False
