"""Find a mobile base, fuse its sensors, and learn it from ordinary driving. It never moves it."""

from typing import Any

from launch.actions import OpaqueFunction

from launch import LaunchDescription
from multirate_id.ros.launching import argument, existing, node, switches
from multirate_id.ros.support.process import ros_home

ARGUMENTS = {
    "namespace": ("", "The robot's."),
    "use_sim_time": ("", "Take the time from /clock. Empty: no, unless `config` says so."),
    "publish_tf": ("", "Also publish the odometry's transform. Empty: likewise."),
    "calibration": ("", "A calibration's folder to start from."),
    "dashboard": ("false", "Also serve the dashboard on http://127.0.0.1:8750/."),
    "evidence_file": ("auto", "Keeps what is learnt. auto: in ~/.ros, by namespace. Or none."),
    "config": ("", "A parameter file, as for `sensors` or `wheel_radius`."),
}


def nodes(context: Any) -> list[Any]:
    given = context.launch_configurations
    config, namespace = given["config"] and existing(context, "config"), given["namespace"]
    clock = switches(context, "use_sim_time")
    shared: dict[str, Any] = {**clock}
    if given["calibration"]:
        shared["model_file"] = existing(context, "calibration")
    learning, transform = dict(shared), switches(context, "publish_tf")
    if given["evidence_file"] == "auto":
        name = ".".join([*filter(None, namespace.split("/")), "multirate_id"])
        world = "simulated." * clock.get("use_sim_time", False)  # which must not pass for the robot
        learning["evidence_file"] = str(ros_home() / f"{name}.{world}evidence.npz")
    elif given["evidence_file"] not in ("", "none"):
        learning["evidence_file"] = given["evidence_file"]
    values = {"identifier": learning, "estimator": shared | transform}
    if switches(context, "dashboard").get("dashboard"):
        values["dashboard"] = clock
    return [node(name, config, own, namespace=namespace) for name, own in values.items()]


def generate_launch_description() -> LaunchDescription:
    declared = (argument(name, *about) for name, about in ARGUMENTS.items())
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
