"""The identifier's state: buffers, the running job, and the model that stands."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from multirate_id.declaration import AUTO
from multirate_id.errors import ModelError, MultirateIdError
from multirate_id.live import continuity, monitor, runs
from multirate_id.live.continuity import Revision, Ruling
from multirate_id.live.health import RECENT, topic_status
from multirate_id.model.result import Result
from multirate_id.report.summary import headline, log_lines
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.alignment import Aligned, Take, align
from multirate_id.signals.buffers import Buffer
from multirate_id.signals.names import by_topic
from multirate_id.status import Level, Status
from multirate_id.worker import Job

CAPACITY = 1_000_000  # messages per topic, whatever the window
CHECK_PERIOD = 0.5  # seconds between looks for a change of the plant


class Session:
    """The identifier's state where its signals are named.

    Call `step` often, from one thread at a time; it never waits for an identification.
    """

    def __init__(self, settings: IdentifierSettings, publish: Callable[[Revision], None]) -> None:
        settings.require_signals()
        self.settings, self._publish = settings, publish
        self.buffers = {
            topic: Buffer(topic, signals, window=settings.window, capacity=CAPACITY)
            for topic, signals in by_topic(settings.signals).items()
        }
        self.current: Revision | None = None
        # The current model with its data; before there is one, the last that was rejected.
        self.findings: tuple[Result, Aligned] | None = None
        self.last_run = Status(Level.WARN, "No model yet: waiting for data.")
        self._job: Job[runs.Outcome] | None = None
        self._published = self._runs = 0
        self._seconds = self._now = 0.0
        self._save_error: ModelError | None = None
        self.restart()
        saved = runs.restore(settings)
        self._base = saved.base if saved else None  # a calibration's, which saving must not lose
        if saved:
            self._adopt(Revision(saved, 1, 1, restored=True))

    @property
    def is_running(self) -> bool:
        """Whether a run is in progress."""
        return bool(self._job)

    def add(self, topic: str, message: Any, received: float) -> None:
        """Keep a message. Raise SignalError if its type lacks a signal."""
        self.buffers[topic].add(message, received)

    def restart(self) -> None:
        """Forget the data and the running job, but not the model."""
        for buffer in self.buffers.values():
            buffer.clear()
        if self._job:
            self._job.cancel()
        self._stepped = False  # until then, the clock's reading is not known
        self._started = self._checked = 0.0  # when a run, and a check, last began
        self._learnt = 0.0  # the end of the last accepted run's data
        self._monitor = monitor.Monitor()
        if self.current:
            self._monitor.settle(self.current.result)

    def reset(self) -> None:
        """Forget the model too, so that the next one owes it nothing."""
        self.current, self.last_run = None, Status(Level.WARN, "No model yet: reset on request.")
        self.findings = None
        self.restart()

    def finish(self) -> None:
        """Wait for the running job, and then for a last one on the newest data."""
        self._await_job()
        self.start()
        self._await_job()

    def close(self) -> None:
        """End the running job."""
        if self._job:
            self._job.cancel(wait=1.0)

    def step(self, now: float) -> None:
        """Collect a finished run, watch the plant, and start a run if one is due."""
        self._now = now
        self._collect()
        if not self._stepped:
            self._stepped, self._started = True, now
        if self.current and now - self._checked >= CHECK_PERIOD:
            self._checked = now
            self._watch(self.current)
        if not self._job and now - self._started >= self.settings.identify_period:
            self.start(since=self._learnt)

    def start(self, since: float = 0.0) -> tuple[bool, str]:
        """Start a run if the commands have moved `since` then, and say whether one began."""
        if self._job:
            return False, "A run is in progress; runs never queue up."
        self._started = now = self._now
        start = max(now - self.settings.window, self._monitor.usable_since)
        take = self._take(start)
        if silent := [stream.topic for stream in take.streams if not len(stream.received)]:
            self.last_run = Status(Level.WARN, f"Waiting for data on {', '.join(silent)}.")
        elif not runs.commands_moved(take, self.settings, max(start, since)):
            level = Level.OK if self.current else Level.WARN
            self._seconds = 0.0
            idle = "No excitation: the commands stand still, so the robot is idle."
            self.last_run = Status(level, idle)
        else:
            self._job = Job(partial(runs.identify, take, self._of_a_run(), self.current))
            return True, "Started; an accepted model will be published."
        return False, self.last_run.message

    def statuses(self, now: float) -> dict[str, Status]:
        """Return the diagnostics of each topic, and of the model."""
        found = {}
        for topic, buffer in self.buffers.items():
            status = topic_status(buffer.stream(now - 2 * RECENT), self.settings, now)
            found[topic] = replace(status, values=status.values | {"buffered": len(buffer)})
        return found | {"model": self.status()}

    def status(self) -> Status:
        """Return the diagnostics of the model."""
        level, parts = self.last_run.level, [self.last_run.message]
        if alarm := self._monitor.alarm:
            parts.insert(0, f"The plant has changed: {alarm.description}. Identifying it anew.")
        if self.current and not self.current.result.bounded:
            parts.append(
                "The polytope is not bounded: excite the robot more before designing on it."
            )
        if self._seconds > self.settings.identify_period:
            parts.append(
                f"A run took {self._seconds:.2f} s, longer than identify_period; runs are skipped."
            )
        if self._save_error:
            level, parts = Level.ERROR, [*parts, str(self._save_error)]
        values: dict[str, object] = {
            "runs": self._runs,
            "running": self.is_running,
            "run_seconds": round(self._seconds, 3),
        }
        values |= self.last_run.values
        if self.current:
            result = self.current.result
            values |= {"revision": self.current.number, "model": headline(result)}
            values |= {"restored": self.current.restored, "warnings": " ".join(result.warnings)}
            values |= {"bounded": result.bounded, "notes": " ".join(result.notes)}
            values |= {"channels": "\n".join(log_lines(result))}
        if len(parts) > 1:  # each further part is a warning
            level = max(level, Level.WARN)
        return Status(level, " ".join(parts), values)

    def save(self, path: Path) -> None:
        """Write the current model, with the base's figures if it began as a calibration."""
        assert self.current
        runs.save(replace(self.current.result, base=self._base), path)

    def _take(self, start: float) -> Take:
        for buffer in self.buffers.values():
            buffer.window = self.settings.window
            buffer.drop_before(self._now - self.settings.window)
        return Take([buffer.stream(since=start) for buffer in self.buffers.values()], start=start)

    def _at_model_rate(self) -> IdentifierSettings:
        """Return the settings with the current model's rate.

        An automatic rate is chosen once: a controller cannot follow a changing tick.
        """
        if self.current and self.settings.control_rate == AUTO:
            return replace(self.settings, control_rate=1 / self.current.result.centroid.dt)
        return self.settings

    def _of_a_run(self) -> IdentifierSettings:
        """Return the settings for the next run.

        Known limits are taken as they are, unless the robot has changed.
        """
        settings = self._at_model_rate()
        if self._monitor.alarm and self.current and not self.current.result.actuators.linear:
            return replace(settings, nonlinear=settings.refine)
        return settings

    def _watch(self, current: Revision) -> None:
        result, watcher, before = current.result, self._monitor, self._monitor.usable_since
        take = self._take(max(self._now - monitor.seconds_needed(result), watcher.plant_since))
        oldest = max(self._now - self.settings.window, current.window[0])
        with suppress(MultirateIdError):  # the topics' own diagnostics tell of missing data
            watcher.check(self._now, current, align([take], self._at_model_rate()), oldest)
        if watcher.usable_since > before:
            # Data from before would blend two plants, and so would the running job.
            self._started = watcher.usable_since
            if self._job:
                self._job.cancel()

    def _await_job(self) -> None:
        if self._job:
            wait([self._job.future])
            self._collect()

    def _collect(self) -> None:
        if self._job and self._job.future.done():
            job, self._job = self._job, None
            if not job.cancelled:
                self._conclude(job)

    def _conclude(self, job: Job[runs.Outcome]) -> None:
        """Publish a finished run's model, or say why the last one stays."""
        self._runs += 1
        stays = "The last good model stays" if self.current else "No model yet"
        try:
            result, ruling, window, aligned, self._seconds = job.future.result()
        except MultirateIdError as error:
            self.last_run = Status(Level.WARN, f"{stays}. {error}")
            return
        except Exception as error:  # the node outlives a fault of its own, and reports it
            values: dict[str, object] = {"traceback": traceback.format_exc()}
            self.last_run = Status(Level.ERROR, f"{stays}. The run failed: {error!r}", values)
            return
        if not result.accepted:
            if not self.current:
                self.findings = result, aligned
            self.last_run = Status(Level.WARN, f"{stays}. {' '.join(result.checks.failures)}")
            return
        self._learnt = window[1]
        has_changed = bool(self._monitor.alarm)
        worse = self.current and self.current.result.bounded and not result.bounded
        if ruling is Ruling.REPLACE and worse and not has_changed:
            ruling = Ruling.UNBOUNDED
        if self.current and ruling is not Ruling.REPLACE:
            if ruling is Ruling.NO_BETTER:  # so any alarm was false
                self._monitor.settle(self.current.result)
            self.last_run = Status(Level.OK, f"{stays}: {ruling.value}.")
            return
        revision = continuity.successor(self.current, result, self._published + 1, window)
        self._adopt(replace(revision, lateness=aligned.lateness, robot_changed=has_changed))
        self.findings = revision.result, aligned
        self._save()

    def _adopt(self, revision: Revision) -> None:
        self.current, self._published = revision, revision.number
        self._monitor.settle(revision.result)
        verb = "Restored" if revision.restored else "Published"
        message = f"{verb} revision {revision.number}: {headline(revision.result)}"
        message += ", bounded." if revision.result.bounded else "."
        self.last_run = Status(Level.OK, message)
        self._publish(revision)

    def _save(self) -> None:
        self._save_error = None
        if self.current and (path := runs.own_file(self.settings)):
            try:
                self.save(path)
            except ModelError as error:
                self._save_error = error
