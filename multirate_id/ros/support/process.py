"""What a launch file tells a node's process, beside ROS's own arguments."""

import json
import os
import sys
from pathlib import Path
from typing import Any

LAUNCHER = "MULTIRATE_ID_LAUNCHER"  # environment variable: the launch's process id
OVERRIDE = "--override="


def override_arguments(values: dict[str, Any]) -> list[str]:
    """Return arguments for parameters that must win.

    Among ROS's own, a file's section for one node may beat whatever is given later.
    """
    return [f"{OVERRIDE}{json.dumps(values)}"]


def overrides() -> dict[str, Any]:
    """Return the parameters of `override_arguments`."""
    given = (json.loads(word[len(OVERRIDE) :]) for word in sys.argv if word.startswith(OVERRIDE))
    return {name: value for values in given for name, value in values.items()}


class Parent:
    """The process that started this one. `ros2 launch` leaves its nodes running on SIGTERM."""

    def __init__(self) -> None:
        self._first, self._launcher = os.getppid(), os.environ.get(LAUNCHER, "")

    def has_gone(self, *, any_parent: bool) -> bool:
        """Tell whether a launch that started this process has ended, or else `any_parent`."""
        if (any_parent or self._launcher) and os.getppid() != self._first:
            return True
        try:
            if self._launcher.isdigit():  # it may have gone before this process could look
                os.kill(int(self._launcher), 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


def ros_home() -> Path:
    """Return the folder in which ROS keeps a user's files."""
    return Path(os.environ.get("ROS_HOME", "~/.ros")).expanduser()
