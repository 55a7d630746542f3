"""A base's log as recording.csv, with its scans, spans and sensors' places in a file beside it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from multirate_id.base.log import SCAN, Log
from multirate_id.base.reading import SCANS_FILE, SPANS
from multirate_id.base.scans import ScanBuffer
from multirate_id.files import write_atomically

TABLE = "recording.csv"
AT_ONCE = 60.0  # seconds of rows that are held as text


def write_recording(log: Log, folder: Path) -> None:
    """Write every command and sample at its arrival, for `calibrate` and `identify` to read."""
    names = [name for role, name in log.roles.items() if role != SCAN and _is_filled(log, name)]
    header = ",".join(f'"{name}"' if "," in name else name for name in ["time", *names])
    write_atomically(folder / TABLE, b"".join([f"{header}\n".encode(), *_rows(log, names)]))
    more = dict(log.placements)
    if len(log.spans) > 1:
        more[SPANS] = np.array(log.spans)
    if not (log.scans or more):
        (folder / SCANS_FILE).unlink(missing_ok=True)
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
    first, last = min(s.times[0] for s in signals), max(s.times[-1] for s in signals)
    for start in np.arange(first, last + AT_ONCE, AT_ONCE):
        rows: dict[float, list[str]] = {}
        for column, (times, values) in enumerate(signals):
            part = slice(*np.searchsorted(times, [start, start + AT_ONCE]))
            samples = zip(times[part].tolist(), values[part].round(6).tolist(), strict=True)
            for time, value in samples:
                rows.setdefault(time, [""] * len(names))[column] = repr(value)
        yield "".join(f"{time:.6f},{','.join(rows[time])}\n" for time in sorted(rows)).encode()
