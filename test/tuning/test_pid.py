from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import multirate_id as mid
from multirate_id.model.ranges import Range
from multirate_id.tuning.pid_loop import Gains, Margins, PidLoop
from multirate_id.tuning.request import Request
from multirate_id.tuning.targets import tuning
from test.tuning.models import DT, base, lags, with_channel

JOINTS = "left_wheel_joint", "right_wheel_joint"
WHEELS = lags(("pwm_left", "pwm_right"), ("left_wheel", "right_wheel"), np.diag([16, 20]))
RIGHT = lags(("pwm_right",), ("right_wheel",), [[20]])


def step(plant, gains, period=1, first=True, every=1, factor=1.0, late=0, feedforward=0.0):
    """Return a step's response under control_toolbox's law, run `every` so many ticks."""
    full = plant.replace(input_delay=plant.input_delay + late).with_delay_states()
    x, total, last, outputs, dt = np.zeros(full.order), 0.0, 0.0, [], every * DT
    for k in range(6_000):
        outputs.append((full.C @ x).item())
        if k % period == 0:
            error = 1 - outputs[-1]
        if k % every == 0:
            u = feedforward + gains.p * error + gains.d * (error - last) / dt
            u += gains.i * dt * (total + first * error)
            total, last = total + error, error
        x = full.A @ x + factor * full.B[:, 0] * u
    return np.array(outputs)


def settles(*arguments, **options):
    return np.abs(step(*arguments, **options)[-500:] - 1).max() < 0.01


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    ("sign", "period", "every", "integrates"),
    [(1, 1, 1, False), (-1, 3, 1, False), (1, 1, 5, False), (1, 2, 1, True)],
)
def test_the_margins_hold_in_a_simulation(sign, period, every, integrates, first):
    model = mid.Model([[0.9]], [[0.2 * sign]], [[1]], dt=DT, input_delay=4)
    if integrates:
        model = mid.Model([[0.9, 0], [DT, 1]], [[0.2], [0]], [[0, 1]], dt=DT, input_delay=4)
    plants = [model.replace(B=k * model.B) for k in (0.8, 1.2)]
    loop = PidLoop(plants, period, [first], 1 / DT / every)
    gains = loop.best(0.27, integrates)
    margins, about = loop.margins(gains), (plants[1], gains, period, first, every)
    assert margins.gain > 3 and margins.phase > 40
    assert [settles(*about, factor=k * margins.gain) for k in (0.85, 1.2)] == [True, False]
    lates = [round(k * margins.delay / DT) for k in (0.7, 1.3)]
    assert [settles(*about, late=late) for late in lates] == [True, False]


def test_an_unstable_plant_gets_gains_that_hold_it():
    plant = mid.Model([[1.002]], [[0.02]], [[1]], dt=DT, input_delay=1)
    gains = PidLoop([plant], 1, [False]).best(0.3, integrates=True)
    assert settles(plant, gains, first=False)


@pytest.mark.parametrize("rate", [50, 10])
@pytest.mark.parametrize("lag", [0.03, 0.1, 1.0])
def test_a_step_hardly_overshoots_at_the_files_update_rate(rate, lag, tune):
    model = lags(("pwm",), ("right_wheel",), [[20]], lag=lag)
    gains = {"p": 0.5, "i": 2.5, "feedforward_gain": 0.05}
    file = {
        "controller_manager": {"update_rate": rate},
        "pid": {"dof_names": [JOINTS[1]], "gains": {JOINTS[1]: gains}},
    }
    values = tune(model, "pid", file=file)["pid"]
    *gains, feedforward = (
        values[f"gains.{JOINTS[1]}.{key}"] for key in (*"pid", "feedforward_gain")
    )
    for first in (True, False):
        response = step(
            model.centroid, Gains(*gains), 1, first, 50 // rate, feedforward=feedforward
        )
        assert response.max() < 1.12 and np.abs(response[round(3 / DT) :] - 1).max() < 0.05


@pytest.mark.parametrize("lag", [0.005, 0.05])
@pytest.mark.parametrize("dead_time", [0.0, 0.02])
def test_a_controller_much_slower_than_its_plant_is_stable(lag, dead_time, tune):
    model = lags(("pwm",), ("wheel",), [[2]], lag=lag, dead_time=dead_time)
    values = tune(model, "pid", file={"pid": {"dof_names": ["wheel"], "update_rate": 5}})["pid"]
    gains = Gains(*(values[f"gains.wheel.{key}"] for key in "pid"))
    assert all(settles(model.centroid, gains, 1, first, 10, factor=1.5) for first in (True, False))


def test_a_controllers_own_rate_counts_if_it_is_lower(tune):
    file = {"controller_manager": {"update_rate": 100}, "pid": {"dof_names": [JOINTS[1]]}}
    assert "at 100 Hz" in tune(RIGHT, "pid", file=file).text
    file["pid"]["update_rate"] = 10
    assert "at 10 Hz" in tune(RIGHT, "pid", file=file).text


