"""The best model of each class, in the order in which they are offered."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from multirate_id.declaration import AUTO
from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.stages import SelectedChannels
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.dense import noise_model
from multirate_id.identification.dense import stages as dense_stages
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.faults.cleaning import without_faults
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.verdict.model_class import dense_may_win, dense_wins


def candidates(
    setup: Setup, cyclic: CyclicStage | None, found: SelectedChannels | None
) -> Iterator[Selected[Any]]:
    """Yield the best model, and then the other class's in case the data cannot bound the first.

    `found` are channels that the search for limits has already given.
    """
    structure = setup.settings.structure if setup.settings.order == AUTO else "dense"
    if structure != AUTO:
        yield _dense(setup, cyclic) if structure == "dense" else _channels(setup, found)
        return
    coupled = None if setup.previous else dense_stages.coupled_plant(cyclic, setup)
    if coupled or "dense" in setup.previous:
        yield _dense(setup, cyclic, coupled)
        yield _channels(setup, found)
        return
    channels = _channels(setup, found)
    if not dense_may_win(setup, channels):
        yield channels
    elif dense_wins(dense := _dense(setup, cyclic), channels):
        yield from (dense, channels)
    else:
        yield from (channels, dense)


def _channels(setup: Setup, found: SelectedChannels | None) -> SelectedChannels:
    selected = found or without_faults(setup, channel_stages.search)
    selected = channel_stages.with_noise_model(setup, selected)
    selected = channel_stages.without_needless_offsets(selected)
    return channel_stages.with_shared_motions(selected)


def _dense(
    setup: Setup, cyclic: CyclicStage | None, found: SelectedDense | None = None
) -> SelectedDense:
    selected = without_faults(setup, partial(dense_stages.search, cyclic), found)
    return noise_model.with_noise_model(setup, selected)
