"""What a calibration leaves, from the command or from the node: a folder, and a summary to read."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from multirate_id.base.calibration import Calibrated
from multirate_id.calibration.drive_controller import DriveController
from multirate_id.errors import NotConfiguredError, SettingsError
from multirate_id.files import numbered, write_atomically
from multirate_id.folders.ownership import contents
from multirate_id.model.result import Result
from multirate_id.replay.running import Replayed
from multirate_id.report import files
from multirate_id.report.base_summary import WIDTH, describe_base
from multirate_id.report.summary import fits, verdict
from multirate_id.tuning.parameters import Tuning, as_yaml
from multirate_id.tuning.request import Request, distribution
from multirate_id.tuning.targets import (
    OF_A_BASE,
    controller_target,
    targets_for,
    tune_copy,
    tuning,
)
from multirate_id.tuning.user_file import UserFile


def free_folder(name: str) -> Path:
    """Return the folder, or a numbered one beside it if it is in use."""
    return numbered(
        Path(name).expanduser().absolute(),
        lambda folder: not folder.exists() or (folder.is_dir() and not any(folder.iterdir())),
    )


def write_folder(
    calibrated: Calibrated,
    folder: Path,
    source: str,
    distro: str,
    *,
    owned: Sequence[UserFile] = (),
    raise_limits: bool = False,
    remarks: Sequence[str] = (),
    controller: DriveController | None = None,
    replayed: Replayed | None = None,
) -> str:
    """Write all but the recording into a new result, and return the summary.

    `owned` files get tuned copies. With the `controller` that ran, its dimensions are
    written as they must be, and not as factors.
    """
    result = calibrated.result
    release, heading = distribution(distro)
    assert result.base
    parameters: dict[str, bytes] = {}
    lines = [*remarks, *_on_the_model(calibrated)]
    if result.base.miswiring:
        lines.append("There are no parameters for a base that moves against its commands.")
    else:
        parameters = parameter_files(result, distro, controller)
        for file in owned:
            lines += _tune_owned(result, Request(release, raise_limits=raise_limits), file)
            parameters[file.path.name] = file.content
        lines.append(heading)
    text = "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in lines)
    summary = f"{describe_base(result.base)}\n\n{text}\n"

    files.write_model(result, calibrated.aligned, folder, source, calibrated, replayed)
    for name, content in (parameters | {"summary.txt": summary.encode()}).items():
        write_atomically(folder / name, content)
    return summary


def listing(folder: Path) -> str:
    """Say what a folder holds."""
    return f"In {folder}: {', '.join(sorted(contents(folder).names))}."


def _on_the_model(calibrated: Calibrated) -> list[str]:
    result = calibrated.result
    assert result.base
    if not (calibrated.aligned or result.accepted):
        return ["There is no model of the dynamics.", *result.warnings, *calibrated.log.notes]
    warnings = [each for each in result.warnings if each not in result.base.miswiring]
    return [
        f"{verdict(result)}: FIT {', '.join(fits(result))}.",
        *(f"- {each}" for each in warnings + calibrated.log.notes),
    ]


def parameter_files(
    result: Result, distro: str, controller: DriveController | None = None
) -> dict[str, bytes]:
    """Return a base's tuned parameters for each consumer, by the file's name."""
    assert result.base
    release, heading = distribution(distro)
    request = Request(release)
    requests = dict.fromkeys(targets_for(result.base.drive), request)
    if controller and (own := controller_target(controller.drive)) in requests:
        requests[own] = request._replace(nodes=controller.nodes)
    # A loop cannot be closed on what was only worked out from scans or poses.
    if result.accepted and not result.has_derived_outputs:
        requests["pid"] = request
    return {
        f"{target}.yaml": _commented(tuning(result, target, each), heading).encode()
        for target, each in requests.items()
    }


def _commented(found: Tuning, heading: str) -> str:
    notes = [heading, *found.notes]
    return "".join(f"# {note}\n" for note in notes) + as_yaml(found.parameters)


def _tune_owned(result: Result, request: Request, file: UserFile) -> list[str]:
    """Tune all that a file configures, and return what its owner should know."""
    tunings = []
    for target in OF_A_BASE:
        with suppress(NotConfiguredError):
            tunings.append(tune_copy(result, target, request, file))
    if not tunings:
        raise SettingsError(
            f"{file.path} configures neither Nav2, nor a drive controller of ros2_control, nor "
            "robot_localization. Give a file that does. Nothing was written."
        )
    changed = [each.key for found in tunings for each in found.parameters if each.is_new]
    notes = [f"- {note}" for found in tunings for note in found.notes]
    return [f"The copy of {file.path.name} changes {', '.join(changed) or 'nothing'}.", *notes]
