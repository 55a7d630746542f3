"""Streams to a Result: the one way through, for the node and the command line alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from multirate_id.identification import (
    Data,
    Prepared,
    Progress,
    Score,
    Structure,
    can_simulate,
    gather,
    reproduce,
    run_stages,
    scores,
)
from multirate_id.model.result import Result
from multirate_id.numerics import Array, Mask
from multirate_id.settings import IdentifierSettings, TimingSettings
from multirate_id.signals.alignment import Aligned

REUSED = (*TimingSettings.rules(), "max_gap")


@dataclass(frozen=True)
class Comparison:
    """A model's outputs (N, l), and its FIT per output."""

    modelled: Array
    fit: Array
    one_step: bool  # whether they are predictions, since a free run diverges
    scores: Sequence[Score] = ()


def as_data(aligned: Aligned) -> Data:
    """Lay the segments end to end."""
    data = gather([s.u for s in aligned.segments], [s.y for s in aligned.segments], aligned.dt)
    return replace(data, spikes=np.concatenate([s.spikes for s in aligned.segments]))


def identify_aligned(
    aligned: Aligned,
    settings: IdentifierSettings,
    progress: Progress = lambda step: None,
    previous: Result | None = None,
    structure: Structure | None = None,
) -> Result:
    """Identify, and add to the result what the alignment did."""
    given = Prepared(as_data(aligned), settings, settings.inputs, settings.outputs, structure)
    result = run_stages(given, progress, previous)
    kept = zip(result.outputs, result.checks.kept_spikes, strict=False)
    outdated = tuple(f"{name}: ignored" for name, count in kept if count)
    return replace(
        result,
        warnings=result.warnings
        + [note for note in aligned.notes if not note.startswith(outdated)],
        notes=list(dict.fromkeys(aligned.remarks + result.notes)),
        turns=tuple(
            aligned.turns[name] or turn
            for name, turn in zip(result.outputs, result.turns, strict=True)
        ),
        alignment={name: getattr(settings, name) for name in REUSED},
    )


def used_ticks(result: Result, aligned: Aligned) -> Mask:
    """Mark the ticks of a result's own data that were not left out."""
    return ~_marked(as_data(aligned), result.checks.left_out)[:, 0]


def model_outputs(result: Result, data: Data, ignore: Sequence[Sequence[int]] = ()) -> Array:
    """Return a model's outputs (N, l) on data, with no regard to the samples of `ignore`'s ticks.

    Scheduled gains follow the measured signals.
    """
    usable = _behind_actuators(result, data)
    return reproduce(result.dynamics, result.noise, usable.without_samples(_marked(data, ignore)))


def compare(result: Result, data: Data, ignore: Sequence[Sequence[int]] = ()) -> Comparison:
    """Run a model over data, and score it as `identify` does, outside `ignore`'s ticks."""
    usable, ignored = _behind_actuators(result, data), _marked(data, ignore)
    outputs = reproduce(result.dynamics, result.noise, usable.without_samples(ignored))
    scored = usable.with_spikes(usable.explained_spikes(outputs)).only(~ignored[:, 0])
    own = scores(result.dynamics, result.noise, scored) if scored.spans else []
    fit = np.array([score.fit for score in own]) if own else np.nan * result.fit
    return Comparison(outputs, fit, not can_simulate(result.centroid, usable.longest), own)


def _behind_actuators(result: Result, data: Data) -> Data:
    history = int(result.centroid.dead_time.max())
    return data.with_rests().behind(result.actuators).with_history(history)


def _marked(data: Data, stretches: Sequence[Sequence[int]]) -> Mask:
    marks = np.zeros(data.y.shape, dtype=bool)
    for start, stop in stretches:
        marks[start:stop] = True
    return marks
