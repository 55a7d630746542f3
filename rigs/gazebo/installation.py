"""Where Gazebo is. It has a Python of its own, so it need not share ROS's."""

import os
from pathlib import Path

_CACHES = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser()
_CACHE = Path(os.environ.get("MULTIRATE_ID_CACHE", _CACHES / "multirate_id"))
PREFIX = Path(os.environ.get("MULTIRATE_ID_GAZEBO", _CACHE / "gazebo"))
PYTHON, WORLDS = PREFIX / "bin/python", PREFIX / "share/gz/gz-sim/worlds"


def missing() -> str:
    """Say how to get Gazebo; nothing if it is there."""
    if PYTHON.exists() and WORLDS.is_dir():
        return ""
    return (
        f"Gazebo is not in {PREFIX}. Run scripts/install-gazebo, which takes 3 GB from "
        "conda-forge, or set MULTIRATE_ID_GAZEBO to a conda environment that has it."
    )


def environment(partition: str) -> dict[str, str]:
    """Return the variables of a Gazebo that renders without a screen, and talks only to itself."""
    foreign = "PYTHON", "LD_LIBRARY_PATH", "GZ_", "DISPLAY", "WAYLAND_DISPLAY"
    return {name: value for name, value in os.environ.items() if not name.startswith(foreign)} | {
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": partition,
        "OGRE2_RESOURCE_PATH": str(PREFIX / "lib/OGRE-Next"),
        "LP_NUM_THREADS": "0",  # Mesa's threads only wait for one another on such small pictures
    }
