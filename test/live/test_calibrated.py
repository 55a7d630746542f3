"""The identifier goes on from a calibration, and leaves its folder as it is."""

import shutil
import time

import pytest

import multirate_id as mid
from multirate_id.live.session import Session
from multirate_id.settings import IdentifierSettings
from test.calibration.robots import CALIBRATED
from test.folders.test_replacing import RELEASED, files


def driven(robot, folder, seconds, seed=0, **options):
    """Return the revisions of an identifier that watches a drive with a joystick."""
    model, published, stepped = mid.load(folder), [], 0.0
    settings = IdentifierSettings(
        inputs=model.inputs, outputs=model.outputs, model_file=str(folder), **options
    )
    session = Session(settings, published.append)
    for now, source, message in robot.messages(seed, seconds):
        if (
            buffer := session.buffers.get({"command": "/cmd_vel"}.get(source, f"/{source}"))
        ) is not None:
            buffer.add(message, now)
        if now > stepped + 0.1:
            session.step(stepped := now)
            while session.status().values["running"]:
                time.sleep(0.01)
                session.step(now)
    return published, session.status()


@pytest.mark.parametrize("nonlinear", [False, True])
def test_an_unchanged_robot_keeps_a_bounded_model_with_its_limits(nonlinear, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "calibration")
    published, status = driven(CALIBRATED, folder, 32, identify_period=10, nonlinear=nonlinear)
    assert published[0].restored and status.values["runs"] == 3 and not status.level
    for revision in published:
        assert revision.result.bounded and not revision.robot_changed
        assert revision.result.shared == published[0].result.shared
        assert revision.result.limits[0].speed_up == pytest.approx(0.9, rel=0.1)
    assert files(folder) == files(RELEASED)


def test_a_changed_robot_gets_a_model_that_says_so():
    weak = CALIBRATED.changed("speed", speed_up=0.25, slow_down=0.3)
    published, _ = driven(weak, RELEASED, 45, identify_period=15)
    assert published[1].robot_changed
    assert published[-1].result.limits[0].speed_up == pytest.approx(0.25, rel=0.1)
