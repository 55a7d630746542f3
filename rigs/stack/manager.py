"""ros2_control's controller manager, on the wheels of the simulated base."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from controller_manager_msgs.srv import ConfigureController, LoadController, SwitchController
from rclpy.node import Node
from std_msgs.msg import String

from multirate_id.ros.support.qos import LATCHED
from rigs.stack.live_base import WHEEL_RADIUS, WHEEL_SEPARATION, WHEELS
from rigs.stack.processes import call, running

PACKAGES = "controller_manager", "joint_state_topic_hardware_interface"
DIFF_DRIVE = "base_controller"
_JOINT = """<link name="{0}_link"/>
<joint name="{0}" type="continuous"><parent link="base_link"/><child link="{0}_link"/></joint>"""
_INTERFACES = """<joint name="{0}"><command_interface name="{1}"/>
<state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
<state_interface name="position"><param name="initial_value">0.0</param></state_interface>
</joint>"""


def description(joints: Mapping[str, str]) -> str:
    """Return the URDF of joints on topics, each with its interface."""
    return f"""<robot name="base"><link name="base_link"/>{"".join(map(_JOINT.format, joints))}
<ros2_control name="wheels" type="system"><hardware>
<plugin>joint_state_topic_hardware_interface/JointStateTopicSystem</plugin>
<param name="trigger_joint_command_threshold">-1</param>
</hardware>{"".join(_INTERFACES.format(*each) for each in joints.items())}</ros2_control></robot>"""


def controllers_file(
    name: str, kind: str, values: Mapping[str, Any], rate: int = 50
) -> dict[str, Any]:
    """Return the file of a manager with one controller."""
    manager = {"update_rate": rate, f"{name}.type": kind}
    return {"controller_manager": {"ros__parameters": manager}, name: {"ros__parameters": values}}


def diff_drive_file(**values: Any) -> dict[str, Any]:
    """Return a file as an owner would start with it. The base itself publishes its true pose."""
    geometry = {
        "left_wheel_names": WHEELS[:1],
        "right_wheel_names": WHEELS[1:],
        "wheel_separation": WHEEL_SEPARATION,
        "wheel_radius": WHEEL_RADIUS,
        "position_feedback": False,
        "enable_odom_tf": False,
    }
    kind = "diff_drive_controller/DiffDriveController"
    return controllers_file(DIFF_DRIVE, kind, geometry | values)


@contextmanager
def managing(
    node: Node, file: Mapping[str, Any], joints: Mapping[str, str] | None = None
) -> Iterator[None]:
    """Run the manager, with each of the file's controllers active. By default it has two wheels."""
    names = [name for name in file if name != "controller_manager"]
    urdf = node.create_publisher(String, "/robot_description", LATCHED)
    urdf.publish(String(data=description(joints or dict.fromkeys(WHEELS, "velocity"))))
    with running("controller_manager", "ros2_control_node", file):
        answers = [
            call(node, kind, f"/controller_manager/{service}_controller", name=name)
            for name in names
            for kind, service in ((LoadController, "load"), (ConfigureController, "configure"))
        ]
        switch = {"activate_controllers": names, "strictness": SwitchController.Request.STRICT}
        answers.append(
            call(node, SwitchController, "/controller_manager/switch_controller", **switch)
        )
        if not all(answer.ok for answer in answers):
            raise RuntimeError("The controllers did not start with these parameters.")
        yield
    node.destroy_publisher(urdf)
