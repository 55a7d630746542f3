import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import multirate_id as mid
from multirate_id.numerics import fit_percent, propagate
from multirate_id.planar import Twist
from multirate_id.simulation import DRIVE_A, DRIVE_B, drive
from multirate_id.simulation.base import SimulatedBase
from multirate_id.simulation.robots import ROBOTS
from rigs.plants import MIMO, SISO, random_plant

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(0, 70), st.booleans())
def test_propagate_equals_the_loop(seed, ticks, varying):
    rng = np.random.default_rng(seed)
    F = 0.4 * rng.normal(size=(ticks, 3, 3) if varying else (3, 3))
    forcing = rng.normal(size=(ticks, 2, 3))
    expected, x = np.zeros_like(forcing), np.zeros((2, 3))
    for k in range(ticks):
        expected[k] = x = x @ (F[k] if varying else F).T + forcing[k]
    assert np.allclose(propagate(F, forcing), expected)


@given(seeds)
def test_delays_as_states_give_the_same_response(seed):
    rng, plant = np.random.default_rng(seed), random_plant(seed).plant
    l, m = plant.D.shape
    delays = {"input_delay": rng.integers(0, 4, m), "output_delay": rng.integers(0, 4, l)}
    plant = plant.replace(D=rng.normal(size=(l, m)), **delays)
    full, u = plant.with_delay_states(), rng.normal(size=(40, m))
    assert np.allclose(plant.simulate(u), signal.dlsim((full.A, full.B, full.C, full.D, 1), u)[1])
    assert np.allclose(plant.frequency_response([0.3]), full.frequency_response([0.3]))


@given(seeds)
def test_a_change_of_basis_keeps_the_response(seed):
    T = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0] * [1, 5, 0.1]
    assert np.allclose(MIMO.in_basis(T).step_response(20), MIMO.step_response(20))


def test_continuous_time_is_recovered_where_it_exists():
    A, B, _, _ = drive().to_continuous()
    assert np.allclose(A, DRIVE_A) and np.allclose(B, DRIVE_B)
    with pytest.raises(mid.MultirateIdError, match="negative real axis"):
        mid.Model([[-0.5]], [[1]], [[1]]).to_continuous()


def test_the_linear_robot_is_the_sampled_drive():
    base, u = SimulatedBase(ROBOTS["linear"].base), np.random.default_rng(0).normal(size=(50, 2))
    samples = []
    for speed, turn in u:
        samples.append(base.velocity)
        base.receive(Twist(speed, 0.0, turn), base.time + 0.03)
        base.step()
    assert np.allclose(samples, drive(dead_time=0.03).simulate(u))


def test_models_are_immutable_and_checked():
    with pytest.raises(ValueError, match="read-only"):
        SISO.A[0, 0] = 1
    for change, words in (
        ({"C": [[1, 2, 3]]}, "shape"),
        ({"D": [[np.nan]]}, "finite"),
        ({"input_delay": [0.5]}, "whole"),
    ):
        with pytest.raises(mid.MultirateIdError, match=words):
            SISO.replace(**change)


def test_a_polytopes_point_is_a_convex_combination():
    polytope = mid.Polytope([SISO, SISO.replace(B=3 * SISO.B)])
    assert np.allclose(polytope.centroid.B, 2 * SISO.B)
    assert np.allclose(polytope.at([0.75, 0.25]).B, 1.5 * SISO.B)
    with pytest.raises(mid.MultirateIdError, match="sum to 1"):
        polytope.at([0.7, 0.7])


def test_fit_skips_gaps_and_marks_divergence():
    y = np.array([1, np.nan, -1.0])
    assert fit_percent(y, [0.5, 99, -0.5]) == pytest.approx(50)
    assert fit_percent(y, [np.inf, 0, 0]) == -np.inf
