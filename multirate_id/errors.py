"""The errors that a user can cause. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MultirateIdError(Exception):
    """Base of every error that a user can cause."""


class SettingsError(MultirateIdError, ValueError):
    """A setting is unknown, or its value is not allowed."""


class NotConfiguredError(SettingsError):
    """A parameter file has nothing for this target to tune."""


class ModelError(MultirateIdError, ValueError):
    """Matrices do not form a model, or a model file cannot be read or written."""


class SignalError(MultirateIdError, ValueError):
    """A signal's name is malformed, or names no number in its messages."""


class MissingElementError(SignalError):
    """This message lacks the array element or the joint; a later one may have it."""


class RecordingError(MultirateIdError):
    """A bag or a table cannot be read."""


class DataError(MultirateIdError, ValueError):
    """The samples cannot give a model."""


class ExcitationError(DataError):
    """The signals do not move enough."""


class CyclicError(DataError):
    """The paper's phase-wise method cannot work on this data; refinement still may."""


class DesignError(MultirateIdError):
    """No certified controller was found."""


class SolverMissingError(DesignError):
    """The solver for a common Lyapunov matrix is not installed."""


class DoubtError(MultirateIdError):
    """It is not safe to drive on."""


def suggest(word: str, choices: Iterable[str], *, most: int = 12) -> str:
    """Return a sentence that offers the choices nearest to `word`, or else lists them."""
    known = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(word.casefold(), known, n=3):
        return "Did you mean " + " or ".join(f"'{known[key]}'" for key in near) + "?"
    if not known:
        return "There are none to choose from."
    names = list(known.values())
    return "Choose from: " + ", ".join(names[:most]) + (", ..." if len(names) > most else ".")
