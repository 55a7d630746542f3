"""What the filter published over a recording, kept compactly, and its files."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from multirate_id.base.data.motion import Path
from multirate_id.fusion.estimate import UNKNOWN, Estimate
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.health import Health, health_of
from multirate_id.numerics import Array
from multirate_id.status import Level

OF_ODOM = "time", "x", "y", "yaw", "vx", "vy", "wz", "x_std", "y_std", "yaw_std"
OF_MAP, OF_EARTH = ("map_x", "map_y", "map_yaw", "map_std"), ("latitude", "longitude")
COLUMNS = *OF_ODOM, *OF_MAP, *OF_EARTH
LOOK_EVERY = 0.5  # seconds, at the sensors' health


@dataclass
class SensorHistory:
    """A sensor's `last` health, and how often it was looked at and had each complaint."""

    last: Health
    looks: int = 0
    fused: float = 0.0  # the sum over the looks of the share that was fused
    complaints: Counter[str] = field(default_factory=Counter)


class History:
    """What the filter published over a recording.

    `troubles` has the seconds of each warning's code, and `words` its first message.
    """

    def __init__(self) -> None:
        self._rows, self.codes = array("d"), list[str]()
        self.troubles: dict[str, float] = {}
        self.words: dict[str, str] = {}
        self.sensors: dict[str, SensorHistory] = {}
        self._names, self._looked = list(OF_ODOM), -math.inf

    def __len__(self) -> int:
        return len(self.codes)

    def add(self, feed: Feed, estimate: Estimate) -> None:
        """Keep one tick."""
        place, yaw = estimate.pose
        variances = estimate.pose_covariance.diagonal() if estimate.is_measured else [UNKNOWN] * 3
        row = [estimate.time, place.real, place.imag, yaw, *estimate.twist, *np.sqrt(variances)]
        row += [math.nan] * (len(COLUMNS) - len(row))
        if estimate.in_map:
            (place, yaw), covariance = estimate.in_map
            widest = np.linalg.eigvalsh(covariance[:2, :2])[-1]
            row[-6:-2] = place.real, place.imag, yaw, math.sqrt(widest)
        if estimate.on_earth and feed.context.datum:
            row[-2:] = feed.context.datum.degrees(estimate.on_earth.pose.place)
        self._rows.extend(row)
        self.codes.append(" ".join(estimate.warnings))
        for code, words in estimate.warnings.items():
            self.troubles[code] = self.troubles.get(code, 0.0) + feed.period
            self.words.setdefault(code, words)
        if estimate.time >= self._looked + LOOK_EVERY:
            self._looked = estimate.time
            self._look(feed)

    def column(self, name: str) -> Array:
        """Return one of the COLUMNS."""
        return np.array(self._rows[COLUMNS.index(name) :: len(COLUMNS)])

    @property
    def path(self) -> Path:
        """The poses in `odom`."""
        return Path.of_poses(*map(self.column, OF_ODOM[:4]))

    def as_csv(self) -> bytes:
        """Return odometry.csv. What is not known yet is empty."""
        columns = [self._cells(name) for name in self._names]
        columns.insert(len(OF_ODOM), ["warnings", *self.codes])
        return "".join(f"{','.join(row)}\n" for row in zip(*columns, strict=True)).encode()

    def as_tum(self) -> bytes:
        """Return the path in the format of the TUM RGB-D benchmark, which evo reads."""
        rows = zip(*(self.column(name).tolist() for name in OF_ODOM[:4]), strict=True)
        return "".join(
            f"{time:.6f} {x:.6f} {y:.6f} 0 0 0 {math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n"
            for time, x, y, yaw in rows
        ).encode()

    def _cells(self, name: str) -> list[str]:
        digits, values = 9 if name in OF_EARTH else 6, self.column(name).tolist()
        return [name, *("" if math.isnan(each) else f"{each:.{digits}f}" for each in values)]

    def _look(self, feed: Feed) -> None:
        kinds = {sensor.source.kind for sensor in feed.sensors}
        self._names = [
            *OF_ODOM,
            *OF_MAP * bool(feed.filter.kalman.frames),
            *OF_EARTH * ("gps" in kinds),
        ]
        for health in health_of(feed):
            own = self.sensors.setdefault(health.sensor.name, SensorHistory(health))
            own.last, own.looks = health, own.looks + 1
            if health.status.level != Level.OK:
                own.complaints[health.status.message] += 1
            if health.is_heard and health.channels:
                own.fused += min(each.fused_share for each in health.channels)
