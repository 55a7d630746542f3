"""The filter's algebra and its timeline, against the textbook's formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multirate_id.fusion.estimate import Estimate, Located
from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.timeline import Timeline
from multirate_id.geodesy import LocalPlane
from multirate_id.planar import Pose, Twist
from multirate_id.sensors.steps import Step

seeds = st.integers(0, 2**32 - 1)
small = st.floats(-1.5, 1.5)
poses = st.builds(Pose, st.builds(complex, small, small), small)


def drawn(seed, size=5):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    return Gaussian(rng.normal(size=size), root @ root.T), rng.normal(size=size), rng


@given(seeds)
def test_any_gain_gives_josephs_covariance(seed):
    state, row, rng = drawn(seed)
    before, gain = state.copy(), rng.normal(size=5)
    state.update_by(state.innovation(0.7, dict(enumerate(row)), 0.3), gain)
    kept = np.eye(5) - np.outer(gain, row)
    assert np.allclose(state.x, before.x + 0.7 * gain)
    assert np.allclose(state.P, kept @ before.P @ kept.T + 0.3 * np.outer(gain, gain))


@given(seeds)
def test_considering_states_is_a_gain_of_zero_for_them(seed):
    state, row, _ = drawn(seed)
    other, innovation = state.copy(), state.innovation(0.7, dict(enumerate(row)), 0.3)
    with state.considering(np.array([1, 3])):
        state.update(innovation)
    other.update_by(innovation, innovation.covariances / innovation.variance * [1, 0, 1, 0, 1])
    assert np.allclose(state.x, other.x) and np.allclose(state.P, other.P)


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 9), small), max_size=12))
def test_a_late_sample_gives_what_it_would_have_on_time(samples):
    def step(before, tick):
        return Gaussian(0.9 * before.x + sum(tick.rows.values()), before.P)

    def final(lateness):
        timeline = Timeline(Gaussian(np.zeros(1), np.eye(1)), 0.1, 1.0, step)
        for now in range(1, 32):
            for k, (tick, late, value) in enumerate(samples):
                if now == tick + lateness * late:
                    timeline.open(0.1 * tick).rows[k] = value
            timeline.advance()
        return timeline.state.x

    assert np.allclose(final(1), final(0))


@given(st.builds(Twist, small, small, small), st.floats(0.01, 2))
def test_an_arc_gives_its_rates_back(rates, seconds):
    assert Step.of_rates(1.0, 1.0 + seconds, rates).rates == pytest.approx(rates, abs=1e-6)


@given(poses, poses, seeds)
def test_another_frame_and_back_is_the_same_pose(pose, mount, seed):
    covariance = drawn(seed, 3)[0].P
    estimate = Estimate(0.0, pose, Twist(0.3, 0.0, 0.5), covariance, Twist(1, 1, 1), {}, True)
    back = estimate._replace(in_map=Located(pose, covariance)).of_frame(mount)
    back = back.of_frame(mount.inverse())
    assert np.allclose([back.pose, back.in_map.pose], [pose, pose])
    assert np.allclose([back.pose_covariance, back.in_map.covariance], covariance)
    assert np.allclose(back.twist, estimate.twist)


@given(st.floats(-85, 85), st.floats(-180, 180), poses)
def test_a_place_gives_its_degrees_back(latitude, longitude, pose):
    plane, place = LocalPlane(latitude, longitude), 3_000 * pose.place
    assert abs(plane.place(*plane.degrees(place)) - place) < 1e-3


def test_a_degree_is_as_long_as_on_wgs84():
    plane = LocalPlane(45.0, 0.0)
    assert plane.place(45.001, 0.0) == pytest.approx(111.132j, abs=0.01)
    assert plane.place(45.0, 0.001) == pytest.approx(78.847, abs=0.01)
