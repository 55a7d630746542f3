"""The dead times from which a dense model's search starts, and those next to a given one."""

from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array, Indices

UNSEEN_TICKS = 2  # a response starts a tick after its dead time, and takes another to show


class DeadTimes(NamedTuple):
    """Ticks per input and per output. A pair's dead time is their sum."""

    inputs: Indices
    outputs: Indices

    @classmethod
    def common(cls, ticks: int, m: int, l: int) -> "DeadTimes":
        """Return the same dead time for all m inputs and l outputs."""
        return cls(np.full(m, ticks), np.zeros(l, dtype=int))

    @property
    def key(self) -> tuple[int, ...]:
        """The same, hashable."""
        return (*self.inputs, *self.outputs)

    def within(self, longest: int) -> bool:
        """Tell whether every pair's dead time is between 0 and `longest`."""
        shortest = min(self.inputs.min(), self.outputs.min())
        return bool(shortest >= 0 and self.inputs.max() + self.outputs.max() <= longest)

    def moved(self, move: Indices) -> "DeadTimes":
        """Add a move. What all outputs share is counted at the inputs."""
        inputs, outputs = np.split(np.array(self.key) + move, [len(self.inputs)])
        return DeadTimes(inputs + outputs.min(), outputs - outputs.min())


def moves(m: int, l: int, *, each: bool) -> list[Indices]:
    """Return a tick more and a tick less for all inputs, and with `each` for every signal alone."""
    longer = [np.array(DeadTimes.common(1, m, l).key)]
    alone = np.eye(m + l, dtype=int)
    if each and m > 1:
        longer += list(alone[:m])
    if each and l > 1:
        longer += list(alone[m:])
    return [sign * move for move in longer for sign in (1, -1)]


def at_onsets(onsets: Array, longest: int) -> list[DeadTimes]:
    """Return the dead time that all responses share, and then each input's and output's own.

    `onsets` (l, m) are the ticks at which the impulse responses begin, or NaN where none does.
    """
    ticks = np.maximum(onsets - UNSEEN_TICKS, 0)
    if not (ticks <= longest + UNSEEN_TICKS).any():
        return []
    shared = min(int(np.nanmin(ticks)), longest)
    ticks[ticks > longest] = np.nan
    inputs = np.nan_to_num(np.fmin.reduce(ticks, axis=0), nan=shared).astype(int)
    outputs = np.nan_to_num(np.fmin.reduce(ticks - inputs, axis=1)).astype(int)
    return [DeadTimes.common(shared, len(inputs), len(outputs)), DeadTimes(inputs, outputs)]
