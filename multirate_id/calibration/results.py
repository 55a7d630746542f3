"""The end of each round that the node drives."""

from pathlib import Path

from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.folder import listing, write_folder
from multirate_id.calibration.recording import write_recording
from multirate_id.identification import Progress


def review(experiment: Experiment, folder: Path, progress: Progress) -> tuple[bool, str] | None:
    """Review a round. After the last, write everything, and return the success and a summary."""
    assert experiment.recorded
    write_recording(experiment.recorded, folder)
    experiment.review(progress)
    if experiment.agenda or not experiment.calibrated:
        return None
    result, farthest = experiment.calibrated.result, experiment.fence.farthest
    remarks = [f"Drove for {experiment.driven:.0f} s, at most {farthest:.2f} m from the start."]
    if experiment.uncertain:
        remarks.append(f"Still uncertain: {', '.join(experiment.uncertain)}.")
    if experiment.pilot.cramped and None in (result.limits[0].lower, result.limits[0].upper):
        remarks.append("The radius cut some steps short; with more room, a top speed may show.")
    distro = experiment.settings.distro
    summary = write_folder(experiment.calibrated, folder, "calibration", distro, remarks=remarks)
    return result.accepted and result.bounded, summary + listing(folder)
