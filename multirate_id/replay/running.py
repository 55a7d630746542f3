"""A recording's replay, what is learnt of the robot by its end, and the drift beside a witness."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, cast

from multirate_id.base.calibration import Calibrated, checked
from multirate_id.base.data.log import Log
from multirate_id.base.data.reading import Showing, read_log, require_one_kind
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes
from multirate_id.errors import MultirateIdError, RecordingError
from multirate_id.fusion.assessment import Assessment, scored
from multirate_id.fusion.history import History
from multirate_id.model.result import Result
from multirate_id.recordings import open_recordings
from multirate_id.recordings.recording import Columns
from multirate_id.replay.bags import replay_bags
from multirate_id.replay.choices import Choices
from multirate_id.replay.tables import read_tables, replay_log

if TYPE_CHECKING:
    from multirate_id.recordings.bags.bag import Bag


class Replayed(NamedTuple):
    """The outcome of a replay.

    `log` has all sensors, also those held out. The `witness` is named by its topic.
    """

    history: History
    notes: list[str]
    log: Log | None = None
    calibrated: Calibrated | None = None
    assessment: Assessment | None = None
    witness: str = ""
    revisions: Sequence[tuple[float, Result]] = ()  # each with the time of its publication


def fused(paths: Sequence[str], choices: Choices, showing: Showing) -> Replayed:
    """Run the pipeline on recordings. Raise a MultirateIdError if they give no odometry."""
    stated, log = tuple(choices.stated.values()), None
    first = open_recordings(paths if stated else paths[:1], choices.how, stated)[0]
    if isinstance(first, Columns):
        log = read_tables(paths, first.columns, choices, showing)
        pipeline = replay_log(log, first.name, first.columns, choices, showing)
        notes = log.warnings + log.notes
    else:
        require_one_kind(bags := open_recordings(paths, choices.how), tables=False)
        pipeline = replay_bags(cast("list[Bag]", bags), choices, showing)
        notes = [note for bag in bags for note in bag.notes + bag.guesses]
    if not pipeline.history:
        pipeline.learner.close()
        raise RecordingError(
            f"{first.name} gives no odometry: no sensor of the distance has two usable samples. "
            "Check --start and --end. Wheels need --wheel-radius, and a lidar its transform."
        )
    pipeline.finish()
    learner, calibrated = pipeline.learner, None
    if learner.calibrated and learner.result:
        calibrated = _with_result(learner.calibrated, learner.result)
    elif choices.learns:
        notes.append(f"Nothing was calibrated. {learner.status.message}")
    return Replayed(pipeline.history, notes, log, calibrated, revisions=pipeline.revisions)


def judged(
    replayed: Replayed, paths: Sequence[str], choices: Choices, showing: Showing
) -> Replayed:
    """Add the drift beside a witness, if the recordings have one."""
    sizes = WheelSizes(choices.settings.wheel_radius, choices.settings.wheel_separation)
    with suppress(MultirateIdError):  # as when there is nothing but an odometry
        is_table = replayed.log is not None
        log = replayed.log or read_log(
            paths, choices.how, choices.first_topics, choices.stated, showing
        )
        replayed = replayed._replace(log=log)
        if is_table or len(log.spans) == 1:  # or else the log has other times than the replay
            return _assessed(replayed, log, sizes)
    return replayed


def _with_result(calibrated: Calibrated, result: Result) -> Calibrated:
    """Return a run with a later result. Its samples stay only beside a model that is of them."""
    is_own = result.checks.samples == calibrated.result.checks.samples
    return calibrated._replace(result=result, aligned=calibrated.aligned if is_own else None)


def _assessed(replayed: Replayed, log: Log, sizes: WheelSizes) -> Replayed:
    checkup, history = checked(log, sizes), replayed.history
    witness = log.title(checkup.witness.kind) if checkup.witness else ""
    if history.sensors.keys() <= {witness}:  # a sensor is no witness of itself
        return replayed
    return replayed._replace(assessment=scored(history.path, {}, checkup), witness=witness)
