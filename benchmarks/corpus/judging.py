"""One case's outcome."""

import time
from typing import NamedTuple

from benchmarks.corpus.truth import Case
from multirate_id import MultirateIdError, Result
from multirate_id.optional import blas_threads

VERDICTS = "right", "wrong but refused", "wrongly refused", "wrong and accepted"


class Outcome(NamedTuple):
    """`result` is None if the data was refused with an error."""

    group: str
    name: str
    result: Result | None
    faults: list[str]  # how the model is wrong
    covered: list[bool]  # per true limit that was found
    seconds: float  # of CPU

    @property
    def verdict(self) -> str:
        """One of VERDICTS."""
        if self.result and self.result.accepted:
            return "wrong and accepted" if self.faults else "right"
        return "wrong but refused" if self.faults else "wrongly refused"


def judged(case: Case) -> Outcome:
    """Identify a case, and hold the model against its truth."""
    identify, truth = case.prepare()
    began = time.process_time()
    try:
        with blas_threads(1):
            result = identify()
    except MultirateIdError as error:
        return Outcome(case.group, case.name, None, [str(error)], [], time.process_time() - began)
    seconds = time.process_time() - began
    faults, covered = truth.faults(result), truth.coverage(result)
    return Outcome(case.group, case.name, result, faults, covered, seconds)
