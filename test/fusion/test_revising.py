"""A newly learnt model reaches the filter without a jump."""

import numpy as np
import pytest

from multirate_id.base.calibration import calibrate
from multirate_id.fusion.playing import Player
from multirate_id.fusion.revising import revised
from multirate_id.simulation.driving import EPOCH
from rigs.fusion import drives
from rigs.robots import driven_log
from test.learning.drives import ROBOT


@pytest.mark.parametrize(("gyro_gain", "is_the_same_feed"), [(1.0, True), (57.3, False)])
def test_the_pose_goes_on_and_then_has_the_learnt_scale(gyro_gain, is_the_same_feed):
    robot = ROBOT.changed(radius=0.92).changed("imu", gain=gyro_gain)
    result = calibrate(driven_log(robot.changed("sensors", pose_period=0.1), 1, 30.0)).result
    drive, estimates = drives.drive(robot, 2, 24.0), []
    first = drives.feed_for((each.source for each in drive.messages), None)
    player, revisions = Player(first, estimates.append), [12.0, 10.0]
    for time, source, message in drive.messages[1:]:
        player.add(f"/{source}", message, time)
        if revisions and time > EPOCH + revisions[-1]:  # twice, since nothing may add up
            player.feed, _ = revised(player.feed, result), revisions.pop()
    assert (player.feed is first) == is_the_same_feed
    steps = np.abs(np.diff([each.pose.place for each in estimates]))
    true = np.abs(np.diff(drive.truth[::4, 0] + 1j * drive.truth[::4, 1]))
    assert steps[240:].max() < 0.6 / drives.RATE + 0.005
    assert steps[-250:].sum() == pytest.approx(true[-250:].sum(), rel=0.02)
    assert not any(each.warnings for each in estimates[-250:])
