#!/usr/bin/env python3
"""Follows the nav_msgs/Path on `path` precisely, as for docking or a crop row.

IT MOVES THE ROBOT, AND AVOIDS NO OBSTACLES. Run it beside fusion.launch.py, once that has learnt
the robot. It drives forwards only. The path is in the frame of the estimator's odometry; for one in
the map, remap `estimator/odometry` to `estimator/global`. An empty path stops the robot.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from multirate_id.msg import BaseModel, OutputEstimate
from nav_msgs.msg import Odometry, Path

from multirate_id import MultirateIdError, Result
from multirate_id.control import PathFollower, Pose
from multirate_id.ros import LATCHED, Commands, SettingsNode, result_from_msg, run
from multirate_id.settings import PathFollowerSettings


class PathFollowerNode(SettingsNode[PathFollowerSettings]):
    moves = True  # so that every signal, and its parent's end, stop the robot

    def __init__(self) -> None:
        super().__init__("path_follower", PathFollowerSettings)
        self.follower: PathFollower | None = None
        self.commands: Commands | None = None
        self.designing: Future[Any] | None = None
        self.designer = ThreadPoolExecutor(1)
        self.frame, self.said, self.waiting = "", "", "There is no model yet."
        self.latest: Result | None = None
        self.create_subscription(BaseModel, "multirate_id/base", self.on_base, LATCHED)
        self.create_subscription(OutputEstimate, "estimator/outputs", self.on_outputs, 1)
        self.create_subscription(Odometry, "estimator/odometry", self.on_odometry, 1)
        self.create_subscription(Path, "path", self.on_path, 1)
        self.get_logger().warning("This node avoids no obstacles.")

    def on_base(self, message: BaseModel) -> None:
        follower, settings = self.follower, self.settings
        try:
            self.latest = result = result_from_msg(message)
            if result and follower:  # a design takes longer than a tick
                self.designing = self.designer.submit(follower.prepare, result)
            elif result:
                self.follower = PathFollower(
                    result, settings.speed, settings.max_speed, settings.max_turn
                )
                self.commands = Commands(self, result.inputs)
                self.create_timer(result.centroid.dt, self.tick)
        except MultirateIdError as error:
            self.waiting = str(error)

    def on_outputs(self, message: OutputEstimate) -> None:
        if not (follower := self.follower):
            return
        if tuple(message.names) != follower.result.outputs or any(message.stale):
            follower.fault(self.now(), "A sensor is stale, or the estimates are of other signals.")
        else:
            follower.observe(stamp_of(message), message.measured, message.age)

    def on_odometry(self, message: Odometry) -> None:
        self.frame, pose = message.header.frame_id, message.pose.pose
        if self.follower:
            yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
            self.follower.locate(stamp_of(message), Pose(place_of(pose), yaw))

    def on_path(self, path: Path) -> None:
        if not (follower := self.follower):
            return
        follower.cancel()
        if not self.frame:
            follower.cancel("There is no odometry yet; send the path again.")
        elif path.poses and path.header.frame_id != self.frame:
            follower.cancel(f"The path is in '{path.header.frame_id}', and not in '{self.frame}'.")
        elif path.poses:
            try:
                follower.follow([place_of(each.pose) for each in path.poses])
            except MultirateIdError as error:
                follower.cancel(str(error))

    def tick(self) -> None:
        assert self.follower and self.commands
        if self.designing and self.designing.done():
            self.take_over(self.follower, self.designing)
        if (command := self.follower.step(self.now())) is not None:
            self.commands.publish(command.tolist())

    def take_over(self, follower: PathFollower, design: Future[Any]) -> None:
        """Without a design for a new model the last one stays, unless the robot has changed."""
        self.designing = None
        try:
            follower.adopt(design.result())
        except MultirateIdError as error:
            if self.latest and self.latest.base and self.latest.base.has("robot_changed"):
                follower.cancel(f"The robot has changed. {error}")

    def upkeep(self) -> None:
        if self.commands:
            self.commands.discover()
        reason = self.follower.reason if self.follower else self.waiting
        words = f"Stopped. {reason}" if reason else "Driving."
        if words != self.said:
            self.get_logger().info(words)
        self.said = words

    def close(self) -> None:
        if self.follower and self.commands:
            self.follower.cancel("It has ended.")
            while (neutral := self.follower.step(self.now())) is not None:
                self.commands.publish(neutral.tolist())
            self.commands.flush()


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def place_of(pose: Any) -> complex:
    return complex(pose.position.x, pose.position.y)


if __name__ == "__main__":
    raise SystemExit(run(PathFollowerNode))
