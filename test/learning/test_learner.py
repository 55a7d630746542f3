"""Ordinary driving gives a model, which follows the robot and outlives a restart."""

import math
from itertools import chain

import numpy as np
import pytest

from benchmarks.claims.real import JUDGED
from multirate_id.errors import ModelError
from multirate_id.learning.adapting import Change, adapted
from multirate_id.learning.comparing import is_usable
from multirate_id.learning.conditions import after_leaving, spanning
from multirate_id.learning.memory import read_memory, write_memory
from multirate_id.learning.progress import progress_of
from multirate_id.model.ranges import half_width, holds
from multirate_id.planar import Twist
from rigs import learning as drives
from test.learning.drives import ROBOT, figures, learnt, ordinary, sent


def test_a_bounded_model_comes_soon_and_later_ones_bear_it_out():
    lessons, learner = ordinary()
    assert drives.first_bounded(lessons) <= 21 and not any(drives.contradicted(lessons, JUDGED))
    for _, lesson in lessons:
        assert holds(figures(lesson)["wz.gain"], 1.0, 0.01) and not lesson.robot_changed
    result = learner.result
    assert len(result.cyclic.vertices) == 3 and min(result.checks.cyclic_fit) > 70
    assert progress_of(result.base, learner.store.roles).share == 1


def test_an_idle_robot_costs_no_run():
    lessons, learner = learnt(drives.messages(ROBOT, lambda time, pose: Twist(), 0, 30.0))
    assert (lessons, learner.runs, learner.store.seconds) == ([], 0, 0)
    share, advice = progress_of(None, learner.store.roles)
    assert share == 0 and "two different speeds" in advice[0]


def test_one_axis_is_published_while_the_other_was_never_driven():
    hand = drives.by_hand(ROBOT, 0, 25.0)
    straight = drives.messages(ROBOT, lambda *at: hand(*at)._replace(wz=0.0), 0, 25.0)
    _, learner = learnt(straight)
    assert is_usable(learner.result) and learner.result.inputs == ("/command:linear.x",)
    assert "Turn at two" in progress_of(learner.result.base, learner.store.roles).advice[0]


def test_without_commands_the_sensors_are_learnt():
    robot = ROBOT.changed(grip=0.7)
    _, learner = drives.learnt(sent(25.0, robot=robot), ["odometry", "imu"])
    assert holds(learner.result.base.figures["odometry.wz_scale"], 0.7, 0.005)
    assert not learner.result.accepted


def test_a_path_followers_feedback_does_not_bias_the_gains():
    robot = ROBOT.changed(slip=0.1)
    _, learner = learnt(drives.messages(robot, drives.PathFollower(0.5, 1.2, 0), 0, 45.0))
    assert all(holds(learner.result.base.figures[f"{axis}.gain"], 1.0) for axis in ("vx", "wz"))


@pytest.mark.parametrize(
    ("change", "words", "name", "true"),
    [
        (("gain", 0.3), "% lower", "vx.gain", 0.7),
        (("gain", -0.25), "% higher", "wz.gain", 1.25),
        (("left side", 0.3), "the left side is", "vx.gain", 0.85),
        (("right side", 0.3), "the right side is", "vx.gain", 0.85),
        (("delay", 0.3), "s later", "wz.dead_time", 0.36),
    ],
)
def test_a_change_is_named_and_published_within_fifteen_seconds(change, words, name, true):
    lessons, _ = learnt(sent(19.0, {4.0: change}, seed=1), ordinary()[1].memory)
    time, lesson = next(each for each in lessons if each[1].robot_changed)
    assert time > 4 and words in lesson.result.base.findings[0].message
    assert is_usable(lesson.result) and holds(figures(lesson)[name], true)
    assert holds(figures(lessons[-1][1])[name], true, 0.01)


def test_a_blocked_robot_has_not_changed():
    lessons, _ = learnt(sent(19.0, {4.0: ("gain", 0.9)}, seed=1), ordinary()[1].memory)
    assert not any(each.robot_changed for _, each in lessons)


def test_the_polytope_spans_a_condition_only_once_it_has_come_back():
    empty = ordinary()[1].result
    loaded = adapted(empty, Change(0.7 * np.eye(2), np.zeros(2), 0.0, 1.0, 8.0))
    left = after_leaving([], empty)
    assert spanning(loaded, left) is loaded
    both = spanning(empty, after_leaving(left, loaded))
    gains = [vertex.step_response(200)[-1, 0, 0] for vertex in both.polytope.vertices]
    assert min(gains) < 0.71 and both.bounded
    assert np.allclose(both.centroid.system_matrix, empty.centroid.system_matrix)


def test_evidence_comes_back_for_the_same_robot_and_not_for_other_wheels(tmp_path):
    before = ordinary()[1]
    write_memory(path := tmp_path / "evidence.npz", before.memory)
    memory = read_memory(path)
    assert memory.result.as_dict() == before.result.as_dict()
    roles = before.store.roles
    assert not memory.why_another_robot(roles, memory.placements)
    assert "/other" in memory.why_another_robot(roles | {"gyro.wx": "/other:x"}, {})
    assert "tf" in memory.why_another_robot(roles, {"gyro": 2 * np.eye(4)})

    lessons, same = learnt(sent(20.0, seed=2), memory)
    assert lessons[0][1].restored and same.store.seconds > 55
    robot = ROBOT.changed(grip=0.93)
    _, other = learnt(sent(20.0, seed=2, robot=robot), memory)
    assert other.store.seconds < 21
    assert holds(other.result.base.figures["odometry.wz_scale"], 0.93, 0.005)


def test_a_file_of_another_kind_is_neither_read_nor_replaced(tmp_path):
    (path := tmp_path / "mine.npz").write_text("mine")
    for action in (read_memory, lambda path: write_memory(path, ordinary()[1].memory)):
        with pytest.raises(ModelError, match="stays as it is"):
            action(path)
    assert path.read_text() == "mine"


def test_a_clock_that_is_set_loses_no_evidence():
    earlier = (each._replace(time=each.time - 1_000) for each in sent(15.0, seed=3))
    _, learner = learnt(chain(sent(15.0), earlier))
    assert 26 < learner.store.seconds <= 30 and is_usable(learner.result)
    assert math.isfinite(half_width(learner.result.base.figures["vx.gain"]))
