"""What all kinds of sensors share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from multirate_id.base.data.frames import Frames, Header
from multirate_id.base.data.roles import Source, of_source
from multirate_id.errors import MissingElementError
from multirate_id.geodesy import LocalPlane
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, half_width
from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist
from multirate_id.sensors.samples import Correction, RateErrors, Sample
from multirate_id.signals.names import Signal

Values = Mapping[str, Any]  # one message's, by the part of their role: "vx", "yaw" and so on
SILENT_AFTER, MISSED = 0.5, 3  # seconds and periods; both must have passed
# Of a sensor's time beside the others', in seconds: as it is stamped, and once it is calibrated.
STATED_TIMING, MEASURED_TIMING = 0.05, 0.015
LEAST_SCALE = 0.003  # the deviation of a calibrated scale, since floors and tyres change
SAME_UNIT = 2.5  # the factor within which two scales differ by an error, and not by a unit


@dataclass
class Context:
    """What one sensor may need to know of the base and of the other sensors."""

    base: BaseFigures = field(default_factory=lambda: BaseFigures("differential"))
    frames: Frames = field(default_factory=Frames)
    placements: Mapping[str, Array] = field(default_factory=dict)  # by role, in place of tf
    base_frame: str = "base_link"
    datum: LocalPlane | None = None  # of all GPS receivers
    pitch: float = 0.0  # by the first IMU
    twist: Twist = Twist()  # the latest estimate
    pose_at: Callable[[float], Pose] = lambda time: Pose()  # in `odom`, at a recent time
    predicted_travel: Callable[[float, float], Twist] = lambda start, stop: Twist()


class Sensor(ABC):
    """One instance of a kind of sensor. A new kind implements `measure`.

    `errors` has the axes whose travel it counts. Of two sensors that disagree, the one with the
    higher `rank` is followed unless there is evidence against it.
    """

    rank = 0
    is_periodic = True  # whether a silence is a fault
    counts_wheels = False

    def __init__(self, source: Source, context: Context) -> None:
        self.source, self.context, self.name = source, context, source.topic
        self.errors: dict[int, RateErrors] = {}
        self.header = Header()
        calibrated = of_source(context.base.figures, source.role)
        self.is_calibrated = bool(calibrated)
        is_timed = any(name.endswith(("delay", "lateness")) for name in calibrated)
        self.timing = MEASURED_TIMING if is_timed else STATED_TIMING
        self.period = self.age = 0.0  # the latter of its messages, when they arrive
        self.heard = self.measured = -math.inf  # the times of its last message, and last sample
        self.frozen_since = math.inf  # if it only repeats one reading
        self.hindrance = ""  # why it cannot be fused, and the remedy
        self.copies: Sensor | None = None  # another topic of the same device, which is fused
        self._signals: dict[str, Signal] = {}
        self._placement: tuple[float, Array | None] = -math.inf, None

    def read(self, message: Any) -> Values:
        """Return a message's values. Raise SignalError if its type lacks one."""
        self._signals = self._signals or {p: Signal(n) for p, n in self.source.signals.items()}
        try:
            return {part: signal.read(message) for part, signal in self._signals.items()}
        except MissingElementError:  # as from another publisher of tf or of joint_states
            return {}

    def own_part(self, message: Any) -> Any:
        """Return its own transform in a message of tf, and any other message whole."""
        if not hasattr(message, "transforms"):
            return message
        return next(iter(self._signals.values())).transform_in(message)

    def take(self, time: float, values: Values) -> list[Sample]:
        """Return what a message measures. Its time must not fall."""
        if math.isfinite(self.heard):
            seconds = time - self.heard
            usual = self.period or seconds
            self.period = usual + (min(seconds, 3 * usual + 0.1) - usual) / 20  # a gap is none
        self.heard = time
        samples = list(self.measure(time, values))
        if samples:
            self.measured = time
        return samples

    @abstractmethod
    def measure(self, time: float, values: Values) -> Iterable[Sample]:
        """Return the samples that one message completes."""

    def correction(self, axis: int) -> Correction:
        """Return what it applies to its readings of an axis."""
        return Correction()

    def is_read_like(self, other: Sensor) -> bool:
        """Tell whether the filter can take up how the same sensor differs under other figures."""
        ratios = (
            other.correction(axis).scale / self.correction(axis).scale for axis in self.errors
        )
        return all(1 / SAME_UNIT < ratio < SAME_UNIT for ratio in ratios)

    def note_revision(self) -> None:
        """Note that the base's figures have changed."""
        self.is_calibrated |= bool(of_source(self.context.base.figures, self.source.role))

    @property
    def timeout(self) -> float:
        """The seconds without a sample after which it counts as silent."""
        return max(SILENT_AFTER, MISSED * self.period)

    @property
    def silence(self) -> str:
        """What to say when it gives no samples."""
        if self.heard > self.measured + self.timeout / 2:
            return f"{self.name} is silent or frozen: its messages hold no new reading."
        return f"{self.name} is silent."

    def figure(self, name: str) -> Range | None:
        """Return one of its calibrated figures."""
        return self.context.base.figures.get(f"{self.source.role}.{name}")

    def value(self, name: str, default: float = 0.0) -> float:
        """Return a calibrated figure's value."""
        return figure.value if (figure := self.figure(name)) else default

    def scale(self, name: str, deviation: float) -> tuple[float, float]:
        """Return a calibrated scale and its relative deviation; or else 1 and the given one."""
        figure = self.figure(name)
        if not (figure and half_width(figure)):
            return self.value(name, 1.0), deviation
        relative = half_width(figure) / 2 / abs(figure.value)
        return shrunk(figure, 1.0), math.hypot(relative, LEAST_SCALE)

    def placement(self, frame: str) -> Array | None:
        """Return a frame's 4×4 transform in the base, once tf has given it."""
        looked, placement = self._placement
        placement = self.context.placements.get(self.source.role, placement)
        if placement is None and self.heard > looked + 0.5:
            placement = self.context.frames.placement(frame, self.context.base_frame)
            self._placement = self.heard, placement
        return placement


def shrunk(figure: Range, nominal: float) -> float:
    """Return a figure moved towards its nominal value by its uncertainty (James and Stein)."""
    correction, variance = figure.value - nominal, (half_width(figure) / 2) ** 2
    return figure.value - variance / correction if correction**2 > variance else nominal


def all_finite(values: Iterable[float]) -> bool:
    """Tell whether these are numbers that a sensor could mean."""
    return all(abs(value) < 1e100 for value in values)
