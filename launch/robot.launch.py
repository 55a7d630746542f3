"""The identifier on a robot, and on request the estimator, excitation and controller."""

from typing import Any

from launch.actions import OpaqueFunction

from launch import LaunchDescription
from multirate_id.cli.config import read_config
from multirate_id.model.loading import load
from multirate_id.ros.launching import argument, existing, node, shipped_config, switches

DEFAULT = "diff_drive.yaml"
OWN_SWITCHES = {"estimator": ["publish_tf"], "excitation": ["autostart"]}
ARGUMENTS = {
    "calibration": ("", "A calibration's folder. The estimator then publishes ~/odometry."),
    "publish_tf": ("", "Also publish that odometry's transform. Empty: as in the file."),
    "identifier": (
        "",
        "Run the identifier. Empty: yes, but with `calibration` only for a controller.",
    ),
    "namespace": ("", "The robot's."),
    "use_sim_time": ("", "Take the time from /clock. Empty: as in the parameter file."),
    "estimator": ("false", "Also run the estimator."),
    "excitation": ("false", "Also run the excitation node, which waits for its ~/start service."),
    "autostart": ("", "With excitation:=true, MOVE THE ROBOT at once. Empty: as in the file."),
    "controller": (
        "false",
        "Also run the estimator and the controller, which follows `reference`.",
    ),
}


def nodes(context: Any) -> list[Any]:
    config, namespace = existing(context, "config"), context.launch_configurations["namespace"]
    is_calibrated = bool(context.launch_configurations["calibration"])
    wanted = switches(context, "identifier", "estimator", "excitation", "controller")
    controls = wanted.get("controller", False)
    wanted.setdefault("identifier", controls or not is_calibrated)
    wanted["estimator"] = wanted.get("estimator", False) or controls or is_calibrated
    given: dict[str, dict[str, Any]] = {
        name: switches(context, "use_sim_time", *OWN_SWITCHES.get(name, ()))
        for name in wanted
        if wanted[name]
    }
    if is_calibrated:
        folder = existing(context, "calibration")
        for name, values in of_calibration(folder, config, controls=controls).items():
            given.get(name, {}).update(values)
    return [node(name, config, values, namespace=namespace) for name, values in given.items()]


def of_calibration(folder: str, config: str, *, controls: bool) -> dict[str, dict[str, Any]]:
    """Return each node's parameters.

    The identifier goes on from the calibration's model, with its signals and timing. A file of the
    user's may set it up otherwise, but for a controller only by giving it a `model_file`.
    """
    result = load(folder)
    values: dict[str, dict[str, Any]] = {
        name: {"model_file": folder} for name in ("estimator", "controller")
    }
    is_default = config == shipped_config(DEFAULT)
    goes_on = is_default or (controls and not read_config(config).get("model_file"))
    if goes_on and result.has_live_dynamics:
        timing = {"control_rate": 1 / result.centroid.dt}
        if "max_latency" in result.alignment:
            timing["max_latency"] = result.alignment["max_latency"]
        values["identifier"] = {"inputs": result.inputs, "outputs": result.outputs} | timing
        if result.accepted:
            values["identifier"]["model_file"] = folder
        values["estimator"] |= timing
    return values


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            argument("config", shipped_config(DEFAULT), "Parameter file."),
            *(argument(name, *about) for name, about in ARGUMENTS.items()),
            OpaqueFunction(function=nodes),
        ]
    )
