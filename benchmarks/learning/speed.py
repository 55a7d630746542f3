"""The CPU time of each few minutes of `replay`, on a simulated base with a lidar."""

import argparse
import threading
import time
from itertools import islice

from benchmarks.harness import run, show
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.recorder import Recorder
from multirate_id.replay.choices import Choices
from multirate_id.replay.pipeline import Pipeline
from multirate_id.sensors.finding import Offer, find_roles
from multirate_id.simulation.driving import EPOCH
from multirate_id.simulation.sensors import TYPES
from rigs import learning as drives
from rigs.fusion.drives import OTHER_TYPES
from rigs.robots import sound

PERIODS, AT_ONCE = 6, 2_000  # rows of the table; and messages


def main() -> None:
    """Print the table. The simulation's own time does not count."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=800)
    options = parser.parse_args()
    robot, seconds = sound(options.seed), 60 * options.minutes
    offer = Offer({f"/{name}": (TYPES | OTHER_TYPES)[name] for name in drives.sources_of(robot)})
    roles, frames, pipeline = find_roles(offer, {}, (), ()), Frames(), Pipeline(Choices())
    player = pipeline.begin(roles, recorder := Recorder(roles, frames))
    player.feed.context.frames, spent, runs = frames, [0.0] * PERIODS, [0] * PERIODS
    sent = drives.messages(robot, drives.by_hand(robot, options.seed, seconds), 0, seconds)
    frames.add(next(sent).message, EPOCH)
    while some := list(islice(sent, AT_ONCE)):
        period = int((some[0].time - EPOCH) * PERIODS / seconds) % PERIODS
        began, before = time.process_time(), pipeline.learner.runs
        for now, source, message in some:
            player.add(f"/{source}", message, now)
            recorder.add(f"/{source}", message, now)
        while threading.active_count() > 1:  # or the run's time would pass for the simulation's
            time.sleep(0.01)
        spent[period] += time.process_time() - began
        runs[period] += pipeline.learner.runs - before
    pipeline.learner.close()
    rows = [
        [f"{(k + 1) * options.minutes / PERIODS:g}", runs[k], f"{seconds / PERIODS / spent[k]:.1f}"]
        for k in range(PERIODS)
    ]
    show("Replay on one core", ["up to minute", "runs", "times real time"], rows)


if __name__ == "__main__":
    run(main)
