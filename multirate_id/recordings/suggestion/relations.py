"""How two signals of a recording relate: one follows the other, repeats it, or moves with it."""

import numpy as np
from scipy import ndimage

from multirate_id.signals.grid import Samples

POINTS, FEWEST = 2_000, 20  # samples that are compared
COPY_LAG, COPY_SAMPLES = 0.5, 12  # seconds and samples within which a copy comes
COPIED = 0.8  # the share of a copy's new values that its source has just had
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


def coherence(command: Samples, sensor: Samples) -> float:
    """Return the coherence in the best band, which also shows integrators and resonances."""
    from scipy import signal  # slow to import, and seldom needed

    start = max(command.times[0], sensor.times[0])
    times = np.linspace(start, sensor.times[-1], min(len(sensor.times), 4 * POINTS))
    if len(times) < 10 * FEWEST or times[-1] <= start:
        return 0.0
    u = command.values[np.searchsorted(command.times, times, "right") - 1]
    y = np.diff(np.interp(times, *sensor), prepend=np.interp(start, *sensor))
    with np.errstate(all="ignore"):
        values = signal.coherence(u, y, nperseg=len(times) // 10, detrend="linear")[1]
    return float(ndimage.uniform_filter1d(np.nan_to_num(values), 7).max())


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


def collinear(command: Samples, others: list[Samples]) -> bool:
    """Tell whether a command is nearly a combination of the others."""
    times = np.linspace(command.times[0], command.times[-1], POINTS)
    own, *columns = (
        each.values[(np.searchsorted(each.times, times, "right") - 1).clip(0)]
        for each in (command, *others)
    )
    basis = np.column_stack([np.ones(POINTS), *columns])
    rest = own - basis @ np.linalg.lstsq(basis, own, rcond=None)[0]
    return bool(others and rest.var() < (1 - TOGETHER**2) * own.var())
