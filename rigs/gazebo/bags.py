"""A drive in Gazebo as a bag, as a recorder on the wall clock would write it. It needs no ROS."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace as Fields
from typing import Any

from multirate_id.planar import Twist
from multirate_id.recordings.bags.simulated import EPOCH, Record, blank
from multirate_id.simulation.base import STEP
from multirate_id.simulation.sensors import fill
from rigs.gazebo.simulator import TOPICS, TYPES, Gazebo

COMMAND_EVERY = 5  # steps


def records(
    gazebo: Gazebo, command_at: Callable[[float], Twist], seconds: float, factor: float = 1.0
) -> Iterator[Record]:
    """Drive at a real-time `factor`, and yield what `write_bag` takes, /clock included."""

    def received() -> int:
        return EPOCH + round(gazebo.time / factor * 1e9)

    yield received(), "/tf_static", _message("tf", Fields(transforms=gazebo.transforms()))
    for k in range(round(seconds / STEP)):
        if k % COMMAND_EVERY == 0:
            gazebo.receive(command := command_at(k * STEP))
            twist = blank("geometry_msgs/msg/Twist")
            twist.linear.x, twist.linear.y, twist.angular.z = command
            yield received(), "/cmd_vel", twist
        gazebo.step()
        clock = blank("rosgraph_msgs/msg/Clock")
        clock.clock.sec, clock.clock.nanosec = divmod(round(gazebo.time * 1e9), 10**9)
        yield received(), "/clock", clock
        for sensor, fields in gazebo.read():
            yield received(), TOPICS[sensor], _message(sensor, fields)


def _message(sensor: str, fields: Any) -> Any:
    return fill(blank(TYPES[sensor]), fields, lambda: blank("geometry_msgs/msg/TransformStamped"))
