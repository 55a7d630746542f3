"""`multirate-id calibrate`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from multirate_id.base.calibration import calibrate
from multirate_id.base.choosing import FLAGS
from multirate_id.base.reading import read_log
from multirate_id.base.roles import stated
from multirate_id.calibration.changes import changes, earlier_figures
from multirate_id.calibration.drive_controller import FILE, DriveController
from multirate_id.calibration.folder import free_folder, listing, write_folder
from multirate_id.calibration.recording import TABLE, write_recording
from multirate_id.cli.loading import given, reading, remembered, working
from multirate_id.errors import SettingsError
from multirate_id.files import check_writable
from multirate_id.settings import RecordingSettings
from multirate_id.tuning.user_file import UserFile


def run(options: Namespace) -> int:
    """Check a mobile base's sensors, identify its body, and write parameters for it."""
    folder = Path(options.out).expanduser() if options.out else free_folder("calibration")
    check_writable(folder)
    owned, earlier = _owned_files(options.params, folder), earlier_figures(options.previous)
    how = RecordingSettings.from_mapping(given(options, RecordingSettings))
    topics = {
        source: topic for source, flag in FLAGS.items() if (topic := getattr(options, flag[2:]))
    }
    log = read_log(options.recordings, how, topics, stated(options.signal), reading)
    with working() as progress:
        calibrated = calibrate(log, options.drive, progress=progress)
        calibrated = calibrated._replace(
            result=replace(calibrated.result, reading=remembered(options))
        )
        progress("writing the results")
        source = ", ".join(Path(path).name for path in options.recordings)
        base = calibrated.result.base
        summary = write_folder(
            calibrated,
            folder,
            source,
            options.distro,
            owned=owned,
            remarks=changes(earlier, base, was_driven=False) if earlier and base else (),
            controller=_controller_beside(options.recordings[0]),
        )
        if not _is_read(folder, options.recordings):
            write_recording(log, folder)
    print(summary + listing(folder))
    return 0 if calibrated.result.accepted else 1


def _owned_files(paths: list[str], folder: Path) -> list[UserFile]:
    files = [UserFile(Path(path).expanduser()) for path in paths]
    names = [file.path.name for file in files]
    for file in files:
        if names.count(file.path.name) > 1:
            raise SettingsError(f"Two --params files are called {file.path.name}. Rename one.")
        if (folder / file.path.name).exists() and file.path.samefile(folder / file.path.name):
            raise SettingsError(
                f"The copy of {file.path} would replace it. Give another folder with --out."
            )
    return files


def _controller_beside(recording: str) -> DriveController | None:
    """Return the controller that the node asked, if this is one of its recordings."""
    path = Path(recording).expanduser()
    beside = path / FILE if path.is_dir() else path.with_suffix(".controller.yaml")
    return DriveController.read(UserFile(beside).text) if beside.is_file() else None


def _is_read(folder: Path, recordings: list[str]) -> bool:
    """Tell whether the folder's own recording is among those given."""
    own = {folder.resolve(), (folder / TABLE).resolve()}
    return any(Path(path).expanduser().resolve() in own for path in recordings)
