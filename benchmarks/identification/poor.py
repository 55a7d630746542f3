"""Realistic poor experiments: do the ranges hold the truth, and can a controller use the model?"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

import multirate_id as mid
from benchmarks.harness import run, show
from multirate_id.control import check_loop, robust_gain
from multirate_id.model.step_figures import RISEN
from multirate_id.numerics import Array

TRIALS, DT, FINE = 200, 0.02, 10  # the plant is simulated at a tenth of a tick


@dataclass(frozen=True)
class Trial:
    """A recording of one or two uncoupled axes, and each one's true gain and rise time."""

    u: Array
    y: Array
    gains: list[float]
    rises: list[float]


def key_presses(rng: np.random.Generator, ticks: int) -> Array:
    """A teleoperation keyboard: steps of a tenth, in bursts, with a stop key."""
    u, tick, level = np.zeros(ticks), 0, 0.0
    while (tick := tick + int(rng.exponential(2.0) / DT) + 5) < ticks:
        if level and rng.random() < 0.3:
            u[tick:] = level = 0.0
            continue
        step = 0.1 * rng.choice([-1, 1])
        for _ in range(rng.integers(1, 6)):
            u[tick:] = level = float(np.clip(level + step, -1, 1))
            tick += 5
    return u


def planner_output(rng: np.random.Generator, ticks: int) -> Array:
    """A local planner at 10 Hz: it ramps towards goals, and dithers on the way."""
    count, level = ticks // 5 + 1, 0.0
    goals = rng.uniform(-1, 1, count)[np.cumsum(rng.random(count) < 0.04)]
    acceleration, u = rng.uniform(0.05, 0.3), np.zeros(count)
    for k in range(10, count):
        level += np.clip(goals[k] - level, -acceleration, acceleration)
        u[k] = level + 0.02 * rng.standard_normal()
    return np.repeat(u, 5)[:ticks]


def _axis(rng: np.random.Generator, u: Array) -> tuple[Array, float, float]:
    """Return a random axis's samples, gain and rise time. A third have a second lag."""
    gain, lag, dead = rng.uniform(0.6, 1.3), 0.05 * 12 ** rng.random(), 0.5 * rng.random() ** 1.5
    lags = np.polymul([lag, 1], [lag * rng.uniform(0.1, 0.6) * (rng.random() < 1 / 3), 1])
    b, a, _ = signal.cont2discrete(([gain], np.trim_zeros(lags, "f")), DT / FINE)
    delay = round(dead * FINE / DT)
    truth = signal.lfilter(b[0], a, np.append(np.zeros(delay), np.repeat(u, FINE)))
    step = signal.lfilter(b[0], a, np.ones(10_000))
    rise = (delay + np.argmax(step >= RISEN * gain)) * DT / FINE

    times = np.arange(rng.random(), len(u) - 1, 1 / (5 * 10 ** rng.random() * DT))
    clean = truth[np.round(times * FINE).astype(int)]
    memory = np.exp(-np.diff(times).mean() * DT / rng.uniform(0.05, 0.5))
    coloured = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(times)))
    ripple = np.sin(2 * np.pi * (rng.uniform(0.5, 4) * times * DT + rng.random()))
    by_speed = rng.normal(size=len(times)) * np.abs(clean) / clean.std()
    shares = rng.dirichlet(np.ones(4)) ** 0.5 * clean.std() * 0.03 * 10 ** rng.random()
    noise = shares @ [rng.normal(size=len(times)), coloured, np.sqrt(2) * ripple, by_speed]
    y = np.full(len(u), np.nan)
    y[np.round(times).astype(int)] = clean + noise
    return y, gain, rise


def trial(seed: int) -> Trial:
    """Return 20 to 60 s of key presses or planner output, with sensors of 5 to 50 Hz."""
    rng = np.random.default_rng([seed, 11])
    ticks, commands = int(rng.uniform(20, 60) / DT), (key_presses, planner_output)[seed % 2]
    u = [commands(rng, ticks) for _ in range(1 + (rng.random() < 0.5))]
    y, gains, rises = zip(*(_axis(rng, column) for column in u), strict=True)
    return Trial(np.column_stack(u), np.column_stack(y), list(gains), list(rises))


def designable(result: mid.Result) -> bool:
    """Tell whether the tutorial's design works, with integral action where that can work.

    It takes an input per output, and a steady gain: nothing can hold a pitch rate for ever.
    """
    held = {c.output for c in result.channels if c.gain.low * c.gain.high > 0}
    integral = len(result.inputs) >= len(held) == len(result.outputs)
    try:
        gain = robust_gain(result.polytope, integral=integral)
    except mid.MultirateIdError:
        return False
    return bool(check_loop(result.polytope, gain, result.noise, result.pattern).max() < 1)


def judged(test: Trial, result: mid.Result) -> list[tuple[bool, bool, bool]]:
    """Return per axis whether the gain and the rise time are in range, and if that is far off."""
    found, verdicts = {(c.input, c.output): c for c in result.channels}, []
    for k, (gain, rise) in enumerate(zip(test.gains, test.rises, strict=True)):
        if not (c := found.get((f"u{k}", f"y{k}"))):
            verdicts.append((False, False, True))
            continue
        inside = (f.low <= true <= f.high for f, true in ((c.gain, gain), (c.rise_time, rise)))
        verdicts.append((next(inside), next(inside), not 0.5 < c.rise_time.value / rise < 2))
    return verdicts


def main() -> None:
    """Print the table."""
    axes, accepted = [], []
    for test in map(trial, range(TRIALS)):
        result = mid.identify(test.u, test.y, DT)
        axes += (verdicts := judged(test, result))
        if result.accepted:
            accepted.append((result.bounded, designable(result), any(v[2] for v in verdicts)))
    (gains, rises, _), (bounded, feasible, wrong) = np.sum(axes, 0), np.sum(accepted, 0)
    rows = [
        ["true gain in its range", f"{gains} of {len(axes)} axes"],
        ["true rise time in its range", f"{rises} of {len(axes)} axes"],
        ["accepted", f"{len(accepted)} of {TRIALS}"],
        ["bounded", f"{bounded} of those"],
        ["robust design feasible and stable", f"{feasible} of those"],
        ["a rise time off by a factor of two", f"{wrong} of those"],
    ]
    show("Poor experiments", ["", "count"], rows)


if __name__ == "__main__":
    run(main)
