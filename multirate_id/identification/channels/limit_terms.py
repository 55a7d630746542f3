"""Limits in the user's units, and as the terms of a fit."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from multirate_id.identification.channels.terms import RATES, Key, Kind, Terms
from multirate_id.identification.samples.sent import Sent
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range


class LimitUnits:
    """Converts for one set of commands."""

    def __init__(self, sent: Sent) -> None:
        self.names, self.sizes = sent.names, sent.sizes.tolist()

    def physical(self, key: Key, value: float) -> float:
        """Return a term's value in the user's units."""
        if key.kind is Kind.LEAD:
            return math.exp(value)
        if key.kind is Kind.DRAG:
            return float(value / self.sizes[key.signal] ** 2)
        return float(self.sizes[key.owner] * (math.exp(value) if key.kind in RATES else value))

    def physical_range(self, key: Key, value: float, low: float, high: float) -> Range:
        """Return a term's value and the ends of its interval in the user's units."""
        return Range(*(self.physical(key, each) for each in (value, low, high)))

    def limits(self, items: Iterable[tuple[Key, float]]) -> Limits:
        """Return one input's limits."""
        fields: dict[str, Any] = {}
        for key, value in items:
            fields[key.kind.name.lower()] = self.physical(key, value)
            if key.kind is Kind.DRAG:
                fields["drag_from"] = self.names[key.signal]
        return Limits(**fields)

    def terms(self, inputs: Iterable[str], limits: Iterable[Limits]) -> Terms:
        """Return these inputs' limits as terms. A dead band has no derivative, so it is held."""
        values = {
            key: value
            for name, each in zip(inputs, limits, strict=True)
            if name in self.names
            for key, value in self._items(self.names.index(name), each)
        }
        return Terms(values, frozenset(key for key in values if key.kind is Kind.DEAD_BAND))

    def _items(self, input: int, limits: Limits) -> Iterator[tuple[Key, float]]:
        for name, value in limits.found.items():
            kind, share = Kind[name.upper()], value / self.sizes[input]
            if kind is Kind.LEAD:
                yield Key(kind, input), math.log(value)
            elif kind is not Kind.DRAG:
                yield Key(kind, input), math.log(share) if kind in RATES else share
            elif limits.drag_from in self.names:
                other = self.names.index(limits.drag_from)
                yield Key(kind, input, other), value * self.sizes[other] ** 2
