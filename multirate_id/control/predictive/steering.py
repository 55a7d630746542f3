"""The speeds and yaw rates that keep a robot on its route, as a least-squares problem."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from multirate_id.control.predictive.route import Offset, Route
from multirate_id.control.predictive.sideslip import Sideslip
from multirate_id.numerics import Array

SETTLING = 0.3  # seconds in which an offset dies out, beyond the robot's own
STEPS, SETTLINGS = 60, 7.0  # of the plan: how many, and how long they last in settling times
STEEPEST = 0.8  # rad at which the robot may head for the route
DAMPING = 0.5  # the weight of the offset's rate


class Agility(NamedTuple):
    """Seconds: before a command has any effect on the yaw rate, and then until it has most."""

    dead_time: float
    lag: float


def steered(
    route: Route, offset: Offset, slip: Sideslip, agility: Agility, expected: Array, dt: float
) -> Array:
    """Return the speed and the yaw rate (ticks, 2) that follow a route, from now on.

    The yaw rates minimise the squared offsets ahead, in a model that is linear about the route.

    Args:
        route, offset, slip, agility: The route, and the robot's.
        expected: The speed and the yaw rate as the robot is going to have them, for as many ticks.
        dt: The length of a tick.
    """
    # A robot that sways can fishtail with its pose on the route. No quicker plan would damp that.
    fishtailing = math.sqrt(abs(slip.sway) / route.speed)  # seconds per radian of its swing
    settling = max(SETTLING + (agility.lag + agility.dead_time) / 2, fishtailing)
    ticks, step = dt * np.arange(len(expected)), SETTLINGS * settling / STEPS
    times = step * np.arange(STEPS)
    speeds, turns = (np.interp(times, ticks, each) for each in expected.T)
    integral = step * (np.tri(STEPS) - np.eye(STEPS) / 2 - np.eye(1, STEPS) / 2)  # by trapezoids
    alongs = offset.along + integral @ speeds
    curvatures = route.curvature_at(alongs)
    nominal = curvatures * speeds
    reach = settling * max(np.abs(speeds).max(), route.speed / 2)  # metres

    # Each quantity is `of_turns @ yaw rates + given`.
    heading = _Linear(integral, offset.heading - integral @ nominal)
    slid = _slid(slip, times, integral)
    start = np.clip(offset.aside, -2 * STEEPEST * reach, 2 * STEEPEST * reach)
    aside = _Linear(
        integral @ (speeds[:, None] * integral) + slid.of_turns,
        start + integral @ (speeds * (heading.given + slip.angle)) + slid.given,
    )
    drift = _Linear(*(np.diff(each, axis=0) / step for each in aside))
    excess = _Linear(np.eye(STEPS), -nominal)
    change = _Linear(np.diff(np.eye(STEPS), axis=0) / step, np.zeros(STEPS - 1))
    costs = [
        (1.0, aside),
        (DAMPING * settling, drift),
        (reach * settling, excess),
        (reach * settling * agility.lag, change),
    ]
    planned = _least_squares(costs, turns[times <= agility.dead_time])
    allowed = route.speed_at(alongs + step * speeds / 2)
    return np.column_stack([np.interp(ticks, times, each) for each in (allowed, planned)])


class _Linear(NamedTuple):
    of_turns: Array
    given: Array


def _slid(slip: Sideslip, times: Array, integral: Array) -> _Linear:
    """Return how far the robot slips sideways by each of these times."""
    left = np.exp(-times / slip.lag)  # of the present lagged yaw rate
    lagged = linalg.toeplitz((1 - left[1]) * left, np.zeros(STEPS))
    lagged[:, 0] = 0.0
    effect = slip.lever * integral + slip.sway * (np.eye(STEPS) - np.eye(1, STEPS))
    return _Linear(effect @ lagged, effect @ left * slip.lagged_turn)


def _least_squares(costs: list[tuple[float, _Linear]], committed: Array) -> Array:
    """Return the yaw rates with the least weighted squares. The first are already committed."""
    matrix = np.vstack([weight * each.of_turns for weight, each in costs])
    given = np.concatenate([weight * each.given for weight, each in costs])
    fixed, free = np.hsplit(matrix, [len(committed)])
    best = np.linalg.solve(free.T @ free, -free.T @ (given + fixed @ committed))
    return np.append(committed, best)
