"""The alignment as a message_filters filter."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import RLock
from typing import Any

from rclpy.clock import Clock

from multirate_id.declaration import AUTO
from multirate_id.errors import SettingsError
from multirate_id.settings import AlignSettings
from multirate_id.signals.ticker import Ticker


class MultirateSynchronizer:
    """Calls back once a tick with (u, y, V), so that no fast sample is thrown away.

    u (m,) is each command's mean over the tick, y (l,) has NaN where a sensor gave no sample, and
    V (l,) is the diagonal of V_k. During a callback, `time` is the tick's, in seconds.

    Args:
        filters: Anything with `registerCallback`, such as `message_filters.Subscriber`: a mapping
            from topic to filter, or a list in the order in which the signals name their topics.
        inputs, outputs: Signals, as `topic:field`.
        control_rate: Ticks per second.
        slack: Seconds to wait for a tick's samples. Later ones are counted in `late`.
        clock: The node's, which matters under simulation time. By default the system's.
        options: `clocks`, `max_latency` and `command_timeout`, as for the identifier.
    """

    def __init__(
        self,
        filters: Sequence[Any] | Mapping[str, Any],
        inputs: Sequence[str],
        outputs: Sequence[str],
        control_rate: float,
        *,
        slack: float = 0.1,
        clock: Clock | None = None,
        **options: Any,
    ) -> None:
        values = {"inputs": inputs, "outputs": outputs, "control_rate": control_rate, **options}
        settings = AlignSettings.from_mapping(values)
        if settings.control_rate == AUTO:
            raise SettingsError("'control_rate' must be a number here: the first tick cannot wait.")
        self._ticker, self._clock, self._lock = Ticker(settings, slack), clock or Clock(), RLock()
        self._callbacks: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self.time = 0.0
        topics = list(self._ticker.clocks)
        if not isinstance(filters, Mapping) and len(filters) == len(topics):
            named = {getattr(source, "topic", ""): source for source in filters}
            filters = (
                named if named.keys() == {*topics} else dict(zip(topics, filters, strict=True))
            )
        if not isinstance(filters, Mapping) or filters.keys() != {*topics}:
            raise SettingsError(f"'filters' needs one filter for each of {', '.join(topics)}.")
        for topic, source in filters.items():
            source.registerCallback(partial(self.add, topic))

    @property
    def late(self) -> int:
        """How many messages came after their tick had been given out."""
        return self._ticker.late

    def registerCallback(self, callback: Callable[..., None], *args: Any) -> int:
        """Have `callback(u, y, V, *args)` called for each tick, and return its number."""
        self._callbacks.append((callback, args))
        return len(self._callbacks) - 1

    def add(self, topic: str, message: Any) -> None:
        """Take a message; the filters call this."""
        with self._lock:
            for tick in self._ticker.add(topic, message, self._clock.now().nanoseconds / 1e9):
                self.time = tick.time
                for callback, args in self._callbacks:
                    callback(tick.u, tick.y, tick.V, *args)
