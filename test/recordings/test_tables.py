import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import io

from multirate_id import MultirateIdError
from multirate_id.recordings import open_recordings
from multirate_id.settings import RecordingSettings


def read(*paths, signals=("cmd", "speed"), **options):
    (recording,) = open_recordings(list(map(str, paths)), RecordingSettings(**options), signals)
    streams = recording.read(signals, lambda done, total: None)
    return np.vstack([np.c_[s.received - recording.start, s.values] for s in streams])


def times(name, convert):
    return lambda text: re.sub(
        r"^[\d.]+", lambda m: str(convert(float(m[0]))), text, flags=re.M
    ).replace("time", name)


def iso(seconds):
    return (datetime(2024, 3, 31, 1, 59, 55) + timedelta(seconds=seconds)).isoformat()


VARIANTS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "upper case": str.upper,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n", 5),
    "comments": lambda text: "# logged, 2024\n" + text.replace("\n0.1,", "\n# a note, 3\n0.1,"),
    "commented header": lambda text: "# " + text,
    "title": lambda text: "Run 3: speed over time, in the lab\n\n" + text,
    "row of units": lambda text: text.replace("\n", "\ns,V,m/s\n", 1),
    "NaN for silence": lambda text: text.replace(",\n", ",NaN\n"),
    "full-width digits": lambda text: text.replace("0.02,", "０．０２,"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "newest first": lambda text: "\n".join([text.split()[0], *text.split()[:0:-1], ""]),
    "named ms": times("Time (ms)", lambda t: round(1e3 * t)),
    "another language": times("Tiempo_ms", lambda t: round(1e3 * t)),
    "named µs": times("t_µs", lambda t: round(1e6 * t)),
    "epoch s": times("__time", lambda t: 1.7e9 + t),
    "epoch ms": times("timestamp", lambda t: round(1.7e12 + 1e3 * t)),
    "epoch ns": times("%time", lambda t: 17 * 10**17 + round(1e9 * t)),
    "ISO dates": times("date", iso),
    "ISO dates with a zone": times("time", lambda t: iso(t).replace("T", " ") + "+02:00"),
    "minutes": times("Time (min)", lambda t: f"{t / 60:.12f}"),
    "hours": times("t_h", lambda t: f"{t / 3600:.14f}"),
    "tenths of ms": times("time [0.1 ms]", lambda t: round(1e4 * t)),
    "ms in a row of units": lambda text: times("time", lambda t: round(1e3 * t))(text).replace(
        "\n", "\nms,V,m/s\n", 1
    ),
    "sec and nanosec": times(
        "stamp.sec,stamp.nanosec",
        lambda t: "{},{}".format(*divmod(17 * 10**17 + round(1e9 * t), 10**9)),
    ),
    "s and ns": times(
        "s,ns", lambda t: "{},{}".format(*divmod(17 * 10**17 + round(1e9 * t), 10**9))
    ),
    "s and the same in ms": times("time_s,time_ms", lambda t: f"{t},{round(1e3 * t)}"),
    "date and time": times("Date,Time", lambda t: iso(t + 79_200).replace("T", ",")),
    "a local date and time": times("Date,Time", lambda t: "31.03.2024," + iso(t + 79_200)[11:]),
    "time of day": times("time", lambda t: iso(t + 79_200)[11:]),
    "names with units": lambda text: text.replace("cmd,speed", "cmd [V],speed (m/s)"),
    "a duration beside the time": lambda text: re.sub(
        r"^([^,]+,[^,]+),", r"\1,0.003,", text, flags=re.M
    ).replace("0.003", "loop_time", 1),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_like_the_clean_file(name, table):
    expected = read(table)
    table.write_bytes(VARIANTS[name](table.read_text()).encode())
    assert np.allclose(read(table), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, table):
    expected = read(table)
    table.write_bytes(table.read_text().replace("speed", "Höhe °").encode(encoding))
    assert np.array_equal(read(table, signals=("cmd", "Höhe °")), expected)


def test_plotjuggler_columns_answer_to_signal_names(table):
    expected = read(table)
    table.write_text(
        table.read_text().replace("time,cmd,speed", "__time,/cmd_vel/linear/x,/odom/v")
    )
    assert np.array_equal(read(table, signals=("/cmd_vel:linear.x", "/odom/v")), expected)


def test_one_file_per_source(table, rows, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    for name, part in (("motor", rows[:, :2]), ("odom", rows[::2, ::2])):
        np.savetxt(folder / f"{name}.csv", part, delimiter=",", header="time,value", comments="")
    signals = "motor:value", "odom:value"
    assert np.array_equal(read(folder, signals=signals), read(table))
    assert np.array_equal(read(*sorted(folder.iterdir()), signals=signals), read(table))
    with pytest.raises(MultirateIdError, match="Write motor:value or odom:value"):
        read(folder, signals=("value",))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (times("time", lambda t: round(1e3 * t)), "could be s, ms, µs or ns"),
        (lambda text: text.replace(".", ","), "both the separator and the decimal mark"),
        (lambda text: text.replace("time", "index"), "no time column"),
        (lambda text: text.replace("time", "ramp (m/s)"), "no time column"),
        (lambda text: text.replace("time", "s"), "no time column"),
        (lambda text: text.replace("time", "gain_d"), "no time column"),
        (lambda text: text.replace("speed", "sped"), "Did you mean 'sped'"),
        (lambda text: text.replace(",\n", ",fast\n", 1), "line 3: 'fast'"),
        (times("time", lambda t: 45_000 + t / 86_400), "count of days"),
        (lambda text: "t;cmd;speed\n0;941;1\n1;5,880;2\n", "decimal or a thousands mark"),
        (lambda text: text + text, "several runs"),
        (lambda text: text.partition("\n")[2], "no column 'cmd'.*column1"),
        (times("time", lambda t: "1.76614E+09"), "rounded"),
        (times("time", int), "rounded"),
        (
            lambda text: (
                "t cmd a speed b\n"
                + text.partition("\n")[2].replace(",\n", ",0\n").replace(",", " ")
            ),
            "do not fit 3 columns",
        ),
        (lambda text: "", "is empty"),
    ],
)
def test_what_is_ambiguous_is_named(spoil, words, table):
    table.write_text(spoil(table.read_text()))
    with pytest.raises(MultirateIdError, match=words):
        read(table)


