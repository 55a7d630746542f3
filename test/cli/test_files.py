"""No command replaces a file that it did not write, or costs the owner a calibration."""

import csv
import shutil

import pytest

import multirate_id as mid
from multirate_id.recordings.tables.text_table import TextTable
from test.folders.test_replacing import RELEASED, files

NAV2 = "velocity_smoother:\n  ros__parameters:\n    max_velocity: [2.0, 0.0, 5.0]\n"
PAIR = "-i", "/cmd_vel:linear.x", "-o", "/odometry:twist.twist.linear.x"


def test_identify_in_a_calibrations_folder_keeps_the_calibration(cli, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "calibration")
    for _ in range(2):
        assert cli("identify", folder / "recording.csv", *PAIR, "--end", 30, "--out", folder)[0] < 2
    assert files(folder / "earlier") == files(RELEASED)
    assert not mid.load(folder).base and not {"nav2.yaml", "summary.txt"} & files(folder).keys()


def test_tune_replaces_only_its_own_unedited_copy(cli, tmp_path):
    own, out = tmp_path / "own.yaml", tmp_path / "out.yaml"

    def tune():
        return cli("tune", RELEASED, "--for", "nav2", "--params", own, "--out", out)

    own.write_text(NAV2)
    for foreign in ("mine: 1\n", NAV2.splitlines()[0]):
        out.write_text(foreign)
        status, _, said = tune()
        assert status == 2 and "is in the way" in said and out.read_text() == foreign
    out.unlink()
    assert tune()[0] == 0
    (tmp_path / ".out.yaml.sha256").unlink()  # as an earlier release left it
    assert tune()[0] == 0
    own.write_text(NAV2.replace("velocity_smoother", "my_velocity_smoother"))
    assert tune()[0] == 0 and "my_" in out.read_text()
    out.write_text(edited := out.read_text() + "    feedback: CLOSED_LOOP\n")
    assert tune()[0] == 2 and out.read_text() == edited


@pytest.mark.parametrize("name", ["=cmd", '-2+3"', "@a,b", "'=cmd", 'the "v"; m/s'])
def test_any_name_is_text_in_the_recording_and_is_read_back(name, rows, cli, tmp_path):
    table, out = tmp_path / "run.csv", tmp_path / "out"
    with table.open("w") as file:
        spelled = f"'{name}" if name.startswith("'") else name
        csv.writer(file).writerows([["time", spelled, "speed"], *rows.tolist()])
    out.mkdir()
    (out / "nav2.yaml").write_text(NAV2)
    signals = f"--signal=command.vx={name}", "--signal=odometry.vx=speed"
    status, printed, _ = cli("calibrate", table, *signals, "--out", out)
    assert status < 2 and "Your nav2.yaml stays" in printed
    assert (out / "nav2.yaml").read_text() == NAV2
    with (out / "recording.csv").open() as file:
        assert not any(cell.startswith(tuple("=+-@")) for cell in next(csv.reader(file)))
    assert name in TextTable(out / "recording.csv").names
