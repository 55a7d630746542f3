"""What can be tuned."""

from multirate_id.model.result import Result
from multirate_id.tuning import diff_drive, localization, nav2, pid
from multirate_id.tuning.axes import base_of
from multirate_id.tuning.parameters import Tuning
from multirate_id.tuning.request import Request
from multirate_id.tuning.user_file import UserFile

TARGETS = "nav2", "diff_drive", "robot_localization", "pid"


def tuning(result: Result, target: str, request: Request) -> Tuning:
    """Return a target's parameters."""
    if target == "pid":
        found = pid.tune(result, request)
    elif target == "diff_drive":
        found = diff_drive.tune(result, base_of(result, *request.motions), request)
    elif target == "nav2":
        found = nav2.tune(base_of(result, *request.motions), request)
    else:
        found = localization.tune(base_of(result, *request.motions), request)
    if result.bounded:
        return found
    warning = "The data bounds this model only loosely; mind the ranges."
    return Tuning(found.parameters, [warning, *found.notes])


def tune_copy(result: Result, target: str, request: Request, file: UserFile) -> Tuning:
    """Put a target's parameters into the file's text, and judge that as a whole."""
    found = tuning(result, target, request._replace(nodes=file.nodes))
    file.apply(found.parameters)
    if target == "diff_drive":
        diff_drive.require_a_stop(file.nodes, request.distro)
    return found
