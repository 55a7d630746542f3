"""The learner's two kinds of work: a calibration on all its evidence, and a look for a change."""

from dataclasses import replace
from typing import NamedTuple

from multirate_id.base.calibration import Calibrated, calibrate, checked
from multirate_id.base.data.log import SCAN, Log
from multirate_id.base.data.reading import require_a_base
from multirate_id.base.data.roles import of_source
from multirate_id.base.response.dynamics import aligned_like
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes
from multirate_id.declaration import AUTO
from multirate_id.errors import MultirateIdError
from multirate_id.identification import Progress
from multirate_id.learning.adapting import Change
from multirate_id.learning.change import PastErrors, find_change
from multirate_id.learning.comparing import WITNESSED, figures_of
from multirate_id.model.result import Result
from multirate_id.settings import IdentifierSettings


class Setup(NamedTuple):
    """What a run needs beside its data."""

    settings: IdentifierSettings
    current: Result | None

    @property
    def wheels(self) -> WheelSizes:
        """The stated sizes of the wheels, or else those that have been learnt."""
        base = self.current.base if self.current else None
        learnt = WheelSizes.of(base) if base else WheelSizes()
        stated = self.settings.wheel_radius, self.settings.wheel_separation
        return WheelSizes(*(own or other for own, other in zip(stated, learnt, strict=True)))

    @property
    def rate(self) -> float | None:
        """The model's rate. It is chosen once, since a controller cannot follow a changing tick."""
        if self.settings.control_rate != AUTO:
            return float(self.settings.control_rate)
        return 1 / self.current.centroid.dt if self.current and self.current.accepted else None


def learn(log: Log, setup: Setup, progress: Progress) -> Calibrated:
    """Calibrate, as far as the evidence goes."""
    require_a_base(log.roles, "The driving", ())
    return calibrate(
        log,
        rate=setup.rate,
        progress=progress,
        wheels=setup.wheels,
        command_timeout=setup.settings.command_timeout or None,
        known=figures_of(setup.current, WITNESSED),
    )


def look_for_change(log: Log, setup: Setup, past: PastErrors) -> Change | None:
    """Set the current model beside recent driving. Outputs that only scans give are not judged."""
    result = setup.current
    assert result and result.base
    log = replace(log, scans=None, roles={r: n for r, n in log.roles.items() if r != SCAN})
    gyro = of_source(log.roles, "gyro").values()
    try:
        checkup = None if {*result.outputs} <= log.signals.keys() else checked(log, setup.wheels)
        aligned = aligned_like(result, log, checkup)
    except MultirateIdError:  # the topics' own diagnostics tell of missing data
        return None
    return find_change(result, aligned, [name in gyro for name in result.outputs], past)
