"""The `calibration` node. It moves a real robot, so it is silent until it gets a goal."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Bool

from multirate_id.action import Calibrate
from multirate_id.calibration import results
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.folder import free_folder
from multirate_id.calibration.manoeuvres import NEUTRAL
from multirate_id.calibration.plan import BOUNDS, Plan, require_bounds
from multirate_id.calibration.recording import write_recording
from multirate_id.errors import DoubtError, MultirateIdError, SettingsError
from multirate_id.files import check_writable
from multirate_id.live.health import Level, Status
from multirate_id.live.worker import Job
from multirate_id.ros.guards import DISCOVERY_PATIENCE, Guards
from multirate_id.ros.node import SettingsNode, run
from multirate_id.ros.qos import LATCHED
from multirate_id.ros.static_frames import static_frames
from multirate_id.ros.survey import STEADY, Survey, resolved
from multirate_id.settings import CalibrationSettings

REPORT_EVERY = 5  # upkeeps


@dataclass
class Goal:
    """A goal, from its arrival to its result."""

    handle: Any
    settings: CalibrationSettings
    deadline: float  # for the base to be found and free, in real time
    outcome: Any = field(default_factory=Future)
    experiment: Experiment | None = None  # once it has started
    folder: Path | None = None
    job: Job[tuple[bool, str] | None] | None = None  # while the robot stands between rounds


def _conclude(handle: Any, result: Any) -> Any:
    """End a goal. Where rclpy takes the result here, it may otherwise send an empty one."""
    if handle.is_cancel_requested:
        end = handle.canceled
    else:
        end = handle.succeed if result.success else handle.abort
    if inspect.signature(end).parameters:
        end(result)
    else:
        end()
    return result


class Calibration(SettingsNode[CalibrationSettings]):
    """It identifies only while the robot stands, so that no worker delays a command to brake."""

    changeable = tuple(name for name in CalibrationSettings.rules() if name != "publish_rate")
    moves = True

    def __init__(self) -> None:
        super().__init__("calibration", CalibrationSettings)
        resolved(self, self.settings)
        self._survey, self._status = Survey(self), Status(Level.OK, "")
        self._shown: tuple[Plan, CalibrationSettings] | None = None
        self._safety: Guards | None = None
        self._goal: Goal | None = None
        self._frames = static_frames(self)
        self._active = self.create_publisher(Bool, "~/active", LATCHED)
        self._active.publish(Bool(data=False))
        self.serve("stop", lambda: (True, self._end(False, "Stopped on request.")))
        self._server = ActionServer(
            self,
            Calibrate,
            "calibrate",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
        )
        self.create_timer(1 / self.settings.publish_rate, lambda: self._guarded(self._tick))
        self._say(Level.OK, "Looking for the robot's base.")

    def upkeep(self) -> None:
        if not (self._goal and self._goal.experiment):
            self._look()
        self._guarded(self._supervise)
        if self.upkeeps % REPORT_EVERY == 0:
            self.report({"calibration": self._status})
            self._feed_back()

    def reconfigure(self, settings: CalibrationSettings) -> None:
        if self._goal:
            raise SettingsError("The calibration is running; cancel it first.")
        resolved(self, settings)
        self.settings, self._survey = settings, Survey(self)

    def close(self) -> None:
        self._end(False, "Stopped by a signal.")
        if self._safety:
            self._safety.close()
        self._server.destroy()

    async def _execute(self, handle: Any) -> Any:
        """A refusal is an aborted goal, since a rejected one could not say why."""
        stated = {name: value for name in BOUNDS if (value := getattr(handle.request, name))}
        try:
            if self._goal:
                raise SettingsError("A calibration is already running.")
            require_bounds(settings := replace(self.settings, **stated))
            check_writable(free_folder(settings.out))
        except MultirateIdError as error:
            return _conclude(handle, Calibrate.Result(message=f"Cannot start. {error}"))
        self._goal = goal = Goal(handle, settings, time.monotonic() + STEADY + DISCOVERY_PATIENCE)
        await goal.outcome
        return goal.outcome.result()

    def _look(self) -> None:
        self._survey.look()
        plan, question = self._survey.plan, self._survey.question
        if question:
            self._shown = None
            self._say(Level.WARN, question)
        elif plan and (plan, self.settings) != self._shown:
            if self._safety:
                self._safety.close()
            sensors = filter(None, (plan.odometry, plan.imu))
            self._safety = Guards(
                self,
                plan.inputs,
                sensors,
                self.settings.watch_timeout,
                filter(None, (plan.scan, plan.pose)),
            )
            self._shown = plan, self.settings
            self._say(Level.OK, f"Found:\n{plan.describe(self.settings)}\n{self._invitation()}")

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
            started = self._goal and self._goal.experiment
            self._end(False, f"{'Stopped' if started else 'Cannot start'}. {error}")

    def _supervise(self) -> None:
        """What must happen even while a simulation's clock stands still."""
        goal, guards = self._goal, self._safety
        if guards:
            guards.discover()
            guards.rivals.commanding()
            self._listen(guards)
        if not goal:
            return
        if goal.handle.is_cancel_requested:
            self._end(False, "Cancelled.")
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
            self._active.publish(Bool(data=True))
            return
        # It must not take over whenever another node happens to pause.
        if time.monotonic() > goal.deadline or (guards and guards.rivals.commanding()):
            raise DoubtError(refusal)

    def _tick(self) -> None:
        goal, guards = self._goal, self._safety
        if not (goal and goal.experiment and guards) or goal.handle.is_cancel_requested:
            return
        experiment, command = goal.experiment, None
        self._listen(guards)
        # While it stands, the worker may delay what this node hears.
        if doubt := guards.rivals.commanding() if goal.job else guards.doubt():
            raise DoubtError(doubt)
        if not goal.job and (command := experiment.command(self.now())) is None:
            goal.folder = folder = goal.folder or free_folder(goal.settings.out)
            goal.job = Job(lambda progress: results.review(experiment, folder, progress))
        guards.send(command or NEUTRAL)
        self._say(Level.OK, f"Running: {experiment.stage}.")

    def _feed_back(self) -> None:
        if (goal := self._goal) and (experiment := goal.experiment):
            feedback = Calibrate.Feedback(
                stage=experiment.stage,
                driven=round(float(experiment.driven), 1),
                distance=round(abs(experiment.fence.position), 2),
                uncertain=experiment.uncertain,
            )
            goal.handle.publish_feedback(feedback)

    def _end(self, success: bool, message: str) -> str:
        goal, self._goal = self._goal, None
        if not goal:
            return "No calibration is running."
        if goal.experiment and self._safety:
            self._safety.stop(NEUTRAL)
            self._active.publish(Bool(data=False))
            if goal.job:
                goal.job.cancel()
            if goal.experiment.agenda and goal.experiment.driven:
                goal.folder = goal.folder or free_folder(goal.settings.out)
                with suppress(MultirateIdError):
                    write_recording(goal.experiment.log(), goal.folder)
                    message += f" What was driven is in {goal.folder}/recording.csv."
        result = Calibrate.Result(success=success, message=message, folder=str(goal.folder or ""))
        goal.outcome.set_result(result)
        _conclude(goal.handle, result)
        return self._say(Level.OK if success else Level.ERROR, message)

    def _say(self, level: Level, message: str) -> str:
        if message != self._status.message:
            self._status = Status(level, message)
            self.get_logger().info(message)
        return message


if __name__ == "__main__":
    raise SystemExit(run(Calibration))
