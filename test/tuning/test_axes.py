import pytest

from multirate_id.base.response.by_name import figures_of
from test.tuning.models import INPUTS, lags


def named(*outputs):
    return lags(INPUTS, outputs, [[1, 0], [0, 1]])


@pytest.mark.parametrize(
    "names",
    [
        ("speed", "yaw_rate"),
        ("vel encoder", "W (IMU)"),
        ("/odom/twist/twist/linear/x", "gyro_z"),
        ("v [m/s]", "omega"),
    ],
)
def test_the_motions_are_found_by_name(names):
    signals = figures_of(named(*names)).signals
    assert (signals["odometry.vx"], signals.get("gyro.wz") or signals["odometry.wz"]) == names


@pytest.mark.parametrize(
    "names", [("a", "b"), ("left_wheel_speed", "right_wheel_speed"), ("speed", "b")]
)
def test_it_asks_where_names_do_not_tell(names, tune):
    outcome = tune(named(*names), "nav2")
    assert outcome.status == 2 and "--yaw-rate" in outcome.said
    assert tune(named(*names), "nav2", "--speed", names[0], "--yaw-rate", names[1]).status == 0
