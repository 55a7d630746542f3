"""Other packages' nodes, started from whatever is sourced and ended by their ids."""

import json
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import rclpy
import yaml
from ament_index_python import get_package_prefix, get_packages_with_prefixes
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from multirate_id.result import Result
from multirate_id.tuning.request import Request
from multirate_id.tuning.targets import tune_copy
from multirate_id.tuning.user_file import UserFile

PATIENCE = 60.0  # seconds


def missing(*packages: str) -> str:
    """Say which of these packages are not sourced; nothing if all are."""
    absent = sorted(set(packages) - get_packages_with_prefixes().keys())
    return f"needs {', '.join(absent)} from a sourced ROS 2" if absent else ""


def as_text(parameters: Mapping[str, Any]) -> str:
    """Return a parameter file. The detour through JSON spares it aliases, which rcl refuses."""
    return str(yaml.safe_dump(json.loads(json.dumps(parameters))))


def tuned(
    result: Result, target: str, parameters: Mapping[str, Any], request: Request
) -> dict[str, Any]:
    """Return the tuned copy of a parameter file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parameters.yaml")
        path.write_text(as_text(parameters))
        file = UserFile(path)
    tune_copy(result, target, request, file)
    return dict(yaml.safe_load(file.text))


def wait_for(condition: Callable[[], object], seconds: float = PATIENCE) -> None:
    """Return once the condition holds. Another thread must spin the node."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"The condition did not hold within {seconds} s.")
        time.sleep(0.02)


def asked(node: Node, request: Callable[[], Any]) -> Any:
    """Make a request in the node's own thread, and return its future.

    Made from another, its answer may arrive before rclpy expects one, and is then dropped.
    """
    task = node.executor.create_task(request)
    wait_for(task.done)
    return task.result()


def started_goal(node: Node, client: Any, goal: Any) -> tuple[Any, Any]:
    """Send a goal, and return its handle and the future of its result."""
    accepted = asked(node, lambda: client.send_goal_async(goal))
    wait_for(accepted.done)
    return accepted.result(), asked(node, accepted.result().get_result_async)


def call(node: Node, kind: Any, service: str, **request: Any) -> Any:
    """Return a service's answer."""
    client = node.create_client(kind, service)
    wait_for(client.service_is_ready)
    time.sleep(0.3)  # DDS has no event for the server having matched the reply's path
    answer = asked(node, lambda: client.call_async(kind.Request(**request)))
    wait_for(answer.done)
    node.destroy_client(client)
    return answer.result()


@contextmanager
def running(
    package: str, executable: str, parameters: Mapping[str, Any], remappings: Sequence[str] = ()
) -> Iterator[None]:
    """Run a node with a parameter file of this content. Its log is shown after a failure."""
    with tempfile.TemporaryDirectory() as folder:
        file, log = Path(folder, "parameters.yaml"), Path(folder, "log")
        file.write_text(as_text(parameters))
        command = [str(Path(get_package_prefix(package), "lib", package, executable))]
        command += ["--ros-args", "--params-file", str(file)]
        command += [word for remapping in remappings for word in ("-r", remapping)]
        with log.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        try:
            yield
        except BaseException:
            print(log.read_text()[-3_000:])
            raise
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def spinning(domain: int | None = None) -> AbstractContextManager[Node]:
    """Return a node for the simulated base, to use in `with`. Child processes share its domain."""
    if not os.environ.get("MULTIRATE_ID_ON_LOOPBACK"):
        raise SystemExit("This publishes commands. Run it under scripts/on-loopback.")
    if domain is not None:
        os.environ["ROS_DOMAIN_ID"] = str(domain)
    return spun(lambda context: Node("base", context=context, start_parameter_services=False))


@contextmanager
def spun(make: Callable[[Any], Node]) -> Iterator[Node]:
    """Yield a node that is made in a context of its own, and that another thread spins."""
    context = rclpy.Context()
    rclpy.init(context=context, args=[])
    node, executor, done = make(context), SingleThreadedExecutor(context=context), threading.Event()
    executor.add_node(node)

    def spin() -> None:
        while not done.is_set():
            executor.spin_once(0.05)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield node
    finally:
        done.set()
        thread.join()
        node.destroy_node()
        context.shutdown()
