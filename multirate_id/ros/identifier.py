"""The `identifier` node: topics in, centroid and polytope out."""

import signal
import sys
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path

from multirate_id.errors import DataError, SignalError
from multirate_id.files import write_beside_others
from multirate_id.folders.ownership import OF_A_MODEL
from multirate_id.folders.replacing import check_folder
from multirate_id.live.base_session import BaseSession
from multirate_id.live.continuity import Revision
from multirate_id.live.health import RECENT
from multirate_id.live.runs import own_file
from multirate_id.live.session import Session
from multirate_id.msg import LimitedModel, PolytopeModel, StateSpaceModel
from multirate_id.optional import blas_threads
from multirate_id.report.files import write
from multirate_id.report.page import render
from multirate_id.report.summary import describe, log_lines
from multirate_id.ros.finding.found_base import FoundBase
from multirate_id.ros.messages.models import cyclic_to_msg, limits_to_msg, polytope_to_msg
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.process import ros_home
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import IdentifierSettings
from multirate_id.signals.names import by_topic
from multirate_id.status import Level, Status

# All in seconds.
INTAKE_PERIOD = 0.02
REPORT_PERIOD = 0.5  # on either clock, so that a fast replay is reported as closely
PAUSED_AFTER = 1.0
JUMP = 0.05
GIL_TURN = 0.001  # the longest that the worker keeps a callback waiting, per turn
FIXED: tuple[str, ...] = (
    "inputs",
    "outputs",
    "control_rate",
    "model_file",
    "blas_threads",
    "evidence_file",
)
FIXED += ("sensors", "without", "estimator")


