"""What the identifier publishes as a robot goes about its work."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.live.continuity import (
    DISTURBED,
    DRIVE,
    ROBOTS,
    SLOW_SENSORS,
    SLUGGISH,
    WINDOW,
    excited,
    live,
    loaded,
    stalled,
    weaving,
)
from multirate_id.live import runs
from multirate_id.live.session import Session
from multirate_id.model.actuators import Limits
from multirate_id.status import Level


def test_a_smooth_path_does_not_displace_a_good_model():
    day = live(DRIVE, [(11, excited), (55, weaving)], seed=0)
    assert min(day.fits().values()) >= 90
    assert (day.basis_changes, day.alarms) == (0, [])


def test_a_stall_is_reported_and_never_learnt():
    day = live(DRIVE, [(11, excited), (12, stalled), (17, excited)], seed=0)
    assert day.alarms == [pytest.approx(13.5, abs=2.5)]
    assert min(day.fits().values()) >= 90
    assert day.published[-1][1].window[0] >= 1_023


def test_a_busy_computer_is_not_a_changed_plant():
    day = live(replace(DRIVE, busy=(12, 21)), [(24, excited)], seed=0)
    assert day.published[0][0] < 12
    assert day.alarms == []
    assert min(day.fits().values()) >= 90


def test_a_payload_is_followed_within_a_window_with_slow_sensors():
    day = live(SLOW_SENSORS, [(21, excited), (WINDOW, loaded)], seed=0)
    assert day.alarms == [pytest.approx(23.5, abs=2.5)]
    assert min(day.fits(start=day.alarms[0], gain=0.5).values()) >= 90
    assert day.basis_changes == 0


def test_a_payload_on_a_smooth_path_keeps_the_order():
    def laden(t, u):
        return weaving(t / 3, u)[0], 0.5

    day = live(DRIVE, [(11, excited), (WINDOW, laden)], seed=0)
    assert day.published[-1][0] > day.alarms[0]
    assert {revision.result.centroid.order for _, revision in day.published} == {4}


def test_a_disturbance_does_not_change_the_order():
    day = live(DISTURBED, [(31, excited)], seed=0)
    assert len(day.published) >= 3
    assert day.basis_changes == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_first_model_waits_until_a_slow_plant_has_settled(seed):
    assert min(live(SLUGGISH, [(26, excited)], seed).fits().values()) >= 85


LAG = next(robot for robot in ROBOTS if robot.name == "lag with dead time")


def test_a_channel_model_keeps_its_states_through_a_payload():
    day = live(LAG, [(21, excited), (25, loaded)], seed=0)
    last = day.published[-1][1].result
    assert {revision.result.structure for _, revision in day.published} == {"channels"}
    assert day.basis_changes == 0 and np.allclose(last.centroid.C, 1)
    assert last.channels[0].gain.value == pytest.approx(1, abs=0.1)


def test_an_unbounded_polytope_warns_and_never_replaces_a_bounded_one(monkeypatch):
    identify, spreads, statuses = runs.identify_aligned, iter([80, 10, 80, 80]), []

    def with_spread(*arguments):
        result = identify(*arguments)
        return replace(result, checks=replace(result.checks, spread=next(spreads)))

    status = Session.status
    monkeypatch.setattr(runs, "identify_aligned", with_spread)
    monkeypatch.setattr(Session, "status", lambda s: statuses.append(status(s)) or statuses[-1])
    day = live(replace(LAG, noise=0.02), [(22, excited)], seed=0)
    assert [revision.result.bounded for _, revision in day.published] == [False, True]
    levels = {(s.values["revision"], s.level) for s in statuses if "revision" in s.values}
    assert levels == {(1, Level.WARN), (2, Level.OK)}
    assert any("not bounded" in s.message for s in statuses)
    assert any("does not bound the new one" in s.message for s in statuses)
    assert "sensor0:value: gain" in statuses[-1].values["channels"]


def test_a_known_limit_is_no_changed_plant_and_is_not_forgotten():
    def scaled(factor):
        return lambda t, u: (factor * u, 1.0)

    robot = replace(LAG, noise=0.02, hold=80, limits=Limits(lower=-0.8, upper=0.8, speed_up=2.0))
    phases = [(21, excited), (WINDOW + 6, scaled(0.2)), (8, scaled(3)), (8, loaded)]
    day = live(robot, phases, seed=0)
    assert day.alarms == [pytest.approx(68, abs=3)]
    for when, revision in day.published:
        assert not 20 < when < 65 or revision.result.limits[0].upper == pytest.approx(0.8, rel=0.05)
