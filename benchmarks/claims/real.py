"""Real recordings, cropped at random and changed in known ways.

No part may contradict another, no limit may be passed elsewhere, and a change must be followed.
"""

import argparse
import math
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.claims.changes import Change, Figures, changes_of, cropped
from benchmarks.claims.recordings import RECORDINGS, read, robot_of
from benchmarks.harness import run, show
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion
from multirate_id.errors import MultirateIdError
from multirate_id.model.base_figures import NOTE, BaseFigures
from multirate_id.model.ranges import half_width, shifted

JUDGED = (
    *(".gain", ".dead_time", "x.rise_time", "y.rise_time", "z.rise_time", ".dead_band"),
    *(".top", ".top_negative", ".speed_up", ".slow_down", ".wheelbase"),
    *("scale", ".veer", ".bias", ".delay", "scan.x", "scan.y", "scan.yaw"),
)
LONGEST = 240.0  # seconds of a recording that are used
HELD, SPAN = 1.0, 0.5  # seconds for which a speed must be passed, and over which a rate is taken


class Outcome(NamedTuple):
    """One calibration. `reached` has the most that the body was seen to do, by a limit's name."""

    base: BaseFigures
    reached: dict[str, float]
    is_bounded: bool = False


class Trials(NamedTuple):
    """One recording's. Each change has its name, and what was not followed."""

    whole: Outcome
    crops: list[Outcome]
    changes: list[tuple[str, list[str]]]


def outcome_of(log: Log) -> Outcome:
    """Calibrate. A refusal claims nothing."""
    try:
        found = calibrate(log)
    except MultirateIdError:
        return Outcome(BaseFigures(""), {})
    result = found.result
    assert result.base
    return Outcome(result.base, _reached(found.checkup.body), result.accepted and result.bounded)


def _reached(body: Motion) -> dict[str, float]:
    """Return the speeds that were held, and the third largest of the separate rates."""
    reached = {}
    for axis, travel in body.items():
        speeds = travel.mean(np.arange(travel.times[0], travel.times[-1], SPAN), SPAN)
        for name, sign in (("top", 1), ("top_negative", -1)):
            held = ndimage.minimum_filter1d(np.nan_to_num(sign * speeds), round(HELD / SPAN) + 1)
            reached[f"{axis}.{name}"] = float(held.max())
        growth = np.nan_to_num(np.diff(np.abs(speeds)) * (speeds[1:] * speeds[:-1] > 0)) / SPAN
        for name, sign in (("speed_up", 1), ("slow_down", -1)):
            reached[f"{axis}.{name}"] = float(np.sort(sign * growth)[-3:].min(initial=np.inf))
    return reached


def contradictions(first: Figures, second: Figures) -> list[str]:
    """Return the figures whose ranges do not overlap. Yaws count within a whole turn."""
    if "scan.yaw" in first and "scan.yaw" in second:
        turns = round((first["scan.yaw"].value - second["scan.yaw"].value) / math.tau)
        second = {**second, "scan.yaw": shifted(second["scan.yaw"], turns * math.tau)}
    return [
        f"{name} {a.value:.3g} ({a.low:.3g} to {a.high:.3g}), {b.value:.3g} ({b.low:.3g} to "
        f"{b.high:.3g})"
        for name in shared(first, second)
        if max((a := first[name]).low, (b := second[name]).low) > min(a.high, b.high) + 1e-9
    ]


def shared(first: Figures, second: Figures) -> list[str]:
    """Return the names of the figures that both have."""
    return sorted(name for name in first.keys() & second.keys() if name.endswith(JUDGED))


def passed(base: BaseFigures, reached: dict[str, float]) -> Iterator[tuple[str, bool]]:
    """Yield each limit, and whether the body went beyond it by more than its range."""
    for name in sorted(reached.keys() & base.figures.keys()):
        own = [base.figures[n] for n in (name, f"{name}_negative") if n in base.figures]
        own = own[:1] if name.endswith(".top") else own
        most = max(max(abs(each.low), abs(each.high)) + half_width(each) for each in own)
        yield f"{name} {own[0].value:.3g}, but {reached[name]:.3g}", reached[name] > most


