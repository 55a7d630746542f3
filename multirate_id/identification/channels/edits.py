"""Structures one term larger or smaller, with starting values that keep the response."""

import math
from collections.abc import Iterator

from multirate_id.identification.channels.terms import Key, Kind, Terms


def smaller_terms(terms: Terms) -> Iterator[Terms]:
    """Offer the terms less one motion, one lag, one zero or one coupling."""
    for number, (dynamics, feeds, readings) in terms.motions.items():
        rest, lag = terms.without(terms.of_motion(number)), Key(Kind.LAG, number)
        if all(rest.of(Kind.DELAY, owner=i) for i in readings):
            yield rest
        if len(dynamics.lags) == 2:
            yield with_one_lag(terms, number)
        elif dynamics.integrators and dynamics.lags and not terms.of(Kind.STRIDE):
            # Under drift a dead time fits about as well, but no robot reaches its speed in a jump.
            yield terms.without([lag])
        zeros = [Key(Kind.SLOPE, number, i) for i, both in readings.items() if all(both)]
        couplings = [Key(Kind.FEED, number, j) for j in [*feeds][1:]]
        yield from (terms.without([key]) for key in zeros + couplings)


def with_one_lag(terms: Terms, number: int) -> Terms:
    """Merge a motion's two lags."""
    first, second = terms.motions[number].dynamics.lags
    merged = {Key(Kind.LAG, number): math.log(max(first, math.sqrt(second)))}
    return terms.without([Key(Kind.DAMPING, number)]).at(merged)


def with_another_lag(terms: Terms, number: int) -> Terms:
    """Return the terms with a second lag in one motion.

    The new lag takes over some of the dead time.
    """
    dynamics, feeds, readings = terms.motions[number]
    delay, old = Key(Kind.DELAY, next(iter(readings)), next(iter(feeds))), dynamics.lag
    new = max(terms.delay(delay.owner, delay.signal) / 2, old / 4, 1.0)
    shorter = {delay: terms.values[delay] - new} if delay in terms.free else {}
    return terms.at(two_lags(number, new, old) | shorter)


def two_lags(number: int, first: float, second: float) -> dict[Key, float]:
    """Return the values of a motion with these time constants. The second may be 0."""
    if not second:
        return {Key(Kind.LAG, number): math.log(first)}
    mean = math.sqrt(first * second)
    damping = (first + second) / (2 * mean)
    return {Key(Kind.LAG, number): math.log(mean), Key(Kind.DAMPING, number): math.log(damping)}