def test_each_controller_gets_its_own_wheels_gains(tune):
    file = {"a": {"dof_names": [JOINTS[1]]}, "b": {"dof_names": [JOINTS[0]]}}
    outcome = tune(WHEELS, "pid", file=file)
    left, right = outcome["b"][f"gains.{JOINTS[0]}.i"], outcome["a"][f"gains.{JOINTS[1]}.i"]
    assert left / right == approx(20 / 16, rel=0.01) and "left" not in str(outcome["a"])
    outcome = tune(RIGHT, "pid", file=file)
    assert outcome["a"][f"gains.{JOINTS[1]}.i"] == right and outcome["b"] == file["b"]
    assert "left_wheel_joint is left alone" in outcome.said


@pytest.mark.parametrize(
    ("output", "joints"),
    [
        ("right_wheel", ["left_wheel_joint"]),
        ("joint_2_speed", ["joint_1"]),
        ("/joint_states:velocity[elbow]", ["wrist"]),
        ("left_wheel", ["front_left_wheel", "rear_left_wheel"]),
    ],
)
def test_gains_go_to_no_joint_that_may_be_another(output, joints, tune):
    outcome = tune(lags(["pwm"], [output], [[2]]), "pid", file={"pid": {"dof_names": joints}})
    assert outcome.status == 2 and "do not match" in outcome.said


def test_names_that_tell_nothing_are_taken_in_their_order(tune):
    outcome = tune(base(), "pid", file={"pid": {"dof_names": ["drive", "turn"]}})
    assert outcome["pid"]["gains.turn.i"] > 0
    assert "drive is taken for the loop from /cmd_vel:linear.x" in outcome.said


def test_a_model_of_the_velocity_tunes_no_position_loop(tune):
    model = lags(["pwm"], ["/joint_states:velocity[elbow]"], [[2]])
    own = {"dof_names": ["elbow"], "reference_and_state_interfaces": ["position"]}
    outcome = tune(model, "pid", file={"pid": own})
    assert outcome["pid"] == own and "identify with the joint's position" in outcome.printed


def test_the_integral_may_hold_the_whole_command(tune):
    def clamps(own, distro):
        file = {"pid": {"dof_names": ["right_wheel"], "gains": {"right_wheel": {"p": 1.0} | own}}}
        values = tune(RIGHT, "pid", file=file, distro=distro)["pid"]
        return [values.get(f"gains.right_wheel.i_clamp_{end}") for end in ("min", "max")]

    assert clamps({}, "humble") == [-1, 1] and clamps({}, "lyrical") == [None, None]
    assert clamps({"i_clamp_min": -20.0, "i_clamp_max": 0.1}, "jazzy") == [-20, 1]


def test_a_lag_that_is_not_known_gives_no_gains(tune):
    outcome = tune(with_channel(RIGHT, 0, rise_time=Range(0.1, 0, 90)), "pid")
    assert outcome.nodes == [] and "lag of right_wheel is not known" in outcome.printed


def proposed(model):
    found = tuning(model, "pid", Request("kilted")).parameters
    return {each.key.rpartition(".")[2]: each for each in found}


@pytest.mark.parametrize("lag", [0.03, 1.0, 1e5])
@pytest.mark.parametrize("ticks", [0, 10, 100, 1_000, 10_000])
def test_the_loop_meets_its_stated_margins_at_any_dead_time(ticks, lag):
    found = proposed(lags(["pwm"], ["wheel"], [[2]], lag=lag, dead_time=ticks * DT))
    assert found["p"].is_new and "delay margin inf" not in found["p"].comment
    p, i = (found[key].content.value for key in "pi")
    z, pole = np.exp(1j * np.geomspace(1e-11, np.pi, 300_000)), np.exp(-DT / lag)
    plant = 2.04 * (1 - pole) / (z - pole) * z**-ticks
    assert np.abs(1 + plant * (p + i * DT / (z - 1))).min() > 1 / 1.43


@pytest.mark.parametrize("ticks", [10**n for n in (2, 3, 5, 7, 9)])
def test_a_dead_time_beyond_the_rise_time_gives_no_gains(ticks):
    late = lags(["pwm"], ["wheel"], [[2]], dead_time=ticks * DT)
    models = [replace(late, channels=lags(["pwm"], ["wheel"], [[2]]).channels)]
    for model in [*models, late] if ticks > 10_000 else models:
        found = proposed(model)
        assert not any(each.is_new for each in found.values())
        assert "dead time of wheel" in found["p"].remedy and "identify again" in found["p"].remedy


@pytest.mark.parametrize(
    "margins", [(0.98, 60, 1), (2.5, 60, 1), (5, 20, 1), (5, 180, np.inf), (np.nan, 60, 1)]
)
def test_gains_without_robust_margins_are_not_written(margins, monkeypatch):
    monkeypatch.setattr(PidLoop, "margins", lambda *_: Margins(*margins))
    found = proposed(RIGHT)["p"]
    assert not found.is_new and "not robust" in found.remedy
