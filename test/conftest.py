import fcntl
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from multirate_id.optional import blas_threads

# Tests publish /cmd_vel, which must never reach a robot, however pytest was started.
os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(20 + os.getpid() % 80)
)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)

# A background job ignores Ctrl-C, and so would every `ros2 launch` that it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # likewise under nohup

with suppress(ImportError):  # `colcon test` runs the launch scenarios without it
    from hypothesis import settings

    settings.register_profile(
        "seeded", derandomize=True, max_examples=40, deadline=None, database=None
    )
    settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A test that runs alone goes first, when no long one keeps it waiting."""
    items.sort(key=lambda item: "alone" not in item.keywords)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with blas_threads(1):
        yield


@pytest.fixture(autouse=True)
def turn(request, tmp_path_factory):
    """A test that is marked `alone` runs in real time, and waits until no other worker is busy."""
    folder = tmp_path_factory.getbasetemp().parent
    with open(folder / "gate", "w") as gate, open(folder / "turn", "w") as lock:
        fcntl.flock(gate, fcntl.LOCK_EX)  # so that it is not passed over for ever
        fcntl.flock(lock, fcntl.LOCK_EX if "alone" in request.keywords else fcntl.LOCK_SH)
        fcntl.flock(gate, fcntl.LOCK_UN)
        yield


@pytest.fixture(scope="session")
def data():
    from benchmarks.public.recordings import DATA

    if not DATA.is_dir():
        reason = f"no public recordings in {DATA}; set MULTIRATE_ID_TEST_DATA"
        (pytest.fail if os.environ.get("MULTIRATE_ID_REQUIRE_DATA") else pytest.skip)(reason)
    return DATA


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def drive_result():
    import multirate_id as mid
    from rigs.plants import on_drive

    names = (
        ("cmd_vel:linear.x", "cmd_vel:angular.z"),
        ("odom:twist.twist.linear.x", "imu:angular_velocity.z"),
    )
    pairs = zip(names, on_drive((5, 2)).record(0), strict=True)
    return mid.identify(*(dict(zip(n, x.T, strict=True)) for n, x in pairs), dt=0.01, order=4)


@pytest.fixture(scope="session")
def car_result():
    import multirate_id as mid
    from benchmarks.identification.limits import DT, car

    return mid.identify(*car(0), DT, nonlinear=True)


@pytest.fixture
def declared_only(root, tmp_path_factory):
    """An environment for subprocesses that lacks what pip installs and rosdep does not."""
    declared = re.findall(r"python3-([\w.]+)</exec_depend>", (root / "package.xml").read_text())
    lists = (root / "setup.py").read_text().partition("install_requires")[2].partition("entry_")[0]
    modules = {re.sub("^py(thon-)?", "", name) for name in re.findall(r'"([a-z][\w.-]+)', lists)}
    hidden = [name.replace("-", "_") for name in modules - set(declared)] + ["sklearn"]
    assert {"rosbags", "cvxpy", "threadpoolctl"} <= set(hidden)
    folder = tmp_path_factory.mktemp("declared")
    (folder / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({hidden}))\nsys.base_prefix = sys.prefix"
    )
    path = os.pathsep.join([str(folder), str(root), os.environ.get("PYTHONPATH", "")])
    return os.environ | {"PYTHONPATH": path}


@pytest.fixture
def cli(capsys):
    """Run the command; return its status, output and error output."""
    from multirate_id.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def bag(tmp_path_factory):
    from rigs.bags import write_drive_bag

    return write_drive_bag(tmp_path_factory.mktemp("bags") / "drive", seconds=20)


@pytest.fixture(scope="session")
def rows():
    """Time, a command, and a sensor that is silent every other row."""
    from multirate_id import Model
    from multirate_id.simulation import held_commands, measure

    rng = np.random.default_rng(0)
    u = held_commands(rng, 600, 1, 7)
    y = measure(Model([[0.8]], [[0.3]], [[1]]), u, rng, periods=(2,), output_noise=0.02)
    return np.column_stack([np.arange(600) / 50, u, y]).round(5)


@pytest.fixture
def table(rows, tmp_path):
    lines = [",".join(map(str, row)).replace("nan", "") for row in rows.tolist()]
    (path := tmp_path / "run.csv").write_text("\n".join(["time,cmd,speed", *lines, ""]))
    return path
