"""Raw messages to objects, by the bag's own definitions, the user's, or the standard ones."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from multirate_id.errors import RecordingError
from multirate_id.recordings.bags.storage import Channel

Decode = Callable[[bytes], Any]


class Decoders:
    """Makes a decoder per channel when first asked, so an unreadable type harms no other."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = [Path(folder).expanduser() for folder in folders]
        self._made: dict[Channel, Decode] = {}
        for folder in self._folders:
            if not folder.exists():
                raise RecordingError(
                    f"--msg-path {folder} does not exist; give a package's folder."
                )

    def __getitem__(self, channel: Channel) -> Decode:
        if channel not in self._made:
            self._made[channel] = self._make(channel)
        return self._made[channel]

    def _make(self, channel: Channel) -> Decode:
        if channel.encoding not in ("cdr", "ros1"):
            raise RecordingError(
                f"{channel.topic} is encoded as '{channel.encoding}'; only ROS messages are read."
            )
        name = channel.type if channel.type.count("/") != 1 else channel.type.replace("/", "/msg/")
        for embedded in (True, False):
            store = get_typestore(Stores.EMPTY)
            try:
                own = _parse(channel.definition, name) if embedded else self._from_folders
                store.register(_needed(name, self._standard | own))
            except Exception:  # an embedded definition may be absent, partial or malformed
                continue
            read = store.deserialize_cdr if channel.encoding == "cdr" else store.deserialize_ros1
            return partial(read, typename=name)
        raise RecordingError(
            f"{channel.topic} has the type {channel.type}, which the bag does not define in full. "
            "Give the folders of its .msg files, and of those that they use, with --msg-path."
        )

    @cached_property
    def _standard(self) -> dict[str, Any]:
        return dict(get_typestore(Stores.LATEST).fielddefs)

    @cached_property
    def _from_folders(self) -> dict[str, Any]:
        types: dict[str, Any] = {}
        for folder in self._folders:
            files = (
                [folder] if folder.is_file() else [*folder.rglob("*.idl"), *folder.rglob("*.msg")]
            )
            for path in map(Path.resolve, files):
                package = path.parent.parent if path.parent.name == "msg" else path.parent
                try:
                    types |= _parse(path.read_text("utf-8-sig"), f"{package.name}/msg/{path.stem}")
                except Exception:  # it matters only if a needed type turns out to be missing
                    continue
        return types


def _parse(text: str, name: str) -> dict[str, Any]:
    if not text.strip():
        raise ValueError("no definition")
    if not re.search(r"^\s*module \w+\s*{", text, re.MULTILINE):
        return dict(get_types_from_msg(text, name))
    types: dict[str, Any] = {}
    for part in filter(str.strip, re.split(r"^={80}\nIDL: .*\n", text, flags=re.MULTILINE)):
        types |= get_types_from_idl(re.sub(r"^#include .*$", "", part, flags=re.MULTILINE))
    return types


def _needed(name: str, known: dict[str, Any]) -> dict[str, Any]:
    """Return a type and all that it uses. Raise KeyError if one of them is not known."""
    needed = {name: known[name]}
    for _, (kind, detail) in known[name][1]:
        if kind.name in ("ARRAY", "SEQUENCE"):
            kind, detail = detail[0]
        if kind.name == "NAME":
            needed |= _needed(detail, known)
    return needed
