"""When one set of drives is better, or worse, than another."""

from collections.abc import Iterator

import numpy as np

from rigs.stack.courses import COURSES, Score

Drives = dict[tuple[str, str], list[Score]]  # by base and course, one for each seed

SLOWER, WIDER = 1.05, 0.01  # a factor, and metres
RESOLUTION = 0.01  # metres; a smaller scatter of the seeds is chance


def geometric_ratios(drives: Drives, stock: Drives) -> tuple[float, float]:
    """Return the time and the error over stock's, on the courses that both finished."""
    ratios = [
        np.mean(scores, axis=0)[1:3] / np.mean(stock[key], axis=0)[1:3]
        for key, scores in drives.items()
        if all(score.arrived for score in (*scores, *stock[key]))
    ]
    time, error = np.exp(np.mean(np.log(ratios), axis=0))
    return float(time), float(error)


def missed_goals(drives: Drives) -> int:
    """Count the drives that did not arrive, though nothing blocked them."""
    return sum(
        not score.arrived
        for (_, course), scores in drives.items()
        for score in scores
        if not COURSES[course].sudden
    )


def harms(drives: Drives, stock: Drives) -> Iterator[tuple[str, str, str, str, str]]:
    """Yield the base, the course, what is worse, and both figures."""
    for (base, course), scores in drives.items():
        before = stock[base, course]
        ours, theirs = (Score(*np.mean(each, axis=0)) for each in (scores, before))
        found = []
        if not COURSES[course].sudden:
            found += ["arrived"] if ours.arrived < theirs.arrived else []
            if theirs.arrived == 1:  # a drive that was given up is short, and close to its start
                found += ["seconds"] if ours.seconds > SLOWER * theirs.seconds else []
                found += ["error"] if ours.error > theirs.error + WIDER else []
                if ours.past_goal > theirs.past_goal + _scatter("past_goal", scores, before):
                    found.append("past_goal")
        is_beside_posts = len(COURSES[course].posts) > 0
        if is_beside_posts and ours.clearance < theirs.clearance - _scatter(
            "clearance", scores, before
        ):
            found.append("clearance")
        for what in found:
            yield base, course, what, f"{getattr(theirs, what):.3f}", f"{getattr(ours, what):.3f}"


def _scatter(what: str, *sets: list[Score]) -> float:
    return max(RESOLUTION, *(float(np.ptp([getattr(s, what) for s in scores])) for scores in sets))
