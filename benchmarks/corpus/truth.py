"""What is true of a robot, and the ways in which a model can contradict it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multirate_id import Result
from multirate_id.model.actuators import RATES
from multirate_id.model.ranges import Range
from multirate_id.numerics import Array, fit_percent

Pair = tuple[int, int]  # an output and an input
SLIGHT_LOSS = 0.02  # of the largest command; so little false friction misleads nobody
SLIGHT = 0.1  # of an output's response; a smaller false coupling misleads nobody
UNTESTED = 0.1  # how far "none, tested up to X" may reach beyond a true limit


class Run(NamedTuple):
    """Commands that the model has not seen, from rest, and the robot's answer."""

    u: Array
    y: Array
    least_fit: float = 75.0
    span: int = 0  # ticks; a position or a heading is compared by its increments over these


class Response(NamedTuple):
    """A channel's constants. The rise time is None where it is not known."""

    gain: float
    rise_time: float | None = None
    integrators: int = 0


@dataclass(frozen=True)
class Truth:
    """Whatever is known. A figure is wrong if it is off by the `tolerance` and out of its range."""

    runs: tuple[Run, ...] = ()
    responses: Mapping[Pair, Response] = field(default_factory=dict)
    uncoupled: tuple[Pair, ...] = ()
    limits: Mapping[int, Mapping[str, float]] = field(default_factory=dict)  # all, per input
    reached: tuple[tuple[int, str], ...] = ()  # limits that the model must have
    scheduled: tuple[int, ...] = ()  # inputs that must have a schedule
    tolerance: float = 0.25
    deaf: bool = False  # whether the outputs ignore the commands, so that any model is wrong

    def faults(self, result: Result) -> list[str]:
        """Say how the model is wrong; nothing if it is right."""
        if self.deaf:
            return ["the commands do nothing"]
        checks = self._of_runs, self._of_channels, self._of_couplings, self._of_limits
        return [fault for check in checks for fault in check(result)]

    def coverage(self, result: Result) -> list[bool]:
        """Tell for each true limit that was found whether its range holds it."""
        return [
            figure.low <= true[name] <= figure.high
            for j, true in self.limits.items()
            for name, figure in result.limits[j].ranges.items()
            if name in true
        ]

    def _of_runs(self, result: Result) -> Iterator[str]:
        for run in self.runs:
            true, modelled = run.y, result.simulate(run.u)
            if run.span:
                true, modelled = (y[run.span :] - y[: -run.span] for y in (true, modelled))
            fit = fit_percent(true, modelled)
            if not fit.min() >= run.least_fit:
                yield f"FIT from rest {np.round(fit).tolist()}"

    def _of_channels(self, result: Result) -> Iterator[str]:
        found = {_pair(result, c.output, c.input): c for c in result.unscheduled.channels}
        for pair, true in self.responses.items():
            if pair not in found:
                yield f"no channel {pair}"
                continue
            channel = found[pair]
            if channel.integrators != true.integrators:
                yield f"{channel.integrators} integrators for {true.integrators}"
            elif self._is_off(channel.gain, true.gain):
                yield f"gain {channel.gain.value:.3g} for {true.gain:.3g}"
            rise, slack = channel.rise_time, 2 * result.centroid.dt
            if true.rise_time is not None and self._is_off(rise, true.rise_time, slack):
                yield f"rise time {rise.value:.3g} for {true.rise_time:.3g}"

    def _of_couplings(self, result: Result) -> Iterator[str]:
        reach = np.ptp(result.checks.command_range, axis=1)
        effects = {
            (pair := _pair(result, c.output, c.input)): abs(c.gain.value) * reach[pair[1]]
            for c in result.channels
        }
        for i, j in self.uncoupled:
            largest = max((size for (output, _), size in effects.items() if output == i), default=0)
            if effects.get((i, j), 0.0) > SLIGHT * largest:
                yield f"a false coupling {(i, j)}"

    def _of_limits(self, result: Result) -> Iterator[str]:
        scheduled = {j for j, _ in result.actuators.scheduled()}
        yield from (f"no schedule of input {j}" for j in self.scheduled if j not in scheduled)
        for j, true in self.limits.items():
            limits = result.limits[j]
            for name, value in limits.found.items():
                figure = limits.ranges.get(name, Range(value, value, value))
                if name not in true and not _is_harmless(result, j, name):
                    yield f"a false {name} of {value:.3g}"
                elif name in true and self._is_off(figure, true[name]):
                    yield f"{name} {value:.3g} for {true[name]:.3g}"
            for name in true.keys() - limits.found.keys():
                if (j, name) in self.reached:
                    yield f"no {name}, for {true[name]:.3g}"
                elif _contradicts(name, limits.tested.get(name), true[name]):
                    yield f"no {name} up to {limits.tested[name]:.3g}, for {true[name]:.3g}"

    def _is_off(self, figure: Range, true: float, slack: float = 0.0) -> bool:
        near = abs(figure.value - true) <= self.tolerance * abs(true) + slack
        return not (near or figure.low <= true <= figure.high)


def _pair(result: Result, output: str, input: str) -> Pair:
    return result.outputs.index(output), result.inputs.index(input)


def _is_harmless(result: Result, input: int, name: str) -> bool:
    slight = SLIGHT_LOSS * np.abs(result.checks.command_range[input]).max()
    return name == "lead" or (name == "friction" and result.limits[input].found[name] < slight)


def _contradicts(name: str, tested: float | None, true: float) -> bool:
    if tested is None:
        return False
    if name == "dead_band":
        return tested < (1 - UNTESTED) * true
    return name in ("lower", "upper", *RATES) and tested / true > 1 + UNTESTED


class Case(NamedTuple):
    """A recording with its truth. Both are made only when called for."""

    group: str
    name: str
    prepare: Callable[[], tuple[Callable[[], Result], Truth]]
