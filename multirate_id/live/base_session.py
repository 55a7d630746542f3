"""The identifier's state where it has found a base: the learner, its revisions, and its files."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from multirate_id.base.data.frames import Frames
from multirate_id.base.data.log import SCAN
from multirate_id.base.data.recorder import Recorder
from multirate_id.base.data.roles import Roles, sources_in
from multirate_id.errors import ModelError
from multirate_id.fusion.assessment import why_not_live
from multirate_id.learning.learner import Learner, Lesson, primary
from multirate_id.learning.memory import Memory, read_memory, write_memory
from multirate_id.learning.progress import Progress, progress_of
from multirate_id.live import continuity, runs
from multirate_id.live.continuity import Revision
from multirate_id.model.base_figures import FAULT
from multirate_id.model.loading import load
from multirate_id.model.result import Result
from multirate_id.report.summary import headline, log_lines
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Aligned
from multirate_id.signals.names import Signal, by_topic
from multirate_id.status import Level, Status

HEARD_FOR = 2.0  # seconds of messages, after which the robot is set beside the stored one


class BaseSession:
    """The identifier's state where it has found a base.

    Used as a `Session` is. `publish` gets each revision, and `tell` hears of any other news.
    """

    def __init__(
        self,
        settings: IdentifierSettings,
        frames: Frames,
        publish: Callable[[Revision], None],
        tell: Callable[[], None],
    ) -> None:
        self._frames, self._publish, self._tell = frames, publish, tell
        self.learner, self._recorder = Learner(settings, self._take), Recorder({}, frames)
        self.current: Revision | None = None
        self._published, self._now, self._heard = 0, 0.0, math.inf
        self._file_status: Status | None = None
        self.calibration, self._stored = _given(settings), _stored(settings)
        self._is_writable = True

    @property
    def settings(self) -> IdentifierSettings:
        """The learner's."""
        return self.learner.settings

    @settings.setter
    def settings(self, settings: IdentifierSettings) -> None:
        self.learner.settings = settings

    @property
    def roles(self) -> Roles:
        """The signals that it learns from."""
        return self.learner.store.roles

    @property
    def topics(self) -> dict[str, list[Signal]]:
        """The signals that each topic must have."""
        found = by_topic(tuple(name for role, name in self.roles.items() if role != SCAN))
        return found | ({self.roles[SCAN]: []} if SCAN in self.roles else {})

    @property
    def progress(self) -> Progress:
        """How much is learnt."""
        return progress_of(result.base if (result := self.learner.result) else None, self.roles)

    @property
    def is_running(self) -> bool:
        """Whether a run is in progress."""
        return self.learner.is_running

    @property
    def last_run(self) -> Status:
        """How the last run ended."""
        return self.learner.status

    @property
    def findings(self) -> tuple[Result, Aligned] | None:
        """The last run's model with its data."""
        run = self.learner.calibrated
        return (run.result, run.aligned) if run and run.aligned else None

    def begin(self) -> None:
        """Publish the given model, unless stored evidence is newer."""
        if self.calibration and not self._stored:
            self.learner.restore(Memory(self.calibration, [], [], {}))

    def listen(self, roles: Roles) -> bool:
        """Learn from these sensors from now on, and tell whether they are new."""
        if (roles := primary(roles)) == self.roles:
            return False
        self._recorder = Recorder(roles, self._frames)
        self.learner.listen(roles, self._recorder)
        self._tell()
        return True

    def add(self, topic: str, message: Any, received: float) -> None:
        """Keep a message."""
        self._heard = min(self._heard, received)
        self._recorder.add(topic, message, received)

    def step(self, now: float) -> None:
        """Let the learner work."""
        self._now = now
        if self._stored and now > self._heard + HEARD_FOR:
            self._restore(self._stored)
        self.learner.step(now)

    def start(self) -> tuple[bool, str]:
        """Start a run, and say whether one began."""
        return self.learner.start(self._now)

    def restart(self) -> None:
        """Go on after the clock has been set."""
        self._heard = math.inf
        self.learner.interrupt()

    def reset(self) -> None:
        """Forget the evidence and the model."""
        old, roles = self.learner, self.roles
        old.close()
        self.learner, self.current, self._stored = Learner(old.settings, self._take), None, None
        if roles:
            self.learner.listen(roles, self._recorder)
        if self._is_writable and (path := evidence_path(self.settings)):
            with suppress(OSError):
                path.unlink()
        self._tell()

    def finish(self) -> None:
        """Wait for the running job, and then for a last one on the newest data."""
        self.learner.finish(self._now)

    def close(self) -> None:
        """End the running job, and keep the driving since the last."""
        self.learner.close()
        self._save()

    def save(self, path: Path) -> None:
        """Write the current model."""
        assert self.learner.result
        runs.save(self.learner.result, path)

    def statuses(self, now: float) -> dict[str, Status]:
        """Return the diagnostics of the model, of the base and of its files."""
        learner, (share, advice) = self.learner, self.progress
        values = {"runs": learner.runs, "running": learner.is_running} | learner.status.values
        values |= {"learnt": round(share, 2), "evidence": round(learner.store.seconds)}
        if self.current:
            result = self.current.result
            values |= {"revision": self.current.number, "model": headline(result)}
            values |= {"bounded": result.bounded, "channels": "\n".join(log_lines(result))}
        words = " ".join([learner.status.message, f"{share:.0%} is learnt.", *advice[:1]])
        found = {"model": Status(learner.status.level, words, values)}
        topics = ", ".join(f"{each.topic} ({each.kind})" for each in sources_in(self.roles))
        found["base"] = Status(Level.OK, f"Learning from {topics}.")
        base = learner.result.base if learner.result else None
        if base:
            faults = " ".join(each.message for each in base.findings if each.severity == FAULT)
            level = Level.WARN if faults else Level.OK
            found["findings"] = Status(level, faults or "No fault was found.")
        return found | ({"evidence": self._file_status} if self._file_status else {})

    def _restore(self, stored: Memory) -> None:
        self._stored = None
        if not (why := stored.why_another_robot(self.roles, self._recorder.placements())):
            self.learner.restore(stored)
            return
        path = evidence_path(self.settings)
        assert path
        other = path.with_suffix(".other.npz")
        try:
            path.replace(other)
            kept = f"It is now in {other}."
        except OSError as error:
            kept, self._is_writable = f"It cannot be moved aside: {error.strerror}.", False
        self._file_status = Status(
            Level.OK, f"The stored evidence is another robot's: {why}. {kept}"
        )
        self.begin()

    def _take(self, lesson: Lesson) -> None:
        result = lesson.result
        if lesson.new_dynamics and result.accepted and result.has_live_dynamics:
            self._published += 1
            is_alike = self.current and self.current.result.outputs == result.outputs
            window = (0.0, 0.0) if lesson.restored else (self.learner.evidence_since, self._now)
            revision = continuity.successor(
                self.current if is_alike else None, result, self._published, window
            )
            self.current = replace(
                revision, restored=lesson.restored, robot_changed=lesson.robot_changed
            )
            self._publish(self.current)
        self._tell()
        if not lesson.restored:
            self._save()

    def _save(self) -> None:
        memory, path = self.learner.memory, evidence_path(self.settings)
        if not memory or self._stored:
            return
        try:
            if own := runs.own_file(self.settings):
                self.save(own)
            if path and self._is_writable:
                write_memory(path, memory)
                self._file_status = Status(Level.OK, f"What is learnt is kept in {path}.")
        except ModelError as error:
            self._file_status = Status(Level.ERROR, str(error))


def evidence_path(settings: IdentifierSettings) -> Path | None:
    """Return the file that keeps the evidence, if there is one."""
    if settings.evidence_file:
        return Path(settings.evidence_file).expanduser()
    own = runs.own_file(settings)
    return own and own.with_suffix(".evidence.npz")


def _given(settings: IdentifierSettings) -> Result | None:
    """Return the model in `model_file`, if there is one. It must be a base's."""
    if not (settings.model_file and Path(settings.model_file).expanduser().exists()):
        return None
    if reason := why_not_live(result := load(settings.model_file)):
        raise ModelError(
            f"'inputs' is empty, so 'model_file' {settings.model_file} must be a base's. {reason}"
        )
    return result


def _stored(settings: IdentifierSettings) -> Memory | None:
    """Return the stored evidence, unless a model that was given is newer."""
    path, given = evidence_path(settings), Path(settings.model_file).expanduser()
    if not (path and path.exists()):
        return None
    memory, given = read_memory(path), given / "model.json" if given.is_dir() else given
    is_outdated = given.is_file() and given.stat().st_mtime > path.stat().st_mtime
    return None if is_outdated else memory
