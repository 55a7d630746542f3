"""What to tune for: the distribution, and the owner's file if there is one."""

import os
from typing import NamedTuple

from multirate_id.declaration import AUTO
from multirate_id.settings import DISTROS
from multirate_id.tuning.sections import Section

ENDED = {"iron": "humble"}  # and the distribution whose keys it has


class Request(NamedTuple):
    """What the user asks `tune` for.

    `nodes` are those of the owner's file.
    """

    distro: str
    nodes: list[Section] | None = None
    raise_limits: bool = False
    motions: tuple[str, str] = "", ""  # may name the outputs for the speed and the yaw rate

    def since(self, distro: str) -> bool:
        """Tell whether this is that distribution or a later one."""
        return DISTROS.index(self.distro) >= DISTROS.index(distro)


def distribution(chosen: str = AUTO) -> tuple[str, str]:
    """Return the chosen distribution, or else the sourced one, or else Jazzy; and a note."""
    name = os.environ.get("ROS_DISTRO", "") if chosen == AUTO else chosen
    if not name or name in DISTROS:
        name = name or "jazzy"
        return name, f"For ROS 2 {name.title()}."
    nearest = ENDED.get(name, DISTROS[-1])
    which = "the nearest" if name in ENDED else "the newest"
    return nearest, (
        f"For ROS 2 {nearest.title()}, {which} that is known here. The sourced one, '{name}', is "
        "unknown, so check that it reads these keys."
    )
