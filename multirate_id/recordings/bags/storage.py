"""One storage file of a bag, as channels and raw messages.

Files are opened one by one: a folder's metadata may be missing or wrong, and must not decide
which messages are seen.
"""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

import zstandard
from mcap import records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader
from mcap.summary import Summary
from rosbags import rosbag1

from multirate_id.errors import RecordingError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Channel(NamedTuple):
    """A topic as one file describes it. `definition` is empty if the file embeds none."""

    topic: str
    type: str
    definition: str
    encoding: str  # of the messages: "cdr" or "ros1"


Message = tuple[Channel, int, bytes]  # with the receive time in nanoseconds


class Storage(Protocol):
    """`counts` of messages per channel, the `start` in nanoseconds, and any `damage` found."""

    counts: Counter[Channel]
    start: int
    damage: str

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Stream these topics' messages."""


@contextmanager
def open_storage(path: Path) -> Iterator[Storage]:
    """Open a file of any of the formats, unpacking it first if it is compressed as a whole."""
    with ExitStack() as stack:
        given = path
        try:
            if not path.stat().st_size:
                raise ValueError("the file is empty")
            if path.suffix.lower() == ".zstd":
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.stem)
                with given.open("rb") as packed, path.open("wb") as unpacked:
                    zstandard.ZstdDecompressor().copy_stream(packed, unpacked)
            kinds: dict[str, Callable[..., Storage]] = {".mcap": _Mcap, ".db3": _Sqlite}
            storage = kinds.get(path.suffix.lower(), _Ros1)(path, stack)
        except Exception as error:  # each parser fails in its own ways on a damaged file
            tool = "rosbag reindex" if ".bag" in given.suffixes else "ros2 bag reindex"
            raise RecordingError(
                f"Cannot read {given}: {str(error).rstrip('.') or 'it is damaged'}. "
                f"Copy it again, or try to repair it with `{tool}`."
            ) from None
        yield storage


class _Ros1:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._reader = stack.enter_context(rosbag1.Reader(path))
        self._channels, self.damage = {}, ""
        self.counts: Counter[Channel] = Counter()
        for c in self._reader.connections:
            self._channels[c.id] = Channel(c.topic, c.msgtype, c.msgdef.data, "ros1")
            self.counts[self._channels[c.id]] += c.msgcount
        self.start = self._reader.start_time

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        if wanted := [c for c in self._reader.connections if c.topic in topics]:
            for connection, time, data in self._reader.messages(wanted):
                yield self._channels[connection.id], time, data


class _Sqlite:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        mode, log = "immutable=1", path.with_name(path.name + "-wal")
        if log.exists() and log.stat().st_size:
            # After a crash the last messages are in the log, and reading that writes to the file.
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            shutil.copyfile(log, Path(folder, log.name))
            path, mode = Path(shutil.copyfile(path, Path(folder, path.name))), "mode=rw"
        uri = f"{path.resolve().as_uri()}?{mode}"
        self._db = db = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        definitions = {}
        if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(db.execute(query))
        topics = db.execute("SELECT id, name, type, serialization_format FROM topics")
        self._channels = {i: Channel(n, t, definitions.get(t, ""), f) for i, n, t, f in topics}
        self.counts, self.damage = Counter(dict.fromkeys(self._channels.values(), 0)), ""
        for key, count in db.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"):
            self.counts[self._channels[key]] += count
        self.start = db.execute("SELECT min(timestamp) FROM messages").fetchone()[0] or 0

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        keys = [key for key, channel in self._channels.items() if channel.topic in topics]
        query = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({})"
        for key, time, data in self._db.execute(query.format(",".join("?" * len(keys))), keys):
            yield self._channels[key], time, data


class _Mcap:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._file, self.damage = stack.enter_context(path.open("rb")), ""
        if self._file.read(5) != b"\x89MCAP":
            raise ValueError("it is not an MCAP file")
        self._channels: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        self._indexed = self._read_summary()
        if not self._indexed:
            self.start = 2**63
            for channel, time, _ in self._scan():
                self.counts[channel] += 1
                self.start = min(self.start, time)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        if not self._indexed:
            yield from (message for message in self._scan() if message[0].topic in topics)
            return
        self._file.seek(0)
        for _, channel, message in SeekingReader(self._file).iter_messages(list(topics)):
            yield self._channels[channel.id], message.log_time, message.data

    def _read_summary(self) -> bool:
        try:
            self._file.seek(0)
            summary = SeekingReader(self._file).get_summary()
        except Exception:  # a cut-off file ends in arbitrary bytes
            return False
        if not (summary and _is_complete(summary)):
            return False
        assert summary.statistics
        for key, channel in summary.channels.items():
            self._describe(channel, summary.schemas)
            self.counts[self._channels[key]] += summary.statistics.channel_message_counts.get(
                key, 0
            )
        self.start = summary.statistics.message_start_time
        return True

    def _describe(self, channel: records.Channel, schemas: dict[int, records.Schema]) -> None:
        schema = schemas.get(channel.schema_id)
        name, text = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
        self._channels[channel.id] = Channel(channel.topic, name, text, channel.message_encoding)

    def _scan(self) -> Iterator[Message]:
        """Read from the first byte for as long as the records are whole."""
        self._file.seek(0)
        schemas = {}
        try:
            for record in StreamReader(self._file).records:
                if isinstance(record, records.Schema):
                    schemas[record.id] = record
                elif isinstance(record, records.Channel):
                    self._describe(record, schemas)
                elif isinstance(record, records.Message):
                    yield self._channels[record.channel_id], record.log_time, record.data
        except Exception:  # whatever the cut falls into
            self.damage = "is truncated, and was read as far as it goes"


def _is_complete(summary: Summary) -> bool:
    """A writer may leave out any part of the summary, and its file must then be read through."""
    counts = summary.statistics.channel_message_counts if summary.statistics else {}
    schemas = {channel.schema_id for channel in summary.channels.values()} - {0}
    return (
        bool(counts and summary.chunk_indexes)
        and counts.keys() <= summary.channels.keys()
        and schemas <= summary.schemas.keys()
        and all(chunk.message_index_offsets for chunk in summary.chunk_indexes)
    )
