"""The identifier's decisions through a robot's day: what it publishes, and what it notices.

The session runs without ROS, and its clock waits for each identification.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy import signal

from benchmarks.harness import run, show
from multirate_id import Model
from multirate_id.live.continuity import Revision
from multirate_id.live.session import Session
from multirate_id.model.actuators import Limits
from multirate_id.numerics import Array
from multirate_id.settings import IdentifierSettings
from multirate_id.simulation import drive, held_commands, true_fit

DT, WINDOW, SEEDS = 0.01, 30.0, 3
EPOCH = 1_000.0
COMMAND_PERIOD = 5  # ticks
TURN = 25  # ticks between a process's turns on an overloaded computer
# From the time and the usual commands to what is sent, and the share of it that the motors deliver.
Phase = Callable[[Array, Array], tuple[Array, float]]


def excited(t: Array, u: Array) -> tuple[Array, float]:
    """Random steps."""
    return u, 1.0


def idle(t: Array, u: Array) -> tuple[Array, float]:
    """No commands but zero."""
    return 0 * u, 1.0


def weaving(t: Array, u: Array) -> tuple[Array, float]:
    """A smooth path, of two sines per input."""
    rates = np.arange(2, 2 + u.shape[1])
    return np.sin(np.outer(t, rates)) + np.sin(np.outer(t, 0.37 * rates)) / 2, 1.0


def stalled(t: Array, u: Array) -> tuple[Array, float]:
    """An emergency stop that the commands ignore."""
    return u, 0.0


def loaded(t: Array, u: Array) -> tuple[Array, float]:
    """A payload that halves the gain."""
    return u, 0.5


@dataclass(frozen=True)
class Robot:
    """A plant, with its sensors' periods and the length of its steps in ticks."""

    name: str
    plant: Model
    periods: tuple[int, ...]
    hold: int
    noise: float = 0.02
    disturbance: float = 0.0  # RMS, on the inputs; it changes within half a second
    busy: tuple[float, float] = (0.0, 0.0)  # between these times, its computer is overloaded
    limits: Limits | None = None  # on each command


def _siso(numerator: list[float], denominator: list[float], delay: int = 0) -> Model:
    A, B, C, D, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), DT)
    return Model(A, B, C, D, dt=DT, input_delay=delay)


DRIVE = Robot("Drive (5, 2)", drive(), (5, 2), 30)
SLOW_SENSORS = Robot("Drive (20, 4)", drive(), (20, 4), 50)
DISTURBED = Robot("Drive (5, 2), disturbed", drive(), (5, 2), 30, disturbance=0.07)
SLUGGISH = Robot("lags of 3 and 0.5 s", _siso([1], [1.5, 3.5, 1]), (10,), 100, 0.01)
ROBOTS = (
    DRIVE,
    SLOW_SENSORS,
    DISTURBED,
    Robot("Drive (5, 2), noise 0.1", drive(), (5, 2), 20, 0.1),
    Robot("lag with dead time", _siso([2], [0.4, 1], 10), (3,), 30, 0.1),
    Robot("resonance", _siso([60], [1, 3, 60]), (5,), 10, 0.05),
    SLUGGISH,
)


@dataclass
class Day:
    """When each model was published, and when a change of the plant was reported."""

    robot: Robot
    published: list[tuple[float, Revision]] = field(default_factory=list)
    alarms: list[float] = field(default_factory=list)

    def fits(self, start: float = 0, end: float = np.inf, gain: float = 1) -> dict[float, float]:
        """Return the worse output's FIT of each model published meanwhile, by its time."""
        plant = self.robot.plant.replace(B=gain * self.robot.plant.B)
        return {
            when: float(true_fit(revision.result.centroid, plant, hold=self.robot.hold).min())
            for when, revision in self.published
            if start <= when < end
        }

    @property
    def basis_changes(self) -> int:
        """How often the order, the dead time or the state basis changed."""
        return len({revision.basis_number for _, revision in self.published}) - 1


