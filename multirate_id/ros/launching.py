"""What the launch files share."""

import os
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable, Shutdown
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from multirate_id.errors import SettingsError, suggest
from multirate_id.ros.support.process import LAUNCHER, override_arguments

TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def shipped_config(name: str) -> str:
    """Return the path of one of the package's parameter files."""
    return str(Path(FindPackageShare("multirate_id").find("multirate_id"), "config", name))


def argument(name: str, default: str | None, description: str) -> Any:
    """Declare an argument; without a default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def switches(context: Any, *names: str) -> dict[str, bool]:
    """Return those of these true-or-false arguments that are not empty."""
    given = {name: context.launch_configurations[name].strip().lower() for name in names}
    for name, text in given.items():
        if text and text not in TRUTHS:
            raise SettingsError(f"'{name}' is '{text}'; write {name}:=true or {name}:=false.")
    return {name: TRUTHS[text] for name, text in given.items() if text}


def existing(context: Any, name: str) -> str:
    """Return an argument's path. ROS would pass over a missing parameter file with a warning."""
    path = Path(context.launch_configurations[name]).expanduser().absolute()
    if not (path.is_file() if name == "config" else path.exists()):
        beside = [str(p) for p in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(str(path), beside, most=6) if beside else "Check the path."
        raise SettingsError(f"The {name} {path} does not exist. {hint}")
    return str(path)


def node(executable: str, config: str | None, overrides: dict[str, Any], **options: Any) -> Any:
    """Return a node that ends with the launch. The `overrides` win over the file."""
    return Node(
        package="multirate_id",
        executable=executable,
        parameters=[config] if config else [],
        arguments=override_arguments(overrides),
        additional_env={LAUNCHER: str(os.getpid())},
        **{"output": "screen"} | options,
    )


def local_discovery() -> list[Any]:
    """Keep DDS discovery on this computer."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    local = (
        ("ROS_LOCALHOST_ONLY", "1") if humble else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    )
    return [SetEnvironmentVariable(*local), SetEnvironmentVariable("ROS_STATIC_PEERS", "")]


def ends_the_launch(event: Any, context: Any) -> list[Any]:
    """Handle a process's exit. Only an exception makes `ros2 launch` exit with a failure."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed with status {event.returncode}.")
    return [] if context.is_shutdown else [Shutdown()]
