"""Whatever a model file holds, `tune` stays small, and writes no unknown figure."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from multirate_id import Model, Noise, Polytope
from multirate_id.model.ranges import Range, is_known
from multirate_id.settings import DISTROS
from multirate_id.signals.pattern import Pattern
from multirate_id.tuning.targets import TARGETS
from test.tuning.models import DT, about, base

# The command may take 300 MB, of which Python and the imports take 100.
MOST_BYTES = 200e6
SIZES = st.sampled_from([0.0, 1e-300, 1e-9, 1e-4, 0.1, 1.0, 3e4, 1e12, 1e300, math.inf, math.nan])
NUMBERS = SIZES | SIZES.map(lambda size: -size)
RANGES = st.builds(Range, NUMBERS, NUMBERS, NUMBERS) | SIZES.map(about)
FIGURES = st.dictionaries(st.sampled_from(["gain", "rise_time", "time_constant"]), RANGES)
LIMITS = st.dictionaries(st.sampled_from(["upper", "lower", "speed_up", "slow_down"]), RANGES)
TICKS = st.sampled_from([1, 5, 10**4, 10**9])
FILE = {
    "controller_server": {
        "A": {"plugin": "nav2_mppi_controller::MPPIController"},
        "B": {"plugin": "dwb_core::DWBLocalPlanner", "max_vel_x": 0.1},
        "C": {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"},
    },
    "velocity_smoother": {"feedback": "OPEN_LOOP"},
    "base": {"wheel_separation": 0.3},
    "ekf": {"use_control": True},
    "pid": {"dof_names": ["a", "b"], "update_rate": 10},
}


def model_with(figures, limits, delay, period, dt, order):
    """Return a base with these figures, whose polytope is dense and has two vertices per entry."""
    result, rng = base(veer=(0.1, 0.0)), np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(order, order)))[0]
    A = basis @ np.diag(rng.uniform(0.3, 0.9, order)) @ basis.T
    B, C = rng.normal(size=(order, 2)), rng.normal(size=(3, order))
    model = Model(A, B, C, dt=dt, input_delay=delay)
    steps = 1e-3 * rng.normal(size=(5 * order, *model.system_matrix.shape))
    vertices = [model.with_system_matrix(model.system_matrix + s) for s in (*steps, *-steps)]
    return replace(
        result,
        polytope=Polytope(vertices),
        noise=Noise(np.zeros((order, order)), np.eye(3)),
        pattern=Pattern((period,) * 3, (0,) * 3),
        channels=tuple(replace(channel, **figures) for channel in result.channels),
        limits=tuple(replace(each, ranges={**each.ranges, **limits}) for each in result.limits),
    )


@pytest.mark.parametrize("target", TARGETS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(
    contents=st.tuples(
        FIGURES, LIMITS, TICKS, TICKS, st.sampled_from([1e-6, DT, 10.0]), st.just(3)
    ),
    distro=st.sampled_from(DISTROS),
    file=st.sampled_from([None, FILE]),
)
@example(({"rise_time": Range(8e-5, 0, 3e4)}, {}, 1, 1, DT, 3), "jazzy", None)
@example(({}, {}, 10**9, 10**9, DT, 3), "jazzy", FILE)
@example(({"rise_time": about(1e12)}, {}, 1, 1, 1e-6, 3), "humble", None)
def test_any_model_is_tuned_within_bounds(tune, target, contents, distro, file):
    assert_within_bounds(tune, model_with(*contents), target, distro, file)


def test_so_is_a_large_polytope_by_the_one_target_that_reads_it(tune):
    assert_within_bounds(tune, model_with({}, {}, 3, 1, DT, 16), "pid", "jazzy", None)


def assert_within_bounds(tune, model, target, distro, file):
    outcome = tune(model, target, "--raise-limits", distro=distro, file=file)
    assert outcome.status in (0, 2)
    values = [line.partition("#")[0] for line in outcome.printed.splitlines()]
    assert not any(word in line for line in values for word in (".inf", ".nan"))
    tracemalloc.start()
    try:
        tune(model, target, "--raise-limits", distro=distro, file=file)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("figure", "known"),
    [
        (Range(0.6, 0.5, 0.7), True),
        (Range(-0.6, -0.7, -0.5), True),
        (Range(0.15, -0.18, 0.49), False),
        (Range(0.1, 0.0, 0.2), False),
        (Range(1.0, 0.1, 10.0), False),
        (Range(1.0, 0.9, math.inf), False),
        (Range(math.nan, math.nan, math.nan), False),
    ],
)
def test_a_range_that_says_nothing_is_not_known(figure, known):
    assert is_known(figure) == known


def test_a_lag_too_short_to_matter_is_known():
    assert is_known(Range(0.01, 0.0, 0.03), resolution=0.05)
