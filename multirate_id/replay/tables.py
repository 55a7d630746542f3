"""A table's rows, given to the filter in the order of their times."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from multirate_id.base.data.log import BETWEEN_RECORDINGS, SCAN, Log, Recorded
from multirate_id.base.data.reading import Showing, read_log
from multirate_id.base.data.roles import Roles, of_source
from multirate_id.learning.learner import primary
from multirate_id.numerics import Array
from multirate_id.replay.choices import Choices
from multirate_id.replay.pipeline import Pipeline
from multirate_id.signals.buffers import Stream


def read_tables(
    paths: Sequence[str], columns: Sequence[str], choices: Choices, showing: Showing
) -> Log:
    """Read all that is a base's. Columns that a calibration names keep their roles."""
    known = {role: name for role, name in choices.calibrated.items() if name in columns}
    for source in {*choices.topics, *(role.partition(".")[0] for role in choices.stated)}:
        known = {role: name for role, name in known.items() if role not in of_source(known, source)}
    stated = {r: n for r, n in known.items() if n not in choices.stated.values()} | choices.stated
    return read_log(paths, choices.how, choices.first_topics, stated, showing, to_calibrate=False)


def replay_log(
    log: Log, name: str, columns: Sequence[str], choices: Choices, showing: Showing
) -> Pipeline:
    """Play one run after the other."""
    roles = {r: n for r, n in log.roles.items() if n in log.signals and len(log.signals[n].times)}
    roles = choices.fused(roles, columns, name)
    times = np.unique(np.concatenate([log.signals[each].times for each in roles.values()]))
    pipeline, source = Pipeline(choices), _Rows(log, primary(roles))
    with showing(name) as advance:
        for run in np.split(times, np.flatnonzero(np.diff(times) >= BETWEEN_RECORDINGS) + 1):
            player = pipeline.begin(roles, source)
            player.play(
                log, run[0], run[-1], lambda t: advance(int(np.searchsorted(times, t)), len(times))
            )
            player.finish()
    return pipeline


class _Rows:
    """A log's samples for the learner, as if they were still arriving."""

    def __init__(self, log: Log, roles: Roles) -> None:
        self._log, self._drained = log, -math.inf
        self._names = [name for role, name in roles.items() if role != SCAN]
        self._scans = None
        if log.scans and SCAN in roles:
            stamps = log.scan_times - log.shifts[roles[SCAN]]
            self._scans = replace(log.scans, received=log.scan_times, stamps=stamps)

    def drain(self, until: float) -> Recorded:
        """Return those since the last call, up to this time."""
        between, self._drained, streams, scans = (self._drained, until), until, [], None
        for name in self._names:
            times, values = self._log.signals[name]
            rows = slice(*np.searchsorted(times, between, "right"))
            if len(own := times[rows]):
                stamps = own - self._log.shifts.get(name, math.nan)
                streams.append(Stream(name, (name,), own, stamps, values[rows, None]))
        if self._scans:
            chosen = np.arange(*np.searchsorted(self._scans.received, between, "right"))
            scans = self._scans.only(chosen) if len(chosen) else None
        return Recorded(streams, until, scans)

    def placements(self) -> Mapping[str, Array]:
        """Return where tf put the sensors."""
        return self._log.placements
