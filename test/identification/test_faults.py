import numpy as np
import pytest
from scipy import signal

import multirate_id as mid
from multirate_id.numerics import fit_percent
from multirate_id.pipeline import as_data, compare, identify_aligned
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Take, align
from multirate_id.signals.buffers import Stream
from multirate_id.simulation import held_commands
from rigs.plants import on_drive

DRIVE = on_drive((5, 2))


def said(result):
    return " ".join(result.warnings)


def test_spikes_are_ignored_and_counted():
    u, y = DRIVE.record(2)
    y[[1_000, 2_500, 4_000], 0] += [144, -0.8, 3]
    result = mid.identify(u, y, 0.01, order=4)
    assert result.checks.spikes[0] == [1_000, 2_500, 4_000]
    assert "ignored 3 spikes" in said(result)
    assert DRIVE.fit(result.centroid).min() > 99


def test_a_stalled_stretch_is_left_out():
    u, y = DRIVE.record(4)
    y[2_000:3_500] -= DRIVE.plant.simulate(u)[2_000:3_500]
    result = mid.identify(u, y, 0.01, order=4)
    assert np.allclose(result.checks.left_out, [[2_000, 3_500]], atol=150)
    assert DRIVE.fit(result.centroid).min() > 99


def test_lone_samples_that_answer_brief_commands_are_kept():
    rng, u, times = np.random.default_rng(0), np.zeros(4_000), np.arange(4_000) / 100
    for start in range(95, 3_900, 300):
        u[start + rng.integers(3) : start + 5] = rng.choice([-1, 1])
    y = mid.Model([[0.6]], [[0.4]], [[1]]).simulate(u)[::10] + rng.normal(0, 0.005, (400, 1))
    y[205] = 30
    settings = IdentifierSettings(inputs=("a:u",), outputs=("b:y",), control_rate=100)
    commands = Stream("a", settings.inputs, times, np.nan * times, u[:, None])
    sensor = Stream("b", settings.outputs, times[::10], np.nan * times[::10], y)
    aligned = align([Take([commands, sensor])], settings)
    assert np.nanmax(np.abs(as_data(aligned).y)) < 0.1
    result = identify_aligned(aligned, settings)
    assert result.checks.kept_spikes == [13]
    assert compare(result, as_data(aligned)).fit > 90
    assert "ignored 14" not in said(result)


def test_noise_that_grows_with_the_speed_is_no_fault():
    rng = np.random.default_rng(0)
    u = np.concatenate([0.1 * held_commands(rng, 600, 1, 40)[:, 0], np.ones(1_500), np.zeros(400)])
    clean = mid.Model([[0.8]], [[0.2]], [[1]]).simulate(u)
    result = mid.identify(u, clean * rng.normal(1, 0.3, clean.shape), 0.02)
    assert result.checks.left_out == []
    assert result.channels[0].gain.value == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("hold", [40, 200])
def test_the_pulses_of_a_quick_high_pass_are_no_spikes(hold):
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 4_000 // hold), hold)
    numerator, denominator, _ = signal.cont2discrete(([0.001, 0.001], [1, 1e6]), 5e-6)
    y = signal.lfilter(numerator[0], denominator, u)
    result = mid.identify(u, y, 5e-6)
    assert result.accepted and result.checks.spikes == [[]]
    assert fit_percent(y, result.simulate(u)) > 99
