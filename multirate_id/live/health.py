"""What to tell a user about each topic."""

from dataclasses import replace

import numpy as np

from multirate_id.settings import AlignSettings
from multirate_id.signals.buffers import Stream
from multirate_id.signals.repair import repair
from multirate_id.status import Level, Status

RECENT = 10.0  # seconds for which a fault stays in the report
REGULAR, FEWEST = 0.2, 20  # a stream has less jitter than this share of a period, over so many
MISSED = 5  # periods without a message, more than a few lost ones explain


def topic_status(stream: Stream, settings: AlignSettings, now: float) -> Status:
    """Judge a subscribed topic by its last few seconds."""
    topic, is_sensor = stream.topic, bool({*stream.names} & {*settings.outputs})
    if not len(stream.received):
        return Status(Level.WARN, f"{topic} is silent: it has a publisher, but no message came.")
    last = slice(max(np.searchsorted(stream.received, stream.received[-1] - RECENT) - 1, 0), None)
    recent = {name: getattr(stream, name)[last] for name in ("received", "stamps", "values")}
    repaired = repair(replace(stream, **recent), settings)
    facts, silence = repaired.timing.summary(), now - stream.received[-1]
    values: dict[str, object] = {key: round(value, 4) for key, value in facts.items()}
    values |= {"clock": repaired.timing.clock, "clock_offset": round(repaired.timing.offset, 4)}
    # A command that is sent only when it changes may rightly say nothing for long.
    regular = len(repaired.timing.times) > FEWEST and facts["jitter"] * facts["rate"] < REGULAR
    longest = max(settings.max_gap, MISSED / facts["rate"] if facts["rate"] else 0.0)
    if (is_sensor or regular) and silence > longest:
        held = "" if is_sensor or settings.command_timeout else " Its last command counts as held."
        level = Level.ERROR if is_sensor else Level.WARN
        return Status(level, f"{topic} has been silent for {silence:.0f} s.{held}", values)
    if repaired.notes:
        usable = all(len(samples.times) for samples in repaired.signals.values())
        return Status(Level.WARN if usable else Level.ERROR, " ".join(repaired.notes), values)
    how = f"arrives at {facts['rate']:.3g} Hz" if facts["rate"] else "has begun to arrive"
    return Status(Level.OK, f"{topic} {how}.", values)