def test_the_time_column_and_unit_can_be_given(table):
    expected = read(table)
    table.write_text(times("counter", lambda t: round(1e3 * t))(table.read_text()))
    assert np.allclose(read(table, time_column="counter", time_unit="ms"), expected)


def save(path, header, *columns, separator=","):
    np.savetxt(path, np.column_stack(columns), "%.10g", separator, header=header, comments="")
    return path


def test_each_signal_on_its_own_clock(rows, tmp_path):
    t, u, y = rows[::2].T
    before = save(tmp_path / "a.csv", "cmd_time,cmd,gyro_time_ms,speed", t + 0.2, u, 1e3 * t, y)
    after = save(tmp_path / "b.csv", "cmd,t1 time,speed,t2 time", u, t + 0.2, y, t)
    for path in (before, after):
        found = read(path)
        assert np.allclose(found[:300, 0] - found[300:, 0], 0.2) and np.allclose(found[300:, 1], y)


def test_rows_without_a_time_or_a_header(table, rows, tmp_path):
    expected = read(table)
    assert np.allclose(
        read(save(tmp_path / "a.csv", "cmd,speed", *rows.T[1:]), row_rate=50), expected
    )
    bare = save(tmp_path / "b.dat", "", *rows.T, separator=" ")
    assert np.allclose(read(bare, signals=("column2", "column3")), expected)
    with pytest.raises(MultirateIdError, match="--row-rate"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("by_signal", [False, True])
def test_a_row_for_each_sample(by_signal, table, rows):
    expected, names = read(table), ("/cmd_vel.linear.x", "/odom.speed")
    lines = [
        f"{r[0]},{1.7e9 + r[0]},,{n},{v}"
        for r in rows
        for n, v in zip(names, r[1:], strict=True)
        if v == v
    ]
    lines.sort(key=lambda line: by_signal and line.split(",")[3])
    table.write_text("\n".join(["elapsed time,receive time,header.stamp,topic,value", *lines, ""]))
    assert np.allclose(read(table, signals=("/cmd_vel:linear.x", names[1])), expected)


@pytest.mark.parametrize("gap", ["    ", " "])
def test_spaced_names_in_a_folder_of_dat_files(gap, table, rows, tmp_path):
    (folder := tmp_path / "run").mkdir()
    header = gap.join(["# Time [s]", "speed command [m/s]", "forward speed [m/s]"])
    save(folder / "a.dat", header, *rows.T, separator=" \t ")
    assert np.allclose(read(folder, signals=("speed command", "forward speed [m/s]")), read(table))


def test_the_folder_of_ulog2csv(table, rows, tmp_path):
    (folder := tmp_path / "px4").mkdir()
    t, u, y = (rows + [31, 0, 0]).T
    t = np.round(1e6 * t)
    save(
        folder / "log_7_actuator_motors_0.csv", "timestamp,timestamp_sample,control[0]", t, t - 9, u
    )
    save(folder / "log_7_vehicle_angular_velocity_0.csv", "timestamp,xyz[0]", t[::2], y[::2])
    save(folder / "log_7_mission_0.csv", "timestamp,count", [0], [0])
    (folder / "log_7_event_0.csv").write_text("timestamp,id\n")
    signals = "actuator_motors:control[0]", "vehicle_angular_velocity:xyz[0]"
    assert np.allclose(read(folder, signals=signals), read(table))


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_files_of_named_vectors(suffix, table, rows, tmp_path):
    t, u, y = rows.T
    vectors = {"speed": y[::2], "t_speed": t[::2], "t": t, "cmd": u, "gain": 3.0}
    path = tmp_path / f"run{suffix}"
    io.savemat(path, vectors) if suffix == ".mat" else np.savez(path, **vectors)
    assert np.allclose(read(path), read(table))


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"ULog\1\x125\1", "PX4 ULog"),
        (b"WPILOG\0\1", "WPILib"),
        (b"", "binary file of an unknown"),
    ],
)
def test_a_binary_file_is_named(start, words, table):
    table.write_bytes(start + np.random.default_rng(0).bytes(5_000))
    with pytest.raises(MultirateIdError, match=words):
        read(table)


