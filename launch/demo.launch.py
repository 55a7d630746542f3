"""The whole story on a simulated robot: excite, identify, close the loop."""

import os
from pathlib import Path

from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

CONFIG = Path(__file__).parents[1] / "config" / "demo.yaml"
EXECUTABLES = ("sim_robot", "identifier", "estimator", "excitation", "robust_controller.py", "demo")
HUMBLE = os.environ.get("ROS_DISTRO") == "humble"
LOCAL_ONLY = (
    ("ROS_LOCALHOST_ONLY", "1") if HUMBLE else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("plot", default_value="demo_output/tracking.png"),
            SetEnvironmentVariable(*LOCAL_ONLY),
            *(
                Node(
                    package="multirate_id",
                    executable=executable,
                    namespace="multirate_id_demo",
                    parameters=[CONFIG, {"plot": LaunchConfiguration("plot")}],
                    output="screen" if executable == "demo" else "log",
                    on_exit=Shutdown() if executable == "demo" else None,
                )
                for executable in EXECUTABLES
            ),
        ]
    )
