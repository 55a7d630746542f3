"""A table's time column: which one it is, and its values in seconds."""

import re
from datetime import timezone

import numpy as np
from dateutil.parser import isoparse

from multirate_id.errors import RecordingError
from multirate_id.numerics import Array

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", re.IGNORECASE)
_WORDS = ("time", "timestamp", "stamp", "t", "datetime", "date", "elapsed", "epoch", "zeit")
_UNITS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"us|μs|usecs?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _named_unit(name: str) -> str | None:
    last = "".join(_words(name)[-1:]).removeprefix("timestamp").removeprefix("time")
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, last)), None)


def time_column(names: list[str]) -> int | None:
    """Return the first column that is called time and no more, or else has that in its name."""
    ranked = []
    for index, name in enumerate(names):
        words, unit = _words(name), _named_unit(name)
        rest = words[:-1] if unit else words
        if "".join(rest) in _WORDS:
            ranked.append((_WORDS.index("".join(rest)), index))
        elif {*_WORDS[:3], "datetime"} & {*words} or (unit and not rest and len(words[0]) > 1):
            ranked.append((len(_WORDS), index))
    return min(ranked)[1] if ranked else None


def parse_date(cell: str) -> float:
    """Return an ISO date in seconds. One without a zone counts as UTC, which has no summer time."""
    moment = isoparse(cell.upper().removesuffix(" UTC"))
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def unit_of(name: str, values: Array, source: str) -> float:
    """Return the seconds in a unit of this column, from its name or else from its size."""
    if unit := _named_unit(name):
        return SECONDS[unit]
    steps = np.diff(np.unique(values))
    step, middle = float(np.median(steps)) if len(steps) else 0.0, float(np.median(values))
    for seconds in SECONDS.values():
        if 6e8 < middle * seconds < 5e9 and 1e-7 <= step * seconds <= 100:  # a date since 1989
            return seconds
    if 20_000 < middle < 80_000 and step < 5e-5:
        raise RecordingError(
            f"{source}: the time column '{name}' looks like a spreadsheet's count of days. "
            "Export it as ISO dates or seconds, or give --time-unit."
        )
    if step <= 1.001:
        return 1.0
    raise RecordingError(
        f"{source}: the time column '{name}' rises by {step:g} a row, which could be s, ms, µs or "
        f"ns. Give its unit with --time-unit, or in its name, as in {name}_ms."
    )
