"""`multirate-id inspect`."""

import json
import shlex
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tabulate import tabulate

from multirate_id.base.data.recognition import is_mobile_base
from multirate_id.cli.loading import given, reading
from multirate_id.errors import RecordingError
from multirate_id.model.content import plain
from multirate_id.recordings import Topic, open_recordings
from multirate_id.recordings.suggestion.pairs import REASONS, suggest_signals
from multirate_id.recordings.suggestion.signals import varying
from multirate_id.settings import RecordingSettings, TimingSettings
from multirate_id.signals.clocks import timing
from multirate_id.signals.pattern import typical_interval
from multirate_id.signals.silences import LONGEST_SILENCE, Part, closed_up, parts_of, remark_on

MOST_ROWS = 15
SILENT_FOR = 100  # periods of the busiest topic
HEADINGS = {
    "sure": "These signals are certain",
    "likely": "These signals are likely",
    "guess": "These signals are a guess",
}


def run(options: Namespace) -> int:
    """List what a recording holds, and suggest the command that identifies it."""
    flags = given(options, RecordingSettings)
    recording, *others = open_recordings(options.recordings, RecordingSettings(**flags))
    if others:
        raise RecordingError(
            "`inspect` takes one bag or log, or the tables of one run; give one at a time."
        )
    with reading(recording.name) as advance:
        topics = recording.survey(advance)
    if not any(topic.count for topic in topics):
        raise RecordingError(
            f"The recording {recording.name} is empty: it holds no messages. "
            + " ".join([*recording.notes, "Record again while the robot is running."])
        )
    parts, closed = _closed_up(topics)
    pairs, candidates, remarks = suggest_signals(closed)
    inputs, outputs = [p.command.name for p in pairs], [p.sensor.name for p in pairs]
    certainty = min((pair.certainty for pair in pairs), default=None)
    words = ["multirate-id", "identify", *options.recordings]
    words += [word for name in inputs for word in ("-i", name)]
    words += [word for name in outputs for word in ("-o", name)]
    words += [*_as_flags(flags), "--nonlinear", "--out", "model"]
    calibrate = ["multirate-id", "calibrate", *options.recordings, *_as_flags(flags)]
    last = max(topic.stream.received.max(initial=recording.start) for topic in topics)
    content = {
        "recording": recording.name,
        "duration": last - recording.start,
        "messages": sum(topic.count for topic in topics),
        "topics": [_facts(topic) for topic in topics],
        "warnings": recording.notes + [note for topic in topics for note in topic.stream.notes],
        "notes": recording.guesses + remark_on(parts) + remarks,
        "certainty": certainty and certainty.name.lower(),
        "reason": certainty and REASONS[certainty],
        "inputs": inputs,
        "outputs": outputs,
        "command": shlex.join(words) if outputs else None,
        "calibrate": shlex.join(calibrate) if is_mobile_base(topics) else None,
        "candidates": [
            {"input": each.command.name, "output": each.sensor.name, "score": each.score}
            for each in candidates
        ],
    }
    print(
        json.dumps(plain(content), indent=2) if options.json else _text(plain(content), options.all)
    )
    return 0


def _closed_up(topics: list[Topic]) -> tuple[list[Part], list[Topic]]:
    """Return a recording's parts, and its topics without the long silences between those."""
    arrivals = [topic.stream.received for topic in topics]
    silence = max(LONGEST_SILENCE, SILENT_FOR * typical_interval(max(arrivals, key=len)))
    parts, closed = parts_of(arrivals, silence), []
    if len(parts) < 2:
        return parts, topics
    for topic in topics:
        stream = topic.stream
        shift = closed_up(stream.received, parts, silence)
        stream = replace(stream, received=stream.received + shift, stamps=stream.stamps + shift)
        closed.append(replace(topic, stream=stream))
    return parts, closed


def _as_flags(flags: dict[str, Any]) -> Iterator[str]:
    for name, value in flags.items():
        for item in value if isinstance(value, list) else [value]:
            yield from ("--" + name.replace("_", "-"), str(item))


def _facts(topic: Topic) -> dict[str, Any]:
    stream, clock = topic.stream, timing(topic.stream, TimingSettings())
    fields = {name: [np.min(s.values), np.max(s.values)] for name, s in varying(stream).items()}
    facts = {"name": stream.topic, "type": topic.type, "count": topic.count, **clock.summary()}
    return facts | {"clock": clock.clock, "clock_offset": clock.offset, "varying": fields}


def _text(content: dict[str, Any], whole: bool) -> str:
    """Return what `inspect` prints."""
    chosen = {*content["inputs"], *content["outputs"]}
    topics = sorted(
        content["topics"], key=lambda t: (not chosen & {*t["varying"]}, not t["varying"])
    )
    fields = [[name, *span] for t in topics for name, span in t["varying"].items()]
    fields.sort(key=lambda field: field[0] not in chosen)
    remarks = [f"Warning: {w}" for w in content["warnings"]] + [
        f"Note: {n}" for n in content["notes"]
    ]
    most = None if whole else MOST_ROWS
    rows = [
        [
            t["name"],
            t["type"].replace("/msg/", "/"),
            t["count"],
            f"{t['rate']:.3g} Hz" if t["rate"] else "",
            f"{1e3 * t['jitter']:.1f} ms" if t["rate"] else "",
            f"{t['gaps']}, up to {t['longest_gap']:.2g} s" if t["gaps"] else "",
            "" if t["clock_offset"] is None else f"{t['clock_offset']:+.3f} s",
        ]
        for t in topics
    ]
    headers = ["topic", "type", "messages", "rate", "jitter", "gaps", "stamps ahead"]
    parts = [
        f"{content['recording']}: {content['duration']:.1f} s, {content['messages']} messages",
        tabulate(rows[:most], headers) + _more(rows, most),
        tabulate(fields[:most], ["signals that vary", "from", "to"], floatfmt=".3g")
        + _more(fields, most)
        if fields
        else "",
        "\n".join(remarks[: most and most // 3]) + _more(remarks, most and most // 3),
        *_advice(content),
    ]
    return "\n\n".join(filter(None, parts))


def _advice(content: dict[str, Any]) -> Iterator[str]:
    if content["calibrate"]:
        yield "This is a mobile base. To check its sensors and get its parameters, run:"
        yield content["calibrate"]
    if content["certainty"] in (None, "guess") and content["candidates"]:
        rows = [each.values() for each in content["candidates"]]
        yield "It is not sure which signals to take. These pairs fit best:"
        yield tabulate(rows, ["input", "output", "match"], floatfmt=".2f")
    if content["command"]:
        yield f"{HEADINGS[content['certainty']]}, {content['reason']}:"
        yield content["command"]
    elif content["candidates"]:
        yield "No suggestion: none of them is clear. Name the signals yourself with -i and -o."
    elif not content["calibrate"]:
        yield (
            "No suggestion: nothing here looks like a command that a sensor follows. Record the "
            "commands too, or name them yourself with -i."
        )


def _more(items: list[Any], most: int | None) -> str:
    return (
        f"\n... and {len(items) - most} more; --all lists them."
        if most and len(items) > most
        else ""
    )
