"""One table as signals: a column for each, or a row for each sample."""

import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multirate_id.errors import RecordingError, suggest
from multirate_id.numerics import Array, Mask
from multirate_id.recordings.tables import array_table, time_names
from multirate_id.recordings.tables.clocks import Clocks, Table
from multirate_id.recordings.tables.text_table import TextTable
from multirate_id.settings import RecordingSettings

_KEY = re.compile(
    r"(topic|signal|series|variable|channel|sensor|field|key|tag|name|path|id)(.?(name|id))?", re.I
)
_VALUE = re.compile(r"values?|val|reading|data", re.I)
_UNIT = re.compile(r"\s*[\[(]\D[^\])]*[\])]$")
MOST_KEYS = 1_000


class Column(NamedTuple):
    """Where a signal stands: in a column, and if the table has a row per sample, in which rows."""

    name: str
    place: int
    rows: Mask | None = None


class TableFile:
    """One table, read as a recording.

    `usual` are settings that apply where neither the `settings` nor the file decide.
    """

    def __init__(self, path: Path, settings: RecordingSettings, usual: RecordingSettings) -> None:
        self.path, self.label, self.settings, self.usual = path, path.stem, settings, usual
        kind = array_table.ArrayTable if path.suffix.lower() in array_table.SUFFIXES else TextTable
        self.table: Table = kind(path)
        self.guesses: dict[str, list[str]] = {}  # the signals that were read, by how their time was

    @cached_property
    def clocks(self) -> Clocks:
        """The times of its columns."""
        names, given = self.table.names, self.settings.time_column
        chosen = next(iter(matches(given or self.usual.time_column, names)), None)
        if given and chosen is None:
            raise RecordingError(
                f"{self.path} has no time column {given!r}. {suggest(given, filter(None, names))}"
            )
        return Clocks(self.table, chosen, self.settings, self.usual)

    @cached_property
    def columns(self) -> list[Column]:
        """Every named column, and every signal of a table with a row per sample."""
        names = self.table.names
        return [Column(name, k) for k, name in enumerate(names) if name] + self._by_rows

    @property
    def signals(self) -> list[Column]:
        """The columns that are no times."""
        return self._by_rows or [c for c in self.columns if c.place not in self.clocks.columns]

    def find(self, signal: str) -> list[Column]:
        """Return the columns that answer to this name."""
        return [self.columns[k] for k in matches(signal, [c.name for c in self.columns])]

    def read(self, column: Column, *, strict: bool = True) -> tuple[Array, Array]:
        """Return the times and the values of a signal's samples."""
        values = self.table.numbers(column.place, strict=strict and column.rows is None)
        clock = self.clocks.of(column.place, len(values))
        if clock.guess:
            self.guesses.setdefault(clock.guess, []).append(column.name)
        there = ~np.isnan(values) & (True if column.rows is None else column.rows)
        if timeless := int((there & np.isnan(clock.times)).sum()):
            self.table.notes.append(f"{self.path.name}: skipped {timeless} row(s) without a time.")
        there &= ~np.isnan(clock.times)
        return clock.times[there], values[there]

    @cached_property
    def _by_rows(self) -> list[Column]:
        """Return the signals of a table that has a row for each sample; none if it has not."""
        table = self.table
        keys = [k for k, name in enumerate(table.names) if _KEY.fullmatch(name)]
        values = [k for k, name in enumerate(table.names) if _VALUE.fullmatch(name)]
        if not keys or not table.texts(keys[0]):
            return []
        labels = np.array([":".join(row) for row in zip(*map(table.texts, keys), strict=True)])
        distinct = list(dict.fromkeys(labels.tolist()))
        if not 1 < len(distinct) <= min(MOST_KEYS, len(labels) / 2):
            return []
        if len(values) == 1:
            return [Column(label, values[0], labels == label) for label in distinct if label]
        if np.count_nonzero(labels[1:] != labels[:-1]) < 2 * len(
            distinct
        ):  # names of runs or phases
            return []
        others = [
            (k, n)
            for k, n in enumerate(table.names)
            if n and k not in keys and time_names.rank(n) is None
        ]
        return [Column(f"{label}:{n}", k, labels == label) for label in distinct for k, n in others]


def matches(wanted: str, names: Iterable[str]) -> list[int]:
    """Return the places of a name, or else of those that differ in case, punctuation or a unit."""
    names = list(names)
    for key in (str.strip, str.casefold, _loose, lambda name: _loose(_UNIT.sub("", name))):
        sought = key(wanted.strip())
        if found := [k for k, name in enumerate(names) if sought and key(name) == sought]:
            return found
    return []


def _loose(name: str) -> str:
    """Return a name without its case and its separators.

    PlotJuggler writes /odom:pose.x as /odom/pose/x.
    """
    return "/".join(re.findall(r"[^\W_]+", name.casefold()))
