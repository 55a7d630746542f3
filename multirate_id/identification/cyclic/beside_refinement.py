"""The cyclic stage before a refinement and after it. Refinement works without it too."""

from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.fitting.setup import SEARCH_TICKS
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.model import Model, Polytope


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
        return given.restored(start.estimate(like.order).polytope, scaling)
    except CyclicError as error:
        cause = str(error).partition(". ")[0]
        return f"There is no cyclic polytope, and this model needs none. {cause}."
