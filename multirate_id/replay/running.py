"""A recording's replay, what is learnt of the robot by its end, and the drift beside a witness."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

from multirate_id.base.calibration import Calibrated, calibrate, checked
from multirate_id.base.log import SCAN, Log
from multirate_id.base.reading import Showing, read_log, require_a_base, require_one_kind
from multirate_id.base.roles import roles_of, sources_in
from multirate_id.base.wheel_sizes import WheelSizes
from multirate_id.errors import MultirateIdError, RecordingError
from multirate_id.fusion.assessment import Assessment, scored
from multirate_id.fusion.history import History
from multirate_id.identification import Progress
from multirate_id.recordings import open_recordings
from multirate_id.recordings.recording import Columns
from multirate_id.replay.bags import replay_bags
from multirate_id.replay.choices import Choices
from multirate_id.replay.tables import read_tables, replay_log

if TYPE_CHECKING:
    from multirate_id.recordings.bags.bag import Bag


class Replayed(NamedTuple):
    """`log` has all sensors, also those held out. The `witness` is named by its topic."""

    history: History
    notes: list[str]
    log: Log | None = None
    calibrated: Calibrated | None = None
    assessment: Assessment | None = None
    witness: str = ""


def fused(paths: Sequence[str], choices: Choices, showing: Showing) -> Replayed:
    """Run the filter on recordings. Raise a MultirateIdError if they give no odometry."""
    stated = tuple(choices.stated.values())
    first = open_recordings(paths if stated else paths[:1], choices.how, stated)[0]
    if isinstance(first, Columns):
        log = read_tables(paths, first.columns, choices, showing)
        history = replay_log(log, first.name, first.columns, choices, showing)
        replayed = Replayed(history, log.warnings + log.notes, log)
    else:
        require_one_kind(bags := open_recordings(paths, choices.how), tables=False)
        history = replay_bags(cast("list[Bag]", bags), choices, showing)
        replayed = Replayed(history, [note for bag in bags for note in bag.notes + bag.guesses])
    if not history:
        raise RecordingError(
            f"{first.name} gives no odometry: no sensor of the distance has two usable samples. "
            "Check --start and --end. Wheels need --wheel-radius, and a lidar its transform."
        )
    return replayed


def learnt(
    replayed: Replayed, paths: Sequence[str], choices: Choices, showing: Showing, progress: Progress
) -> Replayed:
    """Add the calibration and the drift, as far as the recordings allow them."""
    sizes = WheelSizes(choices.settings.wheel_radius, choices.settings.wheel_separation)
    try:
        is_table = replayed.log is not None
        log = replayed.log or read_log(
            paths, choices.how, choices.first_topics, choices.stated, showing
        )
        roles = roles_of(each for each in sources_in(log.roles) if not choices.is_held_out(each))
        replayed = replayed._replace(log=log)
        if is_table or len(log.spans) == 1:  # or else the log has other times than the replay
            progress("measuring the drift")
            replayed = _assessed(replayed, log, sizes)
        require_a_base(roles, "The recording", ())
        log = replace(log, roles=roles, scans=log.scans if SCAN in roles else None)
        return replayed._replace(calibrated=calibrate(log, progress=progress, wheels=sizes))
    except MultirateIdError as error:
        return replayed._replace(notes=[*replayed.notes, f"Nothing was calibrated. {error}"])


def _assessed(replayed: Replayed, log: Log, sizes: WheelSizes) -> Replayed:
    checkup, history = checked(log, sizes), replayed.history
    witness = log.title(checkup.witness.kind) if checkup.witness else ""
    if history.sensors.keys() <= {witness}:  # a sensor is no witness of itself
        return replayed
    return replayed._replace(assessment=scored(history.path, {}, checkup), witness=witness)
