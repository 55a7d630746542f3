"""A dead man's switch: the robot moves only while it is held."""

from __future__ import annotations

import math
import re
from typing import Any

from multirate_id.errors import DoubtError, SettingsError
from multirate_id.settings import CalibrationSettings

_FORM = re.compile(r"([^:\s]+)(?::(?:data|(?:buttons)?\[?(\d+)\]?))?")
FORMS = "Give a Joy topic and its button, as in /joy:buttons[4], or a Bool topic, as in /enable."


class DeadMan:
    """A `button` of sensor_msgs/Joy, or else std_msgs/Bool. Silence counts as a release."""

    def __init__(self, topic: str, button: int | None, timeout: float) -> None:
        self.topic, self.button, self._timeout = topic, button, timeout
        self._pressed = -math.inf  # when the last message came, if that was of a held switch

    @classmethod
    def of(cls, settings: CalibrationSettings) -> DeadMan | None:
        """Return the one that the settings name, if any."""
        if settings.deadman in ("", "none"):
            return None
        if not (parts := _FORM.fullmatch(settings.deadman)):
            raise SettingsError(f"'deadman' is '{settings.deadman}'. {FORMS}")
        return cls(parts[1], int(parts[2]) if parts[2] else None, settings.watch_timeout)

    def __str__(self) -> str:
        return self.topic if self.button is None else f"button {self.button} of {self.topic}"

    def take(self, message: Any, received: float) -> None:
        """Take a message of its topic."""
        if self.button is None:
            is_held = getattr(message, "data", None)
        else:
            buttons = getattr(message, "buttons", ())
            is_held = bool(buttons[self.button]) if self.button < len(buttons) else None
        if not isinstance(is_held, bool):
            raise DoubtError(f"The dead man, {self}, is neither a button nor a Bool. {FORMS}")
        self._pressed = received if is_held else -math.inf

    def is_held(self, now: float) -> bool:
        """Tell whether the robot may move."""
        return now - self._pressed <= self._timeout
