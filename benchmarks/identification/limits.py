"""Limited bases and motors: are the limits found, and are none found on linear plants?"""

from dataclasses import dataclass
from functools import partial

import numpy as np

import multirate_id as mid
from benchmarks.harness import run, seconds, show
from benchmarks.identification import poor
from multirate_id.model.actuators import LIMITS, SIGNED
from multirate_id.numerics import Array, fit_percent
from rigs.plants import on_drive, random_plant, servo

TRIALS, LINEAR_TRIALS, DT = 60, 100, 0.02
CLOSE = 0.1


@dataclass(frozen=True)
class Axis:
    """A lag behind a dead time and limits, simulated tick by tick without the package's code."""

    gain: float
    lag: float
    delay: int
    limits: dict[str, float]

    def respond(self, u: Array) -> Array:
        band, low, high = (
            self.limits.get(k, d)
            for k, d in (("dead_band", 0), ("lower", -np.inf), ("upper", np.inf))
        )
        up, down = (DT * self.limits.get(k, 1e9) for k in ("speed_up", "slow_down"))
        friction, pole = self.limits.get("friction", 0.0), np.exp(-DT / self.lag)
        ramp, state, y = 0.0, 0.0, np.zeros(len(u) + self.delay)
        for k, command in enumerate(u):
            gap = (min(max(command, low), high) if abs(command) >= band else 0.0) - ramp
            most = down if ramp * gap < 0 else up
            ramp += min(max(gap, -most), most)
            y[k + self.delay] = state
            drive = self.gain * np.sign(ramp) * max(abs(ramp) - friction, 0)
            state = pole * state + (1 - pole) * drive
        return y[: len(u)]


