"""Gazebo in a process of its own, which moves on only when it is told to."""

import math
import secrets
import subprocess
import tempfile
from collections import deque
from collections.abc import Iterator
from multiprocessing import Pipe
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from multirate_id.planar import Pose, Twist
from multirate_id.simulation.base import STEP
from multirate_id.simulation.sensors import Reading
from rigs.gazebo import installation, worlds
from rigs.gazebo.robots import TRACK, Design

TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "scan": "sensor_msgs/msg/LaserScan",
    "gps": "sensor_msgs/msg/NavSatFix",
    "joints": "sensor_msgs/msg/JointState",
    "tf": "tf2_msgs/msg/TFMessage",
}
TOPICS = {name: f"/{name}" for name in TYPES} | {"odometry": "/odom", "joints": "/joint_states"}
SETTLING = 1.0  # seconds in which the robot lands on its wheels, and the sensors begin


class Gazebo:
    """A robot in one of the `worlds.SCENES`. Use it in `with`, and call `step` and `read` in turn.

    `time` is the simulation's. `pose`, `height` and `velocity` are the truth, of `base_link`.
    """

    def __init__(
        self,
        design: Design,
        seed: int = 0,
        scene: str = "room",
        sensors: tuple[str, ...] = ("imu", "scan"),
        *,
        noisy: bool = True,
    ) -> None:
        if reason := installation.missing():
            raise SystemExit(reason)
        self.design, self.room = design, worlds.SCENES[scene].room
        self.fitted = ["odometry", "joints", *sensors]
        self.time, self.pose, self.height, self.velocity = 0.0, Pose(), 0.0, Twist()
        self.delay, self.left_motor = 0.0, 1.0  # of the commands in s; its share of its speed
        self.lag, self._goal, self._lagged = 0.0, np.zeros(3), np.zeros(3)  # of a speed loop, in s
        self._arriving = deque[tuple[float, Twist]]()
        self._changes: list[str] = []
        self._readings: list[Reading] = []
        self._folder = tempfile.TemporaryDirectory()
        path, self._log = Path(self._folder.name, "world.sdf"), Path(self._folder.name, "log")
        path.write_text(worlds.world(design, worlds.SCENES[scene], sensors, noisy=noisy))
        self._connection, theirs = Pipe()
        command = [installation.PYTHON, "-I", Path(__file__).with_name("server.py"), path]
        command += [theirs.fileno(), seed, *(f"{n}={worlds.RATES[n]}" for n in self.fitted)]
        with theirs, self._log.open("w") as log:
            self._process = subprocess.Popen(
                list(map(str, command)),
                env=installation.environment(secrets.token_hex(8)) | {"HOME": self._folder.name},
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # it ends when the connection does, and not on Ctrl-C
            )
        while self.time < SETTLING:
            self.step()

    def __enter__(self) -> "Gazebo":
        return self

    def __exit__(self, *error: object) -> None:
        self._connection.close()
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()

    def receive(self, command: Twist) -> None:
        """Pass a command on to the drive plugin, after the `delay`."""
        self._arriving.append((self.time + self.delay, command))

    def add_payload(self) -> None:
        """Put a heavy box on the robot."""
        self._changes.append("payload")

    def make_slippery(self) -> None:
        """Put the robot on ice."""
        self._changes.append("slippery")

    def step(self) -> None:
        """Move on by STEP."""
        command = None
        while self._arriving and self._arriving[0][0] < self.time + STEP / 2:
            self._goal = np.array(command := tuple(self._weakened(self._arriving.popleft()[1])))
        self._lagged += (self._goal - self._lagged) * STEP / (self.lag + STEP)
        command = tuple(self._lagged.tolist()) if self.lag else command
        try:
            self._connection.send((round(STEP / worlds.PHYSICS_STEP), command, self._changes))
            messages, (place, angles) = self._connection.recv()
        except (EOFError, ConnectionError):
            raise RuntimeError(f"Gazebo ended:\n{self._log.read_text()[-3_000:]}") from None
        self._readings, self._changes = [Reading(*each) for each in messages], []
        for _, message in self._readings:
            for name in vars(message).keys() & {"ranges", "position", "velocity"}:
                setattr(message, name, np.array(getattr(message, name)))
        self.time = round(self.time + STEP, 9)
        self._note_truth(place, angles)

    def read(self) -> Iterator[Reading]:
        """Yield the last step's messages, and the odometry's transform."""
        for sensor, message in self._readings:
            yield Reading(sensor, message)
            if sensor == "odometry":
                pose = message.pose.pose
                own = _transform(message.header, "base_link", pose.position, pose.orientation)
                yield Reading("tf", Fields(transforms=[own]))

    def transforms(self) -> list[Any]:
        """Return where the sensors sit, as /tf_static has it."""
        header = Fields(stamp=Fields(sec=0, nanosec=0), frame_id="base_link")
        return [
            _transform(header, frame, Fields(x=x, y=0.0, z=z), Fields(x=0.0, y=0.0, z=0.0, w=1.0))
            for frame, (x, z) in worlds.PLACES.items()
        ]

    def _weakened(self, command: Twist) -> Twist:
        """The plugins take only a twist, so give the one that turns the left wheels less."""
        lost = (1 - self.left_motor) * (command.vx - command.wz * TRACK / 2)
        return Twist(command.vx - lost / 2, command.vy, command.wz + lost / TRACK)

    def _note_truth(self, place: list[float], angles: list[float]) -> None:
        lever = self.design.centre - worlds.CHASSIS[0], 0.0, -worlds.CHASSIS[1]
        x, y, self.height = place + Rotation.from_euler("xyz", angles).apply(lever)
        before, self.pose = self.pose, Pose(complex(x, y), angles[2]).unwrapped(self.pose)
        shift, turn = before.to(self.pose)
        shift *= complex(math.cos(turn / 2), -math.sin(turn / 2))
        self.velocity = Twist(shift.real / STEP, shift.imag / STEP, turn / STEP)


def _transform(header: Any, child: str, translation: Any, rotation: Any) -> Any:
    transform = Fields(translation=translation, rotation=rotation)
    return Fields(header=header, child_frame_id=child, transform=transform)
