"""One recording in one table, or in one table per source."""

import math
from collections import Counter

import numpy as np

from multirate_id.errors import RecordingError, SignalError, suggest
from multirate_id.numerics import Array
from multirate_id.recordings.recording import Advance, Topic
from multirate_id.recordings.table_file import TableFile
from multirate_id.signals.buffers import Stream


class Tables:
    """Tables on one clock. A name that several of them use is told apart as `file:column`."""

    def __init__(self, name: str, files: list[TableFile]) -> None:
        self.name, self.start, self._files = name, math.inf, files
        self.notes: list[str] = []
        uses = Counter(column for file in files for column in set(file.columns))
        self._names = {
            (file, index): column if uses[column] == 1 else f"{file.path.stem}:{column}"
            for file in files
            for index, column in enumerate(file.columns)
            if column and index != file.time_index
        }

    def read(self, signals: tuple[str, ...], advance: Advance) -> list[Stream]:
        """Return the samples of these columns."""
        return self._streams(
            {signal: self._place(signal) for signal in signals}, advance, strict=True
        )

    def survey(self, advance: Advance) -> list[Topic]:
        """Return every column."""
        places = {name: place for place, name in self._names.items()}
        streams = self._streams(places, advance, strict=False)
        return [Topic("column", len(stream.received), stream) for stream in streams]

    def _place(self, signal: str) -> tuple[TableFile, int]:
        source, _, column = signal.partition(":")
        found = [(file, index) for file in self._files for index in file.find(signal)] or [
            (file, index)
            for file in self._files
            if source.lstrip("/") in (file.path.stem, file.path.name)
            for index in file.find(column)
        ]
        if not found:
            hint = suggest(signal, self._names.values())
            raise SignalError(f"{self.name} has no column '{signal}'. {hint}")
        if len(found) > 1:
            names = sorted({f"{file.path.stem}:{file.columns[index]}" for file, index in found})
            remedy = f"Write {' or '.join(names)}." if len(names) > 1 else "Rename one of them."
            raise SignalError(f"{len(found)} columns are called '{signal}'. {remedy}")
        return found[0]

    def _streams(
        self, places: dict[str, tuple[TableFile, int]], advance: Advance, *, strict: bool
    ) -> list[Stream]:
        streams = []
        self.notes.clear()
        for done, file in enumerate(self._files):
            advance(done, len(self._files))
            wanted = {name: index for name, (owner, index) in places.items() if owner is file}
            times, columns = file.read(list(wanted.values()), strict=strict)
            self.start = min(self.start, float(times.min()))
            self.notes += file.notes
            streams += [_stream(name, times, c) for name, c in zip(wanted, columns, strict=True)]
        return streams


def _stream(name: str, times: Array, column: Array) -> Stream:
    times, column = times[~np.isnan(column)], column[~np.isnan(column)]
    steps = np.diff(times)
    restarts = np.flatnonzero(steps < -0.2 * np.ptp(times)) if len(steps) > 50 else ()
    # One wild time steps out and back again; a second run stays back.
    lasting = [k for k in restarts if 5 < k < len(times) - 6 and times[k + 5] < times[k - 5]]
    if 0 < len(lasting) < len(steps) / 20:
        raise RecordingError(
            f"The time of '{name}' starts again at {times[lasting[0] + 1]:g} s, so the table holds "
            "several runs. Save each as a file of its own, and give them all."
        )
    order = np.argsort(times, kind="stable")
    return Stream(name, (name,), times[order], np.full(len(times), np.nan), column[order, None])
