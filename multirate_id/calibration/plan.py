"""Which topics are the base's, and what will be done with them."""

from collections.abc import Mapping
from typing import NamedTuple

from multirate_id.base.data.choosing import nearest
from multirate_id.base.data.log import SCAN
from multirate_id.base.data.motion import AXES
from multirate_id.base.data.roles import (
    FIELDS,
    ODOMETRY_TYPE,
    SCAN_TYPE,
    Roles,
    of_source,
    of_topic,
    plain_type,
)
from multirate_id.base.response.kinds import STEERING_CONTROLLERS
from multirate_id.calibration.deadman import DeadMan
from multirate_id.calibration.drive_controller import DriveController
from multirate_id.declaration import AUTO
from multirate_id.errors import SettingsError
from multirate_id.settings import CalibrationSettings

SOURCES = {"command": "command", "odometry": "odometry", "imu": "gyro", "pose": "pose"}
TYPES = {role: tuple(FIELDS[source]) for role, source in SOURCES.items()}
TYPES |= {"odometry": (ODOMETRY_TYPE,), "scan": (SCAN_TYPE,)}
OPTIONAL = "imu", "scan", "pose"
BOUNDS = "max_speed", "max_turn", "radius"
Graph = Mapping[str, set[str]]  # types by topic


class Plan(NamedTuple):
    """A base's topics, and how it turns."""

    command: str
    command_type: str
    odometry: str
    imu: str  # may be empty
    drive: str
    scan: str = ""
    pose: str = ""
    pose_type: str = ""
    controller: DriveController | None = None

    def with_controller(
        self, controller: DriveController | None, settings: CalibrationSettings
    ) -> "Plan":
        """Return the plan with what a running controller tells, which includes the drive."""
        if controller and settings.drive == AUTO and self.drive != "steering_angle":
            return self._replace(controller=controller, drive=controller.drive)
        return self._replace(controller=controller)

    @property
    def roles(self) -> Roles:
        """The signals to record."""
        kinds = {"command": self.command_type, "pose": self.pose_type}
        roles = {SCAN: self.scan} if self.scan else {}
        for role, source in SOURCES.items():
            if topic := getattr(self, role):
                roles |= of_topic(source, topic, kinds.get(role) or TYPES[role][0])
        if self.drive != "holonomic":
            roles.pop("command.vy", None)
        return roles

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes of the `inputs`."""
        return AXES if self.drive == "holonomic" else ("vx", "wz")

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signals that are commanded."""
        return tuple(of_source(self.roles, "command").values())

    def describe(self, settings: CalibrationSettings) -> str:
        """Say what will be done."""
        speed, turn, radius = (_bound(settings, name) for name in BOUNDS)
        parts = {
            "commands": f"{self.command} ({self.command_type.rpartition('/')[2]})",
            "odometry": self.odometry,
            "gyro": self.imu or "none, so the wheel separation stays unknown",
            "witness": self.pose or self.scan or "none, so the wheel radius stays unknown",
        }
        if self.controller:
            echo = ", with open_loop on" if self.controller.is_open_loop else ""
            parts["driver"] = self.controller.name + echo
        if deadman := DeadMan.of(settings):
            parts["dead man"] = f"{deadman}; the robot moves only while it is held"
        ways = "forwards, backwards and sideways" if "vy" in self.axes else "forwards and backwards"
        turning = {
            "differential": f"turn on the spot at up to {turn} rad/s (else set 'drive')",
            "holonomic": f"turn on the spot at up to {turn} rad/s",
            "car": f"steer while it moves, at up to {turn} rad/s",
            "steering_angle": f"steer while it moves, by up to {turn} rad",
        }
        seeing = "It has no lidar, so it is blind: it sees no obstacles."
        if self.scan:
            seeing = (
                f"It keeps {settings.clearance:g} m clear of what {self.scan} sees, around a body "
                f"of {settings.robot_radius:g} m in radius."
            )
        lines = [
            *(f"  {name:10}{text}" for name, text in parts.items()),
            f"The robot will drive {ways} at up to {speed} m/s,",
            f"and {turning[self.drive]}:",
            f"a check, ramps, steps and random commands, for at most {settings.driving_time:g} s.",
            f"Its centre stays within {radius} m of its start.",
            seeing,
        ]
        return "\n".join(lines)


def plan_for(obeyed: Graph, published: Graph, settings: CalibrationSettings) -> Plan:
    """Choose among the topics that bases subscribe to and that have publishers, or ask."""
    questions, found = [], {}
    for role in TYPES:
        graph = obeyed if role == "command" else published
        # Goals are poses too, so a witness's must be named.
        given = getattr(settings, role) or ("none" if role == "pose" else "")
        fitting = sorted(
            (topic, kind)
            for topic, kinds in graph.items()
            for kind in kinds
            if plain_type(kind) in TYPES[role] and given in ("", topic)
        )
        if role == "scan" and fitting:  # any lidar of the robot will do
            found[role] = nearest([topic for topic, _ in fitting], ""), SCAN_TYPE
        elif len(fitting) == 1:
            found[role] = fitting[0]
        elif not fitting and role in OPTIONAL and given in ("", "none"):
            found[role] = "", ""
        else:
            questions.append(_question(role, given, [topic for topic, _ in fitting]))
    if questions:
        raise SettingsError(" ".join(questions))
    command, kind = found["command"]
    drive = settings.drive
    if kind.startswith("ackermann_msgs"):
        drive = "steering_angle"
    elif drive == AUTO:
        drive = "car" if STEERING_CONTROLLERS.search(command) else "differential"
    odometry, imu, scan = (found[role][0] for role in ("odometry", "imu", "scan"))
    return Plan(command, kind, odometry, imu, drive, scan, *found["pose"])


def require_bounds(settings: CalibrationSettings) -> None:
    """Raise SettingsError unless the user has stated how fast and how far the robot may go."""
    if missing := [name for name in BOUNDS if not getattr(settings, name)]:
        raise SettingsError(f"State {' and '.join(missing)}, in the goal or as launch arguments.")


def _bound(settings: CalibrationSettings, name: str) -> str:
    value = getattr(settings, name)
    return f"{value:g}" if value else f"<{name}>"


def _question(role: str, given: str, topics: list[str]) -> str:
    if len(set(topics)) > 1:
        return f"Which is the base's {role}: {' or '.join(topics)}? Say so with {role}:=TOPIC."
    if topics:
        return f"{topics[0]} is in use with several types. Stop the nodes that have the wrong one."
    kinds = " or ".join(kind.rpartition("/")[2] for kind in TYPES[role])
    verb = "subscribes to" if role == "command" else "publishes"
    if given:
        return f"No node {verb} {given} as {kinds}. Check '{role}', or start the robot's base."
    return f"No node {verb} {kinds}, so start the robot's base."
