"""Subscriptions whose types are discovered, and whose callbacks only append."""

import time
from collections import Counter, deque
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription, SubscriptionEventCallbacks
from rosgraph_msgs.msg import Clock

from multirate_id.errors import MissingElementError, SignalError, suggest
from multirate_id.live.sim_clock import SimClock
from multirate_id.live.thinning import stride
from multirate_id.ros.support.node import SettingsNode
from multirate_id.ros.support.qos import SENSOR
from multirate_id.signals.names import Signal
from multirate_id.status import Level, Status

BACKLOG = 100_000  # messages
FIRST_MESSAGE = 3.0  # seconds on the node's clock, in which a new subscription may stay empty
RECHECK = 1.0  # seconds between looks at a topic that is already subscribed
# The middleware's receive stamp is not delayed by a busy executor. Humble does not pass it on.
KNOWS_ARRIVAL = hasattr(Subscription, "CallbackType")
Queue = deque[tuple[str, Any, bytes, int]]  # topic, class, message and arrival in nanoseconds


class Listener(NamedTuple):
    """A subscription, and the queue that it fills."""

    type_name: str
    subscription: Subscription
    queue: Queue


def message_class(name: str) -> Any:
    """Return the class of a type such as `nav_msgs/msg/Odometry`."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), kind)
    except (ImportError, AttributeError, ValueError):
        raise SignalError(f"The type {name} is not installed; source its workspace.") from None


def take_waiting(subscription: Subscription, most: int, *, raw: bool) -> list[tuple[Any, Any]]:
    """Return the messages that have arrived, each with the middleware's record of it."""
    with subscription.handle:
        waiting = iter(lambda: subscription.handle.take_message(subscription.msg_type, raw), None)
        return list(islice(waiting, most))


def check_topics(node: Node, topics: Iterable[str]) -> None:
    """Raise SignalError unless these are valid topic names."""
    for topic in topics:
        try:
            expand_topic_name(topic, node.get_name(), node.get_namespace())
        except (ValueError, InvalidTopicNameException):
            raise SignalError(
                f"'{topic}' is not a valid topic name; write one such as /odom."
            ) from None


