"""From the recordings that a user gives to the log of their base."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from multirate_id.base.data.bag_reading import NONE, BagReader
from multirate_id.base.data.choosing import FLAGS, chosen
from multirate_id.base.data.log import SCAN, Log, Recorded
from multirate_id.base.data.roles import Roles, of_columns, of_source, sources_of
from multirate_id.base.data.scans import Scans
from multirate_id.declaration import AUTO
from multirate_id.errors import RecordingError, SettingsError
from multirate_id.numerics import Array
from multirate_id.recordings import Recording, open_recordings
from multirate_id.recordings.recording import Advance, Columns
from multirate_id.settings import RecordingSettings

if TYPE_CHECKING:
    from multirate_id.recordings.bags.bag import Bag

SCANS_FILE = "recording.scans.npz"  # beside a calibration's recording.csv
SPANS = "spans"  # in that file, the times that show the dynamics
Showing = Callable[[str], AbstractContextManager[Advance]]


def read_log(
    paths: Sequence[str],
    how: RecordingSettings,
    topics: Mapping[str, str],
    stated: Roles,
    showing: Showing,
    *,
    to_calibrate: bool = True,
) -> Log:
    """Read bags, or tables. `topics` are the user's choices by source, and `stated` by role.

    Unless it is read `to_calibrate`, a table may lack what a calibration needs.
    """
    # Unless signals are stated, the first recording shows which ones to look for in the others.
    recordings = open_recordings(paths if stated else paths[:1], how, tuple(stated.values()))
    first = recordings[0]
    if isinstance(first, Columns):
        roles = stated if of_source(stated, "command") else _by_names(first, topics, stated)
        if to_calibrate:
            require_a_base(roles, first.name, paths)
        if len(paths) > 1:
            recordings = open_recordings(paths, how, tuple(roles.values()))
        require_one_kind(recordings, tables=True)
        log = _of_tables(recordings, roles, how, topics.get(SCAN) != NONE, showing)
        if guessed := [f"{r}={n}" for r, n in roles.items() if r not in stated and ":" not in n]:
            log.notes.append(f"By their names, the columns were taken as {', '.join(guessed)}.")
    else:
        if len(paths) > 1:
            recordings = open_recordings(paths, how)
        require_one_kind(recordings, tables=False)
        log = _of_bags(cast("list[Bag]", recordings), how, topics, stated, showing)
    warnings = [note for each in recordings for note in each.notes]
    guesses = [guess for each in recordings for guess in each.guesses]
    return replace(log, warnings=warnings, notes=guesses + log.notes)


def _by_names(tables: Columns, topics: Mapping[str, str], stated: Roles) -> Roles:
    if given := [FLAGS[source] for source, topic in topics.items() if topic != NONE]:
        raise SettingsError(
            f"{given[0]} names a bag's topic. For a table, give --signal ROLE=COLUMN."
        )
    found = of_columns(name for name in tables.columns if name not in stated.values())
    return {role: n for role, n in found.items() if role.partition(".")[0] not in topics} | stated


def _of_tables(
    recordings: list[Recording],
    roles: Roles,
    how: RecordingSettings,
    with_scans: bool,
    showing: Showing,
) -> Log:
    """Read tables into a log, with any scans that a calibration left beside them."""
    recorded = []
    placements: dict[str, Array] = {}
    for recording in recordings:
        with showing(recording.name) as advance:
            streams = recording.read(tuple(roles.values()), advance)
        scans, spans = None, []
        if beside := _scans_beside(recording.name):
            scans, placements = Scans.load(beside)
            spans = [(start, stop) for start, stop in placements.pop(SPANS, np.zeros((0, 2)))]
        whole = Recorded(streams, recording.start, scans if with_scans else None, spans)
        recorded.append(_within(whole, how))
    if any(each.scans for each in recorded):
        roles = roles | {SCAN: SCANS_FILE}
    return replace(Log.of(recorded, roles), placements=placements)


def _scans_beside(name: str) -> Path | None:
    path = Path(name).expanduser()
    beside = path / SCANS_FILE if path.is_dir() else path.with_suffix(".scans.npz")
    return beside if beside.is_file() else None


def _of_bags(
    bags: "list[Bag]",
    how: RecordingSettings,
    topics: Mapping[str, str],
    stated: Roles,
    showing: Showing,
) -> Log:
    """Read bags into a log, and choose among their topics."""
    reader, recorded = BagReader(bags[0], topics, stated), []
    for bag in bags:
        with showing(bag.name) as advance:
            recorded.append(_within(reader.read(bag, advance), how))
    log = Log.of(recorded, stated | ({SCAN: reader.scan} if reader.scan else {}))
    log = chosen(log, reader.options)
    if not of_source(log.roles, "odometry"):
        log = replace(log, roles=log.roles | reader.wheels)
    require_a_base(log.roles, bags[0].name, ())
    used = {name.partition(":")[0] for name in log.roles.values()}
    timings = [each for each in log.timings if each.topic.partition(":")[0] in used]
    return replace(log, timings=timings, placements=reader.placements(log.roles))


def _within(recorded: Recorded, how: RecordingSettings) -> Recorded:
    """Keep what arrived between --start and --end, and the last command before that."""
    start = recorded.zero + how.start
    end = np.inf if how.end == AUTO else recorded.zero + float(how.end)
    if end <= start:
        raise SettingsError(
            f"--end {how.end:g} is not after --start {how.start:g}; swap or widen them."
        )
    return recorded.between(start, end, with_last_before=True)


def require_one_kind(recordings: list[Recording], *, tables: bool) -> None:
    """Raise RecordingError unless all are tables, or all are bags."""
    if any(isinstance(each, Columns) != tables for each in recordings):
        raise RecordingError("Bags and tables name their signals differently. Give only one kind.")


def require_a_base(roles: Roles, name: str, tables: Sequence[str]) -> None:
    """Raise RecordingError without a sensor of the place, and something to set that beside."""
    sources = sources_of(roles)
    if tables and _scans_beside(name):
        sources.add(SCAN)
    if len(sources) > 1 and sources - {"command", "gyro", "gps"}:
        return
    found = f"only its {' and its '.join(sorted(sources))}" if sources else "nothing of one"
    remedy = (
        "Name its columns" if tables else "Record /cmd_vel, /odom and /scan, or name other fields"
    )
    raise RecordingError(
        f"{name} shows no mobile base to calibrate: it has {found}. That needs odometry, a pose or "
        f"scans, and commands or a second sensor. {remedy} with --signal ROLE=NAME, as in "
        "command.vx=NAME and odometry.vx=NAME. For any other robot, use `multirate-id identify`."
    )
