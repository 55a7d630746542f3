"""The drive controller of ros2_control, with the parameters that it ran with."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import yaml

from multirate_id.tuning import diff_drive, mecanum, steering
from multirate_id.tuning.sections import PARAMETERS, Section, entries_of, sections_of

FILE = "recording.controller.yaml"
KINDS = {
    "differential": diff_drive.is_controller,
    "holonomic": mecanum.is_controller,
    "car": steering.is_controller,
}


class DriveController(NamedTuple):
    """A running drive controller of ros2_control.

    `text` is its parameter file.
    """

    name: str
    drive: str
    text: str

    @classmethod
    def of(cls, name: str, values: Mapping[str, Any]) -> DriveController | None:
        """Return the node of this full name and these parameters, if it is a drive controller."""
        return cls.read(yaml.safe_dump({name.lstrip("/"): {PARAMETERS: dict(values)}}))

    @classmethod
    def read(cls, text: str) -> DriveController | None:
        """Return the one that a parameter file has."""
        for section in sections_of(entries_of(text)):
            for drive, is_controller in KINDS.items():
                if is_controller(section):
                    return cls(f"/{section.node}", drive, text)
        return None

    @property
    def nodes(self) -> list[Section]:
        """Its parameters, as the tuning takes them."""
        return sections_of(entries_of(self.text))

    @property
    def is_open_loop(self) -> bool:
        """Whether its odometry only repeats the commands."""
        return self.nodes[0].get("open_loop") is True
