"""What all nodes share: parameters from settings, diagnostics, and a clean start and stop."""

import gc
import signal
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_srvs.srv import Trigger

from multirate_id.declaration import Group, Rule
from multirate_id.errors import MultirateIdError, SettingsError
from multirate_id.optional import blas_threads
from multirate_id.ros.support.process import Parent, overrides
from multirate_id.settings import NODE_PARAMETERS
from multirate_id.status import Status
from multirate_id.worker import Job

SettingsT = TypeVar("SettingsT", bound=Group)
ENDING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1
# These would kill or suspend a node with its last command standing.
ABRUPT = signal.SIGQUIT, signal.SIGTSTP, signal.SIGUSR2, signal.SIGALRM, signal.SIGXCPU
UPKEEP_PERIOD = 0.1  # seconds of real time


class SettingsNode(Node, Generic[SettingsT]):
    """A node whose parameters are a group of settings. Only those in `changeable` may change."""

    changeable: tuple[str, ...] = ()
    moves = False  # whether it commands a robot

    def __init__(self, name: str, group: type[SettingsT]) -> None:
        super().__init__(
            name, parameter_overrides=[Parameter(k, value=v) for k, v in overrides().items()]
        )
        given = {}
        for key, rule in group.rules().items():
            # Dynamic typing lets 100 pass for 100.0 and "auto" for a number; the rule checks it.
            about = ParameterDescriptor(
                description=rule.description,
                additional_constraints=rule.allowed,
                dynamic_typing=True,
            )
            default = list(rule.default) or None if rule.many else rule.default
            value = self.declare_parameter(key, default, about).value
            if not _is_unset(value, rule):
                given[key] = value
        self._refuse_misspellings(group)
        self.settings = group(**given)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._diagnostics: Any = None
        # On real time, so that it also runs, and signals are noticed, while /clock stands still.
        self.create_timer(
            UPKEEP_PERIOD, self._upkeep, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._waiting: list[tuple[Job[tuple[bool, str]], Any]] = []
        self.finished, self.exit_status = False, 0
        self.upkeeps = 0  # so far, with the running one

    def now(self) -> float:
        """Return the node's time in seconds; 0 until a simulation's /clock starts."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def ignored_clock(self) -> str:
        """Say that a simulation's /clock is published but not used; nothing otherwise."""
        if self.get_parameter("use_sim_time").value or not self.count_publishers("/clock"):
            return ""
        return "/clock is published. If the robot is simulated, restart with use_sim_time:=true."

    def upkeep(self) -> None:
        """Do what needs doing ten times a second."""

    def reconfigure(self, settings: SettingsT) -> None:
        """Take changed settings, or raise MultirateIdError to refuse them."""
        self.settings = settings

    def on_signal(self, number: int) -> None:
        """Finish."""
        self.finished = True

    def close(self) -> None:
        """Stop, while publishing still works."""

    def serve(
        self, name: str, action: Callable[[], tuple[bool, str]], *, slow: bool = False
    ) -> None:
        """Offer an action, which returns its success and a message, as a Trigger service.

        A `slow` one runs in a thread, while the node's callbacks go on.
        """

        async def respond(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                if slow:
                    self._waiting.append((job := Job(lambda progress: action()), woken := Future()))
                    await woken
                response.success, response.message = job.future.result() if slow else action()
            except MultirateIdError as error:
                response.success, response.message = False, str(error)
            return response

        self.create_service(Trigger, f"~/{name}", respond, callback_group=ReentrantCallbackGroup())

    def report(self, statuses: Mapping[str, Status]) -> None:
        """Publish diagnostics, each named after this node and its subject."""
        self._diagnostics = self._diagnostics or self.create_publisher(
            DiagnosticArray, "/diagnostics", 10
        )
        array, own = DiagnosticArray(), self.get_fully_qualified_name()
        array.header.stamp = self.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=bytes([status.level]),
                name=f"{own[1:]}: {subject}",
                message=status.message,
                hardware_id=own,
                values=[
                    KeyValue(key=key, value=str(value)) for key, value in status.values.items()
                ],
            )
            for subject, status in statuses.items()
        ]
        self._diagnostics.publish(array)

    def _upkeep(self) -> None:
        for entry in [entry for entry in self._waiting if entry[0].future.done()]:
            self._waiting.remove(entry)
            entry[1].set_result(None)  # from the executor's own thread, as every rclpy allows
        self.upkeeps += 1
        self.upkeep()

    def _refuse_misspellings(self, group: type[Group]) -> None:
        """Raise SettingsError for a parameter that looks like a misspelt setting.

        A file for `/**` may hold other nodes' parameters, so only near misses are errors.
        """
        for name in self._parameter_overrides:
            if (
                name in NODE_PARAMETERS
                or self.has_parameter(name)
                or name.startswith("qos_overrides")
            ):
                continue
            if near := get_close_matches(name.lower(), group.rules(), n=1, cutoff=0.8):
                raise SettingsError(f"'{name}' is not a parameter. Did you mean '{near[0]}'?")
            self.get_logger().warning(f"Ignoring the unknown parameter '{name}'.")

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        """Accept or refuse changed parameters."""
        rules = self.settings.rules()
        changes = {
            p.name: rules[p.name].default if _is_unset(p.value, rules[p.name]) else p.value
            for p in parameters
            if p.name in rules
        }
        try:
            for p in parameters:
                if p.name == "use_sim_time" and p.value != self.get_parameter(p.name).value:
                    raise SettingsError(
                        "'use_sim_time' cannot change while the node runs; restart it."
                    )
            settings = replace(self.settings, **changes)
            for name in changes.keys() - set(self.changeable):
                if getattr(settings, name) != getattr(self.settings, name):
                    raise SettingsError(f"'{name}' cannot change while the node runs; restart it.")
            self.reconfigure(settings)
        except MultirateIdError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _is_unset(value: Any, rule: Rule) -> bool:
    """Tell whether a parameter has no value.

    `ros2 param dump` writes an empty list as null, which rcl reads as text.
    """
    return value is None or (rule.many and value == "null")


def run(make_node: Callable[[], SettingsNode[Any]]) -> int:
    """Spin a node until it finishes or is signalled. Return its status, or 2 for bad parameters."""
    signals, parent = list[int](), Parent()

    def catch(numbers: tuple[int, ...]) -> None:
        for number in numbers:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, lambda number, frame: signals.append(number))

    # rclpy's own handlers would shut the context down before a last command could be sent.
    catch(ENDING)
    blas_threads(1)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(
            f"error: cannot read the ROS arguments or the parameter file: {error}", file=sys.stderr
        )
        return 2
    node, executor = None, SingleThreadedExecutor()
    try:
        node = make_node()
        executor.add_node(node)
        gc.freeze()  # collections then skip the libraries' objects, and pause callbacks for less
        if node.moves:
            catch(ABRUPT)
        while not (node.finished or parent.has_gone(any_parent=node.moves)):
            if signals:
                node.on_signal(signals.pop(0))
            else:
                executor.spin_once()
    except MultirateIdError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # `ros2 launch` repeats the terminal's Ctrl-C
        if node is not None:
            node.close()
            node.destroy_node()
        rclpy.try_shutdown()
    return node.exit_status
