"""What every kind of recording offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from multirate_id.signals.buffers import Stream

Advance = Callable[[int, int], None]  # messages read, and how many there are


@dataclass(frozen=True)
class Topic:
    """A bag's topic or a table's column, with all the numbers that could be read from it."""

    type: str
    count: int
    stream: Stream
    source: str = ""  # a column's file, where there are several


class Recording(Protocol):
    """One run of a robot. `start` is known once something has been read."""

    name: str
    start: float  # seconds, of the first message on any topic
    notes: list[str]  # faults
    guesses: list[str]  # what was assumed in order to read it

    def read(self, signals: tuple[str, ...], advance: Advance) -> list[Stream]:
        """Return the samples of these signals."""

    def survey(self, advance: Advance) -> list[Topic]:
        """Return everything that the recording holds."""


@runtime_checkable
class Columns(Recording, Protocol):
    """A recording of named numbers, without ROS's types."""

    @property
    def columns(self) -> list[str]:
        """The names of all signals."""
