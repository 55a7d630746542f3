"""Exchanging one set of a folder's files for another, so that an interruption undoes it.

The new files are first written into a hidden folder. Then the old ones are moved out and the new
ones in, by renames that need no room on the disk. Moving the manifest in completes the exchange.
"""

import fcntl
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from multirate_id.files import numbered
from multirate_id.folders.ownership import MANIFEST, MODEL, read_manifest, write_manifest

WORK = ".multirate_id.partial"


class Swap:
    """Write the files into `new`, and `commit`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._work = folder, folder / WORK
        self.new, self._old = self._work / "new", self._work / "old"

    def commit(self, old: Sequence[str], *, keep: bool) -> Path | None:
        """Put the new files in place of these. To `keep` those, return a folder that has them."""
        write_manifest(self.new)
        self._old.mkdir()
        with _signals_deferred():
            # Readers begin with the model, so it is there only while all the rest is.
            for name in [*sorted(old, key=lambda name: name != MODEL), MANIFEST]:
                if os.path.lexists(self._folder / name):
                    (self._folder / name).rename(self._old / name)
            for path in sorted(self.new.iterdir(), key=_last_come_model_and_manifest):
                path.rename(self._folder / path.name)
            if keep:
                return self._set_aside()
            shutil.rmtree(self._old)
            return None

    def clean_up(self) -> None:
        """Undo an exchange that was not completed, even by a process that was killed."""
        if not self._work.exists():
            return
        with _signals_deferred():
            if (incoming := read_manifest(self.new)) is not None and self._old.exists():
                for name in incoming:
                    if not (self.new / name).exists() and (self._folder / name).exists():
                        (self._folder / name).rename(self.new / name)
                for path in sorted(self._old.iterdir(), key=_last_come_model_and_manifest):
                    path.rename(self._folder / path.name)
            elif self._old.exists() and any(self._old.iterdir()):
                self._set_aside()
            shutil.rmtree(self._work)

    def _set_aside(self) -> Path:
        return self._old.rename(numbered(self._folder / "earlier", lambda p: not p.exists()))


@contextmanager
def swapping(folder: Path) -> Iterator[Swap]:
    """Yield a swap. Other writers of the folder wait until it is over."""
    folder.mkdir(parents=True, exist_ok=True)
    lock, swap = os.open(folder, os.O_RDONLY), Swap(folder)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        swap.clean_up()
        try:
            swap.new.mkdir(parents=True)
            yield swap
        finally:
            swap.clean_up()
    finally:
        os.close(lock)


def _last_come_model_and_manifest(path: Path) -> tuple[bool, bool]:
    return path.name == MANIFEST, path.name == MODEL


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let Ctrl-C and its like take effect afterwards. Only the main thread can, or needs to."""
    received: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {each: signal.getsignal(each) for each in numbers if is_main}
    handlers = {each: handler for each, handler in handlers.items() if handler is not None}
    for each in handlers:
        signal.signal(each, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        for number in received:
            signal.raise_signal(number)
