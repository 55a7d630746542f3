"""Telling a device's log by its first bytes, whatever its name."""

import re
from pathlib import Path

from multirate_id.recordings.logs import ardupilot, px4, wpilib
from multirate_id.recordings.logs.device_log import Format

FORMATS = {
    rb"ULog\x01\x125": Format("a PX4 ULog", px4.read, "pyulog", "px4"),
    rb"\xa3\x95|FMT, ?128,": Format("an ArduPilot log", ardupilot.read, "pymavlink", "ardupilot"),
    rb"WPILOG": Format("a WPILib data log", wpilib.read_wpilog, "robotpy-wpiutil<2027", "wpilib"),
    rb'(?s)(\xef\xbb\xbf)?\s*{.*"(slow|fast)-(forward|backward)"': Format(
        "a file of WPILib's SysId", wpilib.read_sysid
    ),
}


def format_of(path: Path) -> Format | None:
    """Return a file's format, if it is one of these."""
    with path.open("rb") as file:
        start = file.read(1_000)
    return next((kind for mark, kind in FORMATS.items() if re.match(mark, start)), None)
