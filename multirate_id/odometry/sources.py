"""Which of a calibration's signals the filter takes, and in what order."""

from multirate_id.base.motion import AXES
from multirate_id.base.roles import IMU, POSE
from multirate_id.errors import ModelError
from multirate_id.model.result import Result

FUSED = "command.", "odometry.", "gyro."


def roles_by_source(result: Result) -> dict[str, list[str]]:
    """Return the roles of the values that the filter takes from each source."""
    assert result.base
    turn = "steering" if "command.steering" in result.base.signals else "wz"
    parts = {
        "command": ("vx", "vy", turn),
        "odometry": (*POSE, *AXES),
        "gyro": IMU,
    }
    return {source: [f"{source}.{part}" for part in own] for source, own in parts.items()}


def signals_by_source(result: Result) -> dict[str, list[str]]:
    """Return those values' signals, with "" for one that is not there and so counts as 0."""
    if reason := why_not_live(result):
        raise ModelError(reason)
    assert result.base
    signals = result.base.signals
    names = {s: [signals.get(r, "") for r in own] for s, own in roles_by_source(result).items()}
    return {source: own for source, own in names.items() if any(own)}


def why_no_odometry(result: Result) -> str:
    """Say why a model gives no fused odometry; nothing if it does."""
    if not result.base:
        return "The model has no base. Make one with `multirate-id calibrate`."
    if not {"odometry.vx", "odometry.x"} & result.base.signals.keys():
        return "The base was calibrated without an odometry. Record one, and calibrate again."
    if result.base.miswiring:
        return f"{result.base.miswiring[0]} Then calibrate again."
    return ""


def why_not_live(result: Result) -> str:
    """Say why a model gives no odometry on a running robot; nothing if it does."""
    if reason := why_no_odometry(result):
        return reason
    assert result.base
    signals = result.base.signals
    if all(":" in name for role, name in signals.items() if role.startswith(FUSED)):
        return ""
    return "The base was calibrated from a table that names no topics. Calibrate from a bag."
