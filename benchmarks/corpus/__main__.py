"""Print the table. The rules were chosen on what this runs without `--held-back`."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.corpus import plants, public
from benchmarks.corpus.judging import VERDICTS, Outcome, judged
from benchmarks.harness import show


def _row(title: str, outcomes: list[Outcome]) -> list[object]:
    counts = Counter(each.verdict for each in outcomes)
    return [title, *(counts[verdict] for verdict in VERDICTS)]


def _rows(title: str, outcomes: list[Outcome]) -> list[list[object]]:
    groups = dict.fromkeys(each.group for each in outcomes)
    rows = [_row(group, [each for each in outcomes if each.group == group]) for group in groups]
    return [*rows, _row(title, outcomes)]


def main() -> None:
    """Run the cases on every core."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-back", action="store_true", help="run the other half")
    parser.add_argument("--round", type=int, help="other seeds for the simulated plants")
    options = parser.parse_args()
    held_back = options.held_back
    round = int(held_back) if options.round is None else options.round
    with ProcessPoolExecutor() as pool:
        real = list(pool.map(judged, public.cases(held_back=held_back)))
        simulated = list(pool.map(judged, plants.cases(round)))
    rows = _rows("all public recordings", real) + _rows("all simulated plants", simulated)
    show("Verdicts", ["", *VERDICTS], rows)

    covered = [inside for each in simulated for inside in each.covered]
    seconds = [each.seconds for each in real]
    rows = [
        ["true limit in its range", f"{sum(covered)} of {len(covered)}"],
        ["slowest recording, over the median", f"{max(seconds) / np.median(seconds):.1f}×"],
    ]
    show("Ranges and time", ["", ""], rows)

    rows = [
        [each.group, each.name, each.verdict, "; ".join(each.faults or each.result.checks.failures)]
        for each in real + simulated
        if each.result and each.verdict in VERDICTS[2:]
    ]
    show("Mistakes", ["", "case", "verdict", "why"], rows)


if __name__ == "__main__":
    main()
