"""Which topics are the base's, and what will be done with them."""

from collections.abc import Mapping
from typing import NamedTuple

from multirate_id.base.choosing import nearest
from multirate_id.base.kinds import STEERING_CONTROLLERS
from multirate_id.base.log import SCAN
from multirate_id.base.roles import FIELDS, SCAN_TYPE, Roles, of_source, of_topic, plain_type
from multirate_id.declaration import AUTO
from multirate_id.errors import SettingsError
from multirate_id.settings import CalibrationSettings

SOURCES = {"command": "command", "odometry": "odometry", "imu": "gyro", "pose": "pose"}
TYPES = {role: tuple(FIELDS[source]) for role, source in SOURCES.items()} | {"scan": (SCAN_TYPE,)}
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

    @property
    def roles(self) -> Roles:
        """The signals to record."""
        kinds = {"command": self.command_type, "pose": self.pose_type}
        roles = {SCAN: self.scan} if self.scan else {}
        for role, source in SOURCES.items():
            if topic := getattr(self, role):
                roles |= of_topic(source, topic, kinds.get(role) or TYPES[role][0])
        return {role: name for role, name in roles.items() if role != "command.vy"}

    @property
    def inputs(self) -> tuple[str, ...]:
        """The commands of the speed and of the turn."""
        return tuple(of_source(self.roles, "command").values())

    @property
    def is_car(self) -> bool:
        """Whether it turns only while it moves."""
        return self.drive != "differential"

    def describe(self, settings: CalibrationSettings) -> str:
        """Say what will be done."""
        speed, turn, radius = (
            f"{value:g}" if (value := getattr(settings, name)) else f"<{name}>" for name in BOUNDS
        )
        turning = {
            "differential": f"turn on the spot at up to {turn} rad/s (for a car, set 'drive')",
            "car": f"steer while it moves, at up to {turn} rad/s",
            "steering_angle": f"steer while it moves, by up to {turn} rad",
        }
        return (
            f"  commands  {self.command} ({self.command_type.rpartition('/')[2]})\n"
            f"  odometry  {self.odometry}\n"
            f"  gyro      {self.imu or 'none, so the wheel separation stays unknown'}\n"
            f"  witness   {self.scan or self.pose or 'none, so the wheel radius stays unknown'}\n"
            f"The robot will drive forwards and backwards at up to {speed} m/s,\n"
            f"and {turning[self.drive]}:\n"
            f"slow ramps, steps, then random commands, for at most {settings.driving_time:g} s.\n"
            f"Its centre stays within {radius} m of its start, by odometry. It sees no obstacles."
        )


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
    (command, kind), drive = found["command"], settings.drive
    if kind.startswith("ackermann_msgs"):
        drive = "steering_angle"
    elif drive == AUTO:
        drive = "car" if STEERING_CONTROLLERS.search(command) else "differential"
    return Plan(
        command,
        kind,
        found["odometry"][0],
        found["imu"][0],
        drive,
        found["scan"][0],
        *found["pose"],
    )


def require_bounds(settings: CalibrationSettings) -> None:
    """Raise SettingsError unless the user has stated how fast and how far the robot may go."""
    if missing := [name for name in BOUNDS if not getattr(settings, name)]:
        raise SettingsError(f"State {' and '.join(missing)}, in the goal or as launch arguments.")


def _question(role: str, given: str, topics: list[str]) -> str:
    if len(set(topics)) > 1:
        return f"Which is the base's {role}: {' or '.join(topics)}? Say so with {role}:=TOPIC."
    if topics:
        return f"{topics[0]} is in use with several types. Stop the nodes that have the wrong one."
    kinds = " or ".join(kind.rpartition("/")[2] for kind in TYPES[role])
    verb = "obeys" if role == "command" else "publishes"
    remedy = f"Check '{role}', or start" if given else "Start"
    return f"Nothing {verb} {given or 'a topic'} as {kinds}. {remedy} the robot's base."
