"""Which of a recording's sensors are fused: those that are found, and what the user says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from multirate_id.base.data.choosing import FLAGS
from multirate_id.base.data.roles import Roles, Source, roles_of, sources_in
from multirate_id.errors import RecordingError, SettingsError, suggest
from multirate_id.model.result import Result
from multirate_id.sensors.finding import NO_BASE, shows_distance
from multirate_id.settings import EstimatorSettings, IdentifierSettings, RecordingSettings


@dataclass(frozen=True)
class Choices:
    """What the user has chosen for a replay.

    `topics` are by the kind of sensor, and `stated` signals by role.
    """

    settings: EstimatorSettings = field(default_factory=EstimatorSettings)
    calibration: Result | None = None
    how: RecordingSettings = field(default_factory=RecordingSettings)
    topics: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stated: Roles = field(default_factory=dict)
    learning: IdentifierSettings = field(default_factory=IdentifierSettings)
    learns: bool = True  # whether the learner runs beside the filter

    @property
    def calibrated(self) -> Mapping[str, str]:
        """The calibration's roles."""
        return self.calibration.base.signals if self.calibration and self.calibration.base else {}

    @property
    def first_topics(self) -> dict[str, str]:
        """The first topic that was chosen of each kind."""
        return {kind: topics[0] for kind, topics in self.topics.items()}

    def is_held_out(self, source: Source) -> bool:
        """Tell whether `without` names a sensor's topic, a column of it, its role or its flag."""
        return any(_plain(name) in _names(source) for name in self.settings.without)

    def fused(self, roles: Roles, others: Sequence[str], recording: str) -> Roles:
        """Return the roles that are not held out. `others` are the recording's other names.

        Raises:
            SettingsError: A name to hold out is none of the recording's.
            RecordingError: What is left gives no odometry.
        """
        sources = sources_in(roles)
        known = {name for source in sources for name in _names(source)} | set(map(_plain, others))
        for name in self.settings.without:
            if _plain(name) not in known:
                hint = suggest(name, [source.topic for source in sources])
                raise SettingsError(f"--without {name} names nothing in {recording}. {hint}")
        kept = roles_of(source for source in sources if not self.is_held_out(source))
        if not shows_distance(kept):
            remedy = "Name it with --signal, as in odometry.vx=NAME."
            if self.settings.without:
                remedy = "Hold fewer sensors out."
            raise RecordingError(f"{recording} gives no odometry. {NO_BASE} {remedy}")
        return kept


def _names(source: Source) -> set[str]:
    flag = FLAGS.get(source.role, "").lstrip("-")
    return set(map(_plain, [source.topic, source.role, flag, *source.signals.values()]))


def _plain(name: str) -> str:
    return name.lstrip("/")
