"""`multirate-id tune`."""

import difflib
import sys
from argparse import Namespace
from pathlib import Path

from multirate_id.errors import SettingsError
from multirate_id.files import is_replaceable, write_own
from multirate_id.model.loading import load
from multirate_id.tuning.parameters import as_yaml
from multirate_id.tuning.request import Request, distribution
from multirate_id.tuning.targets import require_trust, tune_copy, tuning
from multirate_id.tuning.user_file import UserFile


def run(options: Namespace) -> int:
    """Turn a model into parameters for Nav2, ros2_control or robot_localization."""
    result, file = load(options.model), _user_file(options)
    require_trust(result, options.target, options.model)
    distro, heading = distribution(options.distro)
    motions = options.speed, options.yaw_rate
    request = Request(distro, raise_limits=options.raise_limits, motions=motions)
    if file:
        parameters, notes = tune_copy(result, options.target, request, file)
        _write_copy(file, Path(options.out).expanduser())
        _show_difference(file, options.out)
        notes = [*notes, f"Wrote {options.out}. All else is as you had it."]
    else:
        parameters, notes = tuning(result, options.target, request)
    print(as_yaml(parameters), end="")
    print(heading, *notes, sep="\n", file=sys.stderr)
    return 0


def _user_file(options: Namespace) -> UserFile | None:
    if bool(options.params) != bool(options.out):
        raise SettingsError("--params and --out go together: your file, and where to put its copy.")
    if not options.params:
        return None
    file, out = UserFile(Path(options.params).expanduser()), Path(options.out).expanduser()
    if out.exists() and any(map(out.samefile, (file.path, Path(options.model).expanduser()))):
        raise SettingsError(
            f"--out {out} is an input, which is never overwritten. Name another file."
        )
    return file


def _write_copy(file: UserFile, out: Path) -> None:
    if not (is_replaceable(out) or file.is_copied_in(out)):
        raise SettingsError(
            f"--out {out} is in the way: `tune` did not write it, or it has been edited since. "
            "Move it, or name another file."
        )
    write_own(out, file.content)


def _show_difference(file: UserFile, out: str) -> None:
    before, after = file.original.splitlines(), file.text.splitlines()
    for line in difflib.unified_diff(before, after, str(file.path), out, n=1, lineterm=""):
        print(line, file=sys.stderr)
