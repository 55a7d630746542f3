"""Bags of the drive experiment, for benchmarks and tests."""

import heapq
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import CompressionMode, StoragePlugin

from multirate_id.recordings.bags.simulated import EPOCH, TICK, blank, drive_records, write_bag
from rigs.plants import on_drive


def write_drive_bag(
    path: Path,
    *,
    seed: int = 0,
    seconds: int = 60,
    storage: StoragePlugin = StoragePlugin.MCAP,
    compression: CompressionMode | None = None,
    image_bytes: int = 0,
) -> Path:
    """Write commands held 70 ms, odometry at 20 Hz, an IMU at 50 Hz, and any images at 10 Hz."""
    u, y = on_drive((5, 2), ticks=100 * seconds).record(seed)
    image = blank("sensor_msgs/msg/Image")
    image.data = np.random.default_rng(0).integers(0, 256, image_bytes, np.uint8)
    images = [(EPOCH + k * TICK, "/image", image) for k in range(0, len(u), 10) if image_bytes]
    records = heapq.merge(drive_records(u, y), images, key=lambda record: record[0])
    return write_bag(path, records, storage, compression)
