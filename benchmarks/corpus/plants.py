"""Simulated plants of the kinds that mislead an identification. Each is a function of its seed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import multirate_id as mid
from benchmarks.corpus.truth import Case, Response, Run, Truth
from benchmarks.identification import limits, poor
from benchmarks.identification.limits import DT, Axis
from multirate_id.numerics import Array
from multirate_id.simulation import held_commands
from rigs import plants

Generator = np.random.Generator


@dataclass(frozen=True)
class Trial:
    """A recording, the options that a user would give, and the truth."""

    u: Any
    y: Any
    truth: Truth
    nonlinear: bool = False
    dt: float = DT

    def identify(self) -> mid.Result:
        return mid.identify(self.u, self.y, self.dt, nonlinear=self.nonlinear)


def steps(rng: Generator, low: float, high: float, ticks: int, hold: int = 60) -> Array:
    """Return random levels, each held for about `hold` ticks, after a moment at 0."""
    holds = rng.integers(hold // 3 + 1, 2 * hold + 1, 3 * ticks // hold + 1)
    return np.append(np.zeros(10), np.repeat(rng.uniform(low, high, len(holds)), holds))[:ticks]


def sines(rng: Generator, ticks: int) -> Array:
    """Return three to six sines of 0.05 to 1.5 Hz, which peak at 1."""
    hertz = np.geomspace(0.05, 1.5, rng.integers(3, 7))
    hertz *= rng.uniform(0.8, 1.2, len(hertz))
    turns = np.outer(DT * np.arange(ticks), hertz) + rng.random(len(hertz))
    u = np.sin(math.tau * turns) @ hertz**-0.5
    return u / np.abs(u).max()


def sensed(rng: Generator, clean: Array, noise: float, period: int = 0) -> Array:
    """Return noisy samples, of every tick or of every second, third or fifth."""
    y, period = np.full(len(clean), np.nan), period or int(rng.choice([1, 2, 3, 5]))
    y[::period] = clean[::period] + rng.normal(0, noise, len(y[::period]))
    return y


def _lag(rng: Generator, **own_limits: float) -> Axis:
    lag = 0.06 * 8 ** rng.random()
    return Axis(rng.uniform(0.6, 1.3), lag, int(rng.integers(0, 8)), own_limits)


def _response(axis: Axis, integrators: int = 0) -> Response:
    return Response(axis.gain, axis.lag + DT * axis.delay, integrators)


def _truth(rng: Generator, axes: Sequence[Axis], u: Array, *, nonlinear: bool = True) -> Truth:
    """Return the truth of uncoupled axes, with fresh steps within the range of the commands u."""
    u = u.reshape(len(u), -1)
    fresh = np.column_stack([steps(rng, column.min(), column.max(), 3_000) for column in u.T])
    y = np.column_stack([axis.respond(c) for axis, c in zip(axes, fresh.T, strict=True)])
    others = tuple((i, j) for i, j in np.ndindex(len(axes), len(axes)) if i != j)
    truth = Truth((Run(fresh, y),), uncoupled=others)
    if not nonlinear and any(axis.limits for axis in axes):
        # A linear model averages over the limits. Its times cannot be right.
        gains = {(k, k): Response(axis.gain) for k, axis in enumerate(axes)}
        return replace(truth, responses=gains)
    responses = {(k, k): _response(axis) for k, axis in enumerate(axes)}
    return replace(truth, responses=responses, limits=dict(enumerate(a.limits for a in axes)))


def _integrated(truth: Truth) -> Truth:
    """Return the truth of a position, given that of its speed."""
    runs = (run._replace(y=DT * np.cumsum(run.y, axis=0), span=10) for run in truth.runs)
    responses = {pair: each._replace(integrators=1) for pair, each in truth.responses.items()}
    return replace(truth, runs=tuple(runs), responses=responses)


def poor_experiment(seed: int) -> Trial:
    """Key presses or a planner's output, under coloured noise."""
    test = poor.trial(5_000 + seed)
    axes = range(len(test.gains))
    truth = Truth(
        responses={(k, k): Response(test.gains[k], test.rises[k]) for k in axes},
        uncoupled=tuple((i, j) for i in axes for j in axes if i != j),
        limits={k: {} for k in axes},
    )
    return Trial(test.u, test.y, truth, nonlinear=seed % 4 > 1)


