"""The cyclic stage before a refinement and after it. Refinement works without it too."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.fitting.setup import SEARCH_TICKS
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.model import Model, Polytope

GOOD = 80.0  # the centroid's FIT, from which no other variant is tried


def cyclic_start(given: Prepared) -> CyclicStage | None:
    """Return the subspace step on the most active data, if that allows one."""
    try:
        return CyclicStage(most_active(given.data, SEARCH_TICKS), given.pattern, given.settings)
    except CyclicError:
        return None


def cyclic_polytope(given: Prepared, like: Model, start: CyclicStage | None) -> Polytope | str:
    """Return the M vertices of this model's order and dead time, or a note on why not."""
    scaling, data = given.paper_units
    try:
        if not (start and start.serves(data, like)):
            start = CyclicStage(data, given.pattern, given.settings, like)
    except CyclicError as error:
        return _note(error)
    estimates, failures = [], []
    for stage in _with_and_without_instruments(start, given, like):
        try:
            estimates.append(stage.estimate(like.order))
        except CyclicError as error:
            failures.append(error)
        if estimates and estimates[0].fit.min() > GOOD:
            break
    if not estimates:
        return _note(failures[0])
    return given.restored(max(estimates, key=lambda each: each.fit.min()).polytope, scaling)


def _with_and_without_instruments(
    first: CyclicStage, given: Prepared, like: Model
) -> Iterator[CyclicStage]:
    """Yield the cyclic stage as it is, and then with instruments.

    Past data as instruments removes the bias of noisy or interpolated samples, at some cost.
    """
    yield first
    if not given.settings.instruments:
        with suppress(CyclicError):
            settings = replace(given.settings, instruments=True)
            yield CyclicStage(given.paper_units[1], given.pattern, settings, like)


def _note(error: CyclicError) -> str:
    cause = str(error).partition(". ")[0]
    return f"There is no cyclic polytope, and this model needs none. {cause}."
