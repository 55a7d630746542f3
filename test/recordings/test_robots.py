"""Real recordings and the shipped configs, judged by what a controller gets."""

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.identification import configs, physics
from benchmarks.identification.poor import designable
from benchmarks.public import robots
from multirate_id.cli.config import read_config
from multirate_id.numerics import fit_percent
from multirate_id.simulation.linear import held_commands
from rigs.mujoco_robots import ACKERMANN


def test_the_turtlebot_rises_alike_whatever_is_chosen(data):
    results = [choice.identified() for choice in list(robots.turtlebot_choices())[1::9]]
    assert max(result.checks.spread for result in results) <= 15
    for output in (robots.SPEED[1], robots.YAW_RATE, robots.GYRO):
        found = [c for result in results for c in result.channels if c.output == output]
        assert len(found) > 2 and robots.all_overlap(found)
        assert all(0.1 <= channel.rise_time.value <= 0.26 for channel in found)


@pytest.mark.parametrize("recording", robots.RECORDINGS, ids=lambda recording: recording.name)
def test_an_accepted_model_of_a_recording_can_be_designed_on(recording, data):
    result = recording.identified()
    # No linear model steers a car, and the mouse's odometry is computed from its commands.
    assert result.accepted != recording.name.startswith(("car", "Raspberry Pi Mouse"))
    assert not result.accepted or (result.bounded and designable(result))


@pytest.mark.parametrize("flights", [robots.FLIGHTS[:2], robots.FLIGHTS[2:]], ids=["pitch", "gyro"])
def test_two_flights_agree(flights, data):
    assert robots.all_overlap(flight.identified().channels[0] for flight in flights)


@pytest.mark.parametrize("config", configs.CONFIGS, ids=lambda path: path.name)
def test_a_shipped_config_gives_a_usable_polytope(config):
    result = configs.identified(config, seed=0)
    assert result.accepted and result.bounded and designable(result)
    assert result.cyclic is not None


@pytest.mark.parametrize("waveform", ["steps", "multisine", "chirp"])
def test_every_waveform_lets_the_cyclic_stage_work(waveform, root):
    result = configs.identified(
        root / "config/ros2_control.yaml", seed=1, waveform=waveform, nonlinear=False
    )
    u = held_commands(np.random.default_rng(0), 1_000, 2, 25)
    assert fit_percent(result.simulate(u), result.cyclic.centroid.simulate(u)).min() > 70


def test_the_config_for_a_car_gives_its_steering(root):
    values = read_config(root / "config/car.yaml")
    u, y, fresh, truth = physics.drives(ACKERMANN, 0.5, seed=0)
    named = (dict(zip(values[k], v.T, strict=True)) for k, v in (("inputs", u), ("outputs", y)))
    options = {key: values[key] for key in ("nonlinear", "schedule")}
    result = mid.identify(*named, physics.DT, **options)
    assert result.accepted and [each.input for each in result.schedules] == [values["inputs"][1]]
    assert fit_percent(truth, result.simulate(fresh)).min() > 80
