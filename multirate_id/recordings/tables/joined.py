"""One recording in one table, or in one table per source."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from multirate_id.errors import MultirateIdError, RecordingError, SignalError, suggest
from multirate_id.numerics import Array
from multirate_id.recordings.recording import Advance, Topic
from multirate_id.recordings.tables.file import Column, TableFile
from multirate_id.signals.buffers import Stream

Place = tuple[TableFile, Column]


class Tables:
    """Tables on one clock. A name that several of them use is told apart as `file:column`."""

    def __init__(self, name: str, files: list[TableFile]) -> None:
        self.name, self.start, self._files = name, math.inf, files
        self.notes: list[str] = []
        self.guesses: list[str] = []
        self._px4 = _take_as_px4(files)
        self._uses = Counter(name for file in files for name in {c.name for c in file.columns})

    @property
    def columns(self) -> list[str]:
        """The names of all signals."""
        return [self._name(file, column) for file in self._files for column in file.signals]

    def read(self, signals: tuple[str, ...], advance: Advance) -> list[Stream]:
        """Return the samples of these columns."""
        places = {signal: self._place(signal) for signal in signals}
        streams = [_stream(name, *file.read(column)) for name, (file, column) in places.items()]
        self._conclude(streams, advance)
        return streams

    def survey(self, advance: Advance) -> list[Topic]:
        """Return every column. Of several files, one that cannot be read is only noted."""
        topics, faults = list[Topic](), []
        for done, file in enumerate(self._files):
            advance(done, len(self._files))
            try:
                streams = [
                    _stream(self._name(file, c), *file.read(c, strict=False)) for c in file.signals
                ]
            except MultirateIdError as error:
                faults.append(error)
                continue
            source = file.label if len(self._files) > 1 else ""
            topics += [Topic("column", len(each.received), each, source) for each in streams]
        if faults and not topics:
            raise faults[0]
        self._conclude([each.stream for each in topics], advance)
        self.notes += [f"Skipped a file. {error}" for error in faults]
        return topics

    def _name(self, file: TableFile, column: Column) -> str:
        alone = self._uses[column.name] <= 1 and not self._px4
        return column.name if alone else f"{file.label}:{column.name}"

    def _place(self, signal: str) -> Place:
        source, _, name = signal.partition(":")
        found = [(file, column) for file in self._files for column in file.find(signal)] or [
            (file, column)
            for file in self._files
            if source.lstrip("/") in (file.label, f"{file.label}_0", file.path.stem, file.path.name)
            for column in file.find(name)
        ]
        if not found:
            known = (self._name(file, column) for file in self._files for column in file.columns)
            raise SignalError(f"{self.name} has no column '{signal}'. {suggest(signal, known)}")
        if len(found) > 1:
            names = sorted({f"{file.label}:{column.name}" for file, column in found})
            remedy = f"Write {' or '.join(names)}." if len(names) > 1 else "Rename one of them."
            raise SignalError(f"{len(found)} columns are called '{signal}'. {remedy}")
        return found[0]

    def _conclude(self, streams: list[Stream], advance: Advance) -> None:
        """Find the start, and collect what the files have to say."""
        starts = [stream.received.min(initial=math.inf) for stream in streams]
        files = [] if self._px4 else self._files
        for done, file in enumerate(files):
            advance(done, len(self._files))
            with suppress(MultirateIdError):  # a file that no signal is from does no harm
                starts.append(np.fmin.reduce(file.clocks.main.times, initial=math.inf))
        self.start = float(min(starts, default=math.inf))
        self.notes = list(dict.fromkeys(note for file in self._files for note in file.table.notes))
        self.guesses = list(dict.fromkeys(self._guesses()))

    def _guesses(self) -> Iterator[str]:
        if self._px4:
            yield "These tables were taken for a PX4 log, whose 'timestamp' is in µs."
            return
        for file in self._files:
            for guess, signals in file.guesses.items():
                names = list(dict.fromkeys(signals))
                shown = names if len(names) <= 3 else [*names[:3], "..."]
                which = f" of {', '.join(shown)}" if len(file.guesses) > 1 else ""
                where = f"{file.path.name}: the" if len(self._files) < 4 else "The"
                yield f"{where} time{which} was taken from {guess}."


def _take_as_px4(files: list[TableFile]) -> bool:
    """Set up the tables of `ulog2csv`, each named LOG_TOPIC_INSTANCE, if these are such."""
    stems = [re.fullmatch(r"(.+_)\d", file.path.stem) for file in files]
    if not all(stems) or any(file.table.names[0] != "timestamp" for file in files):
        return False
    if not all(cell.isdigit() for file in files for cell in file.table.texts(0)[:1]):
        return False
    topics = {stem[1] for stem in stems if stem}
    if len(topics) < 2 and "timestamp_sample" not in files[0].table.names:
        return False
    # The log's name is what all share, but for a start that PX4's topics have in common.
    log = re.sub(
        r"((vehicle|actuator|sensor)_.*|[^_]*)$", "", os.path.commonprefix(sorted(topics)), count=1
    )
    for file in files:
        file.label = file.path.stem.removeprefix(log * (len(topics) > 1)).removesuffix("_0")
        file.usual = replace(file.usual, time_column="timestamp", time_unit="us")
    return True


def _stream(name: str, times: Array, column: Array) -> Stream:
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
