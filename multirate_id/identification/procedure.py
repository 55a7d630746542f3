"""The stages of an identification, in order. docs/method.md has their mathematics."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from multirate_id.declaration import AUTO
from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.long_delay import with_room_for_dead_time
from multirate_id.identification.dense import noise_model
from multirate_id.identification.dense import stages as dense_stages
from multirate_id.identification.faults.cleaning import without_faults
from multirate_id.identification.faults.spikes import with_explained_spikes
from multirate_id.identification.fitting.cost import Progress
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.limits.stage import behind_limits
from multirate_id.identification.samples.arrays import doubts, gather, names_of
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.verdict.bounding import bound
from multirate_id.identification.verdict.judgement import judge_cyclic, judge_refined
from multirate_id.identification.verdict.model_class import dense_may_win, dense_wins
from multirate_id.model.result import Result
from multirate_id.settings import IdentifySettings


def run_stages(
    given: Prepared, progress: Progress = lambda step: None, previous: Result | None = None
) -> Result:
    """Identify prepared data. With a `previous` result, start there and keep its structure.

    `progress` hears of each step, and may raise to cancel the run.
    """
    if not given.settings.refine:
        return judge_cyclic(given, progress)
    setup = with_explained_spikes(Setup(given, progress, previous))
    setup = with_room_for_dead_time(setup)
    setup, found = behind_limits(setup) if given.settings.nonlinear else (setup, None)
    estimate = bound(setup, _choices(setup, found))
    return judge_refined(setup, estimate)


def _choices(
    setup: Setup, found: channel_stages.SelectedChannels | None
) -> Iterator[Selected[Any]]:
    """Yield the best model, and then the other class's in case the data cannot bound the first."""
    structure = setup.settings.structure if setup.settings.order == AUTO else "dense"
    if structure == "dense" or (structure == AUTO and "dense" in setup.previous):
        yield _dense(setup)
        if structure == AUTO:
            yield _channels(setup, found)
        return
    channels = _channels(setup, found)
    if structure == "channels" or not dense_may_win(setup, channels):
        yield channels
    elif dense_wins(dense := _dense(setup), channels):
        yield from (dense, channels)
    else:
        yield from (channels, dense)


def _channels(
    setup: Setup, found: channel_stages.SelectedChannels | None
) -> channel_stages.SelectedChannels:
    selected = found or without_faults(setup, channel_stages.search)
    selected = channel_stages.with_noise_model(setup, selected)
    return channel_stages.simplified(selected)


def _dense(setup: Setup) -> dense_stages.SelectedDense:
    selected = without_faults(setup, dense_stages.search)
    return noise_model.with_noise_model(setup, selected)


def identify(u: Any, y: Any, dt: float = 1.0, **options: Any) -> Result:
    """Identify x[k+1] = A x[k] + B u[k], y[k] = C x[k] + D u[k] from outputs with gaps.

    Args:
        u: Commands (N, m), one row per tick. A list of such arrays is several recordings.
            A data frame or a mapping also names them.
        y: Outputs (N, l), NaN or masked where a sensor gave no sample; given as `u` is.
        dt: The length of a tick in seconds.
        options: `structure`, `nonlinear`, `order`, `delay`, `offsets`, `refine`, `basis`,
            `horizon`, `confidence` and the other fields of `settings.IdentifySettings`.

    Raises:
        MultirateIdError: The data or an option cannot be used; the message says what to do.
    """
    settings = IdentifySettings.from_mapping(options)
    data, names = gather(u, y, dt), names_of(u, y)
    fitting = (
        n if len(n) == x.shape[1] else () for n, x in zip(names, (data.u, data.y), strict=True)
    )
    result = run_stages(Prepared(data, settings, *fitting))
    return replace(result, warnings=doubts(u, y) + result.warnings)
