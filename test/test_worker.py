import threading
from concurrent.futures import CancelledError

import pytest

from multirate_id.worker import Job


def test_a_cancelled_job_stops_at_its_next_step():
    go = threading.Event()
    job = Job(lambda progress: (go.wait(), progress("step"), "finished"))
    job.cancel()
    assert not job.future.done()
    go.set()
    job.cancel(wait=10)
    with pytest.raises(CancelledError):
        job.future.result(0)
