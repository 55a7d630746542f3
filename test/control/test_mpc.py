"""The predictive controller, on plants that differ from its model."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multirate_id as mid
from benchmarks.control.predictive import closed_loop
from multirate_id.control import RobustMPC
from multirate_id.errors import DesignError, ModelError, SettingsError
from multirate_id.model.actuators import Limits
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.simulation.linear import held_commands
from rigs.plants import measure

DT = 0.05
BOUNDS = {"min_command": -1.0, "max_command": 1.0, "deadline": 60.0}


def base(gain=1.0, lag=0.4, delay=4):
    pole = math.exp(-DT / lag)
    return mid.Model(
        pole * np.eye(2), gain * (1 - pole) * np.eye(2), np.eye(2), dt=DT, input_delay=delay
    )


def identified(plant, periods):
    rng = np.random.default_rng(0)
    u = held_commands(rng, 1_200, plant.B.shape[1], 9)
    return mid.identify(u, measure(plant, u, rng, periods=periods, output_noise=0.01), DT)


@cache
def result_of(gain=1.0, delay=4):
    return identified(base(gain, delay=delay), (2, 1))


def held(*values, ticks=200):
    return np.tile(values, (ticks, 1))


@pytest.mark.parametrize(("gain", "push"), [(1.0, 0.0), (0.7, 0.0), (1.3, 0.15)])
def test_it_leaves_no_steady_error(gain, push):
    plant = base(gain).replace(input_offset=np.full(2, push))
    _, y = closed_loop(RobustMPC(result_of(), **BOUNDS), plant, held(0.4, -0.3), (2, 1))
    assert np.abs(y[-20:] - (0.4, -0.3)).max() < 1e-3 and y[:, 0].max() < 0.55


@settings(max_examples=8)
@given(st.floats(0.2, 5), st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_it_keeps_its_bounds_and_rates_whatever_is_asked(rate, levels):
    mpc = RobustMPC(result_of(), [-0.2, -1.0], [0.6, 1.0], rate, deadline=60.0)
    u, _ = closed_loop(mpc, base(), np.reshape(levels, (3, 2)).repeat(25, axis=0), (2, 1))
    assert (u >= (-0.2, -1.0)).all() and (u <= (0.6, 1.0)).all() and not mpc.status
    assert np.abs(np.diff(u, axis=0, prepend=0)).max() <= rate * DT + 1e-12


def test_a_preview_makes_up_for_the_dead_time():
    wave = 0.4 * np.sin(np.arange(300) * DT * 1.5)[:, None] * [1, -1]
    errors = [
        np.abs(
            closed_loop(RobustMPC(result_of(), **BOUNDS), base(), wave, (2, 1), preview=p)[1] - wave
        )
        for p in (True, False)
    ]
    assert errors[0][60:200].max() < 0.02 < 0.1 < errors[1][60:200].max()


def test_it_knows_the_identified_limits_and_the_shared_wheels():
    shared = SharedLimits("u0", "u1", half_track=0.5, wheel_top=0.6)
    limits = Limits(speed_up=0.5, slow_down=1.0), Limits(friction=0.05)
    mpc = RobustMPC(replace(result_of(), limits=limits, shared=shared), **BOUNDS)
    u, _ = closed_loop(mpc, base(), held(0.6, 0.8, ticks=80), (2, 1))
    assert np.diff(u[:, 0]).max() <= 0.5 * DT + 1e-12
    assert u[-1, 0] + 0.5 * (u[-1, 1] - 0.05) == pytest.approx(0.6, abs=0.005)


def test_a_new_revision_takes_over_without_a_jump():
    mpc, plant, commands = RobustMPC(result_of(), **BOUNDS), base(0.7, delay=8), []
    for tick in range(260):
        if tick == 200:
            mpc.switch(result_of(0.7, 8))
        y = plant.simulate([*commands, (0, 0)])[-1]
        commands.append(mpc.step(y, (0.4, -0.3)))
    assert np.abs(np.diff(commands[190:], axis=0)).max() < 0.005
    assert mpc.design.observed.dead_time.max() == 8
    with pytest.raises(ModelError, match="other signals"):
        mpc.switch(identified(mid.Model([[0.9]], [[0.1]], [[1.0]], dt=DT), (1,)))
    assert mpc.step(y, (0.4, -0.3)) == pytest.approx(commands[-1], abs=0.005)


def test_a_heading_is_held_against_a_steady_push():
    heading = mid.Model([[0.8, 0], [DT, 1]], [[0.2], [0]], [[0, 1]], dt=DT, input_delay=2)
    mpc = RobustMPC(identified(heading, (2,)), **BOUNDS)
    _, y = closed_loop(mpc, heading.replace(input_offset=[0.1]), held(1.0, ticks=300), (2,))
    assert np.abs(y[-20:] - 1).max() < 0.01


@pytest.mark.parametrize(
    ("options", "y", "reference", "words"),
    [
        ({}, (np.nan, np.nan), (0.4, 0.4), "No sensor"),
        ({}, (0.4, 0.4), (np.nan, 0.4), "not finite"),
        ({"_deadline": 1e-9}, (0.4, 0.4), (0.4, 0.4), "late"),
    ],
)
def test_in_doubt_it_stops_within_its_rate_and_says_why(options, y, reference, words):
    mpc = RobustMPC(result_of(), max_rate=1.0, **BOUNDS)
    u, _ = closed_loop(mpc, base(), held(0.4, 0.4, ticks=60), (2, 1))
    vars(mpc).update(options)
    later = np.array([u[-1], *(mpc.step(y, reference) for _ in range(40))])
    assert words in mpc.status and "Stopping" in mpc.status and not later[-1].any()
    assert np.abs(np.diff(later, axis=0)).max() <= DT + 1e-12


def test_bad_arguments_are_explained():
    with pytest.raises(SettingsError, match="give 1 or 2"):
        RobustMPC(result_of(), min_command=[-1, -1, -1])
    with pytest.raises(ModelError, match="reference has shape"):
        RobustMPC(result_of()).step((0, 0), (1, 2, 3))
    either_way = mid.Polytope([base(gain) for gain in (-1.0, 1.5)])
    with pytest.raises(DesignError, match="narrower polytope"):
        RobustMPC(replace(result_of(), polytope=either_way))
