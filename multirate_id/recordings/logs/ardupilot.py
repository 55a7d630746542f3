"""ArduPilot's logs, binary or as text. Signals are named `MESSAGE:Field`, such as `ATT:Roll`."""

import io
from array import array
from collections.abc import Iterator
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from multirate_id.recordings.logs.device_log import Series

CLOCKS = {"TimeUS": 1e-6, "TimeMS": 1e-3}  # seconds since the start of the autopilot
NO_SIGNALS = "PARM", "FMTU", "UNIT", "MULT", "MSG", "FILE"


def read(path: Path) -> Iterator[Series]:
    """Yield every field. A sensor's further instances are `IMU_1` and so on."""
    columns: dict[str, tuple[array[float], array[float]]] = {}
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # of each bad byte
        for message in _messages(path):
            fields, label = message.to_dict(), message.get_type()
            clock = next((name for name in CLOCKS if name in fields), None)
            # An old log's GPS has the time of the week under that name, and ours as `T`.
            if not clock or label in NO_SIGNALS or "Week" in fields:
                continue
            time = CLOCKS[clock] * fields.pop(clock)
            if instance := fields.pop(message.fmt.instance_field, 0):
                label = f"{label}_{instance}"
            for field, value in fields.items():
                if isinstance(value, int | float):
                    times, values = columns.setdefault(f"{label}:{field}", (array("d"), array("d")))
                    times.append(time)
                    values.append(value)
    yield from (Series(name, *column) for name, column in columns.items())


def _messages(path: Path) -> Iterator[Any]:
    from pymavlink import DFReader

    with path.open("rb") as file:
        is_text = file.read(3) == b"FMT"
    kind = DFReader.DFReader_text if is_text else DFReader.DFReader_binary
    with closing(kind(str(path), zero_time_base=True)) as reader:
        while (message := reader.recv_msg()) is not None:
            yield message
