"""One storage file of a bag, as channels and raw messages.

Files are opened one by one: a folder's metadata may be missing or wrong, and must not decide
which messages are seen.
"""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Protocol

import zstandard
from mcap import records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader
from mcap.summary import Summary
from rosbags import rosbag1

from multirate_id.errors import RecordingError
from multirate_id.recordings.bags import sqlite_pages

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
TRUNCATED = "is truncated, and was read as far as it goes"


class Channel(NamedTuple):
    """A topic as one file describes it. `definition` is empty if the file embeds none."""

    topic: str
    type: str
    definition: str
    encoding: str  # of the messages: "cdr" or "ros1"


Message = tuple[Channel, int, bytes]  # with the receive time in nanoseconds


class Storage(Protocol):
    """One storage file of a bag.

    `counts` of messages per channel, the `start` in nanoseconds, and any `damage` found.
    """

    counts: Counter[Channel]
    start: int
    damage: str

    def messages(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Message]:
        """Stream these topics' messages. Unless `as_written`, a format may sort them by time."""


def unpacked(data: bytes) -> bytes:
    """Return a message, which may have been compressed by itself."""
    if data[:4] == ZSTD_MAGIC:
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return data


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
                with given.open("rb") as packed, path.open("wb") as plain:
                    zstandard.ZstdDecompressor().copy_stream(packed, plain)
            kinds: dict[str, Callable[..., Storage]] = {".mcap": _Mcap, ".db3": _open_sqlite}
            storage = kinds.get(path.suffix.lower(), _Ros1)(path, stack)
        except _NothingLeft:
            raise RecordingError(
                f"Cannot read {given}: it is truncated, and no whole message is left in it with "
                "its topic. Copy it again, or record again."
            ) from None
        except Exception as error:  # each parser fails in its own ways on a damaged file
            tool = "rosbag reindex" if ".bag" in given.suffixes else "ros2 bag reindex"
            raise RecordingError(
                f"Cannot read {given}: {str(error).rstrip('.') or 'it is damaged'}. "
                f"Copy it again, or try to repair it with `{tool}`."
            ) from None
        yield storage


class _NothingLeft(Exception):
    """A file is cut off too early for any message to be read."""


class _Ros1:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._reader = stack.enter_context(rosbag1.Reader(path))
        self._channels, self.damage = {}, ""
        self.counts: Counter[Channel] = Counter()
        for c in self._reader.connections:
            self._channels[c.id] = Channel(c.topic, c.msgtype, c.msgdef.data, "ros1")
            self.counts[self._channels[c.id]] += c.msgcount
        self.start = self._reader.start_time

    def messages(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Message]:
        if wanted := [c for c in self._reader.connections if c.topic in topics]:
            for connection, time, data in self._reader.messages(wanted):
                yield self._channels[connection.id], time, data


def _open_sqlite(path: Path, stack: ExitStack) -> Storage:
    if not sqlite_pages.is_cut(path):
        return _Sqlite(path, stack)
    if _log_of(path):  # a crash while the log was copied into the file leaves the rest in the log
        with suppress(sqlite3.DatabaseError):
            return _Sqlite(path, stack)
    return _CutSqlite(path, stack)


def _log_of(path: Path) -> Path | None:
    log = path.with_name(path.name + "-wal")
    return log if log.exists() and log.stat().st_size else None


class _Sqlite:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        mode = "immutable=1"
        if log := _log_of(path):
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

    def messages(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Message]:
        keys = [key for key, channel in self._channels.items() if channel.topic in topics]
        query = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({})"
        for key, time, data in self._db.execute(query.format(",".join("?" * len(keys))), keys):
            yield self._channels[key], time, data


class _CutSqlite:
    """A page does not say which table it belongs to, but the types of its columns do."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._pages = sqlite_pages.Pages(stack.enter_context(path.open("rb")))
        self.start, self.damage = 2**63, TRUNCATED
        topics, definitions, counts = {}, {}, Counter[int]()
        for key, row in self._pages.rows():
            match row:
                case [None, int(topic_key), int(time), bytes()]:
                    counts[topic_key] += 1
                    self.start = min(self.start, time)
                case [None, str(name), str(kind), str(encoding), *_] if "/" in kind:
                    topics[key] = name, kind, encoding
                case [None, str(kind), str(), str(definition), *_]:
                    definitions[kind] = definition
        self._channels: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        for key, (name, kind, encoding) in topics.items():
            self._channels[key] = Channel(name, kind, definitions.get(kind, ""), encoding)
            self.counts[self._channels[key]] += counts[key]
        if not self.counts.total():
            raise _NothingLeft

    def messages(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Message]:
        wanted = {key: each for key, each in self._channels.items() if each.topic in topics}
        for _, row in self._pages.rows():
            match row:
                case [None, int(topic_key), int(time), bytes(data)] if topic_key in wanted:
                    yield wanted[topic_key], time, data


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

    def messages(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Message]:
        if not self._indexed:
            yield from (message for message in self._scan() if message[0].topic in topics)
            return
        self._file.seek(0)
        reader = SeekingReader(self._file)
        for _, channel, message in reader.iter_messages(
            list(topics), log_time_order=not as_written
        ):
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
            self.damage = TRUNCATED


def _is_complete(summary: Summary) -> bool:
    """Tell whether an MCAP file's summary lists all its messages.

    A writer may leave out any part of the summary, and its file must then be read through.
    """
    counts = summary.statistics.channel_message_counts if summary.statistics else {}
    schemas = {channel.schema_id for channel in summary.channels.values()} - {0}
    return (
        bool(counts and summary.chunk_indexes)
        and counts.keys() <= summary.channels.keys()
        and schemas <= summary.schemas.keys()
        and all(chunk.message_index_offsets for chunk in summary.chunk_indexes)
    )
