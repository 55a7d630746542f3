"""The identifier on a robot, and on request the estimator and the excitation."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

SWITCHES = {
    "use_sim_time": "Take the time from /clock.",
    "estimator": "Also run the estimator.",
    "excitation": "Also run the excitation node, which waits for its ~/start service.",
    "autostart": "With excitation:=true, MOVE THE ROBOT without waiting for that service.",
}


def generate_launch_description() -> LaunchDescription:
    default = PathJoinSubstitution([FindPackageShare("multirate_id"), "config", "diff_drive.yaml"])

    def node(executable: str, *switches: str, optional: bool = True) -> Node:
        values = {
            name: ParameterValue(LaunchConfiguration(name), value_type=bool)
            for name in ("use_sim_time", *switches)
        }
        return Node(
            package="multirate_id",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[LaunchConfiguration("config"), values],
            condition=IfCondition(LaunchConfiguration(executable)) if optional else None,
            output="screen",
        )

    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value=default, description="Parameter file."),
            DeclareLaunchArgument("namespace", default_value="", description="The robot's."),
            *(
                DeclareLaunchArgument(name, default_value="false", description=text)
                for name, text in SWITCHES.items()
            ),
            node("identifier", optional=False),
            node("estimator"),
            node("excitation", "autostart"),
        ]
    )
