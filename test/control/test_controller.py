"""The controller around a simulated robot: it tracks, or else it stops."""

import sys
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.control import Controller, Designer, Plant, design_controller
from multirate_id.errors import DesignError
from multirate_id.model.actuators import Actuators, Limits, Schedule
from multirate_id.settings import ControllerSettings
from multirate_id.signals.pattern import Pattern
from multirate_id.simulation import drive
from rigs.closed_loop import Rig

DT = 0.02
WEAK = drive(DT, motor_gain=0.5, dead_time=0.04)
SETTINGS = ControllerSettings(
    output_drift=0.5, delay_margin=0.1, min_command=(-3,), max_command=(3,)
)
STEADY = 0.3 / 0.47  # the command for 0.3 m/s


def plant_of(model=WEAK, limits=None, schedules=()):
    l, m = model.D.shape
    names = tuple(f"u{j}" for j in range(m)), tuple(f"y{i}" for i in range(l))
    return Plant(
        mid.Polytope([model.replace(B=k * model.B) for k in (0.9, 1.1)]),
        mid.Noise(1e-4 * model.B @ model.B.T, 4e-4 * np.eye(l)),
        Pattern((2, *[1] * (l - 1)), (0,) * l),
        Actuators(*names, limits or (Limits(),) * m, schedules),
        np.tile([-1.0, 1.0], (m, 1)),
    )


def rig(plant=None, settings=SETTINGS, **options):
    plant = plant or plant_of()
    design = design_controller(plant, settings)
    return Rig(plant.polytope.centroid, plant, design, Controller(settings), **options)


def held(*values):
    return lambda time: values


def lags(*gains, dt=DT, delay=2):
    pole = np.exp(-dt / 0.2)
    eye = np.eye(len(gains))
    return mid.Model(pole * eye, (1 - pole) * np.diag(gains), eye, dt=dt, input_delay=delay)


def test_a_step_gets_a_moderate_command_and_no_overshoot():
    u, y = rig().run(3, held(0.3, 0))
    assert u[:, 0].max() < 2 * STEADY and y[:, 0].max() < 0.33
    assert y[-1] == pytest.approx([0.3, 0], abs=0.015)
    assert np.abs(np.diff(u, axis=0, prepend=0)).max() <= 6 * DT + 1e-9


def test_a_load_is_made_up_for():
    assert rig(strength=0.7).run(6, held(0.3, 0.2))[1][-1] == pytest.approx([0.3, 0.2], abs=0.015)


@pytest.mark.parametrize("where", ["estimate_ticks", "command_ticks"])
@pytest.mark.parametrize("ticks", [0, 2, 4, 6, 8])
def test_with_latency_it_tracks_or_stops(where, ticks):
    def reference(time):
        return np.sin(2 * np.pi * time * np.array([0.1, 0.15])) * [0.5, 0.8]

    loop = rig(**{where: ticks})
    (u, y), wanted = loop.run(10, reference), reference(DT * np.arange(500)[:, None])
    if where == "estimate_ticks" and ticks * DT > SETTINGS.delay_margin:
        assert not u.any() and "beyond the delay margin" in loop.controller.reason
    else:
        assert 3 * np.linalg.norm(y - wanted) < np.linalg.norm(WEAK.simulate(wanted) - wanted)
        assert np.abs(np.diff(u, axis=0)).sum() < 1.3 * np.abs(np.diff(wanted / 0.45, axis=0)).sum()


@pytest.mark.parametrize("reference", [(0.2, 0), (0.6, 0.3), (0, -0.4)])
@pytest.mark.parametrize("running", [0, 3])
def test_a_flipped_sign_stops_it_within_a_second_and_until_the_reference_pauses(reference, running):
    loop = rig()
    loop.run(running, held(*reference))
    loop.strength = -1.0
    assert not loop.run(5, held(*reference))[0][round(1 / DT) :].any()
    assert "against what its model predicts" in loop.controller.reason
    loop.strength = 1.0
    loop.run(1.2, held(0, 0))
    assert loop.run(4, held(*reference))[1][-1] == pytest.approx(reference, abs=0.03)


@pytest.mark.parametrize("strength", [0.0, 6.0])
def test_a_blocked_or_bolting_robot_is_stopped(strength):
    loop = rig(strength=strength)
    assert not loop.run(3, held(0.6, 0))[0][-1].any() and "far from" in loop.controller.reason


