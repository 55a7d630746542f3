"""`multirate-id calibrate`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from multirate_id.base.calibration import calibrate
from multirate_id.base.data.reading import read_log
from multirate_id.base.data.roles import stated
from multirate_id.base.sensor_checks.further import with_further
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes
from multirate_id.calibration.changes import changes, earlier_figures
from multirate_id.calibration.drive_controller import FILE, DriveController
from multirate_id.calibration.folder import free_folder, listing, write_folder
from multirate_id.calibration.recording import write_recording
from multirate_id.cli.loading import chosen_topics, given, reading, remembered, working
from multirate_id.errors import SettingsError
from multirate_id.folders.ownership import OF_A_CALIBRATION, OF_A_MODEL
from multirate_id.folders.replacing import check_folder, replacing
from multirate_id.settings import EstimatorSettings, RecordingSettings, TimingSettings
from multirate_id.tuning.user_file import UserFile


def run(options: Namespace) -> int:
    """Check a mobile base's sensors, identify its body, and write parameters for it."""
    folder = Path(options.out).expanduser() if options.out else free_folder("calibration")
    check_folder(folder, OF_A_MODEL)
    owned, earlier = _owned_files(options.params, folder), earlier_figures(options.previous)
    how = RecordingSettings.from_mapping(given(options, RecordingSettings))
    sizes = EstimatorSettings.from_mapping(given(options, EstimatorSettings))
    timing = given(options, TimingSettings)
    timeout = TimingSettings.from_mapping(timing).command_timeout if timing else None
    topics, signals = chosen_topics(options), stated(options.signal)
    firsts = {kind: names[0] for kind, names in topics.items()}
    log = read_log(options.recordings, how, firsts, signals, reading)
    further = [
        (kind, read_log(options.recordings, how, firsts | {kind: topic}, signals, reading))
        for kind, names in topics.items()
        for topic in names[1:]
    ]
    with working() as progress:
        wheels = WheelSizes(sizes.wheel_radius, sizes.wheel_separation)
        calibrated = calibrate(
            log, options.drive, progress=progress, wheels=wheels, command_timeout=timeout
        )
        assert calibrated.result.base
        base = with_further(calibrated.result.base, further)
        calibrated = calibrated._replace(
            result=replace(calibrated.result, base=base, reading=remembered(options))
        )
        progress("writing the results")
        source = ", ".join(Path(path).name for path in options.recordings)
        controller = _controller_beside(options.recordings[0])
        with replacing(folder, options.recordings) as new:
            summary = write_folder(
                calibrated,
                new.path,
                source,
                options.distro,
                owned=owned,
                raise_limits=options.raise_limits,
                remarks=changes(earlier, base, was_driven=False) if earlier else (),
                controller=controller,
            )
            write_recording(log, new.path, controller)
    print(summary + listing(folder), *new.remarks, sep="\n")
    return 0 if calibrated.result.accepted else 1


def _owned_files(paths: list[str], folder: Path) -> list[UserFile]:
    files = [UserFile(Path(path).expanduser()) for path in paths]
    names = [file.path.name for file in files]
    for file in files:
        if names.count(file.path.name) > 1:
            raise SettingsError(f"Two --params files are called {file.path.name}. Rename one.")
        if file.path.name in (*OF_A_MODEL, *OF_A_CALIBRATION):
            raise SettingsError(f"A calibration has a {file.path.name} of its own. Rename yours.")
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
