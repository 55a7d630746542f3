"""What is known of a base, and when to learn more."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import wait
from typing import NamedTuple, Protocol

from multirate_id.base.calibration import Calibrated
from multirate_id.base.data.log import Recorded
from multirate_id.base.data.roles import Roles, roles_of, sources_in
from multirate_id.errors import MultirateIdError
from multirate_id.fusion.integrity import SILENT
from multirate_id.learning import comparing, conditions, runs
from multirate_id.learning.adapting import adapted, describe
from multirate_id.learning.change import PastErrors
from multirate_id.learning.comparing import Origin, contradictions, figures_of, is_usable
from multirate_id.learning.memory import Memory
from multirate_id.learning.store import Store
from multirate_id.learning.stretches import Stretch, log_of
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.settings import IdentifierSettings
from multirate_id.status import Level, Status
from multirate_id.worker import Job

SLICE, LONGEST_SLICE = 1.0, 10.0  # seconds; after a longer silence the data starts anew
LOOK_EVERY = 2.0  # seconds of driving, for a change
AMPLE = 30.0  # seconds of evidence; a run on less counts only if the one before it agrees
# The new driving that calls for a run, as a share of the last run's: so their cost stays in
# proportion to the driving.
EAGER, USUAL = 0.2, 0.5
ON_TRIAL_FOR = 60.0  # seconds of driving
DISTRUSTS_FOR = 60.0  # seconds; a warning that lasts longer is a fault to be named


class Source(Protocol):
    """Where a base's samples collect."""

    def drain(self, until: float) -> Recorded:
        """Return what has come since the last call."""

    def placements(self) -> Mapping[str, Array]:
        """Return where tf puts the sensors."""


class Lesson(NamedTuple):
    """What is published. Unless it has `new_dynamics`, only the sensors' figures have changed."""

    result: Result
    new_dynamics: bool
    restored: bool = False
    robot_changed: bool = False


class Earlier(NamedTuple):
    """Evidence from before a restart or a change. It counts again if new driving bears it out."""

    result: Result
    stretches: list[Stretch]
    since: float  # the seconds that had been driven
    was_left: bool = False  # whether it is from before a change


def primary(roles: Roles) -> Roles:
    """Return the first sensor of each kind. The filter learns the others beside those."""
    return roles_of(each for each in sources_in(roles) if each.role == each.kind)