def deaf(seed: int) -> Trial:
    """An output that wanders, warms up or swings by itself, as when the motors are off."""
    rng = np.random.default_rng([seed, 20])
    ticks = int(rng.uniform(15, 60) / DT)
    times, walk = np.linspace(0, 1, ticks), np.cumsum(rng.normal(size=ticks))
    own_motions = (
        walk,
        np.cumsum(walk),
        np.exp(-times * rng.uniform(0.5, 6)) + 0.1 * walk / walk.std() * rng.random(),
        times + 0.2 * walk / walk.std() * rng.random(),
        np.exp(-2 * times) * np.cos(math.tau * rng.uniform(1, 20) * times),
    )
    commands = (
        steps(rng, 0, 1, ticks, ticks // 5),
        steps(rng, -1, 1, ticks, ticks // 12),
        poor.key_presses(rng, ticks),
        np.interp(times, np.linspace(0, 1, 6), np.append(0, rng.random(5))),
    )
    u, clean = commands[seed % 4], own_motions[seed % 5]
    y = sensed(rng, clean / clean.std(), 0.003 * 30 ** rng.random())
    cuts = np.linspace(0, ticks, rng.choice([1, 1, 4]) + 1).astype(int)[1:-1]
    parts = (np.split(each[:, None], cuts) for each in (u, y))
    return Trial(next(parts), next(parts), Truth(deaf=True), nonlinear=seed % 3 == 0)


def heading(seed: int) -> Trial:
    """A heading that wraps and drifts, in one drive or in many short trials from rest."""
    rng = np.random.default_rng([seed, 21])
    rate = rng.uniform(0.8, 2.5)
    top = {"lower": -0.6, "upper": 0.6, "speed_up": rate, "slow_down": rate}
    axis = _lag(rng, **top) if seed % 3 == 0 else _lag(rng)
    if seed % 2:
        shape = np.interp(np.arange(200), [0, 15, 40, 150, 175, 200], [0, 0, 1, 1, 0, 0])
        us = [level * shape for level in rng.uniform(-1, 1, rng.integers(8, 30))]
    else:
        us = [steps(rng, -1, 1, int(rng.uniform(25, 60) / DT), 90)]
    ys, period, slip = [], int(rng.choice([1, 2, 5])), rng.uniform(0.02, 0.1)
    for u in us:
        slipping = signal.lfilter([0.3], [1, -0.95], rng.normal(0, slip, len(u)))
        angle = rng.uniform(-1, 1) + DT * np.cumsum(axis.respond(u) * (1 + slipping))
        ys.append((sensed(rng, angle, 0.002, period)[:, None] + math.pi) % math.tau - math.pi)
    truth = _truth(rng, [axis], np.concatenate(us))
    if len(us) > 1:  # the trials' ramps may be too gentle to show a rate limit
        fresh = np.concatenate(us)[::-1]
        truth = replace(truth, runs=(Run(fresh[:, None], axis.respond(fresh)[:, None]),))
    truth = _integrated(truth)
    return Trial([u[:, None] for u in us], ys, truth, nonlinear=bool(axis.limits) or seed % 4 == 1)


def steps_at_the_start(seed: int) -> Trial:
    """A motor's usual test: a slow ramp and a step each way, each from its segment's first tick."""
    rng = np.random.default_rng([seed, 22])
    axis = replace(_lag(rng, friction=rng.uniform(0.02, 0.1)), delay=int(rng.integers(0, 3)))
    ramp = np.linspace(0, rng.uniform(0.5, 1), rng.integers(300, 600))
    step = np.append(np.zeros(seed % 3), np.ones(rng.integers(100, 200)))
    us, noise = [sign * u for u in (ramp, step) for sign in (1, -1)], rng.uniform(0.002, 0.01)
    speeds = [axis.respond(u) for u in us]
    truth = replace(_truth(rng, [axis], np.concatenate(us)), reached=((0, "friction"),))
    if seed % 4 == 3:
        speeds, truth = [rng.normal() + DT * np.cumsum(v) for v in speeds], _integrated(truth)
        noise /= 5
    ys = [sensed(rng, speed, noise, 1)[:, None] for speed in speeds]
    return Trial([u[:, None] for u in us], ys, truth, nonlinear=True)


def _against_friction(axis: Axis, u: Array) -> Array:
    """Coulomb friction opposes the speed, which at a reversal is not the command's direction."""
    share, loss = 1 - math.exp(-DT / axis.lag), axis.limits["friction"]
    speed, y = 0.0, np.zeros(len(u))
    for k, command in enumerate(u[:-1], 1):
        free = speed + share * (command - speed)
        y[k] = speed = math.copysign(max(abs(free) - share * loss, 0), free)
    return axis.gain * y


def sines_with_friction(seed: int) -> Trial:
    """An arm's joint, from current to speed."""
    rng = np.random.default_rng([seed, 23])
    axis = replace(_lag(rng, friction=rng.uniform(0.08, 0.25)), delay=0)
    u, fresh = sines(rng, int(rng.uniform(20, 60) / DT)), steps(rng, -1, 1, 3_000)
    truth = Truth(
        (Run(fresh[:, None], _against_friction(axis, fresh)[:, None]),),
        {(0, 0): Response(axis.gain)},
        limits={0: axis.limits},
        reached=((0, "friction"),),
    )
    return Trial(u, sensed(rng, _against_friction(axis, u), 0.01), truth, nonlinear=True)


def unreached_limits(seed: int) -> Trial:
    """A base whose commands stop short of its top speed, or change before its ramp gets there."""
    rng = np.random.default_rng([seed, 24])
    up = rng.uniform(0.4, 1.5)
    axis = _lag(rng, lower=-1.0, upper=1.0, speed_up=up, slow_down=up * rng.uniform(1, 2))
    ticks = int(rng.uniform(30, 70) / DT)
    if seed % 3 == 0:
        u = steps(rng, -rng.uniform(0.4, 0.95), 1.3, ticks, 120)
    elif seed % 3 == 1:
        u = steps(rng, -1.5, 1.5, ticks, 20)
    else:
        u = rng.uniform(0.15, 0.6) * np.sign(steps(rng, -1, 1, ticks, 20))
    clean = axis.respond(u)
    y = sensed(rng, clean, rng.uniform(0.002, 0.02))
    driven = np.array([clean.min(), clean.max()]) / axis.gain
    return Trial(u, y, _truth(rng, [axis], driven), nonlinear=True)


def limited(seed: int, *, nonlinear: bool = True) -> Trial:
    """A base or a motor that is driven into its limits."""
    test = limits.trial(5_000 + seed)
    truth = _truth(np.random.default_rng([seed, 25]), test.axes, test.u, nonlinear=nonlinear)
    return Trial(test.u, test.y, truth, nonlinear)


def car(seed: int) -> Trial:
    """Half a minute of a car, forwards or both ways, whose steering may be a little off centre."""
    rng = np.random.default_rng([seed, 26])
    drive = Axis(1.0, rng.uniform(0.15, 0.6), 2, {})
    servo = Axis(1.0, rng.uniform(0.04, 0.15), int(rng.integers(0, 5)), {})
    wheelbase, offset = rng.uniform(0.25, 1.0), rng.uniform(-0.04, 0.04) * (seed % 2)
    slowest = (0.0, -1.5, 0.7)[seed % 3]

    def commands() -> Array:
        return np.column_stack([steps(rng, slowest, 2, 1_500, 120), steps(rng, -0.35, 0.35, 1_500)])

    def respond(u: Array) -> Array:
        speed, angle = drive.respond(u[:, 0]), servo.respond(u[:, 1]) + offset
        return np.column_stack([speed, speed * np.tan(angle) / wheelbase])

    u, fresh = commands(), commands()
    y = np.column_stack([sensed(rng, column, 0.01) for column in respond(u).T])
    truth = Truth(
        (Run(fresh.clip(u.min(axis=0), u.max(axis=0)), respond(fresh.clip(u.min(0), u.max(0)))),),
        {(0, 0): _response(drive), (1, 1): Response(1 / wheelbase)},
        limits={0: {}, 1: {}},
        scheduled=(1,),
    )
    return Trial(u, y, truth, nonlinear=True)


def pulses(seed: int) -> Trial:
    """Commands of one tick, or the edges of steps, through a plant that is quicker than a tick."""
    rng = np.random.default_rng([seed, 27])
    pole = rng.uniform(0.005, 0.4)
    if seed % 2:  # a high-pass, which answers each step with a pulse
        plant = mid.Model([[pole]], [[pole - 1]], [[1]], [[1]])
        u, fresh = (steps(rng, -1, 1, 3_000, 100) for _ in range(2))
    else:
        plant = mid.Model([[pole]], [[1 - pole]], [[1]])
        u, fresh = rng.uniform(-1, 1, (2, 3_000)) * (rng.random((2, 3_000)) < 0.01)
    y = sensed(rng, plant.simulate(u)[:, 0], 0.002 * rng.random(), 1)
    return Trial(u, y, Truth((Run(fresh[:, None], plant.simulate(fresh)),)))


def once(seed: int) -> Trial:
    """A clean run that crosses its range once: a step, or a quick ramp and a hold."""
    rng = np.random.default_rng([seed, 28])
    axis, start = _lag(rng), int(rng.integers(10, 100))
    u = np.interp(np.arange(rng.integers(300, 800)), [start, start + 1 + 25 * (seed % 2)], [0, 1])
    y = sensed(rng, axis.respond(u), rng.uniform(0.002, 0.02), int(rng.integers(1, 3)))
    return Trial(u, y, _truth(rng, [axis], u), nonlinear=seed % 4 > 1)


def slow_lag(seed: int) -> Trial:
    """A sluggish plant, driven briefly and quickly, so that it may pass for an integrator."""
    rng = np.random.default_rng([seed, 32])
    quick, slow = _lag(rng), Axis(1.0, rng.uniform(1.5, 6), 0, {})
    u = steps(rng, -1, 1, int(rng.uniform(8, 30) / DT), int(rng.integers(8, 40)))
    clean, fresh = slow.respond(quick.respond(u)), steps(rng, -1, 1, 6_000, 300)
    run = Run(fresh[:, None], slow.respond(quick.respond(fresh))[:, None])
    y = sensed(rng, clean, clean.std() * rng.uniform(0.02, 0.3))
    return Trial(u, y, Truth((run,), {(0, 0): Response(quick.gain)}))


def triangle(seed: int) -> Trial:
    """A joint that follows a triangle wave at 200 Hz, read by a coarse encoder."""
    rng = np.random.default_rng([seed, 29])
    axis = Axis(1.0, DT * rng.uniform(4, 20), int(rng.integers(0, 6)), {})
    u = signal.sawtooth(math.tau * np.arange(3_200) / rng.uniform(300, 900) + math.pi / 2, 0.5)
    y = np.round(axis.respond(u) + rng.normal(0, 1e-4, len(u)), 3)
    return Trial(u, y, replace(_truth(rng, [axis], u), responses={}), seed % 2 == 1, 0.005)


def coupled(seed: int) -> Trial:
    """A random plant of up to 6 states, or the differential drive with its couplings."""
    test = plants.random_plant(5_000 + seed)
    if seed % 3 == 0:
        test = plants.on_drive((5, 2), (7, 30)[seed % 2], 4_000, dead_time=0.05 * (seed % 4))
    fresh = held_commands(
        np.random.default_rng([seed, 30]), 2_000, test.plant.B.shape[1], test.hold
    )
    return Trial(*test.record(seed), Truth((Run(fresh, test.plant.simulate(fresh)),)), dt=0.01)


def servo(seed: int) -> Trial:
    """A motor's angle under feedback, with a disturbance."""
    u, y, dt = plants.servo(50, 5_000 + seed)
    truth = Truth(responses={(0, 0): Response(5.0, 0.05, 1)}, limits={0: {}})
    return Trial(u, y, truth, seed % 2 == 1, dt)


def interrupted(seed: int) -> Trial:
    """A base that is carried or stalls for a while, and whose sensor has a few wild samples."""
    rng = np.random.default_rng([seed, 31])
    axis, u = _lag(rng), steps(rng, -1, 1, 3_000)
    clean, start = axis.respond(u), int(rng.integers(0, 2_400))
    away = slice(start, start + rng.integers(150, 600))
    carried = signal.lfilter([0.3], [1, -0.97], rng.normal(size=len(clean[away])))
    clean[away] = carried * (seed % 2)
    clean[rng.integers(0, 3_000, 10)] += rng.normal(0, 3, 10)
    return Trial(u, sensed(rng, clean, 0.02), _truth(rng, [axis], u), seed % 4 > 1)


# Each kind, and how many trials of it make one round.
KINDS: dict[str, tuple[Callable[[int], Trial], int]] = {
    "poor experiments": (poor_experiment, 32),
    "deaf to the commands": (deaf, 40),
    "headings": (heading, 18),
    "steps at a segment's start": (steps_at_the_start, 12),
    "sines with friction": (sines_with_friction, 10),
    "limits never reached": (unreached_limits, 18),
    "limits reached": (limited, 14),
    "limits, option off": (partial(limited, nonlinear=False), 8),
    "cars": (car, 12),
    "pulses": (pulses, 8),
    "one crossing": (once, 12),
    "slow lags": (slow_lag, 12),
    "triangle waves": (triangle, 4),
    "coupled plants": (coupled, 12),
    "under feedback": (servo, 4),
    "interrupted": (interrupted, 12),
}


def _prepare(kind: Callable[[int], Trial], seed: int) -> tuple[Callable[[], mid.Result], Truth]:
    trial = kind(seed)
    return trial.identify, trial.truth


def cases(round: int) -> list[Case]:
    """Return the trials of one round. No two rounds share a seed."""
    return [
        Case(group, str(seed), partial(_prepare, kind, seed))
        for group, (kind, count) in KINDS.items()
        for seed in range(120 * round, 120 * round + count)
    ]
