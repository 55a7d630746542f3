"""Raw messages to objects, by the bag's own definitions, the user's, or the standard ones."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from multirate_id.errors import RecordingError
from multirate_id.recordings.bags.storage import Channel

Decode = Callable[[bytes], Any]
# Bags have held definitions since Iron. Some standard types, such as Range, were shorter before.
RELEASES = Stores.LATEST, Stores.ROS2_HUMBLE
PADDING = 12  # bytes beyond the usual three; rclpy sizes an empty array as if it were aligned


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
        """Return a decoder for a channel's messages."""
        if channel.encoding not in ("cdr", "ros1"):
            raise RecordingError(
                f"{channel.topic} is encoded as '{channel.encoding}'; only ROS messages are read."
            )
        name = channel.type if channel.type.count("/") != 1 else channel.type.replace("/", "/msg/")
        with suppress(Exception):  # an embedded definition may be absent, partial or malformed
            own = _parse(channel.definition, name)
            return _decoder(name, channel.encoding, _standard(RELEASES[0]) | own)
        try:
            newest = _decoder(name, channel.encoding, _standard(RELEASES[0]) | self._from_folders)
        except Exception:  # so may the user's
            raise RecordingError(
                f"{channel.topic} has the type {channel.type}, which the bag does not define in "
                "full. Give the folders of its .msg files, and of those that they use, with "
                "--msg-path."
            ) from None

        @cache
        def older() -> Decode:
            return _decoder(name, channel.encoding, _standard(RELEASES[1]) | self._from_folders)

        def decode(data: bytes) -> Any:
            try:
                return newest(data)
            except Exception:  # generated code fails in many ways on wrong bytes
                return older()(data)

        return decode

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


@cache
def _standard(release: Stores) -> dict[str, Any]:
    return dict(get_typestore(release).fielddefs)


def _decoder(name: str, encoding: str, known: dict[str, Any]) -> Decode:
    store = get_typestore(Stores.EMPTY)
    store.register(_needed(name, known))
    if encoding == "ros1":
        return partial(store.deserialize_ros1, typename=name)

    def decode(data: bytes) -> Any:
        for padding in range(0, PADDING, 4):
            with suppress(Exception):
                return store.deserialize_cdr(data[: len(data) - padding], name)
        return store.deserialize_cdr(data[:-PADDING], name)

    return decode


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
