"""What a caller knows of the plant beforehand, so that the search need not rediscover it."""

from dataclasses import dataclass
from enum import Enum, auto


class Sharing(Enum):
    """What the first input, a speed, and the last one, a turn, may share."""

    NOTHING = auto()
    WHEELS = auto()  # their top speed and their torque
    STEERING = auto()  # a smallest turning radius


@dataclass(frozen=True)
class Structure:
    """Output i follows input i through a lag, and has no integrator. Every input must move."""

    limits: tuple[frozenset[str], ...]  # per input: the names of those that it may have
    windows: tuple[float, ...]  # per output: the seconds of which each sample is the mean
    couples: bool = True  # whether an output may also follow the other inputs
    sharing: Sharing = Sharing.NOTHING
