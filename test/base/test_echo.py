"""An odometry that equals its commands is judged by what the body does."""

from dataclasses import replace

import numpy as np
import pytest

from multirate_id.base.data.motion import Travel
from multirate_id.base.sensor_checks.scales import steady_scale
from multirate_id.signals.grid import Samples
from multirate_id.simulation.base import Response, SimulatedBase
from multirate_id.simulation.driving import driven, joystick
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.sensors import ImuDesign
from rigs.robots import log_of, sound
from test.base.test_sensors import SECONDS, checked, codes, with_mocap

ECHO = "odometry_echoes_commands"


def open_loop(lag, dead_time=0.0, top=9.0, *, radius=1.0, witnessed=True):
    """Return the log of a drive at up to 0.5 m/s, of a body with that `top` speed."""
    robot = with_mocap(QUIRKS["open_loop"].spoil(sound(0))).changed("sensors", imu=ImuDesign())
    robot = robot.changed("speed", top=0.5 / 1.3)
    commands, _ = joystick(robot.base, SECONDS, 0)
    speed, turn = (Response(most, 99, 99, lag, dead_time) for most in (top, 9.0))
    robot = robot.changed(speed=speed, turn=turn, slip=0.0, radius=radius)
    if not witnessed:
        robot = robot.changed("sensors", imu=None, pose_period=0.0)
    return log_of(driven(SimulatedBase(robot.base, 0), robot.sensors, commands, 0, None))


@pytest.mark.parametrize("radius", [1.02, 0.98, 0.93, 1.1])
def test_a_body_that_keeps_up_confirms_it_and_its_wheels_are_measured(radius):
    sheet, checkup, _ = checked(open_loop(0.002, radius=radius))
    assert not checkup.odometry.echoes and codes(sheet) <= {"odometry_scale"}
    assert sheet.figures["odometry.vx_scale"].value == pytest.approx(radius, abs=0.01)


@pytest.mark.parametrize(
    ("lag", "dead_time"), [(0.06, 0.04), (0.15, 0.0), (0.01, 0.15), (0.5, 0.1)]
)
def test_a_body_that_lags_names_it(lag, dead_time):
    sheet, checkup, _ = checked(open_loop(lag, dead_time))
    assert checkup.odometry.echoes and codes(sheet, "fault") == {ECHO}


@pytest.mark.parametrize("top", [0.15, 0.25, 0.3])
def test_a_quick_body_that_falls_short_names_it(top):
    sheet, *_ = checked(open_loop(0.002, top=top))
    assert ECHO in codes(sheet, "fault")


def test_a_gyro_alone_cannot_tell_it_from_tyres_that_slip():
    log = open_loop(0.15)
    roles = {role: name for role, name in log.roles.items() if not role.startswith("pose")}
    (finding,) = (f for f in checked(replace(log, roles=roles))[0].findings if f.code == ECHO)
    assert finding.severity == "fault" and "or the tyres slip" in finding.message


def test_without_a_witness_it_cannot_be_told():
    (finding,) = checked(open_loop(0.002, witnessed=False))[0].findings
    assert (finding.code, finding.severity) == (ECHO, "warning")
    assert "cannot be told from the commands" in finding.message
    assert "open_loop" not in finding.message


@pytest.mark.parametrize("top", [0.6, 0.8, 0.95, 9.0])
def test_turns_at_which_the_tyres_give_way_do_not_record_the_scale(top):
    times = np.arange(0, 36, 0.02)
    wheels = np.repeat(np.tile([0.3, 1.0, -1.0, -0.4, 1.0, -1.0], 2), 150)
    body = (1.1 * wheels).clip(-top, top) + np.random.default_rng(0).normal(0, 1e-3, len(times))
    scale = steady_scale(*(Travel.of_rates(Samples(times, each)) for each in (body, wheels)))
    assert scale.value == pytest.approx(1.1, abs=0.005)
