"""Bags of the simulated drive, for benchmarks and tests."""

from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.plants import on_drive

STORE = get_typestore(Stores.LATEST)
EPOCH = 1_700_000_000 * 10**9
TYPES = {
    "/cmd_vel": "geometry_msgs/msg/Twist",
    "/odom": "nav_msgs/msg/Odometry",
    "/imu": "sensor_msgs/msg/Imu",
    "/image": "sensor_msgs/msg/Image",
}


def blank(name: str) -> Any:
    """Return a message of a standard type, with zeros in it."""
    values = []
    for _, (kind, detail) in STORE.fielddefs[name][1]:
        part: Any = detail
        if kind.name == "NAME":
            values.append(blank(part))
        elif kind.name == "BASE":
            values.append("" if part[0] == "string" else 0)
        else:
            values.append(np.zeros(part[1], part[0][1][0]))
    return STORE.types[name](*values)


def write_drive_bag(
    path: Path,
    *,
    seed: int = 0,
    seconds: int = 60,
    storage: StoragePlugin = StoragePlugin.MCAP,
    compression: CompressionMode | None = None,
    image_bytes: int = 0,
) -> Path:
    """Write commands held 70 ms, odometry at 20 Hz, an IMU at 50 Hz, and images at 10 Hz."""
    u, y = on_drive((5, 2), ticks=100 * seconds).record(seed)
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    messages = {topic: blank(name) for topic, name in TYPES.items()}
    messages["/image"].data = np.random.default_rng(0).integers(0, 256, image_bytes, np.uint8)
    with writer:
        channels = {t: writer.add_connection(t, name, typestore=STORE) for t, name in TYPES.items()}
        for k in range(len(u)):
            messages["/cmd_vel"].linear.x, messages["/cmd_vel"].angular.z = u[k]
            messages["/odom"].twist.twist.linear.x, messages["/imu"].angular_velocity.z = y[k]
            due = k % 7 == 0, k % 5 == 0, k % 2 == 0, image_bytes and k % 10 == 0
            for (topic, message), is_due in zip(messages.items(), due, strict=True):
                time = EPOCH + k * 10**7
                if is_due and topic != "/cmd_vel":
                    message.header.stamp.sec, message.header.stamp.nanosec = divmod(time, 10**9)
                    time += 2 * 10**6
                if is_due:
                    writer.write(channels[topic], time, STORE.serialize_cdr(message, TYPES[topic]))
    return path