class Learner:
    """Learns a base from its driving, in a worker thread.

    Call `step` often, from one thread at a time. It never waits for a run.

    On a recording's clock it does: a run's result then comes one `identify_period` after its start.
    """

    def __init__(
        self,
        settings: IdentifierSettings,
        publish: Callable[[Lesson], None],
        *,
        is_recording: bool = False,
    ) -> None:
        self.settings, self._publish, self._is_recording = settings, publish, is_recording
        self.store = Store({})
        self._source: Source | None = None
        self.result: Result | None = None  # as it was published
        self.calibrated: Calibrated | None = None  # the run that its dynamics are from
        self.status, self.runs = Status(Level.WARN, "No model yet: waiting for driving."), 0
        self._own: Result | None = None  # without the other conditions
        self._conditions: list[conditions.Condition] = []
        self._earlier: Earlier | None = None
        self._origin, self._past_errors = Origin.LEARNT, PastErrors()
        self._job: Job[Calibrated] | None = None
        self._last_run: Calibrated | None = None
        self._is_finishing = self._is_unconfirmed = self._is_warned = False
        self._distrusted = 0.0  # seconds in a row
        self._sliced, self._started = math.nan, -math.inf  # on the clock
        self._looked = self._taken = self._size = 0.0  # in seconds of driving

    @property
    def memory(self) -> Memory | None:
        """All that it would need to go on after a restart."""
        if not (self._own and self._source):
            return None
        on_trial = self._earlier.stretches if self._earlier and self._origin is Origin.GIVEN else []
        stretches = on_trial + self.store.stretches
        return Memory(self._own, stretches, self._conditions, self._source.placements())

    @property
    def evidence_since(self) -> float:
        """The time of the oldest evidence."""
        return min((each.start for each in self.store.stretches), default=0.0)

    @property
    def is_running(self) -> bool:
        """Whether a run is in progress."""
        return bool(self._job)

    def listen(self, roles: Roles, source: Source) -> None:
        """Take samples from here on. The evidence stays unless a role has gone to another topic."""
        self.interrupt()
        if any(roles.get(role, name) != name for role, name in self.store.roles.items()):
            self.store, self._taken, self._size, self._looked = Store(roles), 0.0, 0.0, 0.0
        self.store.roles, self._source = roles, source

    def interrupt(self) -> None:
        """Note that the clock has been set, or that another recording begins."""
        self._sliced, self._started = math.nan, -math.inf

    def restore(self, memory: Memory) -> None:
        """Start from a calibration or from an earlier life. Its evidence is on trial."""
        self._conditions, self._origin = memory.conditions, Origin.GIVEN
        self.status = Status(Level.OK, "Restored what was learnt before.")
        self._earlier = Earlier(memory.result, memory.stretches, self.store.driven)
        self._adopt(Lesson(memory.result, new_dynamics=True, restored=True))

    def note_warnings(self, codes: Iterable[str]) -> None:
        """Take the filter's present warnings. What comes during a passing one is no evidence."""
        self._is_warned |= any(code != SILENT for code in codes)

    def step(self, now: float) -> None:
        """Keep what has come, look for a change, collect a finished run, and start one if due."""
        if not self._source:
            return
        if not 0 <= now - self._sliced <= LONGEST_SLICE:
            self._source.drain(now)
            self._sliced = now
        if now - self._sliced >= SLICE:
            self._slice(now)
        is_due = now >= self._started + self.settings.identify_period
        if self._job and (is_due if self._is_recording else self._job.future.done()):
            self._collect()
        if is_due and self._has_news():
            self.start(now)

    def start(self, now: float) -> tuple[bool, str]:
        """Start a run on all the evidence, and say whether one began."""
        if self._job:
            return False, "A run is in progress; runs never queue up."
        if not (self._source and (stretches := self.store.stretches)):
            return False, "The robot has not moved yet."
        self._started, self._taken, self._size = now, self.store.driven, self.store.seconds
        given = self.store.roles, self._source.placements()
        setup = runs.Setup(self.settings, self._own)
        self._job = Job(lambda progress: runs.learn(log_of(stretches, *given), setup, progress))
        return True, "Started; what it finds will be published."

    def finish(self, now: float) -> None:
        """Wait for the running job, and then for a last one on all that has come."""
        if self._source and now > self._sliced:
            self._slice(now)
        if self._job:
            self._collect()
        self._is_finishing = True
        while (self.store.driven > self._taken or self._is_unconfirmed) and self.start(now)[0]:
            self._collect()  # which may bring earlier evidence back

    def close(self) -> None:
        """End the running job."""
        if self._job:
            self._job.cancel(wait=1.0)

    def _slice(self, now: float) -> None:
        assert self._source
        recorded = self._source.drain(now)
        piece, self._sliced = Stretch(self._sliced, now, (*recorded.streams,), recorded.scans), now
        is_suspect, self._is_warned = self._is_warned and self._knows_the_sensors(), False
        self._distrusted = self._distrusted + piece.seconds if is_suspect else 0.0
        if 0 < self._distrusted < DISTRUSTS_FOR:
            self.store.leave_out()
        elif self.store.add(piece) and self.store.driven >= self._looked + LOOK_EVERY:
            self._looked = self.store.driven
            self._look_for_change()

    def _knows_the_sensors(self) -> bool:
        """Tell whether the sensors' errors have been learnt.

        Until then the filter may only warn for want of what is still to be learnt.
        """
        return bool(self._own and self._own.base and self._size >= AMPLE)

    def _has_news(self) -> bool:
        is_settled = is_usable(self._own) and self._origin is not Origin.ADAPTED
        share = USUAL if is_settled and not self.store.rests else EAGER
        fresh = self.store.driven - self._taken
        return fresh >= max(share * self._size, self.settings.identify_period, 2 * SLICE) - 0.1

    def _look_for_change(self) -> None:
        own = self._own
        is_founded = self._origin is not Origin.LEARNT or self._size >= AMPLE
        if not (own and self._source and is_usable(own) and is_founded):
            return
        log = log_of(self.store.recent, self.store.roles, {})
        setup = runs.Setup(self.settings, own)
        if not (change := runs.look_for_change(log, setup, self._past_errors)):
            return
        if self._job:  # it would blend two robots
            self._job.cancel()
        stretches = self.store.keep_last(change.seconds)
        if self._origin is not Origin.ADAPTED:
            self._conditions = conditions.after_leaving(self._conditions, own)
            self._earlier = Earlier(own, stretches, self.store.driven, was_left=True)
        self._taken, self._size = self.store.driven - self.store.seconds, 0.0
        self._origin, self._last_run, self._past_errors = Origin.ADAPTED, None, PastErrors()
        self.status = Status(Level.OK, describe(own, change))
        self._adopt(Lesson(adapted(own, change), new_dynamics=True, robot_changed=True))

    def _collect(self) -> None:
        """Wait for the running job, and take its result or report its error."""
        assert self._job
        job, self._job = self._job, None
        wait([job.future])
        if job.cancelled:
            return
        self.runs, self._is_unconfirmed = self.runs + 1, False
        try:
            self._conclude(job.future.result())
        except MultirateIdError as error:
            self.status = Status(Level.OK if is_usable(self._own) else Level.WARN, str(error))
        except Exception as error:  # the node outlives a fault of its own, and reports it
            values: dict[str, object] = {"traceback": traceback.format_exc()}
            self.status = Status(Level.ERROR, f"The run failed: {error!r}", values)

    def _conclude(self, calibrated: Calibrated) -> None:
        """Publish what a finished run adds to the model."""
        new, own, before, self._last_run = calibrated.result, self._own, self._last_run, calibrated
        is_ample = self._size >= AMPLE or self._is_finishing
        if not (is_ample or comparing.confirms(new, before and before.result)):
            self.status = Status(self.status.level, "More driving must confirm the last run.")
            self._is_unconfirmed = True
            return
        if self._origin is Origin.LEARNT:
            new = comparing.reaching(new, own)
        is_better = comparing.replaces(new, own, self._origin)
        if is_better:
            self._origin = Origin.LEARNT
        self._judge_earlier(calibrated.result)
        if is_better or not self.calibrated:
            self.calibrated = calibrated
        self._adopt(Lesson(comparing.merged(own, new, with_dynamics=is_better), is_better))
        if is_usable(self._own):
            self.status = Status(Level.OK, "The model is bounded.")
        else:
            why = new.checks.failures or ["The polytope is not bounded yet."]
            self.status = Status(Level.WARN, f"No model to design on yet. {' '.join(why)}")

    def _judge_earlier(self, new: Result) -> None:
        """Drop the earlier evidence, or take it back, once new driving shows all that it did."""
        if not (earlier := self._earlier) or self._origin is Origin.ADAPTED:
            return
        names = comparing.OF_THE_SENSORS + comparing.OF_THE_RESPONSE
        before, after = (figures_of(each, names) for each in (earlier.result, new))
        is_overdue = self.store.driven > earlier.since + ON_TRIAL_FOR
        if contradictions(before, after):
            self._earlier = None
        elif after.keys() >= before.keys() or is_overdue:
            self._earlier = None
            if earlier.was_left:  # so the change was none
                self._conditions = self._conditions[:-1]
            if earlier.stretches:
                self.store.add_earlier(earlier.stretches)
                self._taken, self._size, self._origin = -math.inf, self.store.seconds, Origin.LEARNT

    def _adopt(self, lesson: Lesson) -> None:
        self._own = lesson.result
        self.result = conditions.spanning(lesson.result, self._conditions)
        self._publish(lesson._replace(result=self.result))
