"""The identifier's part where no signals are named: it finds a base, and tells what it learns."""

from collections.abc import Callable

from rclpy.publisher import Publisher

from multirate_id.base.data.roles import sources_of
from multirate_id.errors import SettingsError
from multirate_id.live.base_session import BaseSession
from multirate_id.live.continuity import Revision
from multirate_id.model import Polytope
from multirate_id.msg import BaseModel, SensorStates
from multirate_id.ros.finding.discovery import Discovery, is_time_to_look
from multirate_id.ros.finding.static_frames import static_frames
from multirate_id.ros.messages.bases import base_to_msg
from multirate_id.ros.messages.models import cyclic_to_msg
from multirate_id.ros.support.inbox import Inbox, check_topics
from multirate_id.ros.support.node import SettingsNode
from multirate_id.ros.support.qos import LATCHED
from multirate_id.sensors.finding import NO_BASE, shows_distance
from multirate_id.settings import IdentifierSettings
from multirate_id.status import Level, Status

OTHER_MACHINES = "For any other machine, name its signals in 'inputs' and 'outputs'."
TOO_FEW = "It has found only one sensor, and needs commands or a second one to set beside that."


class FoundBase:
    """Finds a base for the identifier, and publishes what is learnt of it.

    It has the inbox listen to the base's topics, which may come at any time.
    """

    def __init__(
        self,
        node: SettingsNode[IdentifierSettings],
        inbox: Inbox,
        publish: Callable[[Revision], None],
        cyclic: Publisher,
    ) -> None:
        check_topics(node, node.settings.without)
        self._node, self._inbox, self._cyclic = node, inbox, cyclic
        self._discovery = Discovery(node, node.settings.sensors)
        self._base = node.create_publisher(BaseModel, "~/base", LATCHED)
        self._problem: Status | None = Status(Level.WARN, f"{NO_BASE} {OTHER_MACHINES}")
        self._told_cyclic: Polytope | None = None
        self.session = BaseSession(node.settings, static_frames(node), publish, self._tell)
        self.session.begin()
        check_topics(node, [sensors := f"{node.settings.estimator}/sensors"])
        node.create_subscription(SensorStates, sensors, self._on_sensors, 10)

    def find(self) -> None:
        """Look for the base's topics now and then."""
        node, session = self._node, self.session
        if not is_time_to_look(node.upkeeps):
            return
        try:
            roles = self._discovery.roles(session.calibration, node.settings.without)
        except SettingsError as error:
            self._problem = Status(Level.ERROR, str(error))
            return
        if shows_distance(roles):
            self._problem = Status(Level.WARN, TOO_FEW) if len(sources_of(roles)) < 2 else None
            if session.listen(roles):
                self._inbox.listen_to(session.topics)

    def statuses(self, now: float) -> dict[str, Status]:
        """Return the session's diagnostics, or why it has no base."""
        found = self.session.statuses(now) if self.session.roles else {}
        return found | ({"base": self._problem} if self._problem else {})

    def _on_sensors(self, message: SensorStates) -> None:
        self.session.learner.note_warnings(message.warnings)

    def _tell(self) -> None:
        session, now = self.session, self._node.now()
        self._base.publish(message := base_to_msg(session, now))
        result = session.learner.result
        if result and result.cyclic and result.cyclic is not self._told_cyclic:
            self._told_cyclic, number = result.cyclic, message.revision
            self._cyclic.publish(cyclic_to_msg(Revision(result, number, number), now))
