"""A base's live messages, collected into its log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from multirate_id.base.data.frames import Frames, Header, header_of
from multirate_id.base.data.log import SCAN, Log, Recorded
from multirate_id.base.data.roles import Roles
from multirate_id.base.data.scans import ScanBuffer
from multirate_id.numerics import Array
from multirate_id.signals.buffers import Buffer, Stream
from multirate_id.signals.names import by_topic


class Recorder:
    """Collects live messages into a log.

    Takes the messages of the topics that its `roles` name. `frames` has /tf_static.
    """

    def __init__(self, roles: Roles, frames: Frames) -> None:
        self._roles, self._frames, self._scans = roles, frames, ScanBuffer()
        signals = by_topic(tuple(name for role, name in roles.items() if role != SCAN))
        self._buffers = {topic: Buffer(topic, each) for topic, each in signals.items()}
        self._headers: dict[str, Header] = {}

    def add(self, topic: str, message: Any, received: float) -> None:
        """Keep a message, if a role names its topic."""
        if topic not in self._buffers and topic != self._roles.get(SCAN):
            return
        if topic not in self._headers:
            self._headers[topic] = header_of(message)
        self._buffers.get(topic, self._scans).add(message, received)

    def drain(self, until: float) -> Recorded:
        """Return what has come since the last call and up to this time, and forget it."""
        streams = [buffer.stream() for buffer in self._buffers.values() if len(buffer)]
        scans = self._scans.scans()
        self._scans.clear()
        for buffer in self._buffers.values():
            buffer.clear()
        return Recorded(streams, until, scans if len(scans.counts) else None)

    def placements(self) -> dict[str, Array]:
        """Return where tf puts the gyro and the lidar, of those that have been heard."""
        return self._frames.placements(self._roles, self._headers)

    def log(
        self, zero: float, rounds: Sequence[tuple[float, float]] = (), more: Sequence[Stream] = ()
    ) -> Log:
        """Return all so far, with `more` streams that no topic gave."""
        streams = [*more, *(buffer.stream() for buffer in self._buffers.values() if len(buffer))]
        scans = self._scans.scans()
        log = Log.of(
            [Recorded(streams, zero, scans if len(scans.counts) else None, rounds)], self._roles
        )
        return replace(log, placements=self.placements())
