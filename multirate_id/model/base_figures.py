"""What is known of a mobile base: named figures and findings. docs/model-file.md lists both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range

FAULT, WARNING, NOTE = SEVERITIES = "fault", "warning", "note"  # the worst first
PASSED, FAILED, NOT_CHECKED = "passed", "failed", "not_checked"
MISWIRED = "drives_backwards", "wheel_reversed"  # nothing may be tuned for such a base
# Only the node, which drives the robot itself, can find these.
ONLY_LIVE = "cannot_reverse", "does_not_move", "does_not_stop", "drops_zero_commands", "no_room"


class Finding(NamedTuple):
    """Something about the robot that its owner should know: what was seen, and what to change."""

    code: str
    severity: str
    message: str


class Check(NamedTuple):
    """One comparison. Its message says what was compared, or what it would take to run it."""

    code: str
    status: str
    message: str


@dataclass(frozen=True)
class BaseFigures:
    """The `figures` describe the body in SI units. One that was not measured is absent."""

    drive: str
    witness: str | None = None  # "scan", "pose", "speed" or "gps"
    figures: Mapping[str, Range] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    signals: Mapping[str, str] = field(default_factory=dict)  # by role
    # By axis, in the commands' units, and as they are while the other commands are 0.
    command_limits: Mapping[str, Limits] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    # By axis: the least and the greatest command over which its figures were seen to hold.
    commands: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def is_tricycle(self) -> bool:
        """Whether its commands are the speed and the angle of a steered wheel."""
        return self.drive == "tricycle"

    @property
    def miswiring(self) -> list[str]:
        """The messages that say how it moves against its commands, if it does."""
        return [finding.message for finding in self.findings if finding.code in MISWIRED]

    def has(self, code: str) -> bool:
        """Tell whether there is such a finding."""
        return any(finding.code == code for finding in self.findings)
