"""A ROS 1 or ROS 2 bag, read as a stream, one storage file after the other."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from multirate_id.errors import MultirateIdError, RecordingError, SignalError, suggest
from multirate_id.recordings.bags.decoding import Decoders
from multirate_id.recordings.bags.sim_time import SimTime, sim_time
from multirate_id.recordings.bags.storage import Channel, Message, open_storage, unpacked
from multirate_id.recordings.recording import Advance, Topic
from multirate_id.recordings.yaml_text import check_expanded_size, read_yaml_bytes
from multirate_id.signals.buffers import Buffer, Stream
from multirate_id.signals.names import Signal, by_topic, frames_in, numeric_fields

BULKY = 20_000  # bytes; a survey only counts such messages, which are images, scans and maps
MOST_FIELDS = 200  # per topic, in a survey
Listener = Callable[[Any, float], object]  # takes a message, and when it was received


class Bag:
    """The storage files of one recording."""

    def __init__(self, path: Path, files: list[Path], msg_path: Sequence[str]) -> None:
        self.name, self.start = str(path), math.inf
        self.notes: list[str] = []
        self.guesses: list[str] = []
        # A compressed file that was also unpacked beside itself must count once.
        self._files = [f for f in files if not (f.suffix == ".zstd" and f.with_suffix("") in files)]
        self._metadata, self._decoders = path / "metadata.yaml", Decoders(msg_path)
        self._counts: Counter[Channel] = Counter()

    def contents(self) -> dict[str, tuple[str, int]]:
        """Return the type and the number of messages of each topic that has any."""
        list(self._messages(lambda topic: False, lambda done, total: None))
        found: dict[str, tuple[str, int]] = {}
        for channel, count in (+self._counts).items():
            found[channel.topic] = channel.type, count + found.get(channel.topic, ("", 0))[1]
        return found

    def read(
        self,
        signals: tuple[str, ...],
        advance: Advance,
        listeners: Iterable[tuple[str, Listener]] = (),
    ) -> list[Stream]:
        """Return the samples of these signals, and pass the `listeners` their topics' messages.

        No other topic is decoded.
        """
        buffers = {topic: Buffer(topic, group) for topic, group in by_topic(signals).items()}
        lookup: dict[str, list[Listener]] = {}
        for topic, listener in [*((t, buffer.add) for t, buffer in buffers.items()), *listeners]:
            lookup.setdefault(topic.lstrip("/"), []).append(listener)
        broken: Counter[str] = Counter()
        for channel, time, data in self._messages(lambda t: t.lstrip("/") in lookup, advance):
            if (message := self._decode(channel, data)) is None:
                broken[channel.topic.lstrip("/")] += 1
                continue
            received = self._placed(channel, time, message)
            for listener in lookup[channel.topic.lstrip("/")]:
                listener(message, received)
        if not sum(self._counts.values()):
            raise RecordingError(
                f"The recording {self.name} is empty: it holds no messages. "
                + " ".join([*self.notes, "Record again while the robot is running."])
            )
        for topic, buffer in buffers.items():
            if buffer.missing and not len(buffer):
                raise buffer.missing
            self._check(topic, len(buffer), broken[topic.lstrip("/")])
        return [buffer.stream() for buffer in buffers.values()]

    def survey(self, advance: Advance) -> list[Topic]:
        """Return every topic, with each numeric field of those that can be decoded."""
        buffers: dict[str, Buffer] = {}
        unread: dict[str, str] = {}
        frames: dict[str, set[str]] = {}
        for channel, time, data in self._messages(lambda topic: True, advance):
            topic, message = channel.topic, None
            if len(data) < BULKY and topic not in unread:
                try:
                    message = self._decode(channel, data)
                except RecordingError as error:
                    unread[topic] = str(error)
            # Each publisher of tf has frames of its own.
            news = {*frames_in(message)} - frames.setdefault(topic, set())
            if topic not in buffers:
                buffers[topic] = Buffer(topic, _signals_in(topic, message))
            elif news:
                buffers[topic].widen(_signals_in(topic, message))
            frames[topic] |= news
            with suppress(SignalError):
                buffers[topic].add(message, self._placed(channel, time, message))
        types, counts = {c.topic: c.type for c in self._counts}, Counter[str]()
        for channel, count in self._counts.items():
            counts[channel.topic] += count
        topics = []
        for topic in sorted(types):
            stream = buffers.get(topic, Buffer(topic, ())).stream()
            stream = replace(stream, notes=(unread[topic],) if topic in unread else ())
            topics.append(Topic(types[topic], counts[topic], stream))
        return topics

    @cached_property
    def _sim_time(self) -> SimTime | None:
        counts = Counter[Channel]()
        # A file that cannot be read is reported when its messages are.
        with suppress(Exception), open_storage(self._files[0]) as storage:
            counts = storage.counts
        return sim_time(counts, self._scan)

    def _scan(self, topics: Collection[str]) -> Iterator[Message]:
        for path in self._files if topics else ():
            with suppress(Exception), open_storage(path) as storage:
                yield from storage.messages(topics, as_written=True)

    def _placed(self, channel: Channel, time: int, message: Any) -> float:
        """Return when a message was received, in seconds of the time that the robot moved by."""
        clock = self._sim_time
        return clock.place(channel.topic, time / 1e9, message) if clock else time / 1e9

    def _decode(self, channel: Channel, data: bytes) -> Any:
        """Return the message, or None if its bytes do not fit its type."""
        decode = self._decoders[channel]
        try:
            return decode(unpacked(data))
        except Exception:  # generated code fails in many ways on wrong bytes
            return None

    def _check(self, topic: str, read: int, broken: int) -> None:
        if broken and not read:
            raise RecordingError(
                f"The messages of {topic} do not fit the definition of their type. "
                "Give the definition that they were recorded with, with --msg-path."
            )
        if not read:
            others = [channel.topic for channel, count in self._counts.items() if count]
            raise SignalError(f"{self.name} has no messages on {topic}. {suggest(topic, others)}")
        if broken:
            self.notes.append(f"{topic}: skipped {broken} damaged messages.")

    def _messages(self, wanted: Callable[[str], bool], advance: Advance) -> Iterator[Message]:
        """Yield the wanted topics' messages from every file of the bag, and note any damage."""
        self._counts.clear()
        self.notes.clear()
        done = total = 0
        failures, clock = [], self._sim_time
        # Where the recorder's own time was reset, only the order tells the runs apart.
        ordering = {clock.topic} if clock and clock.is_recorders else set()
        if clock:
            self.guesses[:], self.start = [clock.remark()], clock.start
            clock.rewind()
        for path in self._files:
            try:
                with open_storage(path) as storage:
                    self._counts.update(storage.counts)
                    if any(storage.counts.values()) and not clock:
                        self.start = min(self.start, storage.start / 1e9)
                    chosen = {c: n for c, n in storage.counts.items() if wanted(c.topic)}
                    total += sum(chosen.values())
                    topics = {channel.topic for channel in chosen}
                    messages = storage.messages(topics | ordering, as_written=bool(ordering))
                    for message in messages if topics else ():
                        if message[0].topic not in topics:
                            self._placed(*message[:2], None)
                            continue
                        done += 1
                        advance(done, total)
                        yield message
                    if storage.damage:
                        self.notes.append(f"{path.name} {storage.damage}.")
            except MultirateIdError as error:
                failures.append(error)
                self.notes.append(f"Skipped a file. {error}")
            except Exception as error:  # each parser fails in its own ways on a damaged file
                self.notes.append(
                    f"{path.name} is damaged ({error}), and was read as far as it goes."
                )
        if len(failures) == len(self._files):
            raise failures[0]
        found = sum(self._counts.values()) - (total - done)
        if found < (promised := self._promised()):
            self.notes.append(
                f"{self.name} gives {found:,} messages, but its metadata counts {promised:,}. "
                "A file of it is missing or cut short."
            )

    def _promised(self) -> int:
        try:
            text = read_yaml_bytes(self._metadata).decode()
            check_expanded_size(self._metadata, text)
            content = yaml.safe_load(text)
            return int(content["rosbag2_bagfile_information"]["message_count"])
        except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
            return 0


def _signals_in(topic: str, message: Any) -> list[Signal]:
    signals = []
    for field in list(numeric_fields(message))[:MOST_FIELDS]:
        with suppress(SignalError):  # a joint's name may hold brackets
            signals.append(Signal(f"{topic}:{field}"))
    return signals
