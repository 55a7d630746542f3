"""One text file as named columns of cells: its separator, its header and its rows."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from multirate_id.errors import RecordingError
from multirate_id.numerics import Array
from multirate_id.recordings.tables import time_names
from multirate_id.recordings.tables.binary import refuse_binary
from multirate_id.recordings.tables.cells import NUMBER, as_name, numbers
from multirate_id.recordings.text import read_text

SEPARATORS = ("\t", ";", "|", ",", " ")
STRAY = 5  # rows of data that may stand above the header
SAMPLED = 300  # lines that decide the layout
_COMMENT = re.compile(r"\s*(#|%|//)+\s*")
_UNIT = r"\s*[\[(][^\])]*[\])]"
# Where blanks separate the numbers, names may hold some too. These tell one name from the next.
_SPACED_NAMES = (
    r"\S+(?: \S+)*",
    rf"[^\s\[(]+(?:{_UNIT})?",
    rf"\S.*?(?:{_UNIT}|$)",
    r"[^,;\s][^,;]*",
)


class TextTable:
    """The cells of a text file.

    `names` are its header's, or column1, column2 and so on. `units` are from a row of them.
    """

    def __init__(self, path: Path) -> None:
        refuse_binary(path)
        self.path, self.notes = path, list[str]()
        self._lines = read_text(path).replace("\0", "").split("\n")
        self._separator = max(SEPARATORS, key=self._consistency)
        top = self._lines[:SAMPLED]
        rows = list(_split(top, self._separator))
        data = [k for k, row in enumerate(rows) if _is_data(row) and not _COMMENT.match(top[k])]
        if not data:
            raise RecordingError(
                f"{path} is empty of data, or neither a bag nor a table. A table has rows of "
                "numbers, best under a row of column names."
            )
        self._first, width = data[0], Counter(len(rows[k]) for k in data).most_common(1)[0][0]
        # A logger may have written a few rows before it came to its header.
        late = (k for k in range(self._first, self._first + STRAY) if k not in data)
        late_header = next((k for k in late if k < len(rows) and _is_header(rows[k], width)), 0)
        above = [top[late_header]] if late_header and not self._first else top[: self._first]
        self.names, self.units, self.headed = self._header(above, width)
        if len(self.names) == width - 1 and _counts_rows([rows[k][0] for k in data]):
            self.names, self.units = ["", *self.names], ["", *self.units]  # as R writes them

    def texts(self, index: int) -> list[str]:
        """Return a column's cells."""
        return self._columns[1][index]

    def numbers(self, index: int, *, strict: bool) -> Array:
        """Return a column's values, with NaN for silence."""
        return numbers(self.texts(index), lambda row: self.place(index, row), strict=strict)

    def place(self, index: int, row: int) -> str:
        """Say where a cell is."""
        return f"{self.path}, column '{self.names[index]}', line {self._columns[0][row]}"

    def _consistency(self, separator: str) -> tuple[bool, int]:
        """Score a separator by the rows of numbers that it gives, and a header above them."""
        rows = list(_split(self._lines[:SAMPLED], separator))
        data = [row for row in rows if _is_data(row)]
        headed = any(len(row) > 1 and time_names.time_column(row) is not None for row in rows)
        return headed and bool(data), len(data)

    def _header(self, above: list[str], width: int) -> tuple[list[str], list[str], bool]:
        """Return the columns' names and units, and whether a header was found above the data."""
        lines = [_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line for line in above]
        rows = [self._names_in(line, width) for line in lines]
        spaced, candidates = self._separator.isspace(), []
        for k, row in enumerate(rows):
            timed, named = time_names.time_column(row) is not None, sum(map(bool, row))
            lacks_one = len(row) == width - 1 > 1 and k == len(rows) - 1 and not spaced
            if (
                len(row) == width
                or lacks_one
                or (timed and len(row) > 1 and self._separator != " ")
            ):
                is_units = (
                    k and len(rows[k - 1]) == width and any(map(time_names.unit_in_cell, row))
                )
                candidates.append((not is_units, timed, len(row) == width, named, k))
        if not candidates:
            if spaced and lines and time_names.time_column(lines[-1].split()) is not None:
                raise RecordingError(
                    f"{self.path}: the names '{lines[-1].strip()}' do not fit {width} columns. "
                    "Put two spaces or a tab between names, and one space at most within each."
                )
            return [f"column{k + 1}" for k in range(width)], [""] * width, False
        k = max(candidates)[-1]
        below = next((row for row in rows[k + 1 :] if any(row)), [])
        return list(map(as_name, rows[k])), (below + [""] * len(rows[k]))[: len(rows[k])], True

    def _names_in(self, line: str, width: int) -> list[str]:
        (row,) = _split([line], self._separator)
        if not self._separator.isspace() or (len(row) > 1 and self._separator == "\t"):
            return row
        readings = [[name.strip() for name in re.findall(way, line)] for way in _SPACED_NAMES]
        return next(
            (
                names
                for names in [readings[0], row, *readings]
                if len(names) == width and not any(re.fullmatch(_UNIT, name) for name in names)
            ),
            row if len(row) != width else [],
        )

    @cached_property
    def _columns(self) -> tuple[list[int], list[list[str]]]:
        """The line number of each row of data, and the cells by column."""
        lines, rows, width = list[int](), list[list[str]](), len(self.names)
        plain = [unicodedata.normalize("NFKC", line) for line in self._lines[self._first :]]
        body = _split(plain, self._separator)  # full-width digits are ordinary ones by then
        for number, row in enumerate(body, self._first + 1):
            if not any(row) or _COMMENT.match(row[0]) or row == self.names:
                continue
            if any(row[width:]):
                raise RecordingError(
                    f"{self.path}, line {number}: {len(row)} cells stand under {width} names, so "
                    "it is not known which is which. Add the missing names to the header; or if "
                    "commas are both the separator and the decimal mark, export with semicolons."
                )
            if number == len(self._lines) and len(row) < width:  # as when a logger was killed
                self.notes.append(f"{self.path.name}: skipped its last row, which is cut short.")
                continue
            lines.append(number)
            rows.append(row[:width] + [""] * (width - len(row)))
        return lines, [[row[k] for row in rows] for k in range(width)]


def _split(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        line = line.strip().replace("\t", " ") if separator == " " else line
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            row = [line]
        yield [cell.strip() for cell in row]


def _is_header(row: list[str], width: int) -> bool:
    return len(row) == width and time_names.time_column(row) is not None


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 2 and cells == [str(k + 1) for k in range(len(cells))]


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or time_names.CLOCK_TIME.search(cell))


def _is_data(row: list[str]) -> bool:
    """Tell a row of data, which may have text columns too, from a title or a header."""
    values = sum(map(_is_value, islice(row, 50)))
    if len(row) < 2 or not (values > 1 or (values == 1 and _is_value(row[0]))):
        return False
    # A row per sample may name a signal such as "loop time".
    return _is_value(row[0]) or time_names.time_column(row) is None
