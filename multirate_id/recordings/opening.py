"""From the paths that a user gives to recordings."""

from collections.abc import Sequence
from pathlib import Path

from multirate_id.errors import RecordingError, suggest
from multirate_id.optional import install_advice
from multirate_id.recordings.logs.device_log import DeviceLog
from multirate_id.recordings.logs.formats import format_of
from multirate_id.recordings.recording import Recording
from multirate_id.recordings.tables.file import TableFile
from multirate_id.recordings.tables.joined import Tables
from multirate_id.settings import RecordingSettings

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")
BAG_PACKAGES = "rosbags", "mcap", "zstandard"
LOG_SUFFIXES = ".ulg", ".wpilog", ".bin", ".log", ".json"
TABLE_SUFFIXES = (".csv", ".tsv", ".dat"), (".txt", ".mat", ".npz")  # the second, without the first


def open_recordings(
    paths: Sequence[str],
    settings: RecordingSettings,
    signals: tuple[str, ...] = (),
    usual: RecordingSettings | None = None,
) -> list[Recording]:
    """Open each path. Tables that hold the signals only together count as one recording.

    `usual` are settings that apply only where neither `settings` nor a table decide.

    Returns:
        A recording for each run.

    Example:
        >>> _ = Path("run.csv").write_text("time,speed\\n0.0,0.1\\n0.5,0.2\\n1.0,0.3\\n")
        >>> (run,) = open_recordings(["run.csv"], RecordingSettings(), ("speed",))
        >>> run.read(("speed",), lambda done, total: None)[0].values.ravel().tolist()
        [0.1, 0.2, 0.3]
    """
    usual = usual or RecordingSettings()
    recordings: list[Recording] = []
    files: list[TableFile] = []
    for name in dict.fromkeys(paths):
        path = Path(name).expanduser()
        try:
            if not path.exists():
                beside = [str(p) for p in path.parent.iterdir()] if path.parent.is_dir() else []
                hint = suggest(str(path), beside, most=6) if beside else "Check the path."
                raise RecordingError(f"The recording {name} does not exist. {hint}")
            if path.name == "metadata.yaml":
                path = path.parent
            inside = sorted(path.iterdir()) if path.is_dir() else [path]
            inside = [p for p in inside if p == path or not p.name.startswith(".")]
            if stored := [
                p for p in inside if p.name.lower().endswith(BAG_SUFFIXES) and p.is_file()
            ]:
                recordings.append(_bag(path, stored, settings))
            elif not path.is_dir() and not format_of(path):
                files.append(TableFile(path, settings, usual))
            elif logs := _logs(inside):
                recordings += logs
            elif tables := _tables(inside, settings, usual):
                recordings.append(Tables(name, tables))
            else:
                raise RecordingError(
                    f"The folder {name} holds no bag, log or table. "
                    "Give the folder that `ros2 bag record` made, or a file."
                )
        except OSError as error:
            raise RecordingError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    if all(signals and all(map(file.find, signals)) for file in files):
        return recordings + [Tables(str(file.path), [file]) for file in files]
    return [*recordings, Tables(", ".join(str(file.path) for file in files), files)]


def _tables(
    inside: list[Path], settings: RecordingSettings, usual: RecordingSettings
) -> list[TableFile]:
    """Open a folder's tables. One without data does no harm, unless all are so."""
    kinds = ([p for p in inside if p.suffix.lower() in suffixes] for suffixes in TABLE_SUFFIXES)
    files, faults = [], []
    for path in next(filter(None, kinds), []):
        try:
            files.append(TableFile(path, settings, usual))
        except RecordingError as error:
            faults.append(error)
    if faults and not files:
        raise faults[0]
    for fault in faults:
        files[0].table.notes.append(f"Skipped a file. {fault}")
    return files


def _logs(inside: list[Path]) -> list[Recording]:
    """Open each log, unless tables stand beside it, as after a conversion."""
    if len(inside) > 1:
        if any(path.suffix.lower() in TABLE_SUFFIXES[0] for path in inside):
            return []
        inside = [path for path in inside if path.suffix.lower() in LOG_SUFFIXES]
    return [
        DeviceLog(path, kind) for path in inside if path.is_file() and (kind := format_of(path))
    ]


def _bag(path: Path, files: list[Path], settings: RecordingSettings) -> Recording:
    try:
        from multirate_id.recordings.bags.bag import Bag
    except ModuleNotFoundError as error:
        advice = install_advice(*BAG_PACKAGES)
        raise RecordingError(f"Reading a bag needs {error.name}; tables do not. {advice}") from None
    return Bag(path, files, settings.msg_path)
