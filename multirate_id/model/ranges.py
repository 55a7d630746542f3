"""Figures with ranges: which of them are known, and their arithmetic."""

import math
from dataclasses import dataclass

WIDEST = 3.0  # the far end of a known figure's range, over its near end


@dataclass(frozen=True)
class Range:
    """An estimate, and the ends of its confidence interval. NaN where there is no such figure."""

    value: float
    low: float
    high: float


ZERO, ONE = Range(0.0, 0.0, 0.0), Range(1.0, 1.0, 1.0)


def is_known(figure: Range, resolution: float = 0.0) -> bool:
    """Tell whether a range says enough to show, or to act on.

    A size below the `resolution` is as good as 0, so "under a tick" is a known lag.
    """
    if not all(map(math.isfinite, (figure.value, figure.low, figure.high))):
        return False
    if not figure.low <= figure.value <= figure.high or figure.low < 0 < figure.high:
        return False
    near, far = sorted((abs(figure.low), abs(figure.high)))
    return near + resolution > 0 and far <= WIDEST * (near + resolution)


def spanned(figure: Range) -> str:
    """Return "0.58 to 0.61"."""
    return f"{figure.low:.3g} to {figure.high:.3g}"


def scaled(figure: Range, factor: float) -> Range:
    """Return a figure times a number."""
    return Range(factor * figure.value, *sorted((factor * figure.low, factor * figure.high)))


def shifted(figure: Range, offset: float) -> Range:
    """Return a figure plus a number."""
    return Range(figure.value + offset, figure.low + offset, figure.high + offset)


def at_least(figure: Range, least: float) -> Range:
    """Return a figure that is nowhere below a number."""
    return Range(max(figure.value, least), max(figure.low, least), max(figure.high, least))


def covering(figure: Range, *values: float) -> Range:
    """Return a figure whose range also holds these values."""
    return Range(figure.value, float(min(figure.low, *values)), float(max(figure.high, *values)))


def difference(a: Range, b: Range) -> Range:
    """Return one figure less another, over both ranges."""
    return Range(a.value - b.value, a.low - b.high, a.high - b.low)


def product(a: Range, b: Range) -> Range:
    """Return the product of two figures, over both ranges."""
    ends = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    return Range(a.value * b.value, min(ends), max(ends))


def inverse(figure: Range) -> Range:
    """Return the reciprocal of a known figure."""
    return Range(1 / figure.value, 1 / figure.high, 1 / figure.low)


def around(value: float, half_width: float) -> Range:
    """Return a figure with a symmetric range."""
    return Range(float(value), float(value - half_width), float(value + half_width))


def half_width(figure: Range) -> float:
    """Return how far a range reaches to either side, on average."""
    return (figure.high - figure.low) / 2


def holds(figure: Range, value: float, margin: float = 0.0) -> bool:
    """Tell whether a value lies in a range, or within a margin of it."""
    return figure.low - margin <= value <= figure.high + margin


def plus(a: Range, b: Range) -> Range:
    """Return the sum of two figures whose errors are independent."""
    value = a.value + b.value
    below = math.hypot(a.value - a.low, b.value - b.low)
    above = math.hypot(a.high - a.value, b.high - b.value)
    return Range(value, value - below, value + above)


def times(a: Range, b: Range) -> Range:
    """Return the product of two figures whose errors are independent."""
    return plus(scaled(a, b.value), scaled(shifted(b, -b.value), a.value))


def quotient(a: Range, b: Range) -> Range:
    """Return one figure over a known one, where their errors are independent."""
    return times(a, inverse(b))