class Polled(MutuallyExclusiveCallbackGroup):
    """A callback group that is polled.

    Its subscriptions never wake the executor, which costs more than taking their messages.
    """

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """Subscribes to topics of any type, and queues their messages.

    Call `discover` from the executor now and then, and `take` from any one thread.

    Messages stay serialised until they are taken, which keeps the executor's share small. Those of
    a `polled` inbox wait in the middleware until `fetch`.
    """

    def __init__(
        self,
        node: SettingsNode[Any],
        topics: Mapping[str, Sequence[Signal]],
        *,
        polled: bool = False,
    ) -> None:
        self._group = Polled() if polled and KNOWS_ARRIVAL else None
        self._node = node
        self._topics: Mapping[str, Sequence[Signal]] = {}
        self._queue: Queue = deque(maxlen=BACKLOG)
        self._listeners: dict[str, Listener] = {}
        self._rechecked = self._fetched = 0.0
        self._subscribed: dict[str, float] = {}  # when, on a running clock
        self.faults: dict[str, Status] = {}
        self.listen_to(topics)
        self.counts = Counter[str]()
        self._readings: Queue = deque(maxlen=BACKLOG)
        self._sim_clock = None
        if KNOWS_ARRIVAL and node.get_parameter("use_sim_time").value:
            self._sim_clock = SimClock()
            self._listen("/clock", "rosgraph_msgs/msg/Clock", self._readings)

    @property
    def topics(self) -> list[str]:
        """Those that it listens to."""
        return list(self._topics)

    def discover(self) -> None:
        """Subscribe to each topic that has a publisher of a type with the wanted fields."""
        thorough = time.monotonic() > self._rechecked + RECHECK
        if thorough:
            self._rechecked = time.monotonic()
        for topic in self._listeners.keys() & self._topics.keys():
            self._subscribed[topic] = self._subscribed.get(topic) or self.now()
        for topic in (
            self._topics.keys() if thorough else self._topics.keys() - self._listeners.keys()
        ):
            types = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
            if topic in self._listeners and self._listeners[topic].type_name in types:
                self.faults.pop(topic, None)
            elif types:
                self._subscribe(topic, sorted(types))
            elif thorough and topic not in self._listeners:
                known = dict(self._node.get_topic_names_and_types())
                hint = (
                    "" if self._node.resolve_topic_name(topic) in known else suggest(topic, known)
                )
                self.faults[topic] = Status(
                    Level.WARN, f"{topic} has no publisher yet. {hint}".strip()
                )

    def listen_to(self, topics: Mapping[str, Sequence[Signal]]) -> None:
        """Change the topics. Those that stay lose no message."""
        check_topics(self._node, topics)
        for topic in self._topics.keys() - topics.keys():
            self.faults.pop(topic, None)
            if listener := self._listeners.pop(topic, None):
                self._node.destroy_subscription(listener.subscription)
        for topic in topics.keys() - self._topics.keys():
            self.faults[topic] = Status(Level.OK, f"Looking for {topic}.")
        self._topics = topics
        self._keep(entry for entry in self._queue if entry[0] in topics)

    def thin(self, most: float, spared: Container[str]) -> int:
        """Keep so many of each topic's waiting messages, spread evenly up to the last.

        Return how many were left out.
        """
        if (before := len(self._queue)) <= most:
            return 0
        left = Counter(entry[0] for entry in self._queue)
        strides = {t: 1 if t in spared else stride(count, most) for t, count in left.items()}
        kept = []
        for entry in self._queue:
            left[entry[0]] -= 1
            if left[entry[0]] % strides[entry[0]] == 0:
                kept.append(entry)
        self._keep(kept)
        return before - len(kept)

    def expect(self, topic: str, type_name: str) -> None:
        """Subscribe before there is a publisher, which may be looking for a subscriber itself."""
        self._listen(topic, type_name, self._queue)

    def fetch(self) -> None:
        """Queue the messages whose callbacks are still to come. Call it from the executor."""
        self._fetched = self._node_time()
        for topic in self._listeners:
            self._drain(topic)

    def take(self) -> Iterator[tuple[str, Any, float]]:
        """Yield (topic, message, receive time on the node's clock) for all that has arrived."""
        clock, wall_now = self._sim_clock, time.time()
        self.read_clock()
        for _ in range(len(self._queue)):
            topic, kind, data, nanoseconds = entry = self._queue.popleft()
            received = clock.at(nanoseconds / 1e9, wall_now) if clock else nanoseconds / 1e9
            if received is None:
                self._queue.append(entry)
                continue
            self.counts[topic] += 1
            with suppress(RuntimeError):  # bytes from another version of the type
                yield topic, deserialize_message(data, kind), received

    def read_clock(self) -> None:
        """Bring `now` up to what has come on /clock. Call it from the thread that calls `take`."""
        while self._sim_clock and self._readings:
            *_, data, nanoseconds = self._readings.popleft()
            reading = deserialize_message(data, Clock).clock
            self._sim_clock.note(nanoseconds / 1e9, reading.sec + 1e-9 * reading.nanosec)

    def now(self) -> float:
        """Return the node's time, no earlier than that of any message taken."""
        return self._sim_clock.now if self._sim_clock else self._node_time()

    def complete_until(self) -> float:
        """Return the time up to which `fetch` and `take` have given every message."""
        return self._sim_clock.now if self._sim_clock else self._fetched

    def longest_step(self) -> float:
        """Return the wall time for which the clock may stand without being paused."""
        return self._sim_clock.longest_step if self._sim_clock else 0.0

    def awaited(self, unused: Container[str] = ()) -> dict[str, Status]:
        """Return the topics whose first message is not yet overdue.

        The messages of an `unused` topic do not count, as when they came before the clock began.
        """
        now = self.now()
        return {
            topic: Status(Level.OK, f"Waiting for the first message on {topic}.")
            for topic in self._topics.keys() - self.faults.keys()
            if (topic in unused or not self.counts[topic])
            and now - (self._subscribed.get(topic) or now) < FIRST_MESSAGE
        }

    def close(self) -> None:
        """End all subscriptions."""
        for listener in self._listeners.values():
            self._node.destroy_subscription(listener.subscription)

    def _keep(self, entries: Iterable[tuple[str, Any, bytes, int]]) -> None:
        entries = list(entries)
        self._queue.clear()
        self._queue.extend(entries)

    def _node_time(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _subscribe(self, topic: str, types: list[str]) -> None:
        for name in types:
            try:
                kind = message_class(name)
                for signal in self._topics[topic]:
                    with suppress(MissingElementError):
                        signal.read(kind())
            except SignalError as error:
                self.faults[topic] = Status(
                    Level.ERROR, f"{topic} has the unexpected type {name}. {error}"
                )
                continue
            self.expect(topic, name)
            self.faults.pop(topic, None)
            return

    def _listen(self, topic: str, name: str, queue: Queue) -> None:
        """Subscribe to a topic as this type, in place of any earlier subscription."""
        if topic in self._listeners:
            self._node.destroy_subscription(self._listeners.pop(topic).subscription)
        kind = message_class(name)

        def receive(data: bytes, info: Any) -> None:
            queue.append((topic, kind, data, self._arrival(info)))
            # The executor hands over one message per wake-up, and each wake-up waits for the GIL.
            # Taking the rest as well keeps a backlog from building up beside a worker.
            self._drain(topic)

        callback = receive if KNOWS_ARRIVAL else lambda data: receive(data, None)
        # Each event handler costs time at every wake-up, and `discover` reports what they would.
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            kind,
            topic,
            callback,
            SENSOR,
            raw=True,
            event_callbacks=events,
            callback_group=self._group,
        )
        self._listeners[topic] = Listener(name, subscription, queue)

    def _drain(self, topic: str) -> None:
        _, subscription, queue = self._listeners[topic]
        kind = subscription.msg_type
        for data, info in take_waiting(subscription, SENSOR.depth, raw=True):
            queue.append((topic, kind, data, self._arrival(info)))

    def _arrival(self, info: Any) -> int:
        if KNOWS_ARRIVAL:
            return int(info["received_timestamp"] or time.time_ns())
        return int(self._node.get_clock().now().nanoseconds)
