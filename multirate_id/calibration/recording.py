"""A base's log as recording.csv, with its scans, spans and sensors' places in a file beside it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from multirate_id.base.data.log import SCAN, Log
from multirate_id.base.data.reading import SCANS_FILE, SPANS
from multirate_id.base.data.scans import ScanBuffer
from multirate_id.calibration.drive_controller import FILE, DriveController
from multirate_id.files import write_atomically
from multirate_id.recordings.tables.cells import as_cell

TABLE = "recording.csv"
AT_ONCE = 60.0  # seconds of rows that are held as text


def write_recording(log: Log, folder: Path, controller: DriveController | None = None) -> None:
    """Write every command and sample at its arrival, for `calibrate` and `identify` to read."""
    if controller:
        write_atomically(folder / FILE, controller.text.encode())
    names = [name for role, name in log.roles.items() if role != SCAN and _is_filled(log, name)]
    header = ",".join(map(as_cell, ["time", *names]))
    write_atomically(folder / TABLE, b"".join([f"{header}\n".encode(), *_rows(log, names)]))
    more = dict(log.placements)
    if len(log.spans) > 1:
        more[SPANS] = np.array(log.spans)
    if not (log.scans or more):
        return
    scans = ScanBuffer().scans()
    if log.scans:
        # The table has no stamps, so the scans' own keep their age beside its first sensor's.
        sensor = next(name for role, name in log.roles.items() if not role.startswith("command."))
        age = log.shifts[log.roles[SCAN]] - np.nan_to_num(log.shifts.get(sensor, 0.0))
        scans = replace(log.scans, received=log.scan_times, stamps=log.scan_times - age)
    scans.save(folder / SCANS_FILE, **more)


def _is_filled(log: Log, name: str) -> bool:
    return name in log.signals and len(log.signals[name].times) > 0


def _rows(log: Log, names: list[str]) -> Iterator[bytes]:
    signals = [log.signals[name] for name in names]
    for start in AT_ONCE * np.unique(np.concatenate([s.times // AT_ONCE for s in signals])):
        rows: dict[float, list[str]] = {}
        for column, (times, values) in enumerate(signals):
            part = slice(*np.searchsorted(times, [start, start + AT_ONCE]))
            samples = zip(times[part].tolist(), values[part].tolist(), strict=True)
            for time, value in samples:
                rows.setdefault(time, [""] * len(names))[column] = repr(value)
        yield "".join(f"{time:.6f},{','.join(rows[time])}\n" for time in sorted(rows)).encode()
