"""What can be tuned."""

from multirate_id.base.response.by_name import figures_of
from multirate_id.errors import ModelError
from multirate_id.model.result import Result
from multirate_id.tuning import diff_drive, localization, mecanum, nav2, pid, steering
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import Tuning
from multirate_id.tuning.request import Request
from multirate_id.tuning.user_file import UserFile

OF_A_BASE = {
    "nav2": nav2.tune,
    "diff_drive": diff_drive.tune,
    "mecanum_drive": mecanum.tune,
    "steering": steering.tune,
    "robot_localization": localization.tune,
}
TARGETS = *OF_A_BASE, "pid"


def controller_target(drive: str) -> str:
    """Return the target of that kind of base's drive controller."""
    return {"differential": "diff_drive", "holonomic": "mecanum_drive"}.get(drive, "steering")


def targets_for(drive: str) -> tuple[str, ...]:
    """Return the targets that take a base's figures, for that kind of base."""
    return "nav2", controller_target(drive), "robot_localization"


def require_trust(result: Result, target: str, name: str) -> None:
    """Raise ModelError unless the model was accepted, or has figures that passed on their own."""
    has_figures = result.base and not result.base.miswiring and target in OF_A_BASE
    if not (result.accepted or has_figures):
        raise ModelError(f"{name} was not accepted. {' '.join(result.checks.failures)}")


def tuning(result: Result, target: str, request: Request) -> Tuning:
    """Return a target's parameters."""
    if target == "pid":
        found = pid.tune(result, request)
    else:
        found = OF_A_BASE[target](Base.of(figures_of(result, *request.motions)), request)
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
    elif target == "mecanum_drive":
        mecanum.require_a_stop(file.nodes, request.distro)
    return found
