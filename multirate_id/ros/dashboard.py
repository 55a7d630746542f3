"""The `dashboard` node. It only subscribes, so it can run on any computer that sees the topics."""

from contextlib import suppress
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray

from multirate_id.base.data.log import SCAN
from multirate_id.dashboard.board import Board, SensorRow
from multirate_id.dashboard.figures import FUSED
from multirate_id.dashboard.server import Server
from multirate_id.dashboard.view import Site
from multirate_id.errors import MultirateIdError, SignalError
from multirate_id.learning.progress import Progress
from multirate_id.msg import BaseModel, LimitedModel, PolytopeModel, SensorStates
from multirate_id.ros.messages.bases import result_from_msg
from multirate_id.ros.messages.models import polytope_from_msg, result_from_limits
from multirate_id.ros.support.inbox import Inbox, check_topics
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import DashboardSettings
from multirate_id.signals.names import Signal, by_topic
from multirate_id.status import Level, Status

DRAWN = "command.", "odometry.", "gyro.wz", "pose.", "gps."  # the roles whose values are shown


class Dashboard(SettingsNode[DashboardSettings]):
    """The `dashboard` node.

    It fills a board from the nodes' topics and the robot's own, and serves its page.
    """

    def __init__(self) -> None:
        super().__init__("dashboard", DashboardSettings)
        settings, self._board = self.settings, Board()
        check_topics(self, nodes := (settings.identifier, settings.estimator))
        identifier, estimator = self._nodes = tuple(map(self.resolve_topic_name, nodes))
        self._fused, self._inbox = f"{estimator}/odometry", Inbox(self, {}, polled=True)
        self._listened: object = None
        self.create_subscription(BaseModel, f"{identifier}/base", self._on_base, LATCHED)
        self.create_subscription(LimitedModel, f"{identifier}/limits", self._on_model, LATCHED)
        self.create_subscription(PolytopeModel, f"{identifier}/cyclic", self._on_cyclic, LATCHED)
        self.create_subscription(SensorStates, f"{estimator}/sensors", self._on_sensors, 1)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 20)
        site = Site(self._board, (identifier, estimator))
        self._server = Server(site, settings.address, settings.port, settings.hosts)
        self.get_logger().info(f"The dashboard is on http://{settings.address}:{settings.port}/")

    def upkeep(self) -> None:
        self._listen()
        self._inbox.discover()
        self._inbox.fetch()
        arrived = list(self._inbox.take())
        self._board.advance(self._inbox.now())
        for topic, message, received in arrived:
            with suppress(SignalError):
                self._board.add(topic, message, received)

    def close(self) -> None:
        self._server.close()

    def _listen(self) -> None:
        """Subscribe to the signals that are drawn, and to the other sensors for their times."""
        board, result = self._board, self._board.result
        names = [name for role, name in board.roles.items() if role.startswith(DRAWN)]
        if result and result.accepted and result.has_live_dynamics:
            names += result.inputs + result.outputs
        if board.sensors:
            names += [f"{self._fused}:{field}" for field in FUSED.values()]
        timed = [each.topic for each in board.sensors] + [board.roles.get(SCAN, "")]
        if (names, timed) != self._listened:
            self._listened = names, timed
            with suppress(SignalError):
                topics = {t: list[Signal]() for t in timed if t} | by_topic(
                    tuple(dict.fromkeys(names))
                )
                self._inbox.listen_to(topics)
                board.listen_to(topics)

    def _on_base(self, message: BaseModel) -> None:
        self._board.roles = dict(zip(message.roles, message.signals, strict=False))
        self._board.progress = Progress(message.learnt, tuple(message.advice))
        with suppress(MultirateIdError):
            self._board.revise(result_from_msg(message))

    def _on_model(self, message: LimitedModel) -> None:
        """Take the model of an identifier whose signals were named. A base's has its own topic."""
        if not self.count_publishers(f"{self._nodes[0]}/base"):
            with suppress(MultirateIdError, ValueError):
                self._board.revise(result_from_limits(message))

    def _on_cyclic(self, message: PolytopeModel) -> None:
        result = self._board.result
        if result and not result.base and tuple(message.centroid.output_names) == result.outputs:
            with suppress(MultirateIdError):
                self._board.revise(replace(result, cyclic=polytope_from_msg(message)))

    def _on_sensors(self, message: SensorStates) -> None:
        self._board.sensors = [
            SensorRow(s.topic, s.role, _status(s.level, s.message), s.rate, s.delay)
            for s in message.sensors
        ]

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        for node in {each.hardware_id for each in array.status} & {*self._nodes}:
            own = (each for each in array.status if each.hardware_id == node)
            statuses = {s.name.partition(": ")[2]: _status(ord(s.level), s.message) for s in own}
            self._board.report(node, statuses)


def _status(level: int, message: str) -> Status:
    return Status(Level(min(level, Level.ERROR)), message)


if __name__ == "__main__":
    raise SystemExit(run(Dashboard))
