"""The `calibration` node. It moves a real robot, so it is silent until it gets a goal."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from visualization_msgs.msg import MarkerArray

from multirate_id.action import Calibrate
from multirate_id.calibration import results
from multirate_id.calibration.changes import earlier_figures
from multirate_id.calibration.deadman import DeadMan
from multirate_id.calibration.driver import NEUTRAL
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.folder import free_folder
from multirate_id.calibration.plan import BOUNDS, Plan, require_bounds
from multirate_id.calibration.stops import FaultError
from multirate_id.errors import DoubtError, MultirateIdError, SettingsError
from multirate_id.files import check_writable
from multirate_id.ros.driving.calibration_goal import Goal, conclude
from multirate_id.ros.driving.guards import DISCOVERY_PATIENCE, DrivingNode, Guards
from multirate_id.ros.finding.static_frames import static_frames
from multirate_id.ros.finding.survey import STEADY, Survey, resolved
from multirate_id.ros.messages.markers import markers
from multirate_id.ros.support.node import run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import CalibrationSettings
from multirate_id.status import Level, Status
from multirate_id.worker import Job

REPORT_EVERY = 5  # upkeeps
WATCHED_FOR = 4.0  # seconds after a stop, in which the robot must be seen to slow down


class Calibration(DrivingNode[CalibrationSettings]):
    """The `calibration` node.

    It identifies only while the robot stands, so that no worker delays a command to brake.
    """

    changeable = tuple(name for name in CalibrationSettings.rules() if name != "publish_rate")

    def __init__(self) -> None:
        super().__init__("calibration", CalibrationSettings)
        self._check(self.settings)
        self._survey, self._quits, self._activity = Survey(self), False, ""
        self._shown: tuple[Plan, CalibrationSettings] | None = None
        self._safety: Guards | None = None
        self._goal: Goal | None = None
        self._frames = static_frames(self)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self.serve("stop", lambda: (True, self._stop("Stopped on request.")))
        self._server = ActionServer(
            self,
            Calibrate,
            "calibrate",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
        )
        self.create_timer(1 / self.settings.publish_rate, lambda: self._guarded(self._tick))
        self.say(Level.OK, "Looking for the robot's base.")

    def upkeep(self) -> None:
        if not (self._goal and self._goal.experiment):
            self._look()
        self._guarded(self._supervise)
        if self.upkeeps % REPORT_EVERY == 0:
            self.report({"calibration": self.status})
            self._show()
        self.finished |= self._quits and not self._goal

    def reconfigure(self, settings: CalibrationSettings) -> None:
        if self._goal:
            raise SettingsError("The calibration is running; cancel it first.")
        self._check(settings)
        self.settings = settings
        self._survey.restart()

    def on_signal(self, number: int) -> None:
        self._stop("Stopped by a signal.")
        self._quits = True

    def close(self) -> None:
        self._stop("Stopped by a signal.", watch=False)
        if self._safety:
            self._safety.close()
        self._server.destroy()

    async def _execute(self, handle: Any) -> Any:
        """A refusal is an aborted goal, since a rejected one could not say why."""
        stated = {name: value for name in BOUNDS if (value := getattr(handle.request, name))}
        try:
            if self._goal or self._quits:
                raise SettingsError("A calibration is already running.")
            settings = replace(self.settings, **stated)
            require_bounds(settings)
            check_writable(free_folder(settings.out))
        except MultirateIdError as error:
            return conclude(handle, Calibrate.Result(message=f"Cannot start. {error}"))
        self._goal = goal = Goal(handle, settings, time.monotonic() + STEADY + DISCOVERY_PATIENCE)
        await goal.outcome
        return goal.outcome.result()

    def _check(self, settings: CalibrationSettings) -> None:
        resolved(self, settings)
        earlier_figures(settings.previous)

    def _look(self) -> None:
        """Look for the base, and say what was found or what must be named."""
        self._survey.look()
        plan, question = self._survey.plan, self._survey.question
        if question:
            self._shown = None
            self.say(Level.WARN, question)
        elif plan and (plan, self.settings) != self._shown:
            if self._safety:
                self._safety.close()
            deadman = DeadMan.of(self.settings)
            sensors = filter(None, (plan.odometry, plan.imu, plan.scan))
            self._safety = Guards(
                self,
                plan.inputs,
                sensors,
                self.settings.watch_timeout,
                filter(None, (plan.pose, deadman.topic if deadman else "")),
            )
            self._shown = plan, self.settings
            self.say(Level.OK, f"Found:\n{plan.describe(self.settings)}\n{self._invitation()}")
            if ignored := self.ignored_clock():
                self.get_logger().warning(ignored)

    def _invitation(self) -> str:
        unstated = ", ".join(f"{name}: ..." for name in BOUNDS if not getattr(self.settings, name))
        action = f"{self.get_namespace().rstrip('/')}/calibrate multirate_id/action/Calibrate"
        return (
            "Waiting. Clear the floor, then start with this; Ctrl-C there stops the robot:\n"
            f'  ros2 action send_goal {action} "{{{unstated}}}"'
        )

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except MultirateIdError as error:
            self._on_error(error)

    def _on_error(self, error: MultirateIdError) -> None:
        goal = self._goal
        if not (goal and goal.experiment):
            self._end(False, f"Cannot start. {error}")
            return
        runs_on = False
        if isinstance(error, FaultError):
            goal.experiment.sheet.fault(error.finding.code, error.finding.message)
            runs_on = error.finding.code == "does_not_stop"
        if goal.stopped and runs_on:
            goal.stopped += f" {error}"
        self._stop(f"Stopped. {error}", watch=not (goal.stopped or runs_on))

    def _supervise(self) -> None:
        """Check the guards, and end a goal that is finished.

        What must happen even while a simulation's clock stands still.
        """
        goal, guards = self._goal, self._safety
        if guards:
            guards.discover()
            self._listen(guards)
        if not goal:
            return
        if goal.stopped:
            self._stop(goal.stopped, watch=time.monotonic() < goal.deadline)
        elif goal.handle.is_cancel_requested:
            self._stop("Cancelled.")
        elif not (goal.experiment and guards):
            self._start(goal)
        elif lost := guards.commands.obstacle():
            raise DoubtError(lost)
        elif goal.job and goal.job.future.done():
            job, goal.job = goal.job, None
            if outcome := job.future.result():
                self._end(*outcome)

    def _listen(self, guards: Guards) -> None:
        for arrival in guards.listen():
            if self._goal and self._goal.experiment:
                self._goal.experiment.sense(*arrival)

    def _start(self, goal: Goal) -> None:
        plan, guards = self._survey.plan, self._safety
        if not (plan and guards):
            refusal = self._survey.question or "The robot's topics keep changing."
        elif not (refusal := guards.refusal()):
            goal.experiment = Experiment(plan, goal.settings, self._frames)
            self.show_active(active=True)
            return
        is_late = time.monotonic() > goal.deadline and not (guards and refusal == guards.awaited())
        if is_late or (guards and not guards.may_wait()):
            is_lidars = plan and plan.scan and plan.scan in refusal
            raise DoubtError(f"{refusal} Start it, or set scan:=none." if is_lidars else refusal)

    def _tick(self) -> None:
        """Send the running goal's next command, or start an identification at a round's end."""
        goal, guards = self._goal, self._safety
        if not (goal and goal.experiment and guards):
            return
        if goal.handle.is_cancel_requested:
            self._stop("Cancelled.")
        experiment, command = goal.experiment, None
        self._listen(guards)
        # While it stands, the worker may delay what this node hears.
        why = guards.rivals.commanding() if goal.job else guards.reason_to_stop()
        if why:
            raise DoubtError(why)
        if self._goal and not goal.job and (command := experiment.command(self.now())) is None:
            if goal.stopped:
                self._stop(goal.stopped, watch=False)
                return
            folder = goal.claim_folder()
            goal.job = Job(lambda progress: results.review(experiment, folder, progress))
        guards.send(experiment.values(command or NEUTRAL))
        if self._goal and not goal.stopped:
            self._tell(goal, experiment)

    def _tell(self, goal: Goal, experiment: Experiment) -> None:
        """Log each finding as it comes, and each stage with the progress at its start."""
        for finding in experiment.sheet.findings:
            if finding not in goal.told:
                goal.told.append(finding)
                self.get_logger().warning(f"{finding.message} [{finding.code}]")
        message = f"Running: {experiment.progress}."
        if experiment.activity == self._activity:
            self.status = Status(Level.OK, message)
        else:
            self._activity = experiment.activity
            self.say(Level.OK, message)

    def _show(self) -> None:
        if (goal := self._goal) and goal.experiment:
            goal.feed_back()
            self._markers.publish(
                markers(goal.experiment, goal.stopped or goal.experiment.progress)
            )

    def _stop(self, why: str, *, watch: bool = True) -> str:
        """Stop the robot at once. To `watch` is to end the goal only when it is seen at rest."""
        goal, guards = self._goal, self._safety
        if not (goal and goal.experiment and guards):
            return self._end(False, why)
        experiment = goal.experiment
        if not goal.stopped:
            goal.stopped, goal.deadline = why, time.monotonic() + WATCHED_FOR
            for command in experiment.halt():
                guards.send(experiment.values(command))
            guards.stop(experiment.values(NEUTRAL))
        if goal.job:
            goal.job.cancel()
        elif watch:
            return why
        self._show()
        if experiment.agenda and experiment.driven:
            with suppress(MultirateIdError):
                goal.stopped += results.keep_after_a_stop(
                    experiment, goal.claim_folder(), goal.stopped
                )
        return self._end(False, goal.stopped)

    def _end(self, success: bool, message: str) -> str:
        """Finish the running goal, and return what to tell the user."""
        goal, self._goal, self._activity = self._goal, None, ""
        if not goal:
            return "No calibration is running."
        if goal.experiment:
            self.show_active(active=False)
        goal.finish(success, message)
        return self.say(Level.OK if success else Level.ERROR, message)


if __name__ == "__main__":
    raise SystemExit(run(Calibration))
