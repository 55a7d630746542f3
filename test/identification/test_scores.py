"""The score is of the response to commands: no initial state, integrator or restart earns any."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multirate_id as mid
from benchmarks.corpus import plants
from multirate_id.identification import gather
from multirate_id.identification.fitting.score import simulation_scores
from multirate_id.identification.samples.increments import Increments
from multirate_id.identification.samples.rest import begin_at_rest
from multirate_id.numerics import fit_percent
from multirate_id.simulation import held_commands

LAG = mid.Model([[0.95]], [[0.05]], [[1]])
HEADING = mid.Model([[0.8, 0], [0.02, 1]], [[0.2], [0]], [[0, 1]])
TWO_LAGS = mid.Model([[0.9, 0], [0.1, 0.9]], [[0.1], [0]], [[0, 1]])


def noisy(y, size=0.002):
    return y + np.random.default_rng(0).normal(0, size, y.shape)


def score(model, u, y):
    return simulation_scores(model, gather(u, y, 1.0).with_rests())[0]


@given(st.lists(st.integers(1, 12), min_size=1, max_size=4), st.integers(1, 5), st.integers(1, 3))
def test_increments_are_blind_to_each_spans_level(counts, stride, order):
    rng, increments = np.random.default_rng(0), Increments(counts, stride, order)
    samples, levels = rng.normal(size=sum(counts)), np.repeat(rng.normal(size=len(counts)), counts)
    assert np.allclose(increments(samples + levels), increments(samples))


def test_on_a_long_record_it_is_the_usual_fit():
    u = held_commands(np.random.default_rng(0), 5_000, 1, 20)
    y = noisy(LAG.simulate(u), 0.1)
    assert score(LAG, u, y).fit == pytest.approx(fit_percent(y, LAG.simulate(u)).item(), abs=0.1)


def test_a_decay_that_the_commands_did_not_cause_scores_nothing():
    u = 1e-3 * held_commands(np.random.default_rng(0), 100, 1, 5)
    assert abs(score(LAG, u, noisy(LAG.simulate(u, x0=[5]))).fit) < 10


def test_a_heading_is_scored_on_its_rate_whatever_the_level():
    u = 1 + held_commands(np.random.default_rng(0), 3_000, 1, 50)
    y = noisy(HEADING.simulate(u))
    assert score(HEADING, u, y + 40).fit > 95
    steady = HEADING.replace(B=0 * HEADING.B, input_offset=-1)  # no response at all
    assert score(steady.replace(B=1e-6 * HEADING.B), u, y).fit < 1


def trials(model, levels, past=0.0):
    """Return steps that begin with their segments, after this long-held command."""
    us = [np.full((150, 1), level) for level in levels]
    lead = np.full((300, 1), past)
    return us, [noisy(model.simulate(np.vstack([lead, u]))[300:]) for u in us]


def test_trials_from_rest_are_recognised_and_others_are_not():
    levels = 1.0, -1.0, 0.5, -0.7
    assert begin_at_rest(*trials(TWO_LAGS, levels)).all()
    us, ys = trials(HEADING, levels)
    assert begin_at_rest(us, [y + k for k, y in enumerate(ys, 1)]).all()
    assert not begin_at_rest(*trials(TWO_LAGS, levels, past=0.4)).any()
    assert not begin_at_rest(*trials(HEADING, levels, past=0.4)).any()


def test_a_window_on_a_running_robot_is_not_taken_for_rest():
    u = held_commands(np.random.default_rng(0), 4_000, 1, 30)
    y = noisy(TWO_LAGS.simulate(u), 0.01)
    found = [begin_at_rest([u[k:][:1_000]], [y[k:][:1_000]]) for k in range(100, 3_000, 5)]
    assert not np.any(found)


def test_from_rest_a_hidden_state_cannot_excuse_a_slow_model():
    us, ys = trials(LAG.replace(A=[[0.7]], B=[[0.3]]), (1.0, -1.0))
    slow = mid.Model([[0.7, 0], [0.02, 0.98]], [[0.3], [0]], [[0, 1]])
    free = simulation_scores(slow, gather(us, ys, 1.0))[0]
    assert score(slow, us, ys).fit < 70 < 90 < free.fit


@pytest.mark.parametrize("seed", [1, 2])
def test_validate_shows_the_reports_figure(seed, cli, tmp_path):
    trial, rows, start = plants.heading(seed), [], 0.0
    for u, y in zip(trial.u, trial.y, strict=True):
        rows.append(np.column_stack([start + trial.dt * np.arange(len(u)), u, y]))
        start = rows[-1][-1, 0] + 5
    path = tmp_path / "run.csv"
    np.savetxt(path, np.vstack(rows), "%.5f", ",", header="time,turn,yaw", comments="")
    assert cli("identify", path, "-i", "turn", "-o", "yaw", "--out", tmp_path)[0] == 0
    result = mid.load(tmp_path / "model.json")
    validated = json.loads(cli("validate", tmp_path / "model.json", path, "--json")[1])["fit"]
    assert validated == pytest.approx(result.checks.training_fit, abs=0.01)
    assert validated == pytest.approx(result.fit, abs=1.5)
