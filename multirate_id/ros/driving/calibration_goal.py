"""A goal of the `calibration` node, from its arrival to its result."""

import inspect
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rclpy.task import Future

from multirate_id.action import Calibrate
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.folder import free_folder
from multirate_id.model.base_figures import Finding
from multirate_id.settings import CalibrationSettings
from multirate_id.worker import Job


@dataclass
class Goal:
    """A running goal of the `calibration` node.

    `deadline` is in real time: for the base to be found and free, and later for its rest.
    """

    handle: Any
    settings: CalibrationSettings
    deadline: float
    outcome: Any = field(default_factory=Future)
    experiment: Experiment | None = None  # once it has started
    folder: Path | None = None
    job: Job[tuple[bool, str] | None] | None = None  # while the robot stands between rounds
    stopped: str = ""  # why, while the robot comes to rest
    told: list[Finding] = field(default_factory=list)  # those that have been logged

    def claim_folder(self) -> Path:
        """Return the folder for its results, which is chosen when it is first needed."""
        self.folder = self.folder or free_folder(self.settings.out)
        return self.folder

    def feed_back(self) -> None:
        """Tell the client how far the experiment is."""
        if experiment := self.experiment:
            feedback = Calibrate.Feedback(
                stage=experiment.progress,
                driven=round(float(experiment.driven), 1),
                distance=round(abs(experiment.fence.navigation.pose.place), 2),
                uncertain=experiment.uncertain,
            )
            self.handle.publish_feedback(feedback)

    def finish(self, success: bool, message: str) -> None:
        """Send the result."""
        result = Calibrate.Result(success=success, message=message, folder=str(self.folder or ""))
        self.outcome.set_result(result)
        conclude(self.handle, result)


def conclude(handle: Any, result: Any) -> Any:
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
