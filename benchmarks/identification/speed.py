"""Time on real recordings beside the first release, and with many joints or a fast clock."""

import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import multirate_id as mid
from benchmarks.harness import run, seconds, show
from benchmarks.public.recordings import DATA
from benchmarks.public.robots import RECORDINGS, TURTLEBOT
from rigs.plants import joints, servo

RELEASE = "5fba919"
# Run in a checkout, this identifies each record that it is sent, and prints the time taken.
TIMER = """
import pickle, sys, time, multirate_id, threadpoolctl
threadpoolctl.threadpool_limits(1)
while sys.stdin.buffer.peek(1):
    record, start = pickle.load(sys.stdin.buffer), time.process_time()
    multirate_id.identify(*record)
    print(time.process_time() - start, flush=True)
"""


def _beside_release(old: Path) -> None:
    def start(checkout: Path) -> subprocess.Popen[bytes]:
        command, pipe = [sys.executable, "-c", TIMER], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=checkout)

    with start(old) as before, start(Path(__file__).parents[2]) as now:

        def timed(process: subprocess.Popen[bytes], record: object) -> float:
            assert process.stdin and process.stdout
            pickle.dump(record, process.stdin)
            process.stdin.flush()
            return float(process.stdout.readline())

        rows, ratios = [], []
        for recording in RECORDINGS:
            record = recording.arrays()
            times = np.min([[timed(p, record) for p in (before, now)] for _ in range(3)], axis=0)
            ratios.append(times[0] / times[1])
            rows.append([recording.name, f"{times[1]:.2f} s", f"{ratios[-1]:.1f}×"])
    rows.append(["geometric mean", "", f"{np.exp(np.mean(np.log(ratios))):.1f}×"])
    show("Identification, all automatic", ["recording", "time", f"faster than {RELEASE}"], rows)


def _whole_command(old: Path) -> None:
    signals = [("-i", name) for name in TURTLEBOT.inputs] + [("-o", y) for y in TURTLEBOT.outputs]
    command = [sys.executable, "-m", "multirate_id.cli", "identify", str(DATA / TURTLEBOT.path)]
    command += [*(word for pair in signals for word in pair), "--out", str(old / "out")]
    checkouts = old, Path(__file__).parents[2]
    before, now = seconds(*(partial(subprocess.check_output, command, cwd=c) for c in checkouts))
    rows = [[f"{now:.1f} s", f"{now / before:.2f}"]]
    show("The whole command on the TurtleBot3", ["time", f"over {RELEASE}'s"], rows)


def main() -> None:
    """Print the tables."""
    rows = []
    for name, records in (
        ("8 and 12 joints, over 2", map(joints, (2, 8, 12))),
        ("a servo at 1 kHz, over 100 Hz", map(servo, (100, 1_000))),
    ):
        first, *others = seconds(*(partial(mid.identify, *r) for r in records), repeats=3)
        rows.append([name, ", ".join(f"{time / first:.1f}×" for time in others)])
    show("Larger problems", ["case", "time"], rows)
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "multirate_id"])
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        _beside_release(Path(old))
        _whole_command(Path(old))


if __name__ == "__main__":
    run(main)
