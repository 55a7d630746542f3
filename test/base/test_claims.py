"""A figure needs evidence in the samples, and a check is green only if it has run."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.claims import real, recordings
from benchmarks.claims.changes import cropped, edited, frozen, with_values
from multirate_id.base.calibration import calibrate
from multirate_id.base.checks import RULES
from multirate_id.base.response.timeout import find_timeout
from multirate_id.base.sensor_checks.checkup import check_sensors
from multirate_id.base.sheet import Sheet
from multirate_id.fusion.playing import estimates_of
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, holds
from multirate_id.report.base_summary import colour, describe_base
from multirate_id.signals.grid import Samples
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.driving import driven
from rigs.robots import driven_log, log_of
from test.base.test_dynamics import PLAIN

SEEN = PLAIN.changed("sensors", pose_period=0.05).changed(slip=0.005)


@cache
def ordinary(robot=SEEN, seconds=40.0):
    return driven_log(robot, 4, seconds)


def under(robot, steps, seconds=2.0):
    """Return the log of a drive in which each command is held."""
    commands = np.repeat([(0, 0), *steps, (0, 0)], round(seconds / STEP), axis=0)
    commands = np.column_stack([commands, np.zeros(len(commands))])
    return log_of(driven(SimulatedBase(robot.base, 0), robot.sensors, commands, 0, None))


def statuses(base):
    return {each.code: each.status for each in base.checks}


def said(log):
    check_sensors(log, sheet := Sheet())
    return {each.code: each.message for each in sheet.findings}, sheet.figures


def test_only_a_base_whose_every_check_has_run_is_green(tmp_path):
    result = calibrate(ordinary()).result
    assert set(statuses(result.base).values()) == {"passed"} and colour(result.base) == "good"
    assert describe_base(result.base).startswith("Nothing to mend")
    result.save(tmp_path / "model.json")
    assert mid.load(tmp_path).base == result.base

    alone = calibrate(ordinary(PLAIN.changed("sensors", imu=None))).result.base
    assert not alone.findings and colour(alone) != "good"
    assert statuses(alone)["odometry_distance"] == statuses(alone)["agreement"] == "not_checked"
    words = describe_base(alone)
    assert "Nothing to mend" not in words and "Did not check the odometry's distances" in words


def test_the_manual_has_every_check(root):
    page = (root / "docs/troubleshooting.md").read_text()
    assert [code for code in RULES if f"`{code}`" not in page] == []


@pytest.mark.parametrize("moment", [10.0, 20.0, 28.0])
@pytest.mark.parametrize("sensor", ["gyro", "odometry"])
def test_a_frozen_sensor_is_blamed_only_if_it_is_outvoted(sensor, moment):
    findings, figures = said(frozen(ordinary(), sensor, moment).log)
    assert f"The {sensor}" in " ".join(findings.values()) and "sensors_disagree" in findings
    assert f"{sensor}.{'scale' if sensor == 'gyro' else 'wz_scale'}" not in figures
    findings, figures = said(frozen(ordinary(PLAIN), sensor, moment).log)
    assert "Nothing says which is right" in findings["sensors_disagree"]
    assert "odometry.wz_scale" not in figures


def test_an_axis_in_dispute_gets_no_figure_and_the_other_does():
    result = calibrate(frozen(ordinary(PLAIN), "gyro", 15.0).log).result
    assert not result.accepted and statuses(result.base)["agreement"] == "failed"
    assert result.base.figures["vx.gain"].value == pytest.approx(1, abs=0.03)
    assert not any(name.startswith("wz.") for name in result.base.figures)


def test_an_accelerometer_does_not_overrule_a_gyro_and_an_odometry():
    forces = "gyro.ax", "gyro.ay", "gyro.az"
    findings, figures = said(with_values(ordinary(PLAIN), forces, np.negative))
    assert findings.keys() == {"sensors_disagree"} and figures["odometry.wz_scale"].value > 0


def test_a_gyro_that_two_others_contradict_is_the_one_at_fault():
    findings, figures = said(with_values(ordinary(), ("gyro.wz",), np.negative))
    assert "gyro_axis" in findings and figures["odometry.wz_scale"].value > 0


@pytest.mark.parametrize("every", [0.3, 0.5])
def test_a_pose_that_is_updated_every_so_far_is_a_witness(every):
    log = driven_log(SEEN.changed(radius=0.9), 4, 90.0)
    path, updates = log.path("pose"), [0]
    for k, (place, yaw) in enumerate(zip(path.places, path.headings, strict=True)):
        last = updates[-1]
        moved = max(abs(place - path.places[last]), abs(yaw - path.headings[last]))
        updates.append(k if moved > every else last)

    def held(role, samples):
        return samples._replace(values=samples.values[updates[1:]]) if "pose" in role else samples

    assert holds(said(edited(log, held))[1]["odometry.vx_scale"], 0.9, 0.003)


@pytest.mark.parametrize("level", [0.7, 1.0, 1.5])
def test_one_saturated_level_gives_no_gain(level):
    base = calibrate(under(PLAIN, [(level, 0), (0, 0), (-level, 0), (0, 0)] * 4)).result.base
    assert base.has("one_command_level") and not {"vx.gain", "vx.top"} & base.figures.keys()
    assert statuses(base)["response"] == "not_checked"


@pytest.mark.parametrize("factor", [0.75, 1.0, 1.25])
def test_a_gain_far_from_one_is_named(factor):
    log = with_values(ordinary(PLAIN), ("command.vx",), lambda values: values / factor)
    assert calibrate(log).result.base.has("gain_far_from_one") == (factor != 1)


def test_a_speed_that_hardly_varies_leaves_the_turn_its_figures():
    turns = np.random.default_rng(0).uniform(-1.5, 1.5, 30)
    log = cropped(under(PLAIN, [(0.3 + 1e-3 * (k % 2), w) for k, w in enumerate(turns)]), 6, 60)
    base = calibrate(log).result.base
    assert base.figures["wz.gain"].value == pytest.approx(1, abs=0.03)
    assert "vx.top" not in base.figures and statuses(base)["kind"] == "not_checked"


def with_key_presses(timeout):
    """The base takes the zeros from its timeout, and the log lacks them."""
    presses = [(0.3, 0), (0, 0), (0, 1), (0, 0), (-0.5, 0), (0, 0), (0.2, -0.6), (0, 0)] * 2
    log = under(PLAIN, presses, 2.5)
    times = log.raw("command.vx").times
    moving = (log.raw("command.vx").values != 0) | (log.raw("command.wz").values != 0)
    kept = moving & (times % 2.5 < 2.5 - timeout + 1e-3) | (times < 2.0)

    def pressed(role, samples):
        return Samples(*(each[kept] for each in samples)) if "command" in role else samples

    return edited(log, pressed)


@pytest.mark.parametrize("timeout", [0.25, 0.5, 1.0])
def test_a_command_timeout_is_found(timeout):
    log = with_key_presses(timeout)
    assert holds(find_timeout(log, check_sensors(log, Sheet()).body), timeout)


def test_a_base_that_holds_its_command_has_no_timeout():
    def sparse(role, samples):
        changes = np.diff(samples.values, prepend=np.nan) != 0
        return Samples(*(each[changes] for each in samples)) if "command" in role else samples

    log = edited(ordinary(), sparse)
    assert find_timeout(log, check_sensors(log, Sheet()).body) is None


def test_the_model_and_the_filter_allow_for_a_timeout():
    result = calibrate(log := with_key_presses(0.5)).result
    assert result.accepted and result.base.has("command_timeout") and not result.checks.left_out
    assert result.alignment["command_timeout"] == pytest.approx(0.5, abs=0.06)
    assert not any(each.warnings for each in estimates_of(log, result))


def test_a_tricycle_is_known_by_its_motion(tmp_path):
    wheels = np.random.default_rng(0).uniform([0.15, -1.2], [0.55, 1.2], (25, 2))
    log = under(PLAIN, [(v * np.cos(angle), v * np.sin(angle) / 0.6) for v, angle in wheels])
    speed, turn = (log.raw(f"command.{axis}").values for axis in ("vx", "wz"))
    told = {"command.vx": np.hypot(speed, 0.6 * turn), "command.wz": np.arctan2(0.6 * turn, speed)}
    result = calibrate(edited(log, lambda r, s: s._replace(values=told.get(r, s.values)))).result
    assert result.base.drive == "tricycle" and result.accepted and not result.base.findings
    assert result.base.figures["car.wheelbase"].value == pytest.approx(0.6, rel=0.02)
    result.save(tmp_path / "model.json")
    assert mid.load(tmp_path).as_dict()["format"] == 4


def test_the_benchmark_notices_a_contradiction_and_a_limit_that_is_passed():
    first, second = {"vx.top": Range(0.5, 0.48, 0.52)}, {"vx.top": Range(0.6, 0.55, 0.65)}
    assert real.contradictions(first, second) and not real.contradictions(first, first)
    base = BaseFigures("", figures=first)
    assert [dict(real.passed(base, {"vx.top": top})).popitem()[1] for top in (0.53, 0.6)] == [0, 1]


# The drive, findings that must be made, figures with their truth, and those that must lack.
ROWS = {
    "clearpath/jackal.bag": ("differential", ["sensors_disagree"], {}, ["odometry.wz_scale"]),
    "guardian/run1.bag": ("differential", ["gain_far_from_one"], {"vx.gain": 1.22}, ["vx.top"]),
    "tricycle/run2.bag": ("tricycle", [], {"car.wheelbase": 0.59}, ["vx.top", "vx.speed_up"]),
    "neato/run1": ("differential", ["one_command_level"], {"wz.gain": 1.0}, ["vx.gain"]),
    "husky/run2.csv": ("differential", [], {"odometry.wz_scale": 0.4, "vx.gain": 1.35}, []),
}


@pytest.mark.parametrize("name", ROWS)
def test_a_public_recording_gives_only_what_it_shows(name, data):
    drive, codes, known, lacking = ROWS[name]
    base = calibrate(recordings.read(name)).result.base
    assert base.drive == drive and all(map(base.has, codes))
    assert all(holds(base.figures[figure], truth) for figure, truth in known.items())
    assert base.figures.keys().isdisjoint(lacking)


def test_turns_that_follow_no_command_show_no_car():
    steps, rng = [(0.3, 0.5), (0, 1), (0.2, -0.5), (0, -1)] * 4, np.random.default_rng(0)
    log = under(PLAIN.changed("sensors", imu=None), steps)
    log = replace(log, roles={r: n for r, n in log.roles.items() if r.endswith(("vx", "wz"))})
    speeds = log.signals[log.roles["odometry.vx"]].values
    wobble = 0.2 * speeds * rng.normal(size=len(speeds) // 20 + 1).repeat(20)[: len(speeds)]
    assert (
        calibrate(with_values(log, ("odometry.wz",), lambda _: wobble)).result.base.drive != "car"
    )


@pytest.mark.parametrize("mostly", [3.0, 10.0])
def test_commands_that_are_mostly_too_large_give_no_low_gain(mostly):
    rng = np.random.default_rng(1)
    steps = [(speed, 0) for speed in mostly * rng.uniform(-1, 1, 40)]
    gain = calibrate(under(PLAIN, steps, 1.0)).result.base.figures.get("vx.gain")
    assert not gain or holds(gain, 1.0, 0.02)
