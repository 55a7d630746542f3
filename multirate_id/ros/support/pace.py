"""Calling back at a high rate, for less than a timer costs."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from rclpy.node import Node

from multirate_id.ros.support.inbox import KNOWS_ARRIVAL


class Pace:
    """A cheap timer for high rates.

    In real time a thread calls back, since the executor rebuilds its wait set at each wake-up.

    The callback holds the `lock`. Where a polled inbox cannot serve that thread, a timer does.
    """

    def __init__(self, node: Node, period: float, callback: Callable[[], None]) -> None:
        self._node, self._callback = node, callback
        self.lock, self._ended = threading.Lock(), threading.Event()
        self._timer = self._thread = None
        if node.get_parameter("use_sim_time").value or not KNOWS_ARRIVAL:
            self._timer = node.create_timer(period, callback)
        else:
            self._thread = ThreadPoolExecutor(1).submit(self._run, period)

    def check(self) -> None:
        """Raise what the callback has raised, as a timer would."""
        if self._thread and self._thread.done():
            self._thread.result()

    def close(self) -> None:
        """Make no further call."""
        self._ended.set()
        if self._timer:
            self._node.destroy_timer(self._timer)
        if self._thread:
            self._thread.exception()  # waits for it

    def _run(self, period: float) -> None:
        due = time.monotonic()
        while not self._ended.wait(due - time.monotonic()) and threading.main_thread().is_alive():
            with self.lock:
                self._callback()
            due += period * math.ceil((time.monotonic() - due) / period)
