"""One job at a time, in a thread of its own."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from multirate_id.identification.refinement import Progress

T = TypeVar("T")


class _Cancelled(BaseException):
    """Unwinds a job from within its progress callback."""


class Job(Generic[T]):
    """Runs `work(progress)` at once. Unless cancelled, it ends with a `value` or an `error`."""

    def __init__(self, work: Callable[[Progress], T]) -> None:
        self.value: T | None = None
        self.error: Exception | None = None
        self.cancelled = False
        self._thread = threading.Thread(target=self._run, args=(work,), name="worker", daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        """Whether the thread has ended."""
        return not self._thread.is_alive()

    def cancel(self, wait: float = 0.0) -> None:
        """Make the job stop at its next step, and wait for that for at most so many seconds."""
        self.cancelled = True
        self._thread.join(wait)

    def _run(self, work: Callable[[Progress], T]) -> None:
        try:
            self.value = work(self._progress)
        except _Cancelled:
            pass
        except Exception as error:  # reported by whoever collects the job
            self.error = error

    def _progress(self, step: str) -> None:
        if self.cancelled:
            raise _Cancelled
