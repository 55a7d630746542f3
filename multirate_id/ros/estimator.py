"""The `estimator` node: a model's state, and a mobile base's odometry, from all sensors."""

from pathlib import Path

from multirate_id.errors import ModelError, MultirateIdError
from multirate_id.fusion.assessment import why_not_live
from multirate_id.model.loading import load
from multirate_id.msg import BaseModel, LimitedModel
from multirate_id.ros.estimating.fused_odometry import FusedOdometry
from multirate_id.ros.estimating.state_estimates import StateEstimates
from multirate_id.ros.messages.bases import result_from_msg
from multirate_id.ros.models import follow_models
from multirate_id.ros.support.inbox import check_topics
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import EstimatorSettings
from multirate_id.status import Level, Status


class Estimator(SettingsNode[EstimatorSettings]):
    """The `estimator` node.

    Beside a calibrated odometry, the state is only estimated once it has a subscriber.
    """

    changeable = ("model_file",)

    def __init__(self) -> None:
        super().__init__("estimator", EstimatorSettings)
        settings = self.settings
        self._states = StateEstimates(self)
        self._waiting_model: LimitedModel | None = None
        self._odometry: FusedOdometry | None = None
        self._no_odometry: dict[str, Status] = {}
        self._start_odometry()
        check_topics(self, [base := f"{settings.identifier}/base"])
        self._base = self.create_subscription(BaseModel, base, self._on_base, LATCHED)
        follow_models(
            self, self._on_model, settings.identifier, settings.model_file, vertices=False
        )

    def upkeep(self) -> None:
        if self._waiting_model and self._states.is_wanted:
            self._on_model(self._waiting_model)
        self._states.discover()
        if self._odometry:
            self._odometry.upkeep()
        if self.upkeeps % 10 == 0:
            self.report(self._statuses())

    def reconfigure(self, settings: EstimatorSettings) -> None:
        """Take changed settings.

        Another `model_file` changes the odometry's calibration, and keeps its pose.
        """
        if settings == self.settings:
            return
        if reason := why_not_live(result := load(settings.model_file)):
            raise ModelError(reason)
        if self._odometry:
            self._odometry.adopt(result)
        else:
            self._odometry = FusedOdometry(self, result)
        self.settings, self._no_odometry = settings, {}

    def close(self) -> None:
        if self._odometry:
            self._odometry.close()

    def _start_odometry(self) -> None:
        path = self.settings.model_file
        if not path:
            self._odometry = FusedOdometry(self, None)
            return
        result = load(path) if Path(path).expanduser().exists() else None
        reason = why_not_live(result) if result else "Give a calibration's folder as 'model_file'."
        if result and not reason:
            self._odometry = FusedOdometry(self, result)
        elif self.settings.publish_tf or (result and result.base):
            words = f"There is no odometry. {reason}"
            self.get_logger().error(words)
            self._no_odometry = {"odometry": Status(Level.ERROR, words)}

    @property
    def _is_of_a_base(self) -> bool:
        """Whether its models come from a calibration, or from an identifier that found a base."""
        return bool(self.settings.model_file or self.count_publishers(self._base.topic_name))

    def _on_base(self, message: BaseModel) -> None:
        try:
            result = result_from_msg(message)
        except ModelError as error:
            self.get_logger().error(f"Ignoring what the identifier has learnt: {error}")
            return
        if self._odometry and result and not why_not_live(result):
            self._odometry.learn(result)

    def _on_model(self, message: LimitedModel) -> None:
        self._waiting_model = None
        if (
            self._odometry
            and self._is_of_a_base
            and not (self._states.is_wanted or self._states.is_running)
        ):
            self._waiting_model = message
            return
        try:
            self._states.adopt(message)
        except (MultirateIdError, ValueError) as error:
            self.get_logger().error(f"Ignoring revision {message.revision}: {error}")

    def _statuses(self) -> dict[str, Status]:
        if not self._odometry:
            return self._states.statuses() | self._no_odometry
        if not (self._odometry.has_base or self.settings.publish_tf):  # as on any other machine
            return self._states.statuses()
        of_states = self._states.statuses() if self._states.is_running else {}
        if self._is_of_a_base:
            return of_states | self._odometry.statuses()
        return self._odometry.statuses() | of_states


if __name__ == "__main__":
    raise SystemExit(run(Estimator))
