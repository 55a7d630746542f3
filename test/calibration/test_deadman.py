from types import SimpleNamespace as Fields

import numpy as np
import pytest

from multirate_id.calibration.deadman import DeadMan
from multirate_id.errors import DoubtError, SettingsError
from multirate_id.planar import Twist
from multirate_id.settings import CalibrationSettings
from rigs.calibration import Rig
from test.calibration.robots import BARE


def switch(text):
    return DeadMan.of(CalibrationSettings(deadman=text))


@pytest.mark.parametrize("text", ["/joy:buttons[2]", "/joy:2", "/joy:[2]"])
def test_a_button_counts_while_it_is_held_and_heard(text):
    (deadman := switch(text)).take(Fields(buttons=[0, 0, 1]), 10.0)
    assert deadman.topic == "/joy" and deadman.is_held(10.4) and not deadman.is_held(10.6)
    deadman.take(Fields(buttons=[1, 1, 0]), 10.1)
    assert not deadman.is_held(10.1)


def test_a_wrong_one_is_explained():
    with pytest.raises(SettingsError, match=r"as in /joy:buttons\[4\]"):
        switch("/joy:axes[1]")
    for text in ("/joy", "/joy:7"):
        with pytest.raises(DoubtError, match="neither a button nor a Bool"):
            switch(text).take(Fields(buttons=[1]), 0.0)


def test_pauses_cost_neither_time_nor_figures():
    rig, pauses = Rig(BARE, deadman="/enable"), [(0, 2), (4, 6), (33.5, 70), (80.2, 81), (90, 93)]

    def spoil(sensor, message):
        time = rig.base.time
        if not any(start <= time < stop for start, stop in pauses):
            rig.experiment.sense("/enable", Fields(data=True), rig.now)
        elif time < 85:  # the last is a silence
            rig.experiment.sense("/enable", Fields(data=False), rig.now)
        if 45 < time < 46:  # the owner turns it with a joystick
            rig.base.receive(Twist(wz=1.0), time + 0.001)
        return message

    rig.spoil = spoil
    figures = rig.calibrated().base.figures
    for start, stop in pauses:
        late = 0.6 if start == 90 else 0.1
        assert np.abs(rig.commands[round(50 * (start + late)) : round(50 * stop)]).max() == 0
    found = [figures[name].value for name in ("vx.top", "vx.speed_up", "wz.top", "wz.gain")]
    assert found == pytest.approx([0.6, 1.0, 1.5, 1.0], rel=0.05) and rig.experiment.driven <= 90
