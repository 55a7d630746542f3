"""One CSV or TSV file: its separator, header and numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import RecordingError, SignalError, suggest
from multirate_id.numerics import Array
from multirate_id.recordings import table_time
from multirate_id.recordings.text import read_text
from multirate_id.settings import RecordingSettings

SEPARATORS = ("\t", ";", "|", ",", " ")
SILENT = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_COMMENT = re.compile(r"\s*(#|%|//)+\s*")


class TableFile:
    """A table with a time column and signal columns, empty where a sensor was silent."""

    def __init__(self, path: Path, settings: RecordingSettings) -> None:
        self.path, self._settings = path, settings
        self.notes: list[str] = []
        with path.open("rb") as file:
            start = file.read(4_096)
        if not start.strip():
            raise RecordingError(f"The recording {path} is empty. Export or record it again.")
        if start.startswith((b"PK\3\4", b"\xd0\xcf", b"\x1f\x8b", b"\x89", b"#ROSBAG", b"SQLite")):
            raise RecordingError(
                f"{path} is not a text table. Export a spreadsheet as CSV, unpack an archive, and "
                "let a bag's name end in .mcap, .db3 or .bag."
            )
        self._lines = read_text(path).replace("\0", "").split("\n")
        self._separator = max(SEPARATORS, key=self._consistency)
        self._first, self.columns, self.time_index = self._header()

    def find(self, signal: str) -> list[int]:
        """Return the columns of this name, or else those that differ in case and punctuation."""
        for key in (str.strip, str.casefold, _loose):
            if found := [
                i for i, name in enumerate(self.columns) if key(name) == key(signal.strip())
            ]:
                return found
        return []

    def read(self, wanted: Sequence[int], *, strict: bool = True) -> tuple[Array, list[Array]]:
        """Return the times in seconds, and the columns. Unless `strict`, text counts as empty."""
        self.notes.clear()
        numbers, cells = self._cells([self.time_index, *wanted])
        if not numbers:
            raise RecordingError(f"The recording {self.path} is empty: it has no rows of data.")
        name, unit = self.columns[self.time_index], self._settings.time_unit
        if table_time.ISO_DATE.match(cells[0][0]):
            times = self._dates(cells[0], numbers)
        else:
            times = self._numbers(name, cells[0], numbers, strict=True)
            given = None if unit == AUTO else table_time.SECONDS[unit]
            times *= given or table_time.unit_of(name, times, str(self.path))
        columns = zip(wanted, cells[1:], strict=True)
        return times, [
            self._numbers(self.columns[i], c, numbers, strict=strict) for i, c in columns
        ]

    def _split(self, lines: Sequence[str], separator: str) -> Iterator[list[str]]:
        for line in lines:
            line = line.strip() if separator == " " else line
            try:
                row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                row = [line]
            yield [cell.strip() for cell in row]

    def _consistency(self, separator: str) -> tuple[bool, float]:
        """Score a separator by the rows of numbers that it gives, and a header above them."""
        rows = list(self._split(self._lines[:300], separator))
        data = [row for row in rows if len(row) > 1 and _is_data(row)]
        headed = any(len(row) > 1 and table_time.time_column(row) is not None for row in rows)
        return headed and bool(data), len(data)

    def _header(self) -> tuple[int, list[str], int]:
        """Return the first line of data, the column names above it, and the time column."""
        lines = [
            _COMMENT.sub("", line, 1) if _COMMENT.match(line) else line
            for line in self._lines[:300]
        ]
        rows = list(self._split(lines, self._separator))
        is_data = (
            _is_data(r) and not _COMMENT.match(a) for r, a in zip(rows, self._lines, strict=False)
        )
        first = next((i for i, found in enumerate(is_data) if found), len(rows))
        above = sorted(rows[:first], key=lambda row: sum(map(bool, row)))[::-1]
        chosen = self._settings.time_column
        for self.columns in (row for row in above if len(row) > 1):
            index = (
                next(iter(self.find(chosen)), None)
                if chosen
                else table_time.time_column(self.columns)
            )
            if index is not None:
                return first, self.columns, index
        if not above or len(above[0]) < 2 or first == len(rows):
            raise RecordingError(
                f"{self.path} is empty of data, or neither a bag nor a table. A table needs a "
                "row of column names, one of them 'time', above rows of numbers."
            )
        raise RecordingError(
            f"{self.path} has no time column{f' {chosen!r}' * bool(chosen)}. Name it with "
            f"--time-column. {suggest(chosen or 'time', filter(None, above[0]))}"
        )

    def _cells(self, wanted: list[int]) -> tuple[list[int], list[list[str]]]:
        """Return the line number of each row of data, and the wanted columns."""
        numbers: list[int] = []
        cells, width = [list[str]() for _ in wanted], len(self.columns)
        skipped = Counter[str]()
        lines = self._lines[self._first :]
        for number, row in enumerate(self._split(lines, self._separator), self._first + 1):
            if not any(row) or _COMMENT.match(row[0]) or row == self.columns:
                continue
            if any(row[width:]):
                raise RecordingError(
                    f"{self.path}, line {number}: {len(row)} cells stand under {width} names. If "
                    "commas are both the separator and the decimal mark, export with semicolons."
                )
            cut = number == len(self._lines) and len(row) < width  # as when a logger was killed
            row += [""] * (width - len(row))
            if cut or not _is_value(row[self.time_index]):
                skipped["that is cut short" if cut else "without a time"] += 1
                if skipped.total() > 20 and not numbers:
                    raise self._bad_cell(
                        self.columns[self.time_index], row[self.time_index], number
                    )
                continue
            numbers.append(number)
            for column, index in zip(cells, wanted, strict=True):
                column.append(row[index])
        self.notes += [f"{self.path.name}: skipped {n} row(s) {why}." for why, n in skipped.items()]
        return numbers, cells

    def _numbers(self, name: str, cells: list[str], lines: list[int], *, strict: bool) -> Array:
        if strict and (cell := _ambiguous_mark(cells)):
            raise SignalError(
                f"{self.path}, line {lines[cells.index(cell)]}: the mark in '{cell}', column "
                f"'{name}', may be a decimal or a thousands mark. Export without thousands marks."
            )
        commas = [cell for cell in cells if "," in cell]
        if commas and any("." in cell for cell in cells):
            # With both marks in a column, the one that stands last in a number is the decimal one.
            both = next((cell for cell in commas if "." in cell), None)
            if both is None and strict and not all(re.search(r"\d,\d{3}$", c) for c in commas):
                raise self._bad_cell(name, commas[0], lines[cells.index(commas[0])])
            grouping = "." if both and both.rfind(",") > both.rfind(".") else ","
            cells = [cell.replace(grouping, "") for cell in cells]
        elif any(cell.count(",") > 1 for cell in commas):
            cells = [cell.replace(",", "") for cell in cells]
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell.replace(",", ".").replace("−", "-") or "nan")
            except ValueError:
                if cell.casefold() in ("true", "false"):
                    values[row] = cell.casefold() == "true"
                elif strict and cell.casefold() not in SILENT:
                    raise self._bad_cell(name, cell, lines[row]) from None
        return values

    def _dates(self, cells: list[str], lines: list[int]) -> Array:
        times = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                times[row] = table_time.parse_date(cell)
            except (ValueError, OverflowError):
                raise self._bad_cell(self.columns[self.time_index], cell, lines[row]) from None
        return times

    def _bad_cell(self, name: str, cell: str, line: int) -> SignalError:
        return SignalError(
            f"{self.path}, line {line}: '{cell[:40]}' in the column '{name}' is not a number. Use "
            "plain numbers with one decimal mark (or ISO dates for time), or choose another column."
        )


def _ambiguous_mark(cells: list[str]) -> str:
    """Return a cell such as 5,880 if the column's other numbers, such as 941, suggest thousands."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not marked or not all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked):
        return ""
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"-?\d+", cell)]
    largest = max(abs(int(cell[:-4])) for cell in marked)
    return marked[0] if largest + 1 < max(whole, default=0) < 1_000 else ""


def _loose(name: str) -> str:
    """PlotJuggler writes /odom:pose.x as /odom/pose/x."""
    return "/".join(re.findall(r"[^\W_]+", name.casefold()))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or table_time.ISO_DATE.match(cell))


def _is_data(row: list[str]) -> bool:
    """Tell a row of data, which may have text columns too, from a title or a header."""
    values = sum(map(_is_value, islice(row, 50)))
    names_time = table_time.time_column(row) is not None
    return len(row) > 1 and not names_time and (values > 1 or (values == 1 and _is_value(row[0])))