def live(robot: Robot, phases: Sequence[tuple[float, Phase]], seed: int) -> Day:
    """Take a session through phases, each of so many seconds."""
    day, now = Day(robot), 0.0
    settings = IdentifierSettings(
        inputs=tuple(f"command:u{j}" for j in range(robot.plant.B.shape[1])),
        outputs=tuple(f"sensor{i}:value" for i in range(len(robot.periods))),
        control_rate=1 / DT,
        window=WINDOW,
        nonlinear=bool(robot.limits),
    )
    session = Session(settings, lambda revision: day.published.append((now, revision)))
    alarmed, stepped = False, 0.0
    for now, topic, message in sorted(_messages(robot, phases, seed), key=lambda entry: entry[0]):
        session.buffers[topic].add(message, EPOCH + now)
        if now - stepped < 0.1:
            continue
        session.step(EPOCH + (stepped := now))
        while (status := session.status()).values["running"]:
            time.sleep(0.01)
            session.step(EPOCH + now)
        before, alarmed = alarmed, "plant has changed" in status.message
        day.alarms += [now] * (alarmed and not before)
    return day


def _messages(
    robot: Robot, phases: Sequence[tuple[float, Phase]], seed: int
) -> Iterator[tuple[float, str, SimpleNamespace]]:
    """Yield arrival, topic and message. A tenth of the samples is lost, and 0.5% is wrong."""
    rng, parts = np.random.default_rng(seed), []
    for seconds, phase in phases:
        t = np.arange(round(seconds / DT)) // COMMAND_PERIOD * COMMAND_PERIOD * DT
        u, gain = phase(t, held_commands(rng, len(t), robot.plant.B.shape[1], robot.hold))
        parts.append((u, np.full(u.shape, gain)))
    sent, felt = map(np.concatenate, zip(*parts, strict=True))
    felt *= np.column_stack([(robot.limits or Limits()).ramped(u, DT) for u in sent.T])
    ticks = np.arange(len(sent))
    busy = (robot.busy[0] <= ticks * DT) & (ticks * DT < robot.busy[1])
    felt, wait = felt[ticks - busy * (ticks % TURN)], busy * (-ticks % TURN) * DT
    push = signal.lfilter([0.2], [1, -0.98], rng.standard_normal(felt.shape), axis=0)
    y = robot.plant.simulate(felt + robot.disturbance * push)
    y += rng.normal(0, robot.noise, y.shape)
    y = np.where(rng.random(y.shape) < 0.005, rng.choice([np.nan, 50, -3], y.shape), y)
    for k in range(0, len(sent), COMMAND_PERIOD):
        fields = {f"u{j}": value for j, value in enumerate(sent[k])}
        yield k * DT + rng.exponential(5e-4), "command", SimpleNamespace(**fields)
    for i, period in enumerate(robot.periods):
        for k in range(0, len(y), period):
            header = SimpleNamespace(stamp=SimpleNamespace(sec=EPOCH + k * DT, nanosec=0))
            if rng.random() > 0.1:
                message = SimpleNamespace(header=header, value=y[k, i])
                yield k * DT + wait[k] + rng.exponential(2e-3), f"sensor{i}", message


def _row(robot: Robot) -> list[object]:
    phases = [(40.0, phase) for phase in (excited, idle, excited, weaving, excited, loaded)]
    days, change = [live(robot, phases, seed) for seed in range(SEEDS)], 200.0
    noticed = [min((t for t in day.alarms if t > change), default=np.inf) for day in days]
    after = [day.fits(start=t, gain=0.5) for day, t in zip(days, noticed, strict=True)]
    fits = [*after, *(day.fits(end=change) for day in days)]
    return [
        robot.name,
        sum(map(len, fits)),
        f"{min(min(each.values(), default=np.inf) for each in fits):.0f}",
        sum(day.basis_changes for day in days),
        sum(t < change for day in days for t in day.alarms),
        f"{max(noticed) - change:.1f} s",
        f"{max(min(each, default=np.inf) for each in after) - change:.0f} s",
    ]


def main() -> None:
    """Print the table."""
    headers = ["plant", "models", "worst FIT", "new bases", "false alarms", "noticed", "followed"]
    show(f"{SEEDS} days each", headers, map(_row, ROBOTS))


if __name__ == "__main__":
    run(main)
