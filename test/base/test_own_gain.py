"""A speed that a controller holds steady says nothing of its own gain."""

from dataclasses import replace

from multirate_id.base.response.dynamics import with_own_gains_checked
from multirate_id.model.ranges import Range
from test.learning.drives import ordinary


def test_an_axis_without_a_gain_of_its_own_is_refused_and_the_other_stays():
    result = ordinary()[1].result
    speed, turn = result.own_channels
    assert with_own_gains_checked(result).accepted
    for channels in ((replace(speed, gain=Range(0.0, -2e-5, 3e-6)), turn), (turn,)):
        checked = with_own_gains_checked(replace(result, channels=channels))
        assert not checked.accepted and checked.checks.failed == [speed.output]
        assert "Vary that command on its own" in checked.warnings[0]
