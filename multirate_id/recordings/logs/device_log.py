"""A log of named series, each with its own times, as a recording."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.errors import MultirateIdError, RecordingError, SignalError, suggest
from multirate_id.optional import install_advice
from multirate_id.recordings.recording import Advance, Topic
from multirate_id.recordings.tables.file import matches
from multirate_id.signals.buffers import Stream


class Series(NamedTuple):
    """One number's samples, with their times in seconds."""

    name: str
    times: ArrayLike
    values: ArrayLike


class Format(NamedTuple):
    """A kind of log, such as PX4's.

    `read` yields a file's series, and any remarks as text. It imports the `package`.
    """

    title: str
    read: Callable[[Path], Iterator[Series | str]]
    package: str = ""
    extra: str = ""  # of this package, which installs that


class DeviceLog:
    """The whole file is read at once."""

    def __init__(self, path: Path, kind: Format) -> None:
        self.name, self.notes, self.guesses = str(path), list[str](), list[str]()
        self._streams: dict[str, Stream] = {}
        try:
            for item in kind.read(path):
                if isinstance(item, str):
                    self.guesses.append(item)
                else:
                    self._streams[item.name] = _stream(item)
        except ModuleNotFoundError:
            raise RecordingError(
                f"{path} is {kind.title}. Reading it needs {kind.package}, which is this package's "
                f"extra '{kind.extra}'. {install_advice(kind.package)}"
            ) from None
        except MultirateIdError:
            raise
        except Exception as error:  # each parser fails in its own ways on a damaged file
            raise RecordingError(
                f"Cannot read {path} as {kind.title} ({error}). Copy it from the robot again."
            ) from None
        if not self._streams:
            raise RecordingError(
                f"{path} is {kind.title} without any numbers. Copy it again, or record again."
            )
        self.start = min(each.received.min(initial=math.inf) for each in self._streams.values())

    @property
    def columns(self) -> list[str]:
        """The names of all signals."""
        return list(self._streams)

    def read(self, signals: tuple[str, ...], advance: Advance) -> list[Stream]:
        """Return the samples of these signals."""
        return [replace(self._find(name), topic=name, names=(name,)) for name in signals]

    def survey(self, advance: Advance) -> list[Topic]:
        """Return every signal."""
        return [Topic("column", len(each.received), each) for each in self._streams.values()]

    def _find(self, signal: str) -> Stream:
        found = [self.columns[k] for k in matches(signal, self.columns)]
        if len(found) != 1:
            hint = suggest(signal, found or self.columns)
            raise SignalError(f"{self.name} has no signal '{signal}'. {hint}")
        return self._streams[found[0]]


def _stream(series: Series) -> Stream:
    name, times, values = series.name, *(np.asarray(each, dtype=float) for each in series[1:])
    order = np.argsort(times, kind="stable")
    return Stream(name, (name,), times[order], np.full(len(times), np.nan), values[order, None])
