"""The identifier on a bag, played on its own clock."""

import os

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    SetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir

from launch import LaunchDescription

HUMBLE = os.environ.get("ROS_DISTRO") == "humble"
LOCAL_ONLY = (
    ("ROS_LOCALHOST_ONLY", "1") if HUMBLE else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
)


def generate_launch_description() -> LaunchDescription:
    robot = PathJoinSubstitution([ThisLaunchFileDir(), "robot.launch.py"])
    # Commands have no stamps, so they are only as precise as /clock. The delay is for discovery.
    options = ["--clock", "200", "--delay", "3", "--rate", LaunchConfiguration("rate")]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of the replay."),
            # The bag holds commands, which must not reach a robot on the network.
            SetEnvironmentVariable(*LOCAL_ONLY),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(robot), launch_arguments=[("use_sim_time", "true")]
            ),
            ExecuteProcess(
                cmd=["ros2", "bag", "play", LaunchConfiguration("bag"), *options], output="screen"
            ),
        ]
    )
