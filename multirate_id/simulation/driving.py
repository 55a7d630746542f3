"""Ordinary driving of a simulated base, as with a joystick, and all that it would publish."""

import cmath
from collections.abc import Iterator
from types import SimpleNamespace as Fields
from typing import Any, NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Twist
from multirate_id.simulation.base import STEP, BaseDesign, SimulatedBase
from multirate_id.simulation.room import Places, Room
from multirate_id.simulation.sensors import SensorDesign, Sensors

EPOCH = 1_700_000_000.0
COMMAND_STEPS = 5  # between two commands
AT_REST, ROAMS = 2.0, 3.0  # seconds at each end; and metres from the start, beyond which it returns
BEYOND = 1.4  # the largest commands, over the base's top rates


class Sent(NamedTuple):
    """A message when it arrives. Its `source` is "command", "tf_static", or a sensor's name."""

    time: float
    source: str
    message: Any


def joystick(design: BaseDesign, seconds: float, seed: int) -> tuple[Array, Places]:
    """Return commands (steps, 3) that keep a base near its start, and the path that they give."""
    rng, base = np.random.default_rng([seed, 2]), SimulatedBase(design, seed)
    tops = np.array(
        [design.speed.top, design.turn.top, design.sideways.top if design.sideways else 0]
    )
    if design.steers_by_yaw_rate:
        tops[1] = design.speed.top * np.tan(design.turn.top) / design.wheelbase
    commands, path = np.zeros((round(seconds / STEP), 3)), []
    held, until = np.zeros(3), np.full(3, AT_REST)
    for k, command in enumerate(commands):
        if k % COMMAND_STEPS == 0:
            due = until <= base.time
            fresh = BEYOND * tops * rng.uniform(-1, 1, 3) * (rng.random(3) > 0.25)
            outwards = (base.position * cmath.exp(-1j * base.yaw)).real
            if abs(base.position) > ROAMS:
                fresh[0] = -np.sign(outwards) * abs(fresh[0])
            held = np.where(due, fresh, held) * (base.time < seconds - AT_REST)
            until = np.where(due, base.time + rng.uniform(0.5, 2.5, 3), until)
        command[:] = held
        base.receive(Twist(held[0], held[2], held[1]))
        base.step()
        path.append(base.position)
    return commands, np.array(path)


def drive_around(
    design: BaseDesign, sensors: SensorDesign, seconds: float, seed: int, room: Room | None = None
) -> Iterator[Sent]:
    """Yield every message of such a drive, by default in a room that is built around it."""
    commands, path = joystick(design, seconds, seed)
    room = room or Room.around(path[::10], np.random.default_rng([seed, 3]))
    return driven(SimulatedBase(design, seed), sensors, commands, seed, room)


def driven(
    base: SimulatedBase, sensors: SensorDesign, commands: Array, seed: int, room: Room | None
) -> Iterator[Sent]:
    """Yield every message of a drive under these commands (steps, 3)."""
    sensing = Sensors(base, sensors, room, seed)
    yield Sent(EPOCH, "tf_static", sensing.transforms())
    for k, (speed, turn, sideways) in enumerate(commands.tolist()):
        base.receive(Twist(speed, sideways, turn))
        if k % COMMAND_STEPS == 0:
            twist = Fields(linear=Fields(x=speed, y=sideways), angular=Fields(z=turn))
            yield Sent(EPOCH + k * STEP, "command", twist)
        base.step()
        now = EPOCH + (k + 1) * STEP
        yield from (Sent(now, *reading) for reading in sensing.read(now))
