"""Designs in another process, where a solver that holds the GIL cannot stall the control loop."""

import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from multirate_id.control.design import Design, Plant, design_controller
from multirate_id.errors import DesignError, MultirateIdError
from multirate_id.optional import blas_threads
from multirate_id.settings import ControllerSettings

SERVE = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as module; module.serve()"


class Designer:
    """Designs controllers in another process.

    One design at a time. The process ends with its parent, whose pipe then closes.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._latest: Future[Design] = Future()
        self._process = self._start()

    def submit(self, plant: Plant, settings: ControllerSettings) -> Future[Design]:
        """Start a design, in place of one that still waits. Its error is a MultirateIdError."""
        self._latest.cancel()
        self._latest = self._thread.submit(self._design, plant, settings)
        return self._latest

    def close(self) -> None:
        """End the process."""
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._process.kill()
        self._process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        command, pipe = [sys.executable, "-c", SERVE, *sys.path], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)

    def _design(self, plant: Plant, settings: ControllerSettings) -> Design:
        process = self._process = self._process if self._process.poll() is None else self._start()
        assert process.stdin and process.stdout
        try:
            pickle.dump((plant, settings), process.stdin)
            process.stdin.flush()
            answer: Design | MultirateIdError = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise DesignError("The designer's process ended; its output has the cause.") from None
        if isinstance(answer, MultirateIdError):
            raise answer
        return answer


def serve() -> None:
    """Answer each request on standard input with a design, or with why there is none."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with blas_threads(1), suppress(EOFError, BrokenPipeError):
        while True:
            answer: Design | MultirateIdError
            try:
                answer = design_controller(*pickle.load(sys.stdin.buffer))
            except MultirateIdError as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
