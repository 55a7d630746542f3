"""Nav2's controller server and velocity smoother, and a drive along a course with them."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from action_msgs.msg import GoalStatus
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient
from rclpy.node import Node

from multirate_id.result import Result
from multirate_id.ros.support.inbox import message_class
from multirate_id.tuning.request import Request, distribution
from rigs.stack.courses import WATCHED, Course, Score, score
from rigs.stack.live_base import LiveBase, TwistBase, quaternion
from rigs.stack.processes import asked, call, running, started_goal, tuned, wait_for

SMOOTHED = "/cmd_vel_smoothed"
NODES = "controller_server", "local_costmap", "velocity_smoother", "behavior_server"
GIVE_UP = 60.0  # seconds
SETTLE = 0.6  # seconds for the costmap to follow the robot to a new course


def stock_file() -> dict[str, Any]:
    """Return the sourced Nav2's own parameters, in real time and without MPPI's pictures."""
    path = Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")
    text = path.read_text().replace("use_sim_time: True", "use_sim_time: false")
    file = yaml.safe_load(text.replace("visualize: true", "visualize: false"))
    # Its launch file fills in the keep-out filter, which needs a map.
    file["local_costmap"]["local_costmap"]["ros__parameters"].pop("filters", None)
    return {node: file[node] for node in NODES}


def follow_path(file: dict[str, Any]) -> dict[str, Any]:
    """Return the controller's parameters."""
    return file["controller_server"]["ros__parameters"]["FollowPath"]


def tuned_file(result: Result, file: dict[str, Any], *, raised: bool) -> dict[str, Any]:
    """Return what `tune --for nav2 --params` makes of a file."""
    return tuned(result, "nav2", file, Request(distribution()[0], raise_limits=raised))


def activate(node: Node, name: str) -> None:
    """Bring up a lifecycle node."""
    for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        if not call(
            node, ChangeState, f"/{name}/change_state", transition=Transition(id=step)
        ).success:
            raise RuntimeError(f"{name} did not start with these parameters.")


@contextmanager
def navigating(
    base: LiveBase, parameters: Mapping[str, Any], remappings: tuple[str, ...] = ()
) -> Iterator["Navigator"]:
    """Start both nodes. A base with a driver of its own takes the smoother's commands."""
    with (
        running("nav2_controller", "controller_server", parameters, remappings),
        running("nav2_velocity_smoother", "velocity_smoother", parameters, remappings),
    ):
        activate(base.node, "velocity_smoother")
        activate(base.node, "controller_server")
        if isinstance(base, TwistBase):
            (smoother,) = base.node.get_publishers_info_by_topic(SMOOTHED)
            base.obey(SMOOTHED, message_class(smoother.topic_type))
        yield Navigator(base)


class Navigator:
    """Sends paths to the controller server."""

    def __init__(self, base: LiveBase) -> None:
        self._base, self._client = base, ActionClient(base.node, FollowPath, "/follow_path")
        wait_for(self._client.server_is_ready)

    def drive(self, course: Course, seed: int) -> Score:
        """Follow a course, and wait until the robot stands."""
        base = self._base
        base.place(course, seed)
        time.sleep(SETTLE + np.random.default_rng(seed).uniform(0, 0.2))
        start, first = base.body.time, len(base.positions)
        handle, outcome = started_goal(base.node, self._client, self._goal(course))

        def is_over() -> bool:
            if course.sudden and base.surprised_at is not None:
                return base.body.time > base.surprised_at + WATCHED
            return base.body.time > start + GIVE_UP

        wait_for(lambda: outcome.done() or is_over(), 2 * GIVE_UP)
        seconds = base.body.time - start
        if not outcome.done():
            asked(base.node, handle.cancel_goal_async)
            wait_for(outcome.done)
        wait_for(lambda: not any(base.body.command) and abs(base.body.velocity[0]) < 0.01)
        arrived = outcome.result().status == GoalStatus.STATUS_SUCCEEDED
        return score(course, np.array(base.positions[first:]), seconds, arrived)

    def _goal(self, course: Course) -> Any:
        goal = FollowPath.Goal()
        goal.path.header.frame_id = "odom"
        for point, heading in zip(course.path + self._base.origin, course.headings, strict=True):
            pose = PoseStamped(header=goal.path.header)
            pose.pose.position.x, pose.pose.position.y = float(point.real), float(point.imag)
            pose.pose.orientation = quaternion(heading)
            goal.path.poses.append(pose)
        return goal