def test_a_flipped_integrator_is_stopped():
    model = mid.Model([[0.9, 0], [DT, 1]], [[0.1], [0]], [[0, 1]], dt=DT, input_delay=1)
    loop = rig(plant_of(model), noise=0.002, strength=-1.0)
    assert not loop.run(3, held(1.0))[0][round(1 / DT) :].any()


@pytest.mark.parametrize(("strength", "late"), [(0.5, 0), (1.5, 0), (0.7, 5), (1.0, 8)])
def test_a_payload_or_late_commands_do_not_stop_it(strength, late):
    loop, steps = (
        rig(strength=strength, command_ticks=late),
        np.random.default_rng(0).uniform(-1, 1, (20, 2)),
    )
    for step in steps:
        loop.run(1.5, held(*0.6 * step * (np.abs(step) > 0.3)))
        assert not loop.controller.reason


def test_a_stall_winds_nothing_up():
    loop = rig(strength=0.0, watched=False)
    assert loop.run(6, held(0.3, 0))[0].max() < 2.2 * STEADY
    assert not loop.run(4, held(0, 0))[0][round(1.5 / DT) :].any()
    loop.strength = 1.0
    assert not loop.run(2, held(0, 0))[1].any()


@pytest.mark.parametrize(
    ("reference", "words"),
    [((np.nan, 0), "finite"), ((np.inf, 0), "finite"), ((1,), "finite"), (None, "no reference")],
)
def test_a_bad_or_missing_reference_stops_it(reference, words):
    loop = rig()
    loop.run(1, held(0.3, 0))
    u = loop.run(1, lambda time: reference)[0]
    assert not u[26 if reference is None else 0 :].any() and words in loop.controller.reason


def test_it_stops_without_estimates_and_restarts_from_rest():
    loop = rig()
    loop.run(1, held(0.3, 0))
    loop.estimate_ticks = 50
    assert not loop.run(1, held(0.3, 0))[0][8:].any()
    loop.estimate_ticks = 0
    u = loop.run(3, held(0.3, 0))[0][:, 0]
    assert not u[:45].any() and u[-1] > 0.5 and np.diff(u).max() <= 6 * DT + 1e-9


@pytest.mark.parametrize("designing", [0, 1.5])
def test_a_new_model_takes_over_without_a_bump(designing):
    loop, T = rig(strength=0.8, noise=0.002), np.diag([2.0, -1, 3, 1])
    before = loop.run(6, held(0.3, 0.2))[0][-1]
    other = plant_of(WEAK.replace(B=0.85 * WEAK.B, input_delay=3).in_basis(T))
    loop.filter.switch(other.polytope.centroid, other.noise)
    loop.controller.expect(design := Future(), 0, basis_changed=True)
    loop.run(designing, held(0.3, 0.2))
    design.set_result(design_controller(other, SETTINGS))
    y = loop.run(5, held(0.3, 0.2))[1]
    assert loop.controller.design is design.result()
    assert np.abs(np.array(loop.commands[300:]) - before).max() < 0.15
    assert y[-1] == pytest.approx([0.3, 0.2], abs=0.01)


def failed_design():
    design = Future()
    design.set_exception(DesignError("Too wide."))
    return design


@pytest.mark.parametrize("late", [0, 3])
@pytest.mark.parametrize("basis_changed", [False, True])
def test_it_keeps_its_design_and_its_feedback_if_a_new_model_has_none(basis_changed, late):
    loop = rig(noise=0.002, command_ticks=late)
    before = loop.run(4, held(0.3, 0.2))[0][-1]
    if basis_changed:
        other = plant_of(lags(0.4, 0.5))
        loop.filter.switch(other.polytope.centroid, other.noise)
    loop.controller.expect(failed_design(), 0, basis_changed=basis_changed)
    assert np.abs(loop.run(15, held(0.3, 0.2))[0] - before).max() < 0.1
    assert "the last one stays. Too wide." in loop.controller.warning
    loop.run(2, lambda time: None)
    loop.strength = 0.7
    assert loop.run(8, held(0.2, -0.3))[1][-1] == pytest.approx([0.2, -0.3], abs=0.015)
    loop.strength = -1.0
    assert not loop.run(2, held(0.2, -0.3))[0][-1].any()


