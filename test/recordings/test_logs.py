"""The logs of PX4, ArduPilot and WPILib, written byte by byte or by their own library."""

import json
import shlex
import struct
import sys

import numpy as np
import pytest

from multirate_id import MultirateIdError
from multirate_id.optional import install_advice
from multirate_id.recordings import open_recordings
from multirate_id.recordings.logs.formats import FORMATS
from multirate_id.settings import RecordingSettings


def ulog(path, times, wanted, measured):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    parts = [b"ULog\1\x125\1" + bytes(8)]
    topics = {b"rates_setpoint": wanted, b"rates": measured}
    parts += [message("F", name + b":uint64_t timestamp;float[2] xy;") for name in topics]
    parts += [message("A", struct.pack("<BH", 0, k) + name) for k, name in enumerate(topics)]
    for row, time in enumerate(times):
        for k, values in enumerate(topics.values()):
            parts.append(message("D", struct.pack("<HQ2f", k, time, values[row], 0)))
    path.write_bytes(b"".join(parts))
    return "rates_setpoint:xy[0]", "rates:xy[0]"


def dataflash(path, times, wanted, measured):
    def declared(*fields):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *fields)

    parts = [declared(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")]
    parts.append(declared(1, 19, b"ATT", b"Qff", b"TimeUS,DesRoll,Roll"))
    rows = zip(times, wanted, measured, strict=True)
    path.write_bytes(b"".join(parts + [b"\xa3\x95\1" + struct.pack("<Qff", *r) for r in rows]))
    return "ATT:DesRoll", "ATT:Roll"


def dataflash_text(path, times, wanted, measured):
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"]
    lines.append("FMT, 1, 19, ATT, Qff, TimeUS,DesRoll,Roll")
    lines += [f"ATT, {t}, {u}, {y}" for t, u, y in zip(times, wanted, measured, strict=True)]
    path.write_text("\n".join([*lines, ""]))
    return "ATT:DesRoll", "ATT:Roll"


def wpilog(path, times, wanted, measured):
    from wpiutil import DataLogWriter

    log = DataLogWriter(str(path))
    for name, schema in (("Rotation", "double value"), ("Module", "double speed;Rotation angle")):
        entry = log.start(f"/.schema/struct:{name}", "structschema", "", 1)
        log.appendRaw(entry, schema.encode(), 1)
    target, modules = (
        log.start("/target", "double", "", 1),
        log.start("/m", "struct:Module[]", "", 1),
    )
    for time, u, y in zip(times, wanted, measured, strict=True):
        log.appendDouble(target, u, time)
        log.appendRaw(modules, struct.pack("<4d", 0, 0, 0, y), time)
    log.stop()
    del log
    return "/target", "/m[1].angle.value"


WRITERS = {ulog: "pyulog", dataflash: "pymavlink", dataflash_text: "pymavlink", wpilog: "wpiutil"}


@pytest.fixture(params=WRITERS)
def log(request, rows, tmp_path):
    """A path, its two signals, and the package that reads it."""
    pytest.importorskip(package := WRITERS[request.param])
    times, wanted, measured = rows[::2].T
    stamps = [round(1e6 * (time + 5)) for time in times]
    return (
        tmp_path / "flight",
        request.param(tmp_path / "flight", stamps, wanted, measured),
        package,
    )


def test_a_log_gives_its_samples_and_a_suggestion(log, rows, cli):
    path, names, _ = log
    (recording,) = open_recordings([str(path)], RecordingSettings())
    for k, stream in enumerate(recording.read(names, lambda *_: None), 1):
        assert stream.received == pytest.approx(rows[::2, 0] + 5)
        assert stream.values[:, 0] == pytest.approx(rows[::2, k], abs=1e-5)
    content = json.loads(cli("inspect", path, "--json")[1])
    assert (*content["inputs"], *content["outputs"]) == names


def test_a_log_that_is_cut_short_gives_the_rest(log, rows):
    path, names, _ = log
    path.write_bytes(path.read_bytes()[:-101])
    (recording,) = open_recordings([str(path)], RecordingSettings())
    assert len(rows) / 2 - 8 < len(recording.read(names, lambda *_: None)[1].received)


def test_a_missing_extra_says_how_to_install_it(log, monkeypatch):
    path, _, package = log
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(MultirateIdError, match=f"(?s)extra.*pip install \\S*{package}"):
        open_recordings([str(path)], RecordingSettings())


def test_the_advice_is_a_shell_command_that_installs_what_the_extra_does(root):
    needy = [kind for kind in FORMATS.values() if kind.extra]
    assert len(needy) == 3
    for kind in needy:
        assert f'"{kind.extra}": ["{kind.package}"]' in (root / "setup.py").read_text()
        command = install_advice(kind.package).splitlines()[-1]
        words = shlex.shlex(command, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        assert kind.package in list(words)


def test_sysids_file_is_the_same_as_its_table(data):
    signals = "left_voltage", "right_velocity", "angular_rate"
    (logged,), (table,) = (
        open_recordings([str(data / f"frc/drivetrain.{suffix}")], RecordingSettings())
        for suffix in ("json", "csv")
    )
    streams = (each.read(signals, lambda *_: None) for each in (logged, table))
    for ours, theirs in zip(*streams, strict=True):
        assert np.allclose(ours.received, theirs.received) and np.allclose(
            ours.values, theirs.values
        )
    assert "0.4787" in logged.guesses[0]
