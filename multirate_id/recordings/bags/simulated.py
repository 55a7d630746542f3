"""Bags of the simulated drive, to try the tools on."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from multirate_id.numerics import Array
from multirate_id.simulation.driving import Sent
from multirate_id.simulation.sensors import TYPES, fill

STORE = get_typestore(Stores.LATEST)
EPOCH = 1_700_000_000 * 10**9  # all times are in nanoseconds
TICK, LATENCY = 10**7, 2 * 10**6
Record = tuple[int, str, Any]  # receive time, topic, message
TOPICS = {"command": "/cmd_vel", "odometry": "/odom", "imu": "/imu", "scan": "/scan"}
TOPICS |= {"pose": "/mocap/pose", "tf_static": "/tf_static"}


def blank(name: str) -> Any:
    """Return a message of a standard type, with zeros in it."""
    values = []
    for _, (kind, detail) in STORE.fielddefs[name][1]:
        part: Any = detail
        if kind.name == "NAME":
            values.append(blank(part))
        elif kind.name == "BASE":
            values.append("" if part[0] == "string" else 0)
        elif part[0][0].name == "NAME" or part[0][1][0] == "string":
            values.append([])
        else:
            values.append(np.zeros(part[1], part[0][1][0]))
    return STORE.types[name](*values)


def drive_records(u: Array, y: Array) -> Iterator[Record]:
    """Turn 100 Hz ticks into /cmd_vel on each change, and /odom and /imu where y has a sample."""
    for k, ((speed, turn), measured) in enumerate(zip(u, y, strict=True)):
        time = EPOCH + k * TICK
        if k == 0 or (u[k] != u[k - 1]).any():
            command = blank("geometry_msgs/msg/Twist")
            command.linear.x, command.angular.z = speed, turn
            yield time, "/cmd_vel", command
        for i in np.flatnonzero(~np.isnan(measured)):
            if i == 0:
                topic, message = "/odom", blank("nav_msgs/msg/Odometry")
                message.twist.twist.linear.x = measured[i]
            else:
                topic, message = "/imu", blank("sensor_msgs/msg/Imu")
                message.angular_velocity.z = measured[i]
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(time, 10**9)
            yield time + LATENCY, topic, message


def base_records(messages: Iterable[Sent]) -> Iterator[Record]:
    """Turn a simulated base's messages into those of its topics."""
    for time, source, fields in messages:
        if source == "tf_static":
            message = blank("tf2_msgs/msg/TFMessage")
            message.transforms = [
                fill(blank("geometry_msgs/msg/TransformStamped"), t) for t in fields
            ]
        else:
            message = fill(blank(TYPES.get(source, "geometry_msgs/msg/Twist")), fields)
        yield round(time * 1e9) + LATENCY, TOPICS[source], message


def write_bag(
    path: Path,
    records: Iterable[Record],
    storage: StoragePlugin = StoragePlugin.MCAP,
    compression: CompressionMode | None = None,
) -> Path:
    """Write a ROS 2 bag into a new folder."""
    writer, channels = Writer(path, version=9, storage_plugin=storage), {}
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for time, topic, message in records:
            if topic not in channels:
                channels[topic] = writer.add_connection(topic, message.__msgtype__, typestore=STORE)
            writer.write(channels[topic], time, STORE.serialize_cdr(message, message.__msgtype__))
    return path
