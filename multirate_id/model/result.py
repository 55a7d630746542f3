"""What an identification returns, and how it is saved."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.errors import ModelError, suggest
from multirate_id.files import PathLike, write_atomically
from multirate_id.model import matlab
from multirate_id.model.actuators import Actuators, Limits, Schedule
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.content import (
    base_content,
    limits_content,
    plain,
    shared_content,
    vertices_of,
)
from multirate_id.model.scheduling import PerUnit
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.model.state_space import Model, Noise, Polytope
from multirate_id.model.step_figures import Channel, unknown_figures
from multirate_id.numerics import Array, spectral_radius
from multirate_id.signals.pattern import Pattern

TOO_WIDE = 50.0  # percent off the centroid; one gain rarely serves such a polytope
NOT_KNOWN = "is not known, so nothing may drive on this model"
WILD = 999.0  # percent; so large a figure only means that something diverges


@dataclass(frozen=True)
class Checks:
    """The evidence behind `accepted`. Ticks count through the segments laid end to end."""

    failures: list[str] = field(default_factory=list)  # why the model is not accepted
    training_fit: list[float] = field(default_factory=list)  # per output
    error: list[float] = field(default_factory=list)  # the RMS error to expect, per output
    excitation: list[float] = field(default_factory=list)  # sweeps of its range, per input
    independence: list[float] = field(default_factory=list)  # from the other inputs, 0 to 1
    spectrum: list[list[float]] = field(
        default_factory=list
    )  # RMS per input and octave, fast first
    autocorrelation: list[list[float]] = field(default_factory=list)  # per output, lags from 1
    input_correlation: list[list[float]] = field(default_factory=list)  # peak, per output and input
    samples: list[int] = field(default_factory=list)  # per output
    held_out: list[list[int]] = field(default_factory=list)  # [start, stop), each fold in its turn
    left_out: list[list[int]] = field(default_factory=list)  # ticks where commands had no say
    spikes: list[list[int]] = field(default_factory=list)  # ticks, per output
    orders: list[list[float]] = field(default_factory=list)  # [order, held-out loss per sample]
    feedback: bool = False
    unstable_vertices: int = 0
    spread: float = 0.0  # how far the worst vertex's response is from the centroid's, in percent
    reach: list[float] = field(default_factory=list)  # of vertices 2k and 2k + 1, in deviations
    kept_spikes: list[int] = field(default_factory=list)  # per output; the model explains them
    one_step: bool = False  # whether the FITs are of predictions, since a free run diverges
    ceiling: list[float] = field(default_factory=list)  # the FIT that noise allows, per output
    command_range: list[list[float]] = field(default_factory=list)  # [low, high] per input
    failed: list[str] = field(default_factory=list)  # the signals at fault; "" for the whole model
    variation: list[float] = field(default_factory=list)  # that each output's gain covers, a share
    cyclic_fit: list[float] = field(default_factory=list)  # per output, of a base's cyclic centroid


def is_bounded(centroid: Model, unstable_vertices: int, spread: float) -> bool:
    """Tell whether a polytope is narrow enough to design on."""
    may_be_unstable = spectral_radius(centroid.A) > 1 + 1e-6
    return spread <= TOO_WIDE and (may_be_unstable or not unstable_vertices)


def off_by(spread: float) -> str:
    """Say how far a vertex is from the centroid."""
    return f"is {spread:.0f}% off the centroid" if spread < WILD else "diverges from the centroid"


@dataclass(frozen=True, eq=False)
class Result:
    """A model, its uncertainty, and how far to trust both."""

    polytope: Polytope
    method: str  # "cyclic" or "refined"
    cyclic: Polytope | None  # the paper's M vertices
    fit: Array  # held-out FIT per output, in percent; NaN if nothing was held out
    accepted: bool
    warnings: list[str]
    noise: Noise
    pattern: Pattern
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    turns: tuple[float, ...]  # per output: the turn at which it wraps, or 0
    confidence: float  # of the polytope; 0 for the cyclic one, which makes no such claim
    checks: Checks
    alignment: dict[str, Any] = field(default_factory=dict)  # settings that `validate` reuses
    structure: str = "dense"  # or "channels"
    channels: tuple[Channel, ...] = ()  # one per coupled pair
    notes: list[str] = field(default_factory=list)  # unlike warnings, these need no action
    limits: tuple[Limits, ...] = ()  # per input; the polytope is of the dynamics behind them
    schedules: tuple[Schedule, ...] = ()  # the polytope and the channels span their ranges
    per_unit: PerUnit | None = None  # with schedules
    reading: dict[str, Any] = field(default_factory=dict)  # settings that its recording needed
    shared: SharedLimits | None = None  # of a base's speed and turn, ahead of the `limits`
    windows: tuple[float, ...] = ()  # per input: seconds of which its sensor reports the mean
    base: BaseFigures | None = None  # from a calibration
    # Per input, while the others are 0: the limits that the samples show, which are the figures.
    shown_limits: tuple[Limits, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["limits"] = self.limits or (Limits(),) * len(self.inputs)

    @property
    def limit_figures(self) -> tuple[Limits, ...]:
        """The `shown_limits`; or of a model that was not judged so, its own."""
        return self.shown_limits or self.limits

    @property
    def actuators(self) -> Actuators:
        """The limits and the schedules."""
        return Actuators(
            self.inputs, self.outputs, self.limits, self.schedules, self.shared, self.windows
        )

    @property
    def has_derived_outputs(self) -> bool:
        """Whether some signal is in no message, but was worked out, as from scans or poses."""
        signals = {*self.inputs, *self.outputs}
        return bool(self.base and not signals <= set(self.base.signals.values()))

    @property
    def has_live_dynamics(self) -> bool:
        """Whether it has dynamics, and all of their outputs are in messages."""
        return self.method != "none" and not self.has_derived_outputs

    @property
    def unscheduled(self) -> Result:
        """The result for commands that are already multiplied by their scheduling signals."""
        if self.per_unit is None:
            return self
        return replace(self, schedules=(), per_unit=None, **self.per_unit._asdict())

    @property
    def axes(self) -> list[str]:
        """The axis of each of a base's inputs: "vx", "vy" or "wz". Other models have none."""
        if not self.base:
            return []
        roles = {name: role.removeprefix("command.") for role, name in self.base.signals.items()}
        found = [roles.get(name, "").replace("steering", "wz") for name in self.inputs]
        return found if all(found) else [*self.base.commands]  # a tricycle's inputs are worked out

    @property
    def own_channels(self) -> list[Channel]:
        """The channels from input k to output k, per unit of any schedule, as a base has them."""
        channels = {(each.input, each.output): each for each in (self.per_unit or self).channels}
        pairs = zip(self.inputs, self.outputs, strict=False)
        return [channels[pair] for pair in pairs if pair in channels]

    @property
    def dynamics(self) -> Model:
        """The linear model behind the `actuators`: the centroid, per unit of any schedule."""
        return (self.per_unit or self).polytope.centroid

    @property
    def centroid(self) -> Model:
        """The mean of the polytope's vertices."""
        return self.polytope.centroid

    @property
    def bounded(self) -> bool:
        """Whether the polytope is narrow enough to design on. `accepted` judges the centroid.

        It never is while a figure is `unknown`. The range of a schedule does not count, since
        a controller knows that signal.
        """
        unstable, spread = self.checks.unstable_vertices, self.checks.spread
        return not self.unknown and is_bounded(self.centroid, unstable, spread)

    @cached_property
    def unknown_figures(self) -> list[tuple[Channel, str]]:
        """The channels whose "gain" or "rise_time" is not known, each with that name."""
        channels, periods = (self.per_unit or self).channels, self.pattern.periods
        return unknown_figures(channels, self.dynamics, periods, self.inputs, self.outputs)

    @property
    def unknown(self) -> list[str]:
        """In words, each figure of a channel and each limit whose range says nothing."""
        names = [f"{name} from {c.input} to {c.output}" for c, name in self.unknown_figures]
        for input, limits in zip(self.inputs, self.limits, strict=True):
            names += [
                f"limit '{name}' of {input}" for name in limits.found if not limits.is_known(name)
            ]
        return [name.replace("rise_time", "rise time", 1) for name in names]

    def in_basis(self, T: Array) -> Result:
        """Return the same result with the state z, where x = T z."""
        plain = self.unscheduled
        polytope = Polytope([vertex.in_basis(T) for vertex in plain.polytope.vertices])
        plain = replace(plain, polytope=polytope, noise=self.noise.in_basis(T))
        return plain.with_schedules(self.schedules)

    def with_schedules(self, schedules: tuple[Schedule, ...]) -> Result:
        """Return the result whose polytope and channels span these ranges."""
        if not schedules:
            return self.unscheduled
        per_unit = self.per_unit or PerUnit(self.polytope, self.channels)
        return replace(
            self,
            polytope=per_unit.polytope_over(schedules, self.inputs),
            channels=tuple(per_unit.channels_over(schedules)),
            schedules=schedules,
            per_unit=per_unit,
        )

    def near(self, value: ArrayLike, signal: str | None = None) -> Result:
        """Return the result at one value, or over a (low, high) range, of a scheduling signal.

        The `signal` is by default the first schedule's. A result without one is the same at any.
        """
        try:
            ends = np.array(value, dtype=float).ravel()
        except (TypeError, ValueError):
            ends = np.zeros(0)
        if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
            raise ModelError(f"The value is {value!r}; give a number, or a range (low, high).")
        signals = [each.signal for each in self.schedules]
        if signal is not None and signal not in signals:
            remedy = suggest(signal, signals) if signals else "Identify with 'nonlinear'."
            raise ModelError(f"No gain is scheduled on '{signal}'. {remedy}")
        low, high = float(ends[0]), float(ends[-1])
        return self.with_schedules(
            tuple(
                replace(each, low=low, high=high) if each.signal == (signal or signals[0]) else each
                for each in self.schedules
            )
        )

    def simulate(self, u: ArrayLike) -> Array:
        """Return the whole model's outputs (N, l), from rest, for commands (N, m) as sent."""
        commands = self.centroid.checked_commands(u)
        if self.actuators.linear or not len(commands):
            return self.centroid.simulate(commands)
        return self.actuators.simulate(self.dynamics, commands)

    def to_control(self) -> Any:
        """Return the centroid as a python-control system."""
        return self.centroid.to_control()

    def as_dict(self) -> dict[str, Any]:
        """Return the content of model.json."""
        content: dict[str, Any] = {
            "format": 4 if self.base and self.base.is_tricycle else self.actuators.file_format,
            "dt": self.centroid.dt,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "method": self.method,
            "structure": self.structure,
            "accepted": self.accepted,
            "bounded": self.bounded,
            "fit": self.fit,
            "warnings": self.warnings,
            "notes": self.notes,
            "channels": [asdict(channel) for channel in self.channels],
            "limits": [limits_content(limits) for limits in self.limits],
            "schedules": [asdict(schedule) for schedule in self.schedules],
            "confidence": self.confidence,
            "turns": self.turns,
            "pattern": asdict(self.pattern),
            "alignment": self.alignment,
            "reading": self.reading,
            "centroid": self.centroid.as_dict(),
            "noise": asdict(self.noise),
            "checks": asdict(self.checks),
            "vertices": vertices_of(self.polytope),
            "cyclic": self.cyclic and vertices_of(self.cyclic),
        }
        if self.per_unit:
            content["per_unit"] = {
                "channels": [asdict(channel) for channel in self.per_unit.channels],
                "vertices": vertices_of(self.per_unit.polytope),
            }
        if self.shown_limits:
            content["shown_limits"] = [limits_content(each) for each in self.shown_limits]
        if self.shared:
            content["shared"] = shared_content(self.shared)
        if any(self.windows):
            content["windows"] = self.windows
        if self.base:
            content["base"] = base_content(self.base)
        return {key: plain(value) for key, value in content.items()}

    def as_json(self) -> str:
        """Return the text of model.json, with a line for each key."""
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in self.as_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: PathLike) -> None:
        """Write model.json, atomically."""
        write_atomically(path, self.as_json().encode())

    def save_mat(self, path: PathLike) -> None:
        """Write a MATLAB file. Vertices are stacked along the third axis."""
        content = matlab.linear_part(self.polytope, self.noise) | {"fit": self.fit}
        content |= matlab.actuator_part(self.actuators, self.dynamics)
        write_atomically(path, matlab.encoded(content))


def unknown_warnings(result: Result) -> list[str]:
    """Name each figure that is not known. In a message, this is how a controller learns of it."""
    remedy = "Record for longer, with quick steps that are held until the robot settles."
    return [f"The {figure} {NOT_KNOWN}. {remedy}" for figure in result.unknown]