def commands(rng: np.random.Generator, top: float, ticks: int = 3_000) -> Array:
    """Return a slow ramp each way through the small commands, then steps of any size."""
    ramp = top / 3 * np.interp(np.arange(500) // 5 * 5, [0, 125, 375, 500], [0, 1, -1, 0])
    steps = np.repeat(rng.uniform(-top, top, ticks // 20), rng.integers(20, 125, ticks // 20))
    return np.append(ramp, steps)[:ticks]


def base_axis(rng: np.random.Generator, top: float) -> Axis:
    """An axis of a base. It has each of a dead band, top speeds and rates with a chance of 0.8."""
    up = top * rng.uniform(0.7, 2.5)
    kinds = (
        {"dead_band": top * rng.uniform(0.06, 0.15)},
        {"lower": -top * rng.uniform(0.4, 0.8), "upper": top * rng.uniform(0.55, 0.8)},
        {"speed_up": up, "slow_down": up * rng.uniform(1, 2)},
    )
    limits = {k: v for kind in kinds if rng.random() < 0.8 for k, v in kind.items()}
    return Axis(rng.uniform(0.7, 1.1), rng.uniform(0.06, 0.2), int(rng.integers(0, 10)), limits)


def motor(rng: np.random.Generator, top: float) -> Axis:
    """A motor with friction, most often behind a supply that saturates."""
    limits, supply = {"friction": top * rng.uniform(0.05, 0.25)}, top * rng.uniform(0.6, 0.85)
    limits |= {"lower": -supply, "upper": supply} if rng.random() < 0.7 else {}
    return Axis(rng.uniform(0.3, 30), rng.uniform(0.08, 0.4), int(rng.integers(0, 6)), limits)


@dataclass(frozen=True)
class Trial:
    """A minute of a robot, and a fresh minute within the same commands' range."""

    axes: list[Axis]
    u: Array
    y: Array
    fresh: Array

    def truth(self, u: Array) -> Array:
        return np.column_stack([a.respond(c) for a, c in zip(self.axes, u.T, strict=True)])


def trial(seed: int) -> Trial:
    """Return a base for an even seed and a motor for an odd one, with 1 to 3% of sensor noise."""
    rng = np.random.default_rng([seed, 12])
    tops = [12.0] if seed % 2 else [rng.uniform(0.3, 1.5), rng.uniform(1, 3)]
    axes = [(motor if seed % 2 else base_axis)(rng, top) for top in tops]
    u, fresh = (
        np.column_stack([np.roll(commands(rng, top), 700 * k) for k, top in enumerate(tops)])
        for _ in "12"
    )
    y = np.full(u.shape, np.nan)
    for i, axis in enumerate(axes):
        clean = axis.respond(u[:, i])[:: (period := rng.choice([1, 2, 5]))]
        y[::period, i] = clean + clean.std() * rng.uniform(0.01, 0.03) * rng.normal(size=len(clean))
    return Trial(axes, u, y, fresh.clip(u.min(axis=0), u.max(axis=0)))


def car(seed: int) -> tuple[Array, Array]:
    """Return a minute of a car: a throttle with friction, and steering that scales with speed."""
    rng = np.random.default_rng(seed)
    u = np.column_stack([np.abs(commands(rng, 1.0)), np.roll(commands(rng, 0.5), 700)])
    speed = Axis(3.0, 0.5, 3, {"friction": 0.2}).respond(u[:, 0])
    y = np.column_stack([speed, Axis(2.0, 0.1, 2, {}).respond(u[:, 1] * speed)])
    y += 0.01 * rng.normal(size=y.shape)
    y[1::2] = np.nan
    return u, y


def linear_record(seed: int) -> tuple[Array, Array, float]:
    """Return a poor experiment, a random plant, the drive, or a servo under feedback."""
    if seed % 2:
        test = poor.trial(1_000 + seed + seed // 2 % 2)
        return test.u, test.y, poor.DT
    if seed % 20 == 10:
        return servo(50, seed)
    plant = on_drive((5, 2), hold=30, ticks=3_000) if seed % 10 == 0 else random_plant(seed)
    return *plant.record(seed), 0.01


def errors(test: Trial, result: mid.Result) -> dict[str, list[float]]:
    """Return the relative error of each limit, 1 if it was missed; and the other figures."""
    found: dict[str, list[float]] = {"false": [], "dead time": [], "in range": []}
    dead_times = {(c.input, c.output): c.dead_time.value for c in result.channels}
    for k, (axis, limits) in enumerate(zip(test.axes, result.limits, strict=True)):
        found["false"].append(len(limits.found.keys() - axis.limits.keys()))
        found["dead time"].append(abs(dead_times.get((f"u{k}", f"y{k}"), 9) / DT - axis.delay))
        for name, true in axis.limits.items():
            if name in SIGNED and not (test.u[:, k] / true > 1).any():
                continue  # the commands never reached it
            found.setdefault(name, []).append(abs(limits.found.get(name, 0) / true - 1))
            ends = limits.ranges.get(name)
            found["in range"].append(bool(ends and ends.low <= true <= ends.high))
    return found | {"fit": list(fit_percent(test.truth(test.fresh), result.simulate(test.fresh)))}


def main() -> None:
    """Print the tables."""
    found, ratios, hinted = dict[str, list[float]](), [], 0
    for test in map(trial, range(TRIALS)):
        linear, full = (
            partial(mid.identify, test.u, test.y, DT, nonlinear=b) for b in (False, True)
        )
        for name, values in errors(test, full()).items():
            found.setdefault(name, []).extend(values)
        hinted += any("--nonlinear" in warning for warning in linear().warnings)
        longer, shorter = seconds(full, linear, repeats=1)
        ratios.append(longer / shorter)
    rows = [
        [name, f"{np.sum(np.less(e, CLOSE))} of {len(e)} within 10%; worst {100 * max(e):.1f}%"]
        for name in LIMITS
        if (e := found.get(name))
    ]
    good = np.sum(np.greater_equal(found["fit"], 95))
    rows += [
        ["true limit in its range", f"{sum(found['in range'])} of {len(found['in range'])}"],
        ["limits that the plant lacks", f"{sum(found['false'])}"],
        [
            "FIT on a fresh drive",
            f"{good} of {len(found['fit'])} from 95; least {min(found['fit']):.1f}",
        ],
        ["dead time", f"{max(found['dead time']):.1f} ticks off at most"],
        [
            "time over the linear run's",
            f"median {np.median(ratios):.1f}, {max(ratios):.1f} at most",
        ],
        ["linear run names the flag", f"{hinted} of {TRIALS}"],
    ]
    show("Limited bases and motors", ["", ""], rows)

    false = hinted = 0
    for record in map(linear_record, range(LINEAR_TRIALS)):
        false += not mid.identify(*record, nonlinear=True).actuators.linear
        hinted += any("--nonlinear" in warning for warning in mid.identify(*record).warnings)
    rows = [["with a limit or a schedule", str(false)], ["linear run names the flag", str(hinted)]]
    show(f"{LINEAR_TRIALS} linear plants", ["", "count"], rows)


if __name__ == "__main__":
    run(main)