def test_guesses_are_stated_and_flags_remembered(table, cli, tmp_path):
    signals = "-i", "cmd", "-o", "speed", "--out", tmp_path
    assert (
        "Note: run.csv: the time was taken from 'time', in s."
        in cli("identify", table, *signals)[1]
    )
    (other := tmp_path / "other.csv").write_text(
        times("counter", lambda t: round(1e3 * t))(table.read_text())
    )
    assert cli("identify", other, *signals, "--time-column", "counter", "--time-unit", "ms")[0] == 0
    assert cli("validate", tmp_path / "model.json", other)[0] == 0
    table.write_text(table.read_text().replace("time", "time_s"))
    assert cli("validate", tmp_path / "model.json", table)[0] == 0


@pytest.mark.parametrize("header", ["time,cmd,speed", "when,cmd,speed"])
def test_a_header_that_is_shorter_than_its_rows_is_refused(header, table):
    rows = [f"{row},1" for row in table.read_text().splitlines()[1:]]
    table.write_text("\n".join([header, *rows]))
    with pytest.raises(MultirateIdError, match="4 cells stand under 3 names"):
        read(table, row_rate=50)


@pytest.mark.parametrize("quirk", ["numbered rows", "late header"])
def test_a_header_that_is_out_of_place(quirk, table, tmp_path):
    header, *rows = table.read_text().splitlines()
    lines = [rows[0], header, *rows[1:]]
    if quirk == "numbered rows":
        lines = [header, *(f'"{k}",{row}' for k, row in enumerate(rows, 1))]
    (other := tmp_path / "other.csv").write_text("\n".join([*lines, ""]))
    assert np.allclose(read(other), read(table))
