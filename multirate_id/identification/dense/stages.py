"""The first and the last stage of a dense model: its search, and the fit to all the data."""

from dataclasses import dataclass, field, replace

from multirate_id.errors import DataError
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.dense import noise
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.realisation import truncated
from multirate_id.identification.dense.search import DenseSearch
from multirate_id.identification.dense.simplification import without_offsets
from multirate_id.identification.dense.uncertainty import dense_axes, dense_channels
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.fitting.impulse import stabilised
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model


@dataclass(frozen=True)
class SelectedDense(Selected[DenseFit]):
    """Also has the search, with the orders that it tried."""

    candidates: DenseSearch = field(kw_only=True)


def search(
    cyclic: CyclicStage | None, setup: Setup, data: Data, hint: Model | None = None
) -> SelectedDense:
    """Return the simplest output-error model that held-out data supports."""
    candidates = DenseSearch(setup, setup.sample(data), setup.longest_delay(data), cyclic)
    return SelectedDense(data, candidates.best(hint), candidates=candidates)


def coupled_plant(cyclic: CyclicStage | None, setup: Setup) -> SelectedDense | None:
    """Return the search's model if the cyclic stage alone shows outputs that share their states."""
    data, outputs = setup.given.data, len(setup.given.outputs)
    if not cyclic or not 1 < outputs < cyclic.evident_order:
        return None
    candidates = DenseSearch(setup, setup.sample(data), setup.longest_delay(data), cyclic)
    if not (fit := candidates.evident):
        return None
    channels = list(dense_channels(setup.given, fit.model, dense_axes(fit).counted))
    if len(channels) <= outputs:
        return None
    return SelectedDense(data, candidates.best(), candidates=candidates)


def fitted_to_all(setup: Setup, selected: SelectedDense) -> SelectedDense:
    """Drop needless offsets, and converge on all the data in place of the search's sample."""
    fit = without_offsets(selected.fit)
    data = selected.data.with_history(int(fit.model.dead_time.max()))
    problem = replace(fit.problem, data=setup.problem(data).data)
    final = refine(problem, fit.model, fit.noise, FULL)
    if not (final := final or refine(problem, stabilised(fit.model), effort=FULL)):
        raise DataError(
            "The model of the most active part diverges on the rest of the data. "
            "Identify a shorter stretch in which the robot stays the same."
        )
    return replace(selected, data=data, fit=final)


def with_order(fit: DenseFit, order: int) -> DenseFit | None:
    """Return the fit without its weakest states, and with a noise model if it had one."""
    start = truncated(fit.model, order)
    if fit.noise:
        return noise.refine_with_noise(noise.first_guess(fit.problem, start))
    return refine(fit.problem, stabilised(start), effort=FULL)
