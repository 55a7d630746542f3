"""One job at a time, in a thread of its own."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Generic, TypeVar

from multirate_id.identification import Progress

T = TypeVar("T")


class Job(Generic[T]):
    """Runs `work(progress)` at once. `future` gets its value, its error, or CancelledError."""

    def __init__(self, work: Callable[[Progress], T]) -> None:
        self.future: Future[T] = Future()
        self.cancelled = False
        # A daemon, unlike an executor's thread, cannot hold up the node's exit.
        self._thread = threading.Thread(target=self._run, args=(work,), name="worker", daemon=True)
        self._thread.start()

    def cancel(self, wait: float = 0.0) -> None:
        """Make the job stop at its next step, and wait for that for at most so many seconds."""
        self.cancelled = True
        self._thread.join(wait)

    def _run(self, work: Callable[[Progress], T]) -> None:
        try:
            self.future.set_result(work(self._progress))
        except Exception as error:  # reported by whoever collects the job
            self.future.set_exception(error)

    def _progress(self, step: str) -> None:
        if self.cancelled:
            raise CancelledError