def _not_followed(change: Change, whole: BaseFigures) -> list[str]:
    """A new finding or a refusal names a change. Without one, the figures must follow it."""
    base = outcome_of(change.log).base
    new = {(f.code, f.severity) for f in base.findings if f.severity != NOTE} - {
        (f.code, f.severity) for f in whole.findings
    }
    if change.must_be_named:  # a fault that was there before may also have been mended
        codes = [{f.code for f in each.findings if f.severity != NOTE} for each in (whole, base)]
        return [] if codes[0] != codes[1] or not base.drive else ["not named"]
    return [] if new else contradictions(change.expected(whole), base.figures)


def trials_of(job: tuple[str, int, int, int]) -> Trials:
    """Take a recording, a seed, and the numbers of its crops and of its changes."""
    recording, seed, crops, changes = job
    log, rng = read(recording), np.random.default_rng([seed, zlib.crc32(recording.encode())])
    start = log.spans[0][0] + rng.uniform(0, max(log.spans[-1][1] - LONGEST, 0))
    log = cropped(log, start, start + LONGEST)
    first, last, whole = log.spans[0][0], log.spans[-1][1], outcome_of(log)
    lengths = rng.uniform(0.3, 0.7, crops) * (last - first)
    starts = rng.uniform(first, last - lengths)
    parts = [outcome_of(cropped(log, a, a + n)) for a, n in zip(starts, lengths, strict=True)]
    options = changes_of(log, whole.base.drive, rng)
    chosen = [options[k] for k in rng.permutation(len(options))[:changes]]
    return Trials(whole, parts, [(each.name, _not_followed(each, whole.base)) for each in chosen])


def report(trials: dict[str, Trials]) -> None:
    """Print the score, and each miss."""
    counts: dict[str, list[tuple[str, list[str]]]] = {}

    def count(title: str, case: str, faults: list[str]) -> None:
        counts.setdefault(title, []).append((case, faults))

    for name, (whole, crops, changes) in trials.items():
        for a, b in combinations([each.base.figures for each in (whole, *crops)], 2):
            if shared(a, b):
                count("pairs of crops that contradict", name, contradictions(a, b))
        for part in (whole, *crops):
            for words, is_passed in passed(part.base, whole.reached):
                count("limits that are passed elsewhere", name, [words] * bool(is_passed))
        for change, faults in changes:
            count("changes that are not followed", f"{name}, {change}", faults)
    for one, other in combinations(trials, 2):
        a, b = trials[one].whole.base.figures, trials[other].whole.base.figures
        for name in shared(a, b) if robot_of(one) == robot_of(other) else ():
            apart = contradictions({name: a[name]}, b)
            count("figures of two recordings that do not overlap", robot_of(one), apart)
    misses = [[t, case, "; ".join(f)] for t, own in counts.items() for case, f in own if f]
    show("Misses", ["", "recording", "figures"], misses)
    rows = [[t, f"{sum(bool(f) for _, f in own)} of {len(own)}"] for t, own in counts.items()]
    wholes = [each.whole for each in trials.values()]
    gains = [f for w in wholes for name, f in w.base.figures.items() if name.endswith(".gain")]
    widths = [half_width(each) / abs(each.value) for each in gains]
    rows.append(["gains, and their median half-width", f"{len(gains)}, {np.median(widths):.1%}"])
    rows.append(["accepted and bounded", f"{sum(w.is_bounded for w in wholes)} of {len(wholes)}"])
    show("Claims on real recordings", ["", ""], rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", default=RECORDINGS)
    parser.add_argument("--seed", type=int, default=1, help="The rules saw seed 0.")
    parser.add_argument("--crops", type=int, default=3)
    parser.add_argument("--changes", type=int, default=3)
    options = parser.parse_args()
    jobs = [(name, options.seed, options.crops, options.changes) for name in options.recordings]
    with ProcessPoolExecutor() as pool:
        report(dict(zip(options.recordings, pool.map(trials_of, jobs), strict=True)))


if __name__ == "__main__":
    run(main)
