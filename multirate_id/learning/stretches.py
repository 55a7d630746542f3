"""Stretches of a base's messages, and the log that they make."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import SCAN, Log, Recorded
from multirate_id.base.data.roles import Roles, roles_of, sources_in
from multirate_id.base.data.scans import Scans
from multirate_id.numerics import Array
from multirate_id.signals.buffers import Stream
from multirate_id.signals.grid import Samples, usable


class Stretch(NamedTuple):
    """All that arrived after `start` and up to `stop`."""

    start: float
    stop: float
    streams: tuple[Stream, ...]
    scans: Scans | None = None

    @property
    def seconds(self) -> float:
        """Its length."""
        return self.stop - self.start

    def samples(self, name: str | None) -> Samples | None:
        """Return a signal by the times of arrival, if it has any samples here."""
        for stream in self.streams:
            if name in stream.names:
                found = usable(stream.received, stream.values[:, stream.names.index(name)])
                return found if len(found.times) else None
        return None


def total_seconds(stretches: Iterable[Stretch]) -> float:
    """Return the sum of their lengths."""
    return sum(each.seconds for each in stretches)


def joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Join each run of stretches that follow one another without a gap."""
    runs: list[list[Stretch]] = []
    for stretch in stretches:
        if runs and runs[-1][-1].stop == stretch.start:
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    return [_as_one(run) for run in runs]


def log_of(stretches: Iterable[Stretch], roles: Roles, placements: Mapping[str, Array]) -> Log:
    """Lay the stretches end to end. The log has the roles of the sensors that they have heard."""
    parts = joined(stretches)
    heard = {name for part in parts for stream in part.streams for name in stream.names}
    if SCAN in roles and any(part.scans for part in parts):
        heard.add(roles[SCAN])
    roles = roles_of(each for each in sources_in(roles) if heard >= {*each.signals.values()})
    recordings = [Recorded(p.streams, p.start, p.scans if SCAN in roles else None) for p in parts]
    return replace(Log.of(recordings, roles), placements=placements)


def _as_one(run: list[Stretch]) -> Stretch:
    by_names: dict[tuple[str, ...], list[Stream]] = {}
    for stream in (stream for stretch in run for stream in stretch.streams):
        by_names.setdefault(stream.names, []).append(stream)
    streams = tuple(
        replace(
            parts[0],
            received=np.concatenate([part.received for part in parts]),
            stamps=np.concatenate([part.stamps for part in parts]),
            values=np.concatenate([part.values for part in parts]),
        )
        for parts in by_names.values()
    )
    scans = [stretch.scans for stretch in run if stretch.scans]
    return Stretch(run[0].start, run[-1].stop, streams, Scans.joined(scans) if scans else None)
