"""A simulation's time, for a bag whose recorder ran on the wall clock.

The robot moves by the simulation's time, so that is the only one on which it can be identified.
It is read from /clock, or else from the stamps of a sensor.
"""

import struct
from array import array
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.numerics import Array
from multirate_id.recordings.bags.storage import Channel, Message, unpacked
from multirate_id.signals.clocks import FROM_ZERO
from multirate_id.signals.silences import LONGEST_SILENCE

SENSORS = "Odometry", "Imu", "JointState", "LaserScan", "PoseStamped", "NavSatFix"
GLANCE = 300  # messages that show whether the stamps count from zero
DRIFT = 0.005  # no real computer's clock is further off its rate
FACTORS = 0.005, 200.0  # beyond these real-time factors, a stamp is in a wrong unit
RESET = 0.5  # seconds by which time must fall back
BETWEEN_RUNS = 2 * LONGEST_SILENCE  # so that a reset splits the recording
PAUSE = 20  # times the longer of the usual steps between readings
NEAR = 1.0  # seconds between a stamp and the arrival of its message
Scan = Callable[[Collection[str]], Iterator[Message]]  # the messages of some topics, as written


class Run(NamedTuple):
    """The readings between two resets, and what is added to them to follow the run before."""

    received: Array
    times: Array
    shift: float


class SimTime:
    """Moves messages onto the simulation's time. After a reset it counts on, behind a gap.

    Give `place` the messages as they were written, with those of `topic` among them.
    """

    def __init__(self, topic: str, received: Array, times: Array) -> None:
        self.topic = topic
        # A recorder with --use-sim-time has done the work, but for the resets.
        self.is_recorders = bool(np.median(np.abs(received - times)) < NEAR)
        order = slice(None) if self.is_recorders else np.argsort(received, kind="stable")
        received, times = received[order], ndimage.median_filter(times[order], 3, mode="nearest")
        resets = np.flatnonzero(np.diff(times) < -RESET) + 1
        self._runs: list[Run] = []
        for first, end in pairwise([0, *resets, len(times)]):
            own, shift = np.maximum.accumulate(times[first:end]), 0.0
            if self._runs:
                shift = np.ceil(self._runs[-1].times[-1] + self._runs[-1].shift - own[0])
                shift += BETWEEN_RUNS
            self._runs.append(Run(received[first:end], own, float(shift)))
        self._starts = np.array([run.received[0] for run in self._runs])
        self.resets, self.factor = len(resets), _factor(max(self._runs, key=lambda r: len(r.times)))
        self.start = float(times[0])
        self.rewind()

    def rewind(self) -> None:
        """Get ready for the bag's first message."""
        self._current, self._latest = 0, -np.inf

    def place(self, topic: str, received: float, message: Any) -> float:
        """Return a message's arrival on this time, and move its stamps onto it."""
        stamps = [stamp for stamp in _stamps(message) if stamp.sec or stamp.nanosec]
        index, time = (
            self._as_recorded(topic, received) if self.is_recorders else self._at(received)
        )
        if stamps:
            index, time = self._by_stamp(index, time, _seconds(stamps[0]))
        shift = self._runs[index].shift
        for stamp in stamps:
            stated = _seconds(stamp)
            if abs(stated - received) < NEAR < abs(stated - time):  # from a node on the wall clock
                stated = time - (received - stated) * self.factor
            elif 0 < stated - time < NEAR:  # /clock was on its way for longer than this message
                time = stated
            stamp.sec, stamp.nanosec = divmod(round((stated + shift) * 1e9), 10**9)
        return time + shift

    def remark(self) -> str:
        """Say which time is used."""
        source = self.topic if self.topic.endswith("clock") else f"the stamps of {self.topic}"
        pace = "" if self.is_recorders else f", which ran at {self.factor:.3g} of real time"
        resets = {0: "", 1: " It was reset once."}.get(self.resets)
        return f"The times are a simulation's, from {source}{pace}." + (
            f" It was reset {self.resets} times." if resets is None else resets
        )

    def _at(self, received: float) -> tuple[int, float]:
        index = max(int(np.searchsorted(self._starts, received, "right")) - 1, 0)
        run = self._runs[index]
        beyond = received - min(max(received, run.received[0]), run.received[-1])
        if beyond > 0 and index < self.resets:
            beyond = 0.0  # the world is being reset
        return index, float(np.interp(received, run.received, run.times)) + beyond * self.factor

    def _as_recorded(self, topic: str, received: float) -> tuple[int, float]:
        index = min(self._current + (received < self._latest - RESET), self.resets)
        if topic == self.topic:
            self._current, self._latest = index, received
        return index, received

    def _by_stamp(self, index: int, time: float, stamp: float) -> tuple[int, float]:
        """Return the run that a message belongs to, and its time there.

        Around a reset, a message may arrive in another run than the one that stamped it.
        """
        if abs(stamp - time) > NEAR:
            if index and abs(stamp - self._runs[index - 1].times[-1]) < NEAR:
                return index - 1, stamp
            if index < self.resets and abs(stamp - self._runs[index + 1].times[0]) < NEAR:
                return index + 1, stamp
        return index, time


