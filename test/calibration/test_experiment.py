"""Rounds go on until the ranges are tight or the time is up, and leave a folder."""

import re
from collections import Counter
from dataclasses import replace

import pytest
import yaml

import multirate_id as mid
from benchmarks.calibrate.runs import of_seed
from multirate_id.calibration import results
from multirate_id.calibration.drive_controller import DriveController
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.folder import free_folder
from multirate_id.calibration.stops import FaultError
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.robots import ROBOTS
from rigs.calibration import Rig
from test.calibration.robots import BARE, SEEING


def calibrated(robot, folder, **settings):
    rig, agendas, outcome = Rig(robot, **settings), [], None
    while not outcome:
        agendas.append(rig.experiment.agenda)
        rig.drive_a_round()
        outcome = results.review(rig.experiment, folder, lambda step: None)
    return rig.experiment, agendas, *outcome


def test_tight_ranges_end_it_early(tmp_path, cli):
    experiment, agendas, success, summary = calibrated(
        BARE.changed("speed", dead_band=0.05), tmp_path, max_speed=0.55, max_turn=1.0
    )
    assert success and len(agendas) == 1 and experiment.driven < 85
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
    experiment, agendas, success, summary = calibrated(
        BARE.changed(noise=0.02), tmp_path, tolerance=0.001, driving_time=110
    )
    assert success and "Still uncertain: the speed's" in summary
    assert len(agendas) > 1 and 0 < len(agendas[1]) < len(agendas[0])
    assert 95 < experiment.driven <= 110


def test_its_commands_let_the_cyclic_stage_work_on_a_linear_base(tmp_path):
    free = {"top": 1e3, "speed_up": 1e3, "slow_down": 1e3}
    calibrated(
        BARE.changed("speed", **free).changed("turn", **free), tmp_path, max_speed=0.6, max_turn=1
    )
    result = mid.load(tmp_path / "model.json")
    assert len(result.cyclic.vertices) == 3
    cyclic, refined = result.cyclic.centroid, result.centroid
    steps = refined.step_response(50)[:: round(cyclic.dt / refined.dt)]
    assert cyclic.step_response(len(steps)) == pytest.approx(steps, abs=0.15)
    assert "one phase&#39;s estimate" in (tmp_path / "report.html").read_text()


def test_a_stop_leaves_its_finding_for_the_next_run_to_verify(tmp_path, cli):
    tracked = SEEING.changed("sensors", lidar=None, pose_period=0.05)
    rig = Rig(QUIRKS["wheel_reversed"].spoil(tracked))
    with pytest.raises(FaultError) as raised:
        rig.drive_a_round()
    rig.experiment.sheet.fault(raised.value.finding.code, raised.value.finding.message)
    results.keep_after_a_stop(rig.experiment, first := tmp_path / "first", str(raised.value))
    assert (first / "recording.csv").exists() and not list(first.glob("*.yaml"))

    second, third = tmp_path / "second", tmp_path / "third"
    summary = calibrated(tracked.changed(radius=0.9), second, previous=str(first))[-1]
    assert "wheel_reversed is gone" in summary and "odometry_scale is new" in summary
    summary = calibrated(tracked, third, previous=str(second))[-1]
    assert "odometry_scale is gone" in summary and re.search(
        r"vx.top went from 0.5\d+ to 0.[56]", summary
    )
    blind = cli("calibrate", third, "--pose", "none", "--previous", second, "--out", tmp_path / "x")
    assert "odometry_scale was not checked, for lack of the pose" in blind[1]


@pytest.mark.parametrize("limit", [0.0, 0.15])
def test_a_base_that_cannot_reverse_turns_round(limit, tmp_path, cli):
    *_, success, summary = calibrated(
        BARE.changed(reverse_limit=limit, shares_wheels=True), tmp_path
    )
    assert success and "[cannot_reverse]" in summary
    assert "vx.top_negative" not in mid.load(tmp_path / "model.json").base.figures
    cli("calibrate", tmp_path, "--out", tmp_path / "again")
    for folder in (tmp_path, tmp_path / "again"):
        figures = mid.load(folder / "model.json").base.figures
        found = [figures[name].value for name in ("vx.top", "vx.speed_up", "vx.slow_down")]
        assert found == pytest.approx([0.6, 1.0, 1.5], rel=0.05)


def test_a_holonomic_base_is_driven_on_three_axes():
    figures = Rig(ROBOTS["rosbot_xl"].changed("sensors", lidar=None)).calibrated().base.figures
    found = [figures[f"{axis}.top"].value for axis in ("vx", "vy", "wz")]
    assert found == pytest.approx([0.8, 0.6, 3.1], rel=0.05)


def test_speed_and_turn_together_show_the_wheels_top_speed():
    figures = Rig(BARE.changed(shares_wheels=True)).calibrated().base.figures
    assert figures["wheel.top"].value == pytest.approx(0.6, rel=0.05)


def test_every_manoeuvre_gets_its_turn_on_a_heavy_base():
    robot = QUIRKS["heavy"].spoil(BARE).changed("turn", speed_up=0.6, slow_down=0.6)
    rig, seconds, left = Rig(robot), Counter(), []

    def note():
        seconds[rig.experiment.stage] += 0.02 * any(rig.commands[-1:] and rig.commands[-1])
        left.append(rig.experiment.seconds_left - (90 - rig.experiment.driven))

    rig.drive_a_round(note)
    assert min(seconds[str(each)] for each in rig.experiment.agenda) > 1.5
    assert rig.experiment.driven <= 90 and max(left) <= 0


def test_the_running_controller_makes_the_multipliers_absolute(tmp_path):
    values = {"wheel_separation": 0.3, "wheel_separation_multiplier": 1.5, "open_loop": False}
    rig = Rig(SEEING.changed("sensors", lidar=None).changed(grip=0.8))
    experiment = rig.experiment
    experiment.plan = experiment.plan._replace(controller=DriveController.of("/robot/base", values))
    experiment.settings = replace(experiment.settings, tolerance=1.0)
    rig.drive_a_round()
    assert results.review(experiment, tmp_path, lambda step: None)[0]
    tuned = yaml.safe_load((tmp_path / "diff_drive.yaml").read_text())["robot/base"][
        "ros__parameters"
    ]
    assert tuned["wheel_separation_multiplier"] == pytest.approx(1.5 / 0.8, rel=0.01)

    echoing = DriveController.of("/base", values | {"open_loop": True})
    with pytest.raises(FaultError, match="/base runs with open_loop"):
        Experiment(experiment.plan._replace(controller=echoing), experiment.settings)


def test_a_folder_in_use_is_left_alone(tmp_path):
    assert free_folder(str(tmp_path)) == tmp_path
    (tmp_path / "robot").mkdir()
    (tmp_path / "robot/model.json").touch()
    assert free_folder(f"{tmp_path}/robot") == tmp_path / "robot-2"


def test_a_jerk_limit_is_named_and_not_taken_for_dead_time():
    base = Rig(QUIRKS["heavy"].spoil(BARE), tolerance=1.0).calibrated().base
    assert [finding.code for finding in base.findings] == ["jerk_limited"]
    assert base.figures["vx.dead_time"].value == pytest.approx(0.06, abs=0.04)
    assert base.figures["vx.speed_up"].value == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1074, id="a fold's refit overshoots"),
        pytest.param(1065, id="a shared torque stands in for two ramps"),
    ],
)
def test_a_sound_base_succeeds_with_right_figures(seed):
    outcome = of_seed(seed)
    assert outcome.success and not outcome.quirks and not outcome.wrong
