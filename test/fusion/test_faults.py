"""The truth stays within the stated covariance, or there is a warning."""

import numpy as np
import pytest

from benchmarks.fusion.faults import SOUND, Trial, tried
from rigs.fusion import drives
from rigs.fusion.fault_kinds import KINDS

ROBOT = 3


@pytest.mark.parametrize("kind", [each.__name__ for each in KINDS])
def test_no_fault_loses_the_way_in_silence_or_makes_the_pose_jump(kind):
    least = 0.5 if kind == "lidar_is_knocked" else 0.25  # see the limits in docs/odometry.md
    for size, is_calibrated in ((least, True), (0.75, "lidar" in kind or "scale" in kind)):
        score = tried(Trial(kind, size, ROBOT, 0, is_calibrated, False))
        assert score.unwarned <= drives.TOO_LONG and not score.jumps, (size, score)


@pytest.mark.parametrize("has_lidar", [False, True])
@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_sound_drive_has_no_warning(is_calibrated, has_lidar):
    score = tried(Trial(SOUND, 0.0, ROBOT, 1, is_calibrated, has_lidar))
    assert not score.codes and score.covered > 0.9 and score.error[0] < 0.15


def test_the_score_notices_an_error_that_is_not_stated():
    messages, truth = drives.drive(drives.without_lidar(drives.robot_of(ROBOT)), 0, 10.0)
    estimates = drives.estimated(messages, None)
    truth[500:, 0] += 1
    assert drives.scored(estimates, truth).unwarned > 4
    moved = [e._replace(pose=e.pose._replace(place=e.pose.place + 1)) for e in estimates[100:]]
    assert drives.scored(estimates[:100] + moved, np.zeros_like(truth)).jumps
