"""What the controller does for a base: its curvature, its dead time, and its stopping distance."""

from dataclasses import replace

import numpy as np
import pytest

from multirate_id.control import design_controller
from multirate_id.control.stopping import safe_speed
from multirate_id.errors import DesignError, SettingsError
from multirate_id.model.actuators import Limits
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.settings import ControllerSettings
from test.control.test_controller import DT, SETTINGS, held, lags, plant_of, rig

COMMANDS = "cmd_vel:linear.x", "cmd_vel:angular.z"
SENSORS = "odom:twist.twist.linear.x", "imu:angular_velocity.z"


def base(delay=2, limits=None, shared=None):
    plant = plant_of(lags(1, 1, delay=delay), limits)
    names = {"inputs": COMMANDS, "outputs": SENSORS}
    return plant._replace(actuators=replace(plant.actuators, **names, shared=shared))


@pytest.mark.parametrize("strength", [1.0, 0.7])
@pytest.mark.parametrize("reference", [(0.42, 0.4), (0.5, 1.0), (1.5, -1.5), (-0.6, 0.6)])
def test_it_keeps_the_curvature_when_a_wheel_is_clipped(reference, strength):
    wheels = SharedLimits(*COMMANDS, half_track=0.25, wheel_top=0.5, keeps_curvature=False)
    loop = rig(base(shared=wheels), noise=0.002, strength=strength)
    speed, turn = loop.run(10, held(*reference))[1][-50:].mean(axis=0)
    assert turn / speed == pytest.approx(reference[1] / reference[0], rel=0.02)
    assert abs(speed) + 0.25 * abs(turn) == pytest.approx(0.5 * strength, rel=0.05)
    assert loop.controller.saturated


@pytest.mark.parametrize("strength", [1.0, 0.6])
def test_it_keeps_the_curvature_at_a_stated_bound(strength):
    settings = replace(SETTINGS, max_command=(1.0, 0.5))
    loop = rig(base(), settings, noise=0.002, strength=strength)
    speed, turn = loop.run(10, held(0.4, 0.8))[1][-50:].mean(axis=0)
    assert (turn / speed, turn) == pytest.approx((2.0, 0.5 * strength), rel=0.05)


def weaving(time):
    """As a planner sends it, at 20 Hz."""
    return [0.4, 0.0] + np.array([0.1, 0.8]) * np.sin(2 * np.pi * 0.15 * (time // 0.05 * 0.05))


@pytest.mark.parametrize("delay", [5, 15, 25])
def test_it_makes_up_for_most_of_a_dead_time(delay):
    wanted, errors = weaving(DT * np.arange(1_000)[:, None]), []
    for plant, anticipate in ((base(delay), True), (base(delay), False), (base(1), False)):
        y = rig(plant, replace(SETTINGS, anticipate=anticipate), noise=0.002).run(20, weaving)[1]
        errors.append(np.linalg.norm((y - wanted)[350:]))
        assert np.abs(y).max(axis=0) == pytest.approx([0.5, 0.8], rel=0.05)
    ours, late, without_delay = errors
    assert ours - without_delay < 0.4 * (late - without_delay)


def test_a_ramp_to_a_stop_is_not_extrapolated_into_reverse():
    loop = rig(base(20), noise=0.002)
    y = loop.run(8, lambda time: (np.interp(time, [0, 1, 4, 5], [0, 0.5, 0.5, 0]), 0))[1]
    assert y[:, 0].min() > -0.01 and y[:, 0].max() < 0.52


def test_a_fault_before_the_first_drive_costs_no_second():
    loop = rig(base())
    loop.controller.fault(0.0, "A sensor has not begun yet.")
    commands = loop.run(0.5, held(0.3, 0))[0][:, 0]
    assert not commands[:10].any() and commands[11:].all()


@pytest.mark.parametrize("distance", [0.1, 1.0])
@pytest.mark.parametrize(("delay", "braking"), [(2, None), (20, None), (2, 0.4), (15, 1.5)])
def test_from_the_safe_speed_every_vertex_stops_within_the_distance(delay, braking, distance):
    plant, stopped = base(delay, (Limits(slow_down=braking), Limits())), []
    speed = safe_speed(design_controller(plant, SETTINGS, certify=False), distance)
    for strength in (0.9, 1.1):
        loop = rig(plant, noise=0.002, strength=strength, command_ticks=5)
        assert loop.run(7, held(speed, 0))[1][-1, 0] == pytest.approx(speed, rel=0.05)
        stopped.append(DT * loop.run(3.5, held(0, 0))[1][:, 0].cumsum().max())
    assert 0.6 * distance < max(stopped) <= distance


def test_a_speed_limit_needs_a_base_and_nav2s_top_speed():
    with pytest.raises(DesignError, match="a twist's linear"):
        safe_speed(design_controller(plant_of(), SETTINGS, certify=False), 0.5)
    with pytest.raises(SettingsError, match="nav2_max_speed"):
        ControllerSettings(stopping_distance=0.5)
