"""Where a controller's references come from, and its commands go."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from multirate_id.control import Plant
from multirate_id.control.design import tracked_outputs
from multirate_id.errors import SettingsError, SignalError
from multirate_id.ros.driving.commands import Commands
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode
from multirate_id.settings import ControllerSettings
from multirate_id.signals.names import Signal, by_topic, twist_field


class Wiring:
    """The commands and the references of one set of signals."""

    def __init__(self, node: SettingsNode[ControllerSettings], plant: Plant) -> None:
        self.inputs, outputs = plant.actuators.inputs, plant.actuators.outputs
        self.tracked = tuple(outputs[i] for i in tracked_outputs(plant, node.settings))
        names = node.settings.references or tuple(
            f"reference:{twist_field(y)}" for y in self.tracked
        )
        if len(names) != len(self.tracked) or len({*names} - {"reference:"}) < len(names):
            raise SettingsError(
                f"Give 'references' one topic:field for each of {', '.join(self.tracked)}."
            )
        self._signals = [Signal(name) for name in names]
        self._heard = dict.fromkeys(by_topic(names), -math.inf)
        commanded = {node.resolve_topic_name(topic) for topic in by_topic(self.inputs)}
        if looped := commanded & {*map(node.resolve_topic_name, self._heard)}:
            raise SettingsError(f"{min(looped)} is both reference and command; remap the source.")
        self._values = [math.nan] * len(names)
        self.inbox, self.commands = (
            Inbox(node, dict.fromkeys(self._heard, ())),
            Commands(node, self.inputs),
        )

    def reference(self) -> tuple[float, Sequence[float]]:
        """Return when the oldest of the set points came, and their values."""
        self.inbox.fetch()
        for topic, message, received in self.inbox.take():
            self._heard[topic] = received
            for k, signal in enumerate(self._signals):
                if signal.topic == topic:
                    self._values[k] = _read(signal, message)
        return min(self._heard.values()), self._values


def _read(signal: Signal, message: Any) -> float:
    """Take a twist's field from the plain and the stamped message alike."""
    for each in (message, getattr(message, "twist", None)):
        with suppress(SignalError):
            return signal.read(each)
    return math.nan
