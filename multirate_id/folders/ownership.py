"""Which of a folder's files are a result's, and which are the owner's."""

import json
from pathlib import Path
from typing import NamedTuple

from multirate_id.errors import ModelError
from multirate_id.files import checksum, write_atomically
from multirate_id.model.loading import load
from multirate_id.model.result import Result

MANIFEST = ".multirate_id.json"  # each file's checksum, by its name
MODEL, LAST_ACCEPTED = "model.json", "model.accepted.json"
OF_A_MODEL = MODEL, LAST_ACCEPTED, "model.mat", "report.html"
RECORDING = "recording.csv", "recording.scans.npz", "recording.controller.yaml"
OF_A_CALIBRATION = "summary.txt", *RECORDING
PARAMETERS_BEGIN = b"# For ROS 2 "


class Contents(NamedTuple):
    """The `names` of a result's files. Unless it is `verified`, someone may have edited them."""

    names: list[str]
    verified: bool


def contents(folder: Path) -> Contents:
    """Return the result that a folder holds. A file that the owner has edited is no part of it."""
    if (listed := read_manifest(folder)) is None:
        return Contents(_by_appearance(folder), verified=False)
    unchanged = [name for name, digest in listed.items() if checksum(folder / name) == digest]
    if MODEL not in unchanged and model_in(folder / MODEL):  # as after the identifier saved there
        return Contents([*unchanged, MODEL], verified=False)
    return Contents(unchanged, verified=True)


def model_in(path: Path) -> Result | None:
    """Return the model in a file, if it holds one."""
    try:
        return load(path) if path.is_file() else None
    except ModelError:
        return None


def write_manifest(folder: Path) -> None:
    """List all files of a folder that holds nothing but a result."""
    listed = {path.name: checksum(path) for path in sorted(folder.iterdir())}
    write_atomically(folder / MANIFEST, json.dumps(listed, indent=0).encode())


def read_manifest(folder: Path) -> dict[str, str] | None:
    """Return the checksums by name, if the folder has a usable list of them."""
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        return {name: digest for name, digest in listed.items() if digest and "/" not in name}
    except (OSError, ValueError, AttributeError, RecursionError):
        return None


def _by_appearance(folder: Path) -> list[str]:
    """Return the names of the files that look like a result's.

    Releases up to 0.3.0 wrote no manifest, and a copy may have left it behind.
    """
    if not (model := model_in(folder / MODEL)):
        return []
    parameters = [
        path.name
        for path in sorted(folder.glob("*.yaml"))
        if path.is_file() and path.read_bytes().startswith(PARAMETERS_BEGIN)
    ]
    names = [*OF_A_MODEL, *(OF_A_CALIBRATION if model.base or parameters else ()), *parameters]
    return [name for name in names if (folder / name).is_file()]
