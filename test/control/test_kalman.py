import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

import multirate_id as mid
from benchmarks.identification.limits import car
from multirate_id.control import MultirateKalmanFilter
from multirate_id.model.riccati import kalman_gains
from rigs.plants import MIMO, mimo, on_drive

NOISE = mimo(0.1).noise


def run(kalman, u, y):
    return [kalman.step(*tick) for tick in zip(u, y, strict=True)]


@pytest.mark.parametrize("delays", [{}, {"input_delay": [3, 1], "output_delay": [0, 2]}])
def test_agrees_with_filterpy(delays):
    model = MIMO.replace(
        D=[[0.1, 0], [0.3, 0.2]], input_offset=[1, 2], output_offset=[3, 4], **delays
    )
    full, (u, y) = model.with_delay_states(), mimo(0.1, ticks=200).record(0)
    other = KalmanFilter(full.order, 1, 2)
    other.x, other.F, other.B = np.zeros(full.order), full.A, full.B
    other.Q = np.pad(NOISE.process, (0, full.order - 3))
    ours = MultirateKalmanFilter(model, NOISE, P0=np.eye(3))
    other.P = np.diag(
        [1.0] * 3 + [100.0] * model.output_delay.sum() + [0.0] * model.input_delay.sum()
    )
    for v, sample, estimate in zip(u - [1, 2], y - [3, 4], run(ours, u, y), strict=True):
        for i in np.flatnonzero(~np.isnan(sample)):
            other.update(sample[i] - full.D[i] @ v, R=0.01, H=full.C[[i]])
        assert np.allclose(estimate.state, other.x, atol=1e-8, rtol=0)
        assert np.allclose(estimate.covariance, other.P[:3, :3], atol=1e-8, rtol=0)
        assert np.allclose(
            estimate.outputs, full.C @ other.x + full.D @ v + [3, 4], atol=1e-8, rtol=0
        )
        other.predict(v)


@given(st.integers(0, 10_000), st.integers(1, 60))
def test_the_scanned_gains_whiten_as_the_filter_does(seed, ticks):
    seen = np.random.default_rng(seed).random((ticks, 2)) < 0.4
    seen[0, 0] = True
    estimates = run(
        MultirateKalmanFilter(MIMO, NOISE, P0=0), np.zeros((ticks, 2)), np.where(seen, 0, np.nan)
    )
    for W, k in zip(
        kalman_gains(MIMO, NOISE, seen).whitening, np.flatnonzero(seen.any(axis=1)), strict=True
    ):
        assert np.allclose(W @ estimates[k].innovation_covariance @ W.T, np.diag(seen[k]))


@pytest.mark.parametrize("test", [on_drive((20, 2)), mimo(0.1)], ids=lambda test: test.name)
def test_innovations_are_consistent_on_an_identified_model(test):
    result = mid.identify(*test.record(0), test.plant.dt, order=test.plant.order)
    estimates = run(MultirateKalmanFilter(result.centroid, result.noise), *test.record(1))[100:]
    squares = [e.innovation**2 / np.diag(e.innovation_covariance) for e in estimates]
    assert np.nanmean(squares, axis=0) == pytest.approx(1, abs=0.25)


def test_fusion_beats_holding_slow_odometry():
    from benchmarks.control.designs import fusion_ratio

    assert fusion_ratio(7) <= 1 / 3


def test_a_late_sample_counts_as_if_on_time():
    u, y = mimo(0.1, ticks=40).record(0)
    late, gaps = MultirateKalmanFilter(MIMO, NOISE, history=20), y.copy()
    gaps[30, 1] = np.nan
    run(late, u[:-1], gaps[:-1])
    assert late.revise(8, y=[np.nan, y[30, 1]]) and not late.revise(25, y=y[13])
    assert np.allclose(
        late.step(u[-1], y[-1]).state, run(MultirateKalmanFilter(MIMO, NOISE), u, y)[-1].state
    )


def test_a_switch_of_model_does_not_jump(drive_result):
    model, noise = drive_result.centroid, drive_result.noise
    other = mid.Model([[0.9]], [[0.1, 0.02]], [[1], [0.5]], dt=0.01, input_delay=[4, 4])
    kalman, u, nothing = (
        MultirateKalmanFilter(model, noise),
        np.ones((400, 2)),
        np.full((400, 2), np.nan),
    )
    before = run(kalman, u, nothing)[-1].outputs
    kalman.switch(other, mid.Noise([[1e-6]], noise.measurement))
    after = np.array([estimate.outputs for estimate in run(kalman, u, nothing)])
    assert np.abs(np.diff(after, axis=0, prepend=[before])).max() < 0.02
    assert np.allclose(after[-1], [1.2, 0.6], atol=1e-3)


def test_the_gate_drops_a_spike_but_drift_follows_a_lasting_change(drive_result):
    kalman = MultirateKalmanFilter(
        drive_result.centroid, drive_result.noise, gate=10, output_drift=2
    )
    y = np.zeros((600, 2))
    y[200], y[300:] = 50, 1
    outputs = np.array([estimate.outputs for estimate in run(kalman, 0 * y, y)])
    assert np.abs(outputs[:300]).max() < 0.01
    assert np.allclose(outputs[-1], 1, atol=0.01)


def test_the_filter_follows_limits_and_schedules(car_result):
    u, y = car(1)
    y[500:] = np.nan
    model, actuators = car_result.dynamics, car_result.actuators
    kalman = MultirateKalmanFilter(model, car_result.noise, actuators=actuators)
    outputs = np.array([estimate.outputs for estimate in run(kalman, u[:1000], y[:1000])])
    assert np.allclose(outputs[700:], car_result.simulate(u[:1000])[700:], atol=0.01)
