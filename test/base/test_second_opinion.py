"""The cyclic stage on a base's held commands."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from multirate_id.base.calibration import calibrate
from multirate_id.base.response.second_opinion import with_second_opinion
from multirate_id.model import Polytope
from rigs.robots import driven_log
from test.learning.drives import ROBOT


@cache
def calibrated(odometry_period=0.05):
    return calibrate(driven_log(ROBOT.changed("odometry", period=odometry_period), 0, 40.0))


@pytest.mark.parametrize(("odometry_period", "vertices"), [(0.05, 3), (0.2, 6)])
def test_each_sensor_has_its_true_period_or_an_imposed_one(odometry_period, vertices):
    result = calibrated(odometry_period).result
    assert result.accepted and len(result.cyclic.vertices) == vertices
    assert result.cyclic.centroid.dt == pytest.approx(0.1)
    assert np.allclose(result.cyclic.centroid.step_response(40)[-1], np.eye(2), atol=0.25)


@pytest.mark.parametrize(("late", "is_held_back"), [(0.02, False), (0.2, True), (0.4, True)])
def test_it_holds_back_a_refined_model_that_predicts_clearly_worse(late, is_held_back):
    result, aligned, *_, log = calibrated()
    delay = result.centroid.input_delay + round(late / aligned.dt)
    wrong = Polytope([each.replace(input_delay=delay) for each in result.polytope.vertices])
    judged = with_second_opinion(replace(result, polytope=wrong), aligned, log)
    assert judged.accepted != is_held_back
    assert is_held_back == any("cyclic centroid predicts" in each for each in judged.warnings)
