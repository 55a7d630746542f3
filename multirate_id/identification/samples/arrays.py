"""A user's arrays, lists of them or data frames, as Data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from multirate_id.errors import DataError
from multirate_id.identification.samples.data import HUGE, Data, Span
from multirate_id.numerics import Array
from multirate_id.settings import MAX_SIGNALS, MAX_TICKS

Names = tuple[str, ...]


def gather(u: Any, y: Any, dt: float) -> Data:
    """Check a user's arrays, or lists of arrays with one per segment, and lay them end to end."""
    if not (isinstance(dt, int | float | np.number) and 0 < dt < np.inf):
        raise DataError(f"dt is {dt!r}; give the length of a tick in seconds, above 0.")
    inputs, outputs = _segments("u", u), _segments("y", y)
    if len(inputs) != len(outputs) and len({len(part) for part in inputs + outputs}) == 1:
        inputs, outputs = (
            [_checked(n, np.hstack(parts))] for n, parts in (("u", inputs), ("y", outputs))
        )
    lengths = [len(part) for part in inputs]
    if lengths != [len(part) for part in outputs]:
        raise DataError(
            f"u has {lengths} rows and y has {[len(part) for part in outputs]}; give both one row "
            "per tick, with NaN in y where a sensor gave no sample."
        )
    if sum(lengths) > MAX_TICKS:
        raise DataError(f"There are {sum(lengths):,} ticks; use at most {MAX_TICKS:,}.")
    joined_u, joined_y = np.concatenate(inputs), np.concatenate(outputs)
    if len(rows := np.flatnonzero(~(np.abs(joined_u) < HUGE).all(axis=1))):
        raise DataError(
            f"u is not finite at row {rows[0]}. Hold each command until the next one, or split the "
            "data there and give lists of segments."
        )
    joined_y[np.abs(joined_y) > HUGE] = np.nan
    stops = np.cumsum(lengths).tolist()
    spans = [Span(b - n, b - n, b) for n, b in zip(lengths, stops, strict=True) if n]
    return Data(joined_u, joined_y, float(dt), tuple(spans))


def names_of(u: Any, y: Any) -> tuple[Names, Names]:
    """Return the names that data frames, series or mappings give the signals, if all differ."""
    inputs, outputs = _names(u), _names(y)
    if _is_list(u) != _is_list(y) or (_is_list(u) and len(u) != len(y)):  # lists of signals
        inputs, outputs = (sum(map(_names, v), ()) if _is_list(v) else _names(v) for v in (u, y))
    return (inputs, outputs) if len({*inputs, *outputs}) == len(inputs + outputs) else ((), ())


def shape_warnings(u: Any, y: Any) -> list[str]:
    """Say so if lists that were taken for recordings could as well be signals."""
    vectors = _is_list(u) and _is_list(y) and all(np.ndim(part) == 1 for part in (*u, *y))
    if not vectors or not 1 < len(u) == len(y) or len({len(part) for part in (*u, *y)}) > 1:
        return []
    return [
        f"u and y are lists of {len(u)} vectors, and were taken for {len(u)} recordings of one "
        "signal each. If they are signals of one recording, join them with numpy.column_stack; if "
        "not, give each as a column, as in u[:, None]."
    ]


def _is_list(value: Any) -> bool:
    """Tell a list of arrays from a list of rows."""
    if not (isinstance(value, list | tuple) and value):
        return False
    return (
        isinstance(value[0], Mapping) or np.ndim(value[0]) == 2 or np.size(value[0]) > MAX_SIGNALS
    )


def _names(value: Any) -> Names:
    value = value[0] if _is_list(value) else value
    names = (
        value
        if isinstance(value, Mapping)
        else getattr(value, "columns", [getattr(value, "name", None)])
    )
    return tuple(names) if all(isinstance(name, str) and name for name in names) else ()


def _segments(name: str, value: Any) -> list[Array]:
    try:
        names = _names(value)
        parts = [_numbers(part, names) for part in (value if _is_list(value) else [value])]
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of numbers, with one row per tick.") from None
    parts = [_checked(name, part[:, None] if part.ndim == 1 else part) for part in parts]
    if len({part.shape[1] for part in parts}) > 1:
        raise DataError(f"The segments of {name} differ in columns; give all the same signals.")
    return parts


def _numbers(part: Any, names: Names) -> Array:
    """Return the values with NaN for missing ones, and named columns in the order of `names`."""
    if isinstance(part, Mapping):
        keys = names if {*names} == {*part} else part
        return np.column_stack([_numbers(part[key], ()) for key in keys])
    if hasattr(part, "isna"):
        part = part[list(names)] if {*names} == {*getattr(part, "columns", [None])} else part
        return np.array(part.astype(float).to_numpy(dtype=float, na_value=np.nan))
    return np.ma.filled(np.ma.asarray(part, dtype=float), np.nan)


def _checked(name: str, part: Array) -> Array:
    if part.ndim != 2 or not 1 <= part.shape[1] <= MAX_SIGNALS:
        raise DataError(
            f"{name} has shape {part.shape}; give one row per tick and one column per signal, "
            f"1 to {MAX_SIGNALS} of them."
        )
    return part