class Identifier(SettingsNode[IdentifierSettings]):
    """The executor only queues messages; an intake thread decodes them and runs the session."""

    changeable = tuple(name for name in IdentifierSettings.rules() if name not in FIXED)

    def __init__(self) -> None:
        super().__init__("multirate_id", IdentifierSettings)
        blas_threads(self.settings.blas_threads)
        sys.setswitchinterval(GIL_TURN)
        if self.settings.results_folder:
            check_folder(Path(self.settings.results_folder).expanduser(), OF_A_MODEL)
        self._limits = self.create_publisher(LimitedModel, "~/limits", LATCHED)
        self._centroid = self.create_publisher(StateSpaceModel, "~/centroid", LATCHED)
        self._polytope = self.create_publisher(PolytopeModel, "~/polytope", LATCHED)
        self._cyclic = self.create_publisher(PolytopeModel, "~/cyclic", LATCHED)
        self._inbox, self._lock = Inbox(self, by_topic(self.settings.signals)), threading.Lock()
        self._session: Session | BaseSession
        self._base: FoundBase | None = None
        if self.settings.signals:
            self._session = Session(self.settings, self._publish)
        else:
            self._base = FoundBase(self, self._inbox, self._publish, self._cyclic)
            self._session = self._base.session
        self.serve("identify", self._identify)
        self.serve("reset", self._reset)
        self.serve("save", self._save, slow=True)
        self._time = self._reported_time = 0.0  # on the node's clock; the next three in real time
        self._advanced, self._jumped, self._reported = time.monotonic(), -RECENT, 0.0
        self._logged: dict[str, str] = {}
        self._unreadable: dict[str, Status] = {}
        self._stop = threading.Event()
        self._intake = threading.Thread(target=self._keep_taking, name="intake", daemon=True)
        self._intake.start()

    def upkeep(self) -> None:
        if self._base and self._lock.acquire(blocking=False):  # the executor must not wait
            try:
                self._base.find()
            finally:
                self._lock.release()
        self._inbox.discover()

    def reconfigure(self, settings: IdentifierSettings) -> None:
        self.settings = self._session.settings = settings

    def on_signal(self, number: int) -> None:
        """Finish; on SIGUSR1, first write the last result to `results_folder`."""
        self.finished = True
        if number == signal.SIGUSR1 and self.settings.results_folder:
            self._inbox.fetch()
            self._stop.set()
            self._intake.join()
            self._take()
            self._session.finish()
            if not self._session.findings:
                raise DataError(f"There is no new model to write. {self._session.last_run.message}")
            result, aligned = self._session.findings
            folder = Path(self.settings.results_folder).expanduser()
            print(
                describe(result),
                write(result, aligned, folder, self.get_name()),
                sep="\n\n",
                flush=True,
            )
            self.exit_status = int(not result.accepted)

    def close(self) -> None:
        self._stop.set()
        self._intake.join()
        self._session.close()

    def _identify(self) -> tuple[bool, str]:
        with self._lock:
            return self._session.start()

    def _reset(self) -> tuple[bool, str]:
        with self._lock:
            self._session.reset()
        return True, "Forgot the data and the model."

    def _save(self) -> tuple[bool, str]:
        name = self.get_fully_qualified_name()[1:].replace("/", ".")
        path = own_file(self.settings) or ros_home() / f"{name}.model.json"
        with self._lock:
            current, findings = self._session.current, self._session.findings
            if not current:
                return False, "There is no model to save yet."
            self._session.save(path)
        saved = f"Saved revision {current.number} to {path}"
        if not findings:
            return True, f"{saved}. It was restored, so there is no data for a report."
        report = write_beside_others(path.with_suffix(".html"), render(*findings, name).encode())
        return True, f"{saved}, and its report to {report}"

    def _publish(self, revision: Revision) -> None:
        now = self.now()
        self._limits.publish(limits_to_msg(revision, now))
        message = polytope_to_msg(revision, now)
        self._polytope.publish(message)
        self._centroid.publish(message.centroid)
        if revision.result.cyclic and not self._base:
            self._cyclic.publish(cyclic_to_msg(revision, now))
        for line in log_lines(revision.result):
            self.get_logger().info(f"Revision {revision.number}, {line}")

    def _keep_taking(self) -> None:
        while not self._stop.wait(INTAKE_PERIOD):
            try:
                self._take()
            except Exception as error:  # the node outlives any one fault, and says so
                self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
                self.report({"model": Status(Level.ERROR, f"Internal fault: {error!r}")})
                self._stop.wait(REPORT_PERIOD)

    def _take(self) -> None:
        """Pass the queued messages to the session, step it, and report now and then."""
        with self._lock:
            arrived = list(self._inbox.take())
            now, wall = self._inbox.now(), time.monotonic()
            if now < self._time - JUMP:
                self._session.restart()
                self._jumped = wall
            if now != self._time:
                self._time, self._advanced = now, wall
            if now <= 0 or self._is_paused(wall):
                arrived.clear()
            for topic, message, received in arrived:
                try:
                    if 0 < received <= now + JUMP:  # else it is from before a jump
                        self._session.add(topic, message, received)
                except SignalError as error:
                    self._unreadable[topic] = Status(Level.ERROR, str(error))
            if now > 0:
                self._session.step(now)
            if max(wall - self._reported, abs(now - self._reported_time)) < REPORT_PERIOD:
                return
            self._reported, self._reported_time = wall, now
            statuses = self._statuses(now, wall)
        self.report(statuses)
        self._log(statuses)

    def _is_paused(self, wall: float) -> bool:
        return wall - self._advanced >= max(PAUSED_AFTER, self._inbox.longest_step())

    def _statuses(self, now: float, wall: float) -> dict[str, Status]:
        """Return the diagnostics of the model, of each topic and of the clock."""
        statuses = self._base.statuses(now) if self._base else self._session.statuses(now)
        unused = {topic for topic, status in statuses.items() if not status.values}
        faults = self._inbox.awaited(unused) | self._unreadable | self._inbox.faults
        self._unreadable = {}
        for topic in self._inbox.topics:
            own = statuses.get(topic, Status(Level.OK, f"{topic} is subscribed."))
            values = own.values | {"received": self._inbox.counts[topic]}
            statuses[topic] = replace(faults.get(topic, own), values=values)
        statuses["clock"] = Status(Level.OK, "The clock runs.")
        if not now:
            statuses["clock"] = Status(
                Level.WARN, "use_sim_time is set, but /clock has not started."
            )
        elif self._is_paused(wall):
            statuses["clock"] = Status(
                Level.WARN, "/clock is paused; messages are ignored meanwhile."
            )
        elif wall - self._jumped < RECENT:
            statuses["clock"] = Status(Level.WARN, "The clock jumped back; the buffers were reset.")
        elif ignored := self.ignored_clock():
            statuses["clock"] = Status(Level.WARN, ignored)
        return statuses

    def _log(self, statuses: dict[str, Status]) -> None:
        """Log a status when its wording changes; figures alone change all the time."""
        for subject, status in statuses.items():
            wording = "".join(c for c in status.message if not (c.isdigit() or c in ".-"))
            wording += str(status.values.get("revision", ""))
            if self._logged.get(subject) == wording:
                continue
            self._logged[subject] = wording
            if status.level:
                self.get_logger().warning(
                    f"{status.message} {status.values.get('traceback', '')}".strip()
                )
            else:
                self.get_logger().info(status.message)


if __name__ == "__main__":
    raise SystemExit(run(Identifier))
