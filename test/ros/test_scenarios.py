from contextlib import ExitStack

import pytest

from test.ros.harness import started
from test.ros.scenarios import SCENARIOS


@pytest.mark.parametrize("name", SCENARIOS)
def test_from_subprocesses(name, probe):
    nodes, scenario = SCENARIOS[name]
    with ExitStack() as stack:
        processes = [stack.enter_context(started(spec)) for spec in nodes]
        scenario(probe)
        for process in processes:
            assert process.stop() == 0
            assert "Traceback" not in process.output