def sim_time(counts: Mapping[Channel, int], scan: Scan) -> SimTime | None:
    """Return the simulation's time, unless the bag's own times will do."""
    kinds = {c.topic: c.type.rpartition("/")[2] for c, count in counts.items() if count}
    clocks = [c for c in counts if c.type.startswith("rosgraph_msgs/") and c.type.endswith("Clock")]
    if clock := min((c.topic for c in clocks if counts[c]), key=len, default=None):
        found = _read(clock, scan)
    else:
        topic = _stamped_from_zero([t for t, kind in kinds.items() if kind in SENSORS], scan)
        found = _read(topic, scan) if topic else None
        if found and not found.is_recorders and not _is_a_simulations(found.factor):
            return None
    return found if found and found.factor and (found.resets or not found.is_recorders) else None


def _is_a_simulations(factor: float) -> bool:
    """Tell whether a clock at this real-time factor is a simulation's.

    At real time it may as well be a microcontroller that counts from its own start.
    """
    return FACTORS[0] < factor < FACTORS[1] and abs(factor - 1) > DRIFT


def _stamped_from_zero(sensors: list[str], scan: Scan) -> str | None:
    """Return the busiest of the sensors, if most of them do not stamp dates."""
    seen: dict[str, list[float]] = {}
    for channel, _, data in islice(scan(sensors), GLANCE):
        if stamp := _stamp_in(channel, data):
            seen.setdefault(channel.topic, []).append(stamp)
    small = [topic for topic, stamps in seen.items() if np.median(stamps) < FROM_ZERO]
    return max(small, key=lambda topic: len(seen[topic])) if 2 * len(small) > len(seen) else None


def _read(topic: str, scan: Scan) -> SimTime | None:
    pairs = array("d")
    for channel, received, data in scan([topic]):
        if stamp := _stamp_in(channel, data):
            pairs.extend((received / 1e9, stamp))
    received, times = np.reshape(pairs, (-1, 2)).T.copy()
    if len(times) < 10:
        return None
    found = SimTime(topic, received, times)
    # Two publishers that disagree make time fall back all the time.
    return found if found.resets < len(times) / 20 else None


def _factor(run: Run) -> float:
    """Return the real-time factor, without pauses, and over stretches that outlast delays."""
    times, firsts = np.unique(run.times, return_index=True)
    if len(times) < 3:
        return 0.0
    steps = np.diff([times, run.received[firsts]])
    is_running = steps[1] <= PAUSE * np.quantile(steps[1], 0.9)
    totals = np.cumsum(steps[:, is_running], axis=1)
    half = totals.shape[1] // 2
    rises, spans = totals[:, half:] - totals[:, : totals.shape[1] - half]
    return float(np.median(rises / np.maximum(spans, 1e-9)))


def _stamp_in(channel: Channel, data: bytes) -> float:
    """Return the time that a message begins with, or 0. Decoding it all would take far longer."""
    try:
        data = unpacked(data)
        if channel.encoding == "ros1":  # a header begins with its sequence number
            order, offset = "<", 0 if channel.type.endswith("Clock") else 4
        else:
            order, offset = "<" if data[1] & 1 else ">", 4
        sec, nanosec = struct.unpack_from(f"{order}iI", data, offset)
    except Exception:  # a damaged message is counted where it is decoded
        return 0.0
    return float(sec + 1e-9 * nanosec)


def _stamps(message: Any) -> list[Any]:
    parts = getattr(message, "transforms", None) or [message]
    stamps = (getattr(getattr(part, "header", None), "stamp", None) for part in parts)
    return [stamp for stamp in stamps if hasattr(stamp, "nanosec")]


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)
