"""Putting a new result into a folder, at no cost to its owner's files or to a better result."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from multirate_id.errors import ModelError
from multirate_id.files import check_writable, checksum, numbered, write_atomically, writing
from multirate_id.folders.ownership import (
    LAST_ACCEPTED,
    MODEL,
    RECORDING,
    Contents,
    contents,
    model_in,
)
from multirate_id.folders.swap import swapping


class NewResult(NamedTuple):
    """Write its files into `path`. Afterwards, `remarks` say what the owner should know."""

    path: Path
    remarks: list[str]


@contextmanager
def replacing(
    folder: Path, sources: Sequence[str] = (), *, continues: bool = False
) -> Iterator[NewResult]:
    """Yield a place for a result, which then replaces the folder's as a whole.

    Args:
        folder: It is made if need be.
        sources: The recordings of the new result. If one is the folder's own, that stays.
        continues: Whether the folder's result is an earlier stage of this very run.

    Raises:
        ModelError: The result cannot be written. The folder is then as it was.
    """
    with writing(folder), swapping(folder) as swap:
        new, old = NewResult(swap.new, []), contents(folder)
        yield new
        if _is_read(folder, sources):
            _keep_recording(folder, old, new.path)
        is_worse = _carry_accepted_model(folder, old, new)
        _avoid_owners_files(folder, old, new)
        loses_recording = any(
            checksum(folder / name) != checksum(new.path / name)
            for name in RECORDING
            if name in old.names
        )
        is_valuable = is_worse or loses_recording or not old.verified
        if earlier := swap.commit(
            old.names, keep=bool(old.names) and is_valuable and not continues
        ):
            new.remarks.append(f"The earlier result is kept whole in {earlier}.")


def check_folder(folder: Path, names: Sequence[str]) -> None:
    """Raise ModelError if files of these names could not be written, before any work is done."""
    check_writable(folder)
    own = contents(folder).names
    for name in names:
        if name not in own and os.path.lexists(folder / name):
            raise _in_the_way(folder / name)


def _is_read(folder: Path, sources: Sequence[str]) -> bool:
    own = {folder.resolve(), (folder / RECORDING[0]).resolve()}
    return any(Path(path).expanduser().resolve() in own for path in sources)


def _keep_recording(folder: Path, old: Contents, new: Path) -> None:
    for name in RECORDING:
        (new / name).unlink(missing_ok=True)
        if name in old.names:
            write_atomically(new / name, (folder / name).read_bytes())


def _carry_accepted_model(folder: Path, old: Contents, new: NewResult) -> bool:
    """Put the last accepted model beside a rejected one. Tell whether that was the folder's own."""
    if _is_accepted(new.path / MODEL):
        return False
    for name in (MODEL, LAST_ACCEPTED):
        if name in old.names and _is_accepted(folder / name):
            write_atomically(new.path / LAST_ACCEPTED, (folder / name).read_bytes())
            new.remarks.append(f"The last accepted model is {LAST_ACCEPTED}.")
            return name == MODEL
    return False


def _is_accepted(path: Path) -> bool:
    model = model_in(path)
    return model is not None and model.accepted


def _avoid_owners_files(folder: Path, old: Contents, new: NewResult) -> None:
    """Give a parameter file another name. Programs find the other files by theirs."""

    def is_free(path: Path) -> bool:
        return path.name in old.names or not os.path.lexists(path)

    for path in sorted(new.path.iterdir()):
        if is_free(folder / path.name):
            continue
        if path.suffix not in (".yaml", ".yml") or path.name in RECORDING:
            raise _in_the_way(folder / path.name)
        other = numbered(
            folder / f"{path.stem}.multirate_id{path.suffix}",
            lambda each: is_free(each) and not (new.path / each.name).exists(),
            path.suffix,
        )
        path.rename(new.path / other.name)
        new.remarks.append(f"Your {path.name} stays as it is, and the new one is {other.name}.")


def _in_the_way(path: Path) -> ModelError:
    return ModelError(
        f"{path} is in the way: multirate_id did not write it, or it has been edited since. Move "
        "it, or choose another folder. Nothing was written."
    )
