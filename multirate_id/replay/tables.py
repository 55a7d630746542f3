"""A table's rows, given to the filter in the order of their times."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from multirate_id.base.log import BETWEEN_RECORDINGS, Log
from multirate_id.base.reading import Showing, read_log
from multirate_id.base.roles import of_source
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.history import History
from multirate_id.fusion.playing import Player
from multirate_id.replay.choices import Choices


def read_tables(
    paths: Sequence[str], columns: Sequence[str], choices: Choices, showing: Showing
) -> Log:
    """Read all that is a base's. Columns that a calibration names keep their roles."""
    known = {role: name for role, name in choices.calibrated.items() if name in columns}
    for source in {*choices.topics, *(role.partition(".")[0] for role in choices.stated)}:
        known = {role: name for role, name in known.items() if role not in of_source(known, source)}
    stated = {r: n for r, n in known.items() if n not in choices.stated.values()} | choices.stated
    return read_log(paths, choices.how, choices.first_topics, stated, showing, to_calibrate=False)


def replay_log(
    log: Log, name: str, columns: Sequence[str], choices: Choices, showing: Showing
) -> History:
    """Play one run after the other. The pose and what was learnt go on."""
    roles = {r: n for r, n in log.roles.items() if n in log.signals and len(log.signals[n].times)}
    roles = choices.fused(roles, columns, name)
    times = np.unique(np.concatenate([log.signals[each].times for each in roles.values()]))
    history, feed = History(), None
    with showing(name) as advance:
        for run in np.split(times, np.flatnonzero(np.diff(times) >= BETWEEN_RECORDINGS) + 1):
            feed = Feed(roles, choices.calibration, choices.settings, earlier=feed)
            player = Player(feed, partial(history.add, feed))
            player.play(
                log, run[0], run[-1], lambda t: advance(int(np.searchsorted(times, t)), len(times))
            )
            player.finish()
    return history
