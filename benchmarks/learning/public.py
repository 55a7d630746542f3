"""Public recordings of ordinary driving through `replay`, beside `calibrate` on the whole."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

from benchmarks.claims.real import contradictions, outcome_of
from benchmarks.claims.recordings import RECORDINGS, SIGNALS, robot_of
from benchmarks.fusion.drift import log_of
from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.data.roles import stated
from multirate_id.learning.comparing import is_usable
from multirate_id.replay.choices import Choices
from multirate_id.replay.running import fused
from rigs.fusion.drives import silently

WITH_COMMANDS = "turtlebot3", "raspimouse", "go2", "wheelchair", "husky", "guardian", "tricycle"
HEADERS = "first bounded, s", "at the end", "cyclic FIT", "calibrate", "revisions", "changes"


def row(recording: str) -> list[str]:
    """Replay one of the public recordings, or any other by its path."""
    path, signals = str(DATA / recording), SIGNALS.get(robot_of(recording), [])
    revisions = fused([path], Choices(stated=stated(signals)), silently).revisions
    whole = outcome_of(log_of(path, signals))
    bounded = [time for time, each in revisions if is_usable(each)]
    figures = [each.base.figures for _, each in revisions if each.base]
    last = revisions[-1][1] if revisions else None
    changes = {
        f.message for _, r in revisions if r.base for f in r.base.findings if "changed" in f.code
    }
    return [
        recording,
        f"{bounded[0]:.0f}" if bounded else "",
        f"{len(last.inputs)} axes" if last and is_usable(last) else "",
        ", ".join(f"{fit:.0f}" for fit in last.checks.cyclic_fit) if last and last.cyclic else "",
        "bounded" * whole.is_bounded,
        str(len(revisions)),
        str(len(changes)),
        "; ".join(each for pair in pairwise(figures) for each in contradictions(*pair)),
        "; ".join(contradictions(figures[-1], whole.base.figures)) if figures else "",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [each for each in RECORDINGS if robot_of(each) in (*WITH_COMMANDS, "neato")]
    parser.add_argument("recordings", nargs="*", default=usual)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(row, parser.parse_args().recordings))
    headers = ["recording", *HEADERS, "successive contradictions", "the last against calibrate"]
    show("Learnt through replay", headers, rows)


if __name__ == "__main__":
    run(main)