@pytest.mark.parametrize("overtaken", [False, True])
def test_it_stops_if_the_robot_has_changed_and_its_new_model_has_no_design(overtaken):
    loop = rig()
    loop.run(1, held(0.3, 0))
    loop.controller.expect(failed_design(), 0, basis_changed=False, robot_changed=True)
    if overtaken:
        loop.controller.expect(failed_design(), 0, basis_changed=False)
    assert not loop.run(1, held(0.3, 0))[0].any()
    assert loop.controller.reason == "There is no usable design. Too wide."


def test_identified_limits_are_kept_and_losses_made_up_for():
    limits = Limits(dead_band=0.1, upper=0.5, speed_up=0.8), Limits(friction=0.2)
    loop = rig(plant_of(lags(1, 1), limits), noise=0.002)
    assert loop.run(4, held(0.04, 0.05))[1][100:].mean(axis=0) == pytest.approx(
        [0.04, 0.05], rel=0.1
    )
    u = loop.run(3, held(2.0, 0.05))[0][:, 0]
    assert u.max() == 0.5 and np.diff(u[10:]).max() <= 0.8 * DT + 1e-9 and loop.controller.saturated


def test_steering_is_divided_by_the_speed():
    loop = rig(plant_of(lags(1, 2), schedules=(Schedule("u1", "y0", 0, 2),)), noise=0.002)
    for speed in (0.5, 1.5):
        u, y = loop.run(4, held(speed, 0.6))
        assert (y[-1, 1], u[-1, 1]) == pytest.approx((0.6, 0.3 / speed), rel=0.05)


def test_without_limits_it_stays_near_the_recorded_commands():
    u = rig(settings=ControllerSettings(output_drift=0.5)).run(3, held(50, -50))[0]
    assert (u.min(), u.max()) == (-2, 2)


def test_a_spare_sensor_is_not_tracked():
    model = lags(1, 1).replace(C=[[1, 0], [0, 0.5], [0, 1]], D=0, output_offset=0, output_delay=0)
    loop = rig(plant_of(model))
    assert loop.design.feedback.tracked == (0, 2)
    assert loop.run(3, held(0.3, 0.4))[1][-1] == pytest.approx([0.3, 0.2, 0.4], abs=0.02)


def test_an_integrating_plant_is_held_at_zero():
    model = mid.Model([[0.9, 0], [DT, 1]], [[0.1], [0]], [[0, 1]], dt=DT, input_delay=1)
    loop = rig(plant_of(model), noise=0.002, strength=0.8)
    assert loop.run(12, held(1.0))[1][-1] == pytest.approx(1, abs=0.03)
    assert loop.run(12, held(0.0))[1][-1] == pytest.approx(0, abs=0.03)


def test_a_long_dead_time_at_100_hz():
    loop = rig(plant_of(lags(1, 0.8, dt=0.01, delay=45)), strength=0.9)
    y = loop.run(10, held(0.3, 0.5))[1]
    assert y[-1] == pytest.approx([0.3, 0.5], abs=0.02) and y[:, 1].max() < 0.55


def test_without_cvxpy_it_says_what_it_proved(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    wide = plant_of()._replace(
        polytope=mid.Polytope([WEAK.replace(B=k * WEAK.B) for k in (0.4, 1.6)])
    )
    loop = rig(wide)
    assert (
        "each of 2 vertices" in loop.design.proof
        and "nothing is proved between" in loop.design.proof
    )
    assert loop.run(4, held(0.3, 0))[1][-1, 0] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tracked": ("speed",)}, "not an output"),
        ({"max_rate": (1, 2, 3)}, "give 1 or 2"),
        ({"neutral": (5,)}, "Correct 'neutral'"),
    ],
)
def test_the_designer_passes_on_why_there_is_no_design(changes, words):
    designer = Designer()
    try:
        with pytest.raises(mid.MultirateIdError, match=words):
            designer.submit(plant_of(), replace(SETTINGS, **changes)).result(60)
    finally:
        designer.close()


def test_on_the_edge_of_its_margin_it_stays_stopped():
    loop = rig(estimate_ticks=4)
    assert loop.run(1, held(0.3, 0))[0][-1, 0] > 0.5
    loop.estimate_ticks = 9
    loop.run(0.2, held(0.3, 0))
    loop.estimate_ticks = 4
    assert not loop.run(4, held(0.3, 0))[0].any()
