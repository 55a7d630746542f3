"""Writing a file whole or not at all, and never over one that is the owner's."""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from multirate_id.errors import ModelError

PathLike = str | os.PathLike[str]


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's errors into one that names this path and the remedy."""
    try:
        yield
    except OSError as error:
        raise ModelError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that has room, and that you "
            "can write to."
        ) from None


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write beside the file, flush to the disk, and rename over it."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Raise ModelError unless this folder could be made and written to."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise ModelError(f"Cannot write in {nearest}. Choose a folder that you can write to.")


def checksum(path: Path) -> str:
    """Return a file's SHA-256, or nothing if it is no regular file or cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
    except OSError:
        return ""


def numbered(path: Path, is_free: Callable[[Path], bool], suffix: str = "") -> Path:
    """Return the path, or else the first free one with -2, -3 and so on before its `suffix`."""
    stem = path.name.removesuffix(suffix)
    others = (path.with_name(f"{stem}-{number}{suffix}") for number in count(2))
    return path if is_free(path) else next(filter(is_free, others))


def is_replaceable(path: Path) -> bool:
    """Tell whether nothing is there, or only what `write_own` left, as it left it."""
    if not os.path.lexists(path):
        return True
    record = _record_of(path)
    return record.is_file() and checksum(path).encode() in record.read_bytes().split()


def write_own(path: Path, content: bytes) -> None:
    """Write a file, and beside it a hidden checksum by which `is_replaceable` knows it again."""
    both = checksum(path), hashlib.sha256(content).hexdigest()  # either may be there after a crash
    write_atomically(_record_of(path), "\n".join(both).encode())
    write_atomically(path, content)


def write_beside_others(path: PathLike, content: bytes) -> Path:
    """Write a file, under a numbered name if the owner's has this one. Return where."""
    wanted = Path(path).expanduser()
    write_own(free := numbered(wanted, is_replaceable, wanted.suffix), content)
    return free


def _record_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.sha256")
