"""A quick robot to learn, and its drives."""

from functools import cache

from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import SensorDesign
from rigs import learning as drives

ROBOT = Robot(
    BaseDesign(Response(0.6, 50, 50, 0.15, 0.06), Response(1.5, 50, 50, 0.1, 0.06), slip=0.01),
    SensorDesign(),
)


def sent(seconds, events=None, seed=0, robot=ROBOT):
    return drives.messages(robot, drives.by_hand(robot, seed, seconds), seed, seconds, events)


def learnt(messages, memory=None, robot=ROBOT):
    return drives.learnt(messages, drives.sources_of(robot), memory)


@cache
def ordinary():
    return learnt(sent(40.0))


def figures(lesson):
    return lesson.result.base.figures
