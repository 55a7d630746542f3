"""From samples on the control clock to a centroid and a polytope. Start at `procedure`.

The rest of the package imports the names below, and nothing from the stages' own modules.
"""

from multirate_id.identification.cyclic.slower_clock import cyclic_estimate, on_slower_clock
from multirate_id.identification.evidence.limits import ACTIVE, LOOSE
from multirate_id.identification.evidence.observed import Observed
from multirate_id.identification.fitting.cost import Progress
from multirate_id.identification.fitting.score import Score
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.procedure import identify, run_stages
from multirate_id.identification.samples import activity, spectrum
from multirate_id.identification.samples.arrays import gather
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.samples.structure import Sharing, Structure
from multirate_id.identification.uncertainty import width
from multirate_id.identification.uncertainty.stretches import Variation
from multirate_id.identification.verdict.acceptance import is_good_enough
from multirate_id.identification.verdict.scores import reproduce, scores
from multirate_id.identification.verdict.widening import covering_variations

__all__ = ["identify", "run_stages", "Prepared", "Progress", "Sharing", "Structure"]
__all__ += ["Data", "gather", "activity", "spectrum", "can_simulate", "width"]
__all__ += ["reproduce", "scores", "Variation", "covering_variations"]
__all__ += ["cyclic_estimate", "on_slower_clock", "Score", "is_good_enough"]
__all__ += ["Observed", "ACTIVE", "LOOSE"]
