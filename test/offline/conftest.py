import numpy as np
import pytest

from benchmarks.bags import write_drive_bag
from multirate_id import Model
from multirate_id.simulation import held_commands, measure


@pytest.fixture(scope="session")
def bag(tmp_path_factory):
    return write_drive_bag(tmp_path_factory.mktemp("bags") / "drive", seconds=20)


@pytest.fixture(scope="session")
def rows():
    """Time, a command, and a sensor that is silent every other row."""
    rng = np.random.default_rng(0)
    u = held_commands(rng, 600, 1, 7)
    y = measure(Model([[0.8]], [[0.3]], [[1]]), u, rng, periods=(2,), output_noise=0.02)
    return np.column_stack([np.arange(600) / 50, u, y]).round(5)


@pytest.fixture
def table(rows, tmp_path):
    lines = [",".join(map(str, row)).replace("nan", "") for row in rows.tolist()]
    (path := tmp_path / "run.csv").write_text("\n".join(["time,cmd,speed", *lines, ""]))
    return path
