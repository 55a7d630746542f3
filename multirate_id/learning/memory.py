"""A base's evidence and its model in one file, so that both are written or neither."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.data.roles import Roles, sources_in
from multirate_id.base.data.scans import Scans
from multirate_id.errors import ModelError
from multirate_id.files import write_atomically
from multirate_id.learning.conditions import Condition
from multirate_id.learning.stretches import Stretch
from multirate_id.model.loading import parse
from multirate_id.model.ranges import Range
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.signals.buffers import Stream

FORMAT = 1
COLUMNS = "received", "stamps", "values"
SAME_PLACE = 0.005  # metres, or radians


class Memory(NamedTuple):
    """All that the learner keeps over a restart.

    `placements` are the sensors' by tf. With the model's signals they identify the robot.
    """

    result: Result
    stretches: list[Stretch]
    conditions: list[Condition]
    placements: Mapping[str, Array]

    def why_another_robot(self, roles: Roles, placements: Mapping[str, Array]) -> str:
        """Say how a robot differs from the one that this is of; nothing if it does not."""
        assert self.result.base
        own = {each.role: each.topic for each in sources_in(self.result.base.signals)}
        for source in sources_in(roles):
            if own.get(source.role, source.topic) != source.topic:
                return f"its {source.role} was {own[source.role]}, not {source.topic}"
        for name in sorted(placements.keys() & self.placements.keys()):
            if not np.allclose(placements[name], self.placements[name], atol=SAME_PLACE):
                return f"tf put its {name} in another place"
        return ""


def write_memory(path: Path, memory: Memory) -> None:
    """Write it atomically. Raise ModelError rather than replace a file of another kind."""
    if path.exists():
        _opened(path)
    index: dict[str, Any] = {
        "format": FORMAT,
        "conditions": [{n: asdict(f) for n, f in each.items()} for each in memory.conditions],
        "placements": {name: each.tolist() for name, each in memory.placements.items()},
        "stretches": [
            [each.start, each.stop, [[s.topic, s.names] for s in each.streams]]
            for each in memory.stretches
        ],
    }
    arrays: dict[str, Any] = {"index": json.dumps(index).encode()}
    arrays["model"] = memory.result.as_json().encode()
    for k, stretch in enumerate(memory.stretches):
        for j, stream in enumerate(stretch.streams):
            arrays |= {f"{k}.{j}.{name}": getattr(stream, name) for name in COLUMNS}
        if stretch.scans:
            arrays |= {f"{k}.scans.{name}": each for name, each in vars(stretch.scans).items()}
    np.savez(content := io.BytesIO(), **arrays)
    write_atomically(path, content.getvalue())


def read_memory(path: Path) -> Memory:
    """Read what `write_memory` wrote, or raise ModelError."""
    index, arrays = _opened(path)
    try:
        memory = Memory(
            parse(arrays["model"].tobytes(), str(path)),
            [_stretch(k, each, arrays) for k, each in enumerate(index["stretches"])],
            [{n: Range(**f) for n, f in each.items()} for each in index["conditions"]],
            {name: np.array(each) for name, each in index["placements"].items()},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _unusable(path, error) from None
    if not memory.result.base:
        raise _unusable(path, "its model has no base")
    return memory


def _opened(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with np.load(path) as file:
            arrays = dict(file)
        index = json.loads(arrays["index"].tobytes())
        if index["format"] > FORMAT:
            raise ValueError("a later release wrote it")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise _unusable(path, error) from None
    return index, arrays


def _stretch(k: int, entry: list[Any], arrays: dict[str, Array]) -> Stretch:
    start, stop, topics = entry
    streams = []
    for j, (topic, names) in enumerate(topics):
        received, stamps, values = (arrays[f"{k}.{j}.{name}"] for name in COLUMNS)
        streams.append(Stream(topic, tuple(names), received, stamps, values))
    parts: list[Any] = [arrays.get(f"{k}.scans.{each.name}") for each in fields(Scans)]
    return Stretch(start, stop, tuple(streams), None if parts[0] is None else Scans(*parts))


def _unusable(path: Path, cause: object) -> ModelError:
    return ModelError(
        f"{path} is no usable evidence file ({cause}), so it stays as it is. Move it, or name "
        "another 'evidence_file'."
    )
