"""What the node leaves: at the end of each round, and when it is stopped."""

from dataclasses import replace
from pathlib import Path

from multirate_id.base.response.dynamics import refused
from multirate_id.calibration.changes import changes
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.fence import BLIND, CIRCLE
from multirate_id.calibration.folder import listing, write_folder
from multirate_id.calibration.recording import write_recording
from multirate_id.calibration.stops import SEE_MORE
from multirate_id.files import write_atomically
from multirate_id.folders.replacing import replacing
from multirate_id.identification import Progress
from multirate_id.model.base_figures import BaseFigures
from multirate_id.report.base_summary import describe_findings


def review(experiment: Experiment, folder: Path, progress: Progress) -> tuple[bool, str] | None:
    """Review a round. After the last, write everything, and return the success and a summary."""
    assert experiment.recorded
    controller = experiment.plan.controller
    with replacing(folder, continues=True) as new:
        write_recording(experiment.recorded, new.path, controller)
    experiment.review(progress)
    if experiment.agenda or not experiment.calibrated:
        return None
    result, settings = experiment.calibrated.result, experiment.settings
    with replacing(folder, [str(folder)], continues=True) as new:
        summary = write_folder(
            experiment.calibrated,
            new.path,
            "calibration",
            settings.distro,
            remarks=_remarks(experiment),
            controller=controller,
        )
    return result.accepted and result.bounded, summary + listing(folder)


def keep_after_a_stop(experiment: Experiment, folder: Path, why: str) -> str:
    """Write what was driven and found, for a later calibration to verify. Return what to add."""
    findings, plan = experiment.sheet.findings, experiment.plan
    others = [each for each in findings if each.message not in why]
    said = f"\nFound before that:\n{describe_findings(others)}" if others else ""
    with replacing(folder, continues=True) as new:
        write_recording(experiment.log(), new.path, plan.controller)
        if findings:
            base = BaseFigures(plan.drive, findings=findings, signals=plan.roles)
            replace(refused(why), base=base).save(new.path / "model.json")
            write_atomically(new.path / "summary.txt", f"{why}{said}\n".encode())
    return f" What was driven is in {folder}/recording.csv.{said}"


def _remarks(experiment: Experiment) -> list[str]:
    assert experiment.calibrated
    base, farthest = experiment.calibrated.result.base, experiment.surroundings.farthest
    assert base
    remarks = [f"Drove for {experiment.driven:.0f} s, at most {farthest:.2f} m from the start."]
    if experiment.uncertain:
        remarks.append(f"Still uncertain: {', '.join(experiment.uncertain)}.")
    if experiment.pilot.cramped and not {"vx.top", "vx.top_negative"} <= base.figures.keys():
        objection = experiment.driver.objection
        cause = "The radius" if not objection or objection.what == CIRCLE else "The room"
        remarks.append(f"{cause} cut some steps short; with more room, a top speed may show.")
        if objection and objection.what == BLIND:
            remarks.append(SEE_MORE)
    if earlier := experiment.earlier:
        remarks += changes(earlier, base, was_driven=True)
    return remarks
