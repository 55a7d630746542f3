"""The filter and the learner together, as the two nodes run them."""

from multirate_id.base.data.roles import Roles
from multirate_id.fusion.assessment import why_no_odometry
from multirate_id.fusion.estimate import Estimate
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.history import History
from multirate_id.fusion.playing import Player
from multirate_id.fusion.revising import revised
from multirate_id.learning.learner import Learner, Lesson, Source, primary
from multirate_id.learning.memory import Memory
from multirate_id.model.result import Result
from multirate_id.replay.choices import Choices


class Pipeline:
    """The filter and the learner, joined as in the nodes.

    `revisions` has each published model with its time.
    """

    def __init__(self, choices: Choices) -> None:
        self._choices, self.history = choices, History()
        self.revisions: list[tuple[float, Result]] = []
        self.learner = Learner(choices.learning, self._take, is_recording=True)
        self._player: Player | None = None
        self._time = self._lead = 0.0
        if choices.calibration:
            self.learner.restore(Memory(choices.calibration, [], [], {}))

    def begin(self, roles: Roles, source: Source, lead: float = 0.0) -> Player:
        """Return the player of the next recording, whose source's clock has a `lead` on it.

        The pose and what was learnt go on.
        """
        earlier = self._player.feed if self._player else None
        result = earlier.result if earlier else self._choices.calibration
        feed = Feed(
            roles, result, earlier.settings if earlier else self._choices.settings, earlier=earlier
        )
        self._player, self._lead = Player(feed, self._keep, self._tick), lead
        if earlier and self.learner.result:
            self._revise(self.learner.result)
        if self._choices.learns:
            self.learner.listen(primary(roles), source)
        return self._player

    def finish(self) -> None:
        """Learn from the last seconds too."""
        self.learner.finish(self._time + self._lead)

    def _keep(self, estimate: Estimate) -> None:
        assert self._player
        self.history.add(self._player.feed, estimate)
        self.learner.note_warnings(estimate.warnings)

    def _tick(self, time: float) -> None:
        self._time = time
        self.learner.step(time + self._lead)

    def _take(self, lesson: Lesson) -> None:
        self.revisions.append((self._time, lesson.result))
        self._revise(lesson.result)

    def _revise(self, result: Result) -> None:
        if self._player and not why_no_odometry(result):
            self._player.feed = revised(self._player.feed, result)
