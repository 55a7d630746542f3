"""What a calibration leaves: a folder, and a summary to read."""

import csv
import io
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
from tabulate import tabulate

from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.plan import Plan
from multirate_id.errors import MultirateIdError
from multirate_id.files import write_atomically
from multirate_id.identification import Progress
from multirate_id.model.result import Result
from multirate_id.report import files
from multirate_id.report.summary import ranged, verdict
from multirate_id.signals.alignment import Take
from multirate_id.tuning.axes import Axis, base_of
from multirate_id.tuning.parameters import Tuning, as_yaml
from multirate_id.tuning.request import Request, distribution
from multirate_id.tuning.targets import TARGETS, tuning

FIGURES = {
    "upper": "top",
    "lower": "top, negative",
    "speed_up": "speeding up, per s",
    "slow_down": "slowing down, per s",
    "dead_band": "dead band",
}


def free_folder(name: str) -> Path:
    """Return the folder, or a numbered one beside it if it is in use."""
    first = Path(name).expanduser().absolute()
    folders = (first.with_name(first.name + f"-{n}" * (n > 1)) for n in count(1))
    return next(f for f in folders if not f.exists() or (f.is_dir() and not any(f.iterdir())))


def write_recording(plan: Plan, takes: list[Take], folder: Path) -> None:
    """Write every command and sample as it arrived, in a table that `identify` reads."""
    take, names = takes[0], plan.inputs + plan.outputs
    rows = [
        {"time": round(time - take.zero, 6), **dict(zip(stream.names, row, strict=True))}
        for stream in take.streams
        for time, row in zip(stream.received.tolist(), np.round(stream.values, 6), strict=True)
    ]
    writer = csv.DictWriter(text := io.StringIO(), ["time", *names], lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: row["time"]))
    write_atomically(folder / "recording.csv", text.getvalue().encode())


def review(experiment: Experiment, folder: Path, progress: Progress) -> tuple[bool, str] | None:
    """Review a round. After the last, write everything, and return the success and a summary."""
    write_recording(experiment.plan, experiment.recorded, folder)
    experiment.review(progress)
    if experiment.agenda or not experiment.findings:
        return None
    result, aligned = experiment.findings
    files.write(result, aligned, folder, "calibration")
    lines = [
        f"Drove for {experiment.driven:.0f} s, at most {experiment.fence.farthest:.2f} m from the "
        f"start. {verdict(result)}.",
        *result.checks.failures,
    ]
    success = result.accepted and result.bounded
    try:
        lines += _tuned(experiment, result, folder) if result.accepted else []
    except MultirateIdError as error:
        success, lines = False, [*lines, f"There are no parameters. {error}"]
    if experiment.uncertain:
        lines.append(f"Still uncertain: {', '.join(experiment.uncertain)}.")
    if experiment.pilot.cramped and None in (result.limits[0].lower, result.limits[0].upper):
        lines.append("The radius cut some steps short; with more room, a top speed may show.")
    write_atomically(folder / "summary.txt", "\n".join([*lines, ""]).encode())
    lines.append(f"In {folder}: {', '.join(sorted(path.name for path in folder.iterdir()))}.")
    return success, "\n".join(lines)


def _tuned(experiment: Experiment, result: Result, folder: Path) -> Iterator[str]:
    distro, heading = distribution(experiment.settings.distro)
    request = Request(distro, motions=(result.outputs[0], ""))
    speed, turn, _ = base_of(result, *request.motions)
    rows = zip(
        ["gain", "dead time", "rise time", *FIGURES.values()],
        _cells(speed),
        _cells(turn),
        strict=True,
    )
    yield f"\n{tabulate(rows, ['', 'speed, m/s', 'yaw rate, rad/s'], disable_numparse=True)}\n"
    for target in TARGETS:
        if not (target == "diff_drive" and experiment.plan.is_car):
            found = tuning(result, target, request)
            write_atomically(folder / f"{target}.yaml", _commented(found, heading).encode())
            for each in found.parameters:
                if each.key.endswith("_multiplier") and each.reason:
                    yield f"{each.key}: {each.reason}."
    yield heading


def _cells(axis: Axis) -> Iterator[str]:
    channel = axis.channel
    yield ranged(channel.gain) + " × speed" * bool(axis.scheduled) if channel else "not measured"
    for name in ("dead_time", "rise_time"):
        yield ranged(getattr(channel, name), " s") if channel else ""
    for name in FIGURES:
        figure = axis.figure(name, achieved=name != "dead_band")
        yield ranged(figure) if figure else "" if axis.scheduled else "none showed"


def _commented(found: Tuning, heading: str) -> str:
    notes = [heading, *found.notes]
    return "".join(f"# {note}\n" for note in notes) + as_yaml(found.parameters)
