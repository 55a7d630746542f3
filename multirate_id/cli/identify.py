"""`multirate-id identify`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from multirate_id.cli.config import read_config
from multirate_id.cli.loading import given, load, remembered, working
from multirate_id.errors import ModelError
from multirate_id.pipeline import identify_aligned
from multirate_id.report.files import write
from multirate_id.report.summary import describe
from multirate_id.settings import IdentifierSettings


def run(options: Namespace) -> int:
    """Identify a model, and write model.json, model.mat and report.html."""
    values = read_config(options.config) if options.config else {}
    settings = IdentifierSettings(**(values | given(options, IdentifierSettings)))
    folder = Path(options.out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"--out {folder} is a file; give a folder.")
    aligned = load(options, settings, {})
    with working() as progress:
        result = replace(identify_aligned(aligned, settings, progress), reading=remembered(options))
        progress("drawing the report")
        title = ", ".join(Path(path).name for path in options.recordings)
        written = write(result, aligned, folder, title, options.recordings)
    print(describe(result), written, sep="\n\n")
    return 0 if result.accepted else 1
