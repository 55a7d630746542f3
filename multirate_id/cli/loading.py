"""From flags to settings, and from recordings to aligned data, with progress on a terminal."""

import math
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from multirate_id.base.data.choosing import FLAGS
from multirate_id.declaration import AUTO, Group
from multirate_id.errors import SettingsError
from multirate_id.identification import Progress
from multirate_id.recordings import open_recordings
from multirate_id.recordings.recording import Advance
from multirate_id.settings import AlignSettings, RecordingSettings
from multirate_id.signals.alignment import Aligned, Take, align

REMEMBERED = "time_column", "time_unit", "row_rate", "msg_path"


def given(options: Namespace, group: type[Group]) -> dict[str, Any]:
    """Return the group's settings that were given as flags."""
    return {name: value for name, value in vars(options).items() if name in group.rules()}


def chosen_topics(options: Namespace) -> dict[str, list[str]]:
    """Return the topics that flags such as --imu name, by the kind of sensor."""
    named = {kind: getattr(options, flag[2:]) for kind, flag in FLAGS.items()}
    # A base has one command, so of a repeated --command the last counts.
    return {
        kind: topics[-1:] if kind == "command" else list(dict.fromkeys(topics))
        for kind, topics in named.items()
        if topics
    }


def remembered(options: Namespace) -> dict[str, Any]:
    """Return the flags that another recording of this robot will probably need too."""
    flags = given(options, RecordingSettings)
    how = RecordingSettings(**flags)
    how = replace(how, msg_path=tuple(str(Path(p).expanduser().absolute()) for p in how.msg_path))
    return {name: getattr(how, name) for name in REMEMBERED if name in flags}


@contextmanager
def reading(name: str) -> Iterator[Advance]:
    """Show how far a recording has been read."""
    with tqdm(desc=f"reading {name}", unit=" messages", disable=None, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


@contextmanager
def working() -> Iterator[Progress]:
    """Show which step is being worked on."""
    with tqdm(bar_format="{desc} [{elapsed}]", disable=None, leave=False) as bar:

        def progress(step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update()

        yield progress


def load(options: Namespace, settings: AlignSettings, usual: Mapping[str, Any]) -> Aligned:
    """Read the recordings, and align the part between --start and --end.

    `usual` is how an earlier recording of the robot was read.
    """
    settings.require_signals()
    before = RecordingSettings(**{name: usual[name] for name in REMEMBERED if name in usual})
    folders = {"msg_path": [path for path in before.msg_path if Path(path).exists()]}
    how = RecordingSettings.from_mapping(folders | given(options, RecordingSettings))
    start, end = how.start or -math.inf, math.inf if how.end == AUTO else float(how.end)
    if end <= how.start:
        raise SettingsError(
            f"--end {end:g} is not after --start {how.start:g}; swap or widen them."
        )
    takes, notes, guesses = [], [], []
    for recording in open_recordings(options.recordings, how, settings.signals, before):
        with reading(recording.name) as advance:
            streams = recording.read(settings.signals, advance)
        takes.append(Take(streams, recording.start, start, end))
        notes += recording.notes
        guesses += recording.guesses
    aligned = align(takes, settings)
    aligned.notes[:0] = notes
    aligned.remarks[:0] = guesses
    return aligned
