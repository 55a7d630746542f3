"""Gross faults are named within 15 s and 0.3 m."""

import math

import pytest

from multirate_id.planar import Pose
from multirate_id.simulation.quirks import QUIRKS
from rigs.calibration import Rig
from test.calibration.robots import BARE, SEEING, car, checked, stopped

SEEN_BY = {
    "all": SEEING,
    "lidar": SEEING.changed("sensors", imu=None),
    "lidar without tf": SEEING.changed("sensors", imu=None)._replace(has_tf=False),
    "gyro": SEEING.changed("sensors", lidar=None),
    "pose": BARE.changed("sensors", pose_period=0.05),
    "encoders": BARE.changed(sees_wiring=True),
}


@pytest.mark.parametrize("sensors", SEEN_BY)
@pytest.mark.parametrize("quirk", ["motors_backwards", "wheel_reversed", "outranked"])
def test_a_fault_that_cannot_be_allowed_for_stops_it(quirk, sensors):
    rig = Rig(QUIRKS[quirk].spoil(SEEN_BY[sensors]), max_speed=1.0)
    why = stopped(rig)
    assert f"[{QUIRKS[quirk].code}]" in why and ("twist_mux" in why) == (quirk == "outranked")
    assert rig.experiment.driven < 15 and rig.farthest < 0.3


@pytest.mark.parametrize("robot", [SEEING, car(SEEING)], ids=["differential", "car"])
@pytest.mark.parametrize("quirk", ["diameter_as_radius", "no_twist", "gyro_in_degrees"])
def test_another_is_named_and_allowed_for(quirk, robot):
    rig = Rig(QUIRKS[quirk].spoil(robot))
    assert checked(rig) == {QUIRKS[quirk].code}
    assert rig.experiment.driven < 15 and rig.farthest < 0.3
    assert abs(rig.experiment.fence.navigation.pose.place - rig.base.position) < 0.03


@pytest.mark.parametrize("quirk", ["imu_upside_down", "imu_in_optical_frame", "open_loop", "heavy"])
def test_a_sound_drive_passes_whatever_its_habits(quirk):
    rig = Rig(QUIRKS[quirk].spoil(SEEING.changed("speed", dead_band=0.1)))
    assert not checked(rig) - {"odometry_scale"} if quirk == "open_loop" else not checked(rig)
    assert rig.experiment.fence.navigation.pose.yaw == pytest.approx(rig.base.yaw, abs=0.03)


@pytest.mark.parametrize(("yaw", "upside_down"), [(math.pi, False), (1.0, True)])
def test_a_lidars_place_is_found_without_tf(yaw, upside_down):
    mount = Pose(0.15 - 0.05j, yaw)
    rig = Rig(SEEING.changed("lidar", mount=mount, upside_down=upside_down)._replace(has_tf=False))
    assert not checked(rig)
    found = rig.experiment.fence.navigation.lidar
    assert found.upside_down == upside_down and abs(found.pose.place - mount.place) < 0.03
    assert abs(found.pose.facing - mount.facing) < 0.08


def test_a_car_that_was_not_declared_is_explained():
    assert "If it is a car, set 'drive'" in stopped(Rig(car(BARE), drive="differential"))


def test_a_base_that_drops_zeros_is_named_and_ends_at_rest():
    rig = Rig(BARE.changed(drops_zeros=True))
    assert checked(rig) == {"drops_zero_commands"}
    rig.drive_a_round(lambda: rig.base.velocity[0] > 0.3)
    rig.halt()
    assert abs(rig.base.velocity[0]) < 1e-3
