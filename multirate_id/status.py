"""One line of diagnostics, without ROS."""

from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    """One line of diagnostics."""

    level: Level
    message: str
    values: dict[str, object] = field(default_factory=dict)
