import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.public.recordings import CASES
from rigs.bags import write_drive_bag
from rigs.plants import on_drive

PAIR = "-i", "/cmd_vel:angular.z", "-o", "/imu:angular_velocity.z"
COLUMNS = "-i", "cmd", "-o", "speed"


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.output}-{case.margin:g}")
def test_public_recordings_reach_their_baselines(case, data):
    assert case.fit() >= case.baseline - case.margin


def test_an_echo_of_the_command_is_warned_of(data, cli, tmp_path):
    signals = "-i", "/cmd_vel:linear.x", "-o", "/odom:twist.twist.linear.x"
    printed = cli("identify", data / "raspimouse/run1.bag", *signals, "--out", tmp_path)[1]
    assert "only echoes the command" in printed and "stamps run 15.0" in printed


def test_the_command_that_inspect_suggests_finds_the_plant(bag, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(cli("inspect", bag)[1].splitlines()[-1])[1:])[0] == 0
    assert on_drive((5, 2)).fit(mid.load("model/model.json").centroid).min() > 98
    imu = next(
        t for t in json.loads(cli("inspect", bag, "--json")[1])["topics"] if t["name"] == "/imu"
    )
    assert (imu["rate"], imu["clock_offset"]) == pytest.approx((50, -0.002), abs=1e-3)
    assert list(imu["varying"]) == ["/imu:angular_velocity.z"]


def test_several_bags_a_window_and_a_config(bag, cli, root, tmp_path):
    other = write_drive_bag(tmp_path / "other", seed=1, seconds=20)
    flags = "--config", root / "config/diff_drive.yaml", "--order", 4, "--start", 5, "--end", 15
    assert cli("identify", bag, other, *flags, "--out", tmp_path)[0] == 0
    result = mid.load(tmp_path / "model.json")
    assert result.checks.samples == pytest.approx([400, 1_000], abs=3)
    assert cli("validate", tmp_path / "model.json", other)[0] == 0
    swapped = "-o", result.outputs[1], "-o", result.outputs[0]
    assert cli("validate", tmp_path / "model.json", other, *swapped)[0] == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("-i", "/cmd_vl:angular.z", *PAIR[2:]), "Did you mean '/cmd_vel'"),
        (("-i", "/cmd_vel:twist.angular.z", *PAIR[2:]), "type is Twist. Did you mean 'angular.z'"),
        ((*PAIR[:2], "-o", "/imu:header.frame_id"), "not a number"),
        (("-i", "/cmd_vel:linear.y", *PAIR[2:]), "No excitation"),
        ((*PAIR, "--start", 500), "do not overlap"),
        ((*PAIR, "--end", 0.2), "Too little data"),
        ((*PAIR, "--start", 9, "--end", 3), "not after"),
        ((*PAIR, "--order", 99), "from 1 to 20"),
        ((*PAIR, "--rate", 1e9), "from 0.001 to 10000"),
        ((*PAIR, "absent.bag"), "does not exist"),
        (PAIR[:2], "'outputs' is empty"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_earlier_model(flags, words, bag, cli, tmp_path):
    (tmp_path / "model.json").write_text("earlier")
    status, _, error = cli("identify", "--out", tmp_path, *flags, bag)
    assert status == 2 and words in error
    assert (tmp_path / "model.json").read_text() == "earlier"


def test_a_rejected_model_is_written_beside_the_accepted_one(table, cli, tmp_path):
    assert cli("identify", table, *COLUMNS, "--out", tmp_path)[0] == 0
    assert (
        cli("identify", table, *COLUMNS, "--min-fit", 100, "--no-refine", "--out", tmp_path)[0] == 1
    )
    assert not mid.load(tmp_path / "model.json").accepted
    assert mid.load(tmp_path / "model.accepted.json").accepted
    assert "Not accepted" in (tmp_path / "report.html").read_text()


def test_the_demo(cli):
    status, printed, _ = cli("demo")
    assert status == 0
    assert min(np.array(printed.rpartition("plant:")[2].replace("%", "").split(","), float)) > 95


@pytest.mark.parametrize("accepted", [True, False])
def test_one_step_scores_are_labelled_and_clear_no_rejected_model(accepted, table, cli, tmp_path):
    cli("identify", table, "-i", "cmd", "-o", "speed", "--out", tmp_path)
    result = mid.load(path := tmp_path / "model.json")
    unstable = mid.Polytope([result.centroid.replace(A=[[1.05]])])
    noise = mid.Noise([[1.0]], result.noise.measurement)
    replace(result, polytope=unstable, noise=noise, accepted=accepted).save(path)
    status, printed, _ = cli("validate", path, table, "--min-fit", -1_000)
    assert "(one step ahead)" in printed
    assert (status, "model holds" in printed) == (int(not accepted), accepted)
    assert cli("validate", path, table)[0] == 1  # the last sample alone predicts about as well
