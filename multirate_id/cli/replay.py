"""`multirate-id replay`."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from multirate_id.base.data.roles import stated
from multirate_id.calibration.folder import free_folder, listing, write_folder
from multirate_id.calibration.recording import write_recording
from multirate_id.cli.config import read_config, read_estimator_config
from multirate_id.cli.loading import chosen_topics, given, reading, remembered, working
from multirate_id.declaration import AUTO
from multirate_id.errors import ModelError
from multirate_id.files import write_atomically
from multirate_id.folders.ownership import OF_A_MODEL
from multirate_id.folders.replacing import check_folder, replacing
from multirate_id.fusion.assessment import why_no_odometry
from multirate_id.model.loading import load
from multirate_id.replay.choices import Choices
from multirate_id.replay.running import Replayed, fused, judged
from multirate_id.report.base_summary import outcome
from multirate_id.report.page import render
from multirate_id.report.replay import describe_replay
from multirate_id.settings import EstimatorSettings, IdentifierSettings, RecordingSettings

TABLE, PATH, REVISIONS = "odometry.csv", "odometry.tum", "revisions.jsonl"
OF_THE_LEARNER = {"identify_period", "command_timeout"}


def run(options: Namespace) -> int:
    """Fuse and learn on a recording as the nodes would, and report how that went."""
    folder = Path(options.out).expanduser() if options.out else free_folder("replay")
    check_folder(folder, [*OF_A_MODEL, TABLE, PATH, REVISIONS, "summary.txt"])
    choices = _choices(options)
    replayed = fused(options.recordings, choices, reading)
    with working() as progress:
        progress("measuring the drift")
        replayed = judged(replayed, options.recordings, choices, reading)
        if calibrated := replayed.calibrated:
            result = replace(calibrated.result, reading=remembered(options))
            replayed = replayed._replace(calibrated=calibrated._replace(result=result))
        progress("writing the results")
        source = ", ".join(Path(path).name for path in options.recordings)
        with replacing(folder, options.recordings) as new:
            _write(replayed, new.path, source)
    print(describe_replay(replayed))
    if calibrated and calibrated.result.base:
        print(f"{outcome(calibrated.result.base)}; summary.txt has the calibration.")
    print(listing(folder), *new.remarks, sep="\n")
    return 0


def _choices(options: Namespace) -> Choices:
    values = read_estimator_config(options.config) if options.config else {}
    flags = given(options, EstimatorSettings)
    flags["without"] = [*values.get("without", ()), *flags.get("without", ())]
    settings = EstimatorSettings.from_mapping(values | flags)
    path = options.calibration or settings.model_file
    calibration = load(path) if path else None
    if calibration and (reason := why_no_odometry(calibration)):
        raise ModelError(f"{path} cannot correct an odometry. {reason}")
    how = RecordingSettings.from_mapping(given(options, RecordingSettings))
    learning = read_config(options.config) if options.config else {}
    learning = {name: learning[name] for name in learning.keys() & OF_THE_LEARNER}
    learning |= {name: getattr(settings, name) for name in ("wheel_radius", "wheel_separation")}
    topics, signals = chosen_topics(options), stated(options.signal)
    return Choices(settings, calibration, how, topics, signals, IdentifierSettings(**learning))


def _write(replayed: Replayed, folder: Path, source: str) -> None:
    history, summary = replayed.history, describe_replay(replayed)
    lines = (json.dumps({"time": time} | each.as_dict()) for time, each in replayed.revisions)
    revisions = "".join(f"{line}\n" for line in lines)
    if calibrated := replayed.calibrated:
        summary += "\n" + write_folder(calibrated, folder, source, AUTO, replayed=replayed)
        write_recording(calibrated.log, folder)
    else:
        write_atomically(
            folder / "report.html", render(None, None, source, None, replayed).encode()
        )
    files = {TABLE: history.as_csv(), PATH: history.as_tum(), REVISIONS: revisions.encode()}
    for name, content in (files | {"summary.txt": summary.encode()}).items():
        write_atomically(folder / name, content)
