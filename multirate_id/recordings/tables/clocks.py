"""Which times each column of a table belongs to."""

import re
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import MultirateIdError, RecordingError
from multirate_id.numerics import Array
from multirate_id.recordings.tables import time_names
from multirate_id.recordings.tables.cells import NUMBER, bad_cell, numbers
from multirate_id.recordings.tables.time_names import CLOCK_TIME, ISO_DATE, SECONDS
from multirate_id.settings import RecordingSettings

RISING = 0.95  # the share of its steps in which a clock does not go back
ROUNDED = 20  # rows per distinct time, from which a clock is too coarse to use
UNREADABLE = 20  # cells without a time at a column's start, after which it is no clock


class Table(Protocol):
    """Named columns."""

    path: Path
    names: list[str]
    units: list[str]
    headed: bool
    notes: list[str]

    def texts(self, index: int) -> list[str]: ...
    def numbers(self, index: int, *, strict: bool) -> Array: ...
    def place(self, index: int, row: int) -> str: ...


class Clock(NamedTuple):
    """Seconds for each row, NaN where there are none; and how they were found, if by a guess."""

    times: Array
    columns: tuple[int, ...]
    guess: str


class Clocks:
    """A table's main clock, and any others. `usual` are settings for what the table leaves open."""

    def __init__(
        self,
        table: Table,
        chosen: int | None,
        settings: RecordingSettings,
        usual: RecordingSettings,
    ) -> None:
        self._table, self._settings, self._usual = table, settings, usual
        ranks = time_names.ranks(table.names)
        # Neighbouring columns may be parts of one time. Vectors have no neighbours but by a unit.
        alone = {
            k for k in ranks if not table.texts(k) and not time_names.named_unit(table.names[k])
        }
        runs: list[list[int]] = []
        for k in sorted(ranks):
            if k - 1 in ranks and not alone & {k - 1, k}:
                runs[-1].append(k)
            else:
                runs.append([k])
        runs = [sorted(run, key=ranks.__getitem__) for run in runs]
        runs.sort(key=lambda run: ranks[run[0]])
        self._runs = runs if chosen is None else [[chosen]]
        self._guessed = chosen is None and len(ranks) > 1
        self.main = self._main()
        self._all = [self.main, *filter(None, map(self._other, self._runs[1:]))]
        self.columns = {k for clock in self._all for k in clock.columns}  # which are no signals

    def of(self, index: int, length: int) -> Clock:
        """Return a column's clock: of its length, and named like it or else the nearest before."""
        names, fitting = self._table.names, [c for c in self._all if len(c.times) == length]
        if not self.main.columns:
            return self._by_rate(length)
        if not fitting:
            raise RecordingError(
                f"{self._table.path}: no time has the {length} values of '{names[index]}'. "
                f"Save one with it, such as {names[index]}_time."
            )
        after = 0 not in self.columns and len(names) - 1 in self.columns  # each follows its signals

        def closeness(clock: Clock) -> tuple[bool, bool, int]:
            own, other = (
                {*re.findall(r"[^\W_]+", names[k].casefold())} for k in (index, clock.columns[0])
            )
            distance = index - clock.columns[0]
            # The vectors of a file have no order to go by.
            alike = own <= other if self._table.texts(index) else bool(own & other)
            return alike, (distance < 0) == after, -abs(distance)

        return max(fitting, key=closeness)

    def _main(self) -> Clock:
        table, rate = self._table, self._settings.row_rate or self._usual.row_rate
        if not (self._runs or rate):
            self._runs, self._guessed = self._unnamed(), True
        if self._settings.row_rate or (rate and not self._runs):
            return self._by_rate(0)
        if not self._runs:
            raise RecordingError(
                f"{table.path} has no time column. Name it with --time-column, or give the rows "
                f"per second with --row-rate. Its columns: {', '.join(table.names[:12])}."
            )
        try:
            return self._clock(self._runs[0])
        except RecordingError:
            if not rate:
                raise
            return self._by_rate(0)

    def _unnamed(self) -> list[list[int]]:
        """Return a column that always rises: the first, or in any language one such as tempo_ms."""
        table, options = self._table, [0]
        if table.headed:
            options = [k for k, name in enumerate(table.names) if time_names.is_in_seconds(name)]
        return [[k] for k in options if _rises(table.numbers(k, strict=False), 1.0)][:1]

    def _by_rate(self, length: int) -> Clock:
        return Clock(np.arange(length) / (self._settings.row_rate or self._usual.row_rate), (), "")

    def _other(self, run: list[int]) -> Clock | None:
        """Return a further time column as a clock, if it is one.

        A column that is named like a time may also be a duration, such as that of a loop.
        """
        try:
            clock, main = self._clock(run), self.main.times
        except MultirateIdError:
            return None
        if not (len(main) and _rises(clock.times, RISING)):
            return None
        (first, last), (start, end) = ((np.nanmin(t), np.nanmax(t)) for t in (clock.times, main))
        if not 0.1 * (end - start) < last - first < 10 * (end - start):
            return None
        if min(last, end) > max(first, start) or len(main) != len(clock.times):
            return clock._replace(guess=clock.guess or self._said(clock.columns, ""))
        shifted = clock.times + np.nanmedian(main - clock.times)
        return Clock(
            shifted, clock.columns, self._said(clock.columns, ", moved onto the first clock")
        )

    def _clock(self, run: list[int]) -> Clock:
        """Read neighbouring time columns as one time, or else the most plainly named of them."""
        table = self._table
        run = [k for k in run if any(table.texts(k)) or not table.texts(k)] or run
        first = {k: next(filter(None, table.texts(k)), "") for k in run}
        units = {time_names.named_unit(table.names[k]): k for k in reversed(run)}
        hours = next((k for k in run if CLOCK_TIME.search(first[k])), None)
        if hours is not None and not NUMBER.fullmatch(first[run[0]]):
            days = [k for k in run if ISO_DATE.fullmatch(first[k])][:1]
            clock = Clock(self._dated(days, hours), (*days, hours), "")
        elif pair := self._whole_and_fraction(units):
            clock = pair
        else:
            clock = self._plain(run[0])
        known = clock.times[~np.isnan(clock.times)]
        if not len(known):
            raise RecordingError(f"The recording {table.path} is empty: it has no rows of data.")
        if _is_rounded(known):
            raise RecordingError(
                f"{table.path}: {len(known)} rows have only {len(np.unique(known))} different "
                f"time(s) in '{table.names[clock.columns[0]]}'. They were rounded, as a "
                "spreadsheet does when it saves. Use the original file, or give --row-rate."
            )
        if len(clock.columns) > 1 or (self._guessed and not clock.guess):
            return clock._replace(guess=self._said(clock.columns, ""))
        return clock

    def _whole_and_fraction(self, units: dict[str | None, int]) -> Clock | None:
        for small in ("ns", "us", "ms"):
            if "s" in units and small in units:
                whole, part = (self._values(units[unit]) for unit in ("s", small))
                # The second may also be the same time again, in another unit.
                if not np.nansum(whole % 1) and np.nanmax(part) * SECONDS[small] < 1:
                    return Clock(whole + part * SECONDS[small], (units["s"], units[small]), "")
        return None

    def _plain(self, index: int) -> Clock:
        table, values = self._table, self._values(index)
        name, guess = table.names[index], ""
        seconds = SECONDS.get(self._settings.time_unit) or time_names.stated_seconds(
            name, table.units[index]
        )
        if not seconds:
            unit, known = self._usual.time_unit, values[~np.isnan(values)]
            if unit == AUTO and len(known):
                unit = time_names.guessed_unit(name, known, str(table.path))
            seconds, guess = SECONDS.get(unit, 1.0), self._said((index,), f", in {unit}")
        return Clock(values * seconds, (index,), guess)

    def _values(self, index: int) -> Array:
        """Return a time column's numbers.

        A row whose time is no number, such as a remark, has none.
        """
        table, cells = self._table, self._table.texts(index)
        if not cells:
            return table.numbers(index, strict=True)
        kept = [cell if NUMBER.fullmatch(cell) else "" for cell in cells]
        if not any(kept[:UNREADABLE]) and (odd := next(filter(None, cells[:UNREADABLE]), "")):
            raise bad_cell(odd, table.place(index, cells.index(odd)))
        return numbers(kept, lambda row: table.place(index, row), strict=True)

    def _dated(self, days: list[int], hours: int) -> Array:
        table = self._table
        cells = [" ".join(row) for row in zip(*map(table.texts, [*days, hours]), strict=True)]
        iso = bool(ISO_DATE.match(next(filter(str.strip, cells))))
        times = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                if CLOCK_TIME.search(cell):
                    times[row] = (
                        time_names.parse_date(cell) if iso else time_names.parse_clock(cell)
                    )
            except (ValueError, OverflowError):
                raise bad_cell(cell, table.place(hours, row)) from None
        if not iso:  # the day turns at midnight, and minutes and seconds alone at the hour
            known = ~np.isnan(times)
            turn = SECONDS["d" if any(c.count(":") > 1 for c in cells[:UNREADABLE]) else "h"]
            times[known] = np.unwrap(times[known], period=turn)
        return times

    def _said(self, columns: tuple[int, ...], how: str) -> str:
        return " and ".join(f"'{self._table.names[k]}'" for k in columns) + how


def _rises(values: Array, share: float) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(len(steps) and np.mean(steps > 0 if share == 1 else steps >= 0) >= share)


def _is_rounded(times: Array) -> bool:
    """Tell whether many rows share each time only because the times are rounded.

    Within a second, many rows may rightly share a time: each may hold another signal.
    """
    steps = np.diff(np.unique(times))
    return bool(len(times) > ROUNDED * len(steps) + 1 and steps.min(initial=1) > 1 - 1e-6)
