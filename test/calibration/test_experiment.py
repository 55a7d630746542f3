"""Rounds go on until the ranges are tight or the time is up, and leave a folder."""

import pytest
import yaml

import multirate_id as mid
from multirate_id.calibration import results
from multirate_id.calibration.agenda import EVERYTHING
from multirate_id.calibration.folder import free_folder
from test.calibration.robot import Base


def calibrated(base, folder, **settings):
    experiment, agendas, outcome = base.experiment(**settings), [], None
    while not outcome:
        agendas.append(experiment.agenda)
        base.round(experiment)
        outcome = results.review(experiment, folder, lambda step: None)
    return experiment, agendas, *outcome


def test_tight_ranges_end_it_early(tmp_path, cli):
    experiment, agendas, success, summary = calibrated(Base(dead_band=0.05), tmp_path)
    assert success and len(agendas) == 1 and experiment.driven < 80
    assert summary.rpartition("In ")[0] == (tmp_path / "summary.txt").read_text()
    result = mid.load(tmp_path / "model.json")
    found = result.limits[0].found
    assert found == pytest.approx({"dead_band": 0.05, "speed_up": 1, "slow_down": 1.5}, rel=0.1)
    nav2 = yaml.safe_load((tmp_path / "nav2.yaml").read_text())
    follow = nav2["controller_server"]["ros__parameters"]["FollowPath"]
    assert follow["acc_lim_x"] == pytest.approx(1, rel=0.1) and "vx_max" not in follow

    flags = [
        w
        for f, names in (("-i", result.inputs), ("-o", result.outputs))
        for n in names
        for w in (f, n)
    ]
    again = tmp_path / "again"
    assert (
        cli("identify", tmp_path / "recording.csv", *flags, "--nonlinear", "--out", again)[0] == 0
    )
    assert mid.load(again / "model.json").limits[0].found == pytest.approx(found, rel=0.1)


def test_it_repeats_what_is_uncertain_until_the_time_is_up(tmp_path):
    experiment, agendas, success, summary = calibrated(Base(noise=0.02), tmp_path, tolerance=0.001)
    assert success and "Still uncertain: the speed's" in summary
    assert len(agendas) > 1 and 0 < len(agendas[1]) < len(EVERYTHING)
    assert 80 < experiment.driven <= 90


def test_its_commands_let_the_cyclic_stage_work_on_a_linear_base(tmp_path):
    calibrated(Base(speed_up=1e3, braking=(1e3, 1e3)), tmp_path)
    result = mid.load(tmp_path / "model.json")
    assert len(result.cyclic.vertices) == result.pattern.M == 2
    steps = (model.step_response(50) for model in (result.cyclic.centroid, result.centroid))
    assert next(steps) == pytest.approx(next(steps), abs=0.15)
    assert "one phase&#39;s estimate" in (tmp_path / "report.html").read_text()


def test_a_sensor_of_the_wrong_sign_gets_no_parameters(tmp_path):
    *_, success, summary = calibrated(Base(gain=-1), tmp_path)
    assert not success and "correct the sensor's sign" in summary
    assert (tmp_path / "report.html").exists() and not list(tmp_path.glob("*.yaml"))


def test_a_folder_in_use_is_left_alone(tmp_path):
    assert free_folder(str(tmp_path)) == tmp_path
    (tmp_path / "robot").mkdir()
    (tmp_path / "robot/model.json").touch()
    assert free_folder(f"{tmp_path}/robot") == tmp_path / "robot-2"
