"""WPILib's data logs, and the JSON in which SysId kept its four tests until 2023."""

import json
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from multirate_id.errors import RecordingError
from multirate_id.recordings.logs.device_log import Series
from multirate_id.signals.names import LONGEST_LISTED

TESTS = "slow-forward", "slow-backward", "fast-forward", "fast-backward"
OF_A_MECHANISM = "voltage", "position", "velocity"
OF_A_DRIVETRAIN = (
    *(f"{side}_{name}" for name in OF_A_MECHANISM for side in ("left", "right")),
    *("angle", "angular_rate"),
)
GETTERS = {"double": "Double", "float": "Float", "int64": "Integer", "boolean": "Boolean"}
CODES = {"bool": "?", "float": "f", "float32": "f", "double": "d", "float64": "d"}
CODES |= dict(zip(("int8", "int16", "int32", "int64"), "bhiq", strict=True))
CODES |= dict(zip(("uint8", "uint16", "uint32", "uint64"), "BHIQ", strict=True))


def read_sysid(path: Path) -> Iterator[Series | str]:
    """Yield its columns. The tests share a clock, and the pauses between them split the data."""
    content = json.loads(path.read_text("utf-8-sig"))
    rows = np.array([row for test in TESTS for row in content.get(test, ())], dtype=float)
    names = {4: OF_A_MECHANISM, 9: OF_A_DRIVETRAIN}.get(rows.shape[-1])
    if not names:
        raise RecordingError(
            f"{path} has rows of {rows.shape[-1]} numbers, and SysId's have 4 or 9. If it is from "
            "frc-characterization, convert it with SysId."
        )
    yield from (Series(name, rows[:, 0], rows[:, k]) for k, name in enumerate(names, 1))
    if (factor := content.get("unitsPerRotation", 1)) != 1:
        yield (
            f"Positions and velocities are as logged. SysId multiplies them by {factor:g} to get "
            f"{str(content.get('units', 'its units')).lower()}."
        )


def read_wpilog(path: Path) -> Iterator[Series]:
    """Yield each number under its entry's name, with `[0]` for an array and `.x` for a struct."""
    from wpiutil.log import DataLogReader

    reader = DataLogReader(str(path))
    if not reader.isValid():
        raise ValueError("its header is damaged")
    entries: dict[int, tuple[str, str]] = {}
    schemas: dict[str, str] = {}
    samples: dict[str, list[tuple[float, float]]] = {}
    for record in reader:
        if record.isStart():
            start = record.getStartData()
            entries[start.entry] = start.name, start.type
        elif not record.isControl() and record.getEntry() in entries:
            name, kind = entries[record.getEntry()]
            if kind == "structschema":
                schemas[name.rpartition("struct:")[2]] = bytes(record.getRaw()).decode()
            for part, value in _numbers(record, kind, schemas):
                samples.setdefault(name + part, []).append((record.getTimestamp() / 1e6, value))
    yield from (Series(name, *np.transpose(each)) for name, each in samples.items())


def _numbers(record: Any, kind: str, schemas: Mapping[str, str]) -> list[tuple[str, float]]:
    """Return a record's numbers with their names.

    A record that is cut short, or of a struct that is not described, has none.
    """
    element, is_array = kind.removesuffix("[]"), kind.endswith("[]")
    try:
        if element.startswith("struct:"):
            fields = list(_fields(element.removeprefix("struct:"), schemas))
            rows = struct.iter_unpack("<" + "".join(code for _, code in fields), record.getRaw())
            parts = [name for name, _ in fields]
        elif element in GETTERS:
            getter = getattr(record, f"get{GETTERS[element]}{'Array' if is_array else ''}")
            rows, parts = ((value,) for value in (getter() if is_array else [getter()])), [""]
        else:
            return []
    except (KeyError, TypeError, ValueError, struct.error):
        return []
    return [
        (f"[{k}]{part}" if is_array else part, float(value))
        for k, row in zip(range(LONGEST_LISTED), rows, strict=False)
        for part, value in zip(parts, row, strict=True)
    ]


def _fields(name: str, schemas: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield a struct's numbers by name, each with its code for `struct`."""
    for declaration in filter(str.strip, re.sub(r"(enum\s*)?{.*?}", "", schemas[name]).split(";")):
        kind, field = declaration.split()
        if not field.isidentifier():
            raise ValueError("arrays and bit fields within a struct are not read")
        if kind in CODES:
            yield f".{field}", CODES[kind]
        else:
            yield from ((f".{field}{part}", code) for part, code in _fields(kind, schemas))
