"""Asking the odometry's publishers whether they are drive controllers, and for their values."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from multirate_id.calibration.drive_controller import DriveController

AGAIN_AFTER = 5.0  # seconds; an answer may be lost, and the owner may set a value meanwhile
NOT_ITS_OWN = "qos_overrides", "robot_description"  # names' starts


class Inquiry:
    """Asks nodes whether they are drive controllers.

    `controllers` has those that have answered, by their full names. It never waits.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clients: dict[str, tuple[Any, Any]] = {}
        self._asked: dict[str, float] = {}
        self.controllers: dict[str, DriveController] = {}

    def ask(self, names: Iterable[str]) -> None:
        """Ask these nodes, where that is due, and forget all others."""
        names = set(names)
        self.controllers = {name: each for name, each in self.controllers.items() if name in names}
        for name in names:
            if name not in self._clients:
                self._clients[name] = (
                    self._node.create_client(ListParameters, f"{name}/list_parameters"),
                    self._node.create_client(GetParameters, f"{name}/get_parameters"),
                )
            is_due = time.monotonic() > self._asked.get(name, 0.0)
            if is_due and all(client.service_is_ready() for client in self._clients[name]):
                self._list(name)

    def _list(self, node: str) -> None:
        def on_names(answer: Any) -> None:
            self._asked[node] = time.monotonic() + AGAIN_AFTER
            names = [each for each in answer.result.names if not each.startswith(NOT_ITS_OWN)]
            if DriveController.of(node, dict.fromkeys(names, 0)):
                self._get(node, [names], {})

        self._asked[node] = time.monotonic() + AGAIN_AFTER / 10
        _call(self._clients[node][0], ListParameters.Request(), on_names)

    def _get(self, node: str, groups: list[list[str]], values: dict[str, Any]) -> None:
        """Ask a node for these groups of parameters.

        A parameter without a value empties rclcpp's whole answer, so such a group is halved.
        """
        if not groups:
            if controller := DriveController.of(node, values):
                self.controllers[node] = controller
            return
        names, *others = groups

        def on_values(answer: Any) -> None:
            if len(answer.values) == len(names):
                found = zip(names, map(parameter_value_to_python, answer.values), strict=True)
                values.update({name: value for name, value in found if value not in (None, [])})
            elif half := len(names) // 2:
                others.extend([names[:half], names[half:]])
            self._get(node, others, values)

        _call(self._clients[node][1], GetParameters.Request(names=names), on_values)


def _call(client: Any, request: Any, on_answer: Callable[[Any], None]) -> None:
    client.call_async(request).add_done_callback(lambda future: on_answer(future.result()))
