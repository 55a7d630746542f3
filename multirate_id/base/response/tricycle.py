"""A tricycle, which is told the speed v and the angle δ of its steered wheel.

Its body then drives at v cos δ and turns at v sin δ over the wheelbase, so both are linear.
"""

from dataclasses import replace

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.signals.grid import Samples

ALONG, ACROSS = "command.along", "command.across"  # the names of the two derived commands
FAR_BETTER = 2.0  # the factor by which it must explain the speed better than the command does
WIDEST_ANGLE = 1.7  # rad


def with_body_commands(log: Log) -> Log:
    """Return the log with v cos δ as the command of the speed, and v sin δ as that of the turn."""
    speed, angle = log.raw("command.vx"), log.raw("command.steering") or log.raw("command.wz")
    if not (speed and angle):
        return log
    times = np.union1d(speed.times, angle.times)
    wheel = speed.held_at(times) * np.exp(1j * angle.held_at(times))
    roles = {role: name for role, name in log.roles.items() if not role.startswith("command.")}
    return replace(
        log,
        roles=roles | {"command.vx": ALONG, "command.wz": ACROSS},
        signals={
            **log.signals,
            ALONG: Samples(times, wheel.real),
            ACROSS: Samples(times, wheel.imag),
        },
    )


def is_tricycle(log: Log, body: Motion) -> bool:
    """Tell whether the body slows with the cosine of the angle, and turns with its sine."""
    angle = log.raw("command.steering") or log.raw("command.wz")
    if not (angle and {"vx", "wz"} <= body.keys() and np.abs(angle.values).max() < WIDEST_ANGLE):
        return False
    told, derived = log.commanded, with_body_commands(log).commanded
    turn = told.get("steering") or told.get("wz")
    if not (turn and "vx" in told and len(derived) == 2):
        return False
    slows = FAR_BETTER * _error(body["vx"], derived["vx"]) < _error(body["vx"], told["vx"])
    return slows and _error(body["wz"], derived["wz"]) < min(_error(body["wz"], turn), 0.15)


def _error(motion: Travel, command: Travel) -> float:
    """Return the share of a motion that a command leaves unexplained."""
    fit = follows(motion, command, seconds=1.0)
    return float(np.linalg.norm(fit.errors) / np.linalg.norm(fit.target)) if fit else np.inf
