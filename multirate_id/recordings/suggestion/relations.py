"""How two signals of a recording relate: one follows the other, repeats it, or moves with it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

POINTS, FEWEST = 2_000, 20  # samples that are compared
COPY_LAG, COPY_SAMPLES = 0.5, 12  # seconds and samples within which a copy comes
COPIED = 0.8  # the share of a copy's new values that its source has just had
LAGS, LEAST_DRIVEN = 4, 0.1
CHANCE = 13.0  # the χ² of so many lags that one pair in a hundred exceeds
SETTLED = 0.5  # the share of its samples in which no sensor would agree exactly
TOGETHER = 0.95  # the correlation above which two commands' effects cannot be told apart


def following(command: Samples, sensor: Samples) -> float:
    """Return how well the command, averaged over some recent time, correlates with the sensor.

    Half of the score is for the changes, so that two signals that merely drift alike rank low.
    """
    after = np.flatnonzero(sensor.times >= command.times[0])
    after = after[:: len(after) // POINTS + 1]
    if len(after) < FEWEST:
        return 0.0
    times, y = sensor.times[after], sensor.values[after]
    knots = np.append(command.times, max(times[-1], command.times[-1]) + 1)
    area = np.append(0, np.cumsum(command.values * np.diff(knots)))
    step, best = len(y) // 40 + 1, 0.0
    for width in np.median(np.diff(times)) * 3.0 ** np.arange(5):
        u = np.interp(times, knots, area) - np.interp(times - width, knots, area)
        with np.errstate(all="ignore"):
            level = np.corrcoef(u, y)[0, 1]
            change = np.corrcoef(u[step:] - u[:-step], y[step:] - y[:-step])[0, 1]
        best = max(best, float(np.nan_to_num(abs(level + change) / 2)))
    return best


def foreseeing(command: Samples, sensor: Samples) -> float:
    """Return `following` in reversed time. Of a true command, it is the lower one."""
    end = max(command.times[-1], sensor.times[-1])
    # Reversed, each held value begins where the next one did.
    held = Samples(-np.append(command.times[1:], end + 1e-6)[::-1], command.values[::-1])
    return following(held, Samples(-sensor.times[::-1], sensor.values[::-1]))


def drives(command: Samples, sensor: Samples) -> float:
    """Return the share of the sensor's surprises that the command's past explains (Granger).

    That also shows integrators and resonances. It is 0 unless the reverse is far weaker.
    """
    forwards = _granger(command, sensor)
    return forwards if forwards > LEAST_DRIVEN and forwards > 2 * _granger(sensor, command) else 0.0


def _granger(cause: Samples, effect: Samples) -> float:
    start, stop, best = max(cause.times[0], effect.times[0]), effect.times[-1], 0.0
    period = max(float(np.median(np.diff(effect.times))), (stop - start) / (4 * POINTS), 1e-9)
    for step in period * 4.0 ** np.arange(3):
        if len(times := np.arange(start, stop, step)) < 5 * FEWEST:
            break
        y = sliding_window_view(np.interp(times, *effect), LAGS + 1)
        u = sliding_window_view(cause.held_at(times), LAGS + 1)
        own = np.column_stack([np.ones(len(y)), y[:, :-1] - y.mean()])
        both = np.column_stack([own, u[:, :-1] - u.mean()])
        alone, together = (_rest(y[:, -1], basis).var() for basis in (own, both))
        by_chance = CHANCE / len(y)
        best = max(best, 1 - together / alone - by_chance if alone > 0 else 0.0)
    return float(best)


def _rest(values: Array, basis: Array) -> Array:
    basis = basis / np.abs(basis).max(axis=0).clip(1e-300)
    return values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]


def copies(copy: Samples, source: Samples) -> bool:
    """Tell whether a signal's new values are ones that the source has just had."""
    new = np.flatnonzero(np.diff(copy.values)) + 1
    new = new[copy.values[new] != 0][:POINTS]
    if len(new) < 3:
        return False
    last = np.searchsorted(source.times, copy.times[new], "right") - 1
    recent = (last[:, None] - np.arange(COPY_SAMPLES)).clip(0)
    same = np.isclose(source.values[recent], copy.values[new, None], rtol=1e-6, atol=0)
    same[:, 1:] &= copy.times[new, None] - source.times[recent[:, :-1]] < COPY_LAG
    return bool(np.mean(same.any(axis=1) & (last >= 0)) > COPIED)


def is_computed_from(signal: Samples, source: Samples) -> bool:
    """Tell whether a signal is worked out from the source, and so is no sensor.

    It then repeats the source's values or its steps, or settles at its very values as a ramp does.
    """
    steps = (Samples(each.times[1:], np.diff(each.values)) for each in (signal, source))
    if copies(signal, source) or _has_its_steps(*steps):
        return True
    held = source.held_at(signal.times)
    driven = held != 0
    settled = np.isclose(signal.values, held, rtol=1e-6, atol=0)[driven]
    return bool(driven.any() and settled.mean() > SETTLED)


def _has_its_steps(steps: Samples, source: Samples) -> bool:
    """Tell whether a signal changes by the same steps as another.

    In one table, an offset copy has the source's steps, but for the rounding of its cells.
    """
    if len(steps.times) != len(source.times) or (steps.times != source.times).any():
        return False
    moves = steps.values[1:] != 0
    if len(np.unique(steps.values[1:][moves].round(5))) < FEWEST / 2:
        return False
    return any(
        np.isclose(steps.values[1:], other, rtol=1e-3, atol=0)[moves].mean() > SETTLED
        for other in (source.values[1:], source.values[:-1])
    )


def collinear(command: Samples, others: list[Samples]) -> bool:
    """Tell whether a command is nearly a combination of the others."""
    times = np.linspace(command.times[0], command.times[-1], POINTS)
    own, *columns = (each.held_at(times) for each in (command, *others))
    rest = _rest(own, np.column_stack([np.ones(POINTS), *columns]))
    return bool(others and rest.var() < (1 - TOGETHER**2) * own.var())
