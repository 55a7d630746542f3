"""A table's time column: which one it is, and its values in seconds."""

import re
from datetime import timezone
from itertools import pairwise

import numpy as np
from dateutil.parser import isoparse

from multirate_id.errors import RecordingError
from multirate_id.numerics import Array

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3_600.0, "d": 86_400.0}
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
CLOCK_TIME = re.compile(
    r"(?:^|[\sT])(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)\s*([AP]M)?(?:\s*(?:Z|UTC|[-+][\d:]+))?$",
    re.IGNORECASE,
)
_WORDS = ("time", "timestamp", "stamp", "t", "datetime", "date", "elapsed", "epoch", "zeit", "tout")
_UNITS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"us|μs|usecs?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanosecs?|nanoseconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
_MULTIPLE = re.compile(
    r"[\[(]\s*(?:(1/)?(\d+(?:\.\d+)?(?:e-?\d+)?))\s*[a-zµμ]+\s*[\])]\s*$", re.IGNORECASE
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def named_unit(name: str) -> str | None:
    """Return the unit that a name ends in."""
    last = "".join(_words(name)[-1:]).lstrip("0123456789")
    last = last.removeprefix("timestamp").removeprefix("time")
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, last)), None)


def is_in_seconds(name: str) -> bool:
    """Tell whether a name ends in seconds or a part of them. A lone `s` or an `m/s` does not."""
    has_unit = named_unit(name) in ("s", "ms", "us", "ns")
    return has_unit and len(_words(name)) > 1 and "/" not in name


def unit_in_cell(cell: str) -> str | None:
    """Return the unit of time that a cell holds and no more, as in a row of units."""
    return named_unit(cell) if len(_words(cell)) == 1 and "time" not in cell.casefold() else None


def stated_seconds(name: str, unit_cell: str) -> float | None:
    """Return the seconds in the unit that a column states, as in `t (min)` or `t [0.1 s]`."""
    if not (unit := named_unit(name) or unit_in_cell(unit_cell)):
        return None
    multiple = _MULTIPLE.search(name)
    if not multiple:
        return SECONDS[unit]
    is_fraction, number = multiple[1], float(multiple[2])
    return SECONDS[unit] / number if is_fraction else SECONDS[unit] * number


def rank(name: str) -> int | None:
    """Return how plainly a name means time, 0 being plainest; None if it does not."""
    name = _MULTIPLE.sub("", name)
    words, unit = _words(name), named_unit(name)
    rest = words[:-1] if unit else words
    if "".join(rest) in _WORDS:
        return _WORDS.index("".join(rest))
    alone = unit and not rest and words[0] not in (*"shd", "min", "day", "hr")
    return len(_WORDS) if alone or {*_WORDS[:4], "datetime"} & {*words} else None


def ranks(names: list[str]) -> dict[int, int]:
    """Return the `rank` of each column that means time."""
    found = {k: own for k, name in enumerate(names) if (own := rank(name)) is not None}
    for k, (name, following) in enumerate(pairwise(names)):
        # Alone, `s` may be a distance. Before its fraction, it is the whole seconds.
        if name.casefold() == "s" and following.casefold() in ("ns", "us", "ms"):
            found[k] = found[k + 1]
    return found


def time_column(names: list[str]) -> int | None:
    """Return the first column that is called time and no more, or else has that in its name."""
    found = ranks(names)
    return min(sorted(found), key=found.__getitem__, default=None)


def parse_date(cell: str) -> float:
    """Return an ISO date in seconds. One without a zone counts as UTC, which has no summer time."""
    moment = isoparse(cell.upper().removesuffix(" UTC"))
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def parse_clock(cell: str) -> float:
    """Return the seconds of a time of day, or of minutes and seconds. Any date is passed over."""
    if not (found := CLOCK_TIME.search(cell)):
        raise ValueError(cell)
    hours = int(found[1] or 0)
    hours = hours % 12 + 12 * (found[4].upper() == "PM") if found[4] else hours
    return 3_600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def guessed_unit(name: str, values: Array, source: str) -> str:
    """Return the unit that the size of a column's values shows, or raise RecordingError."""
    steps = np.diff(np.unique(values))
    step, middle = float(np.median(steps)) if len(steps) else 0.0, float(np.median(values))
    for unit, seconds in list(SECONDS.items())[:4]:
        if 6e8 < middle * seconds < 5e9 and 1e-7 <= step * seconds <= 100:  # a date since 1989
            return unit
    if 20_000 < middle < 80_000 and step < 5e-5:
        raise RecordingError(
            f"{source}: the time column '{name}' looks like a spreadsheet's count of days. "
            "Export it as ISO dates or seconds, or give --time-unit."
        )
    if step <= 1.001:
        return "s"
    raise RecordingError(
        f"{source}: the time column '{name}' rises by {step:g} a row, which could be s, ms, µs or "
        f"ns. Give its unit with --time-unit, or in its name, as in {name}_ms."
    )
