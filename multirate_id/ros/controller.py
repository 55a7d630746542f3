"""The `controller` node. It moves a real robot, and stops it whenever it is in doubt."""

import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from std_msgs.msg import Bool

from multirate_id.control import Controller, Designer, Plant, design_controller
from multirate_id.control.controller import NO_REFERENCE
from multirate_id.errors import DesignError, MultirateIdError, SettingsError
from multirate_id.model.loading import load
from multirate_id.model.result import NOT_KNOWN
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.msg import BaseModel, LimitedModel, OutputEstimate, StateEstimate
from multirate_id.numerics import Array
from multirate_id.ros.driving.speed_limit import SpeedLimit
from multirate_id.ros.driving.wiring import Wiring
from multirate_id.ros.messages.bases import result_from_msg
from multirate_id.ros.messages.models import plant_from_msg, robot_has_changed
from multirate_id.ros.models import follow_models
from multirate_id.ros.support.inbox import check_topics
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import ControllerSettings
from multirate_id.signals.names import header_stamp
from multirate_id.status import Level, Status

WATCH_PERIOD = 0.02  # seconds


class ControllerNode(SettingsNode[ControllerSettings]):
    """The `controller` node.

    Takes its commands and its rate from the model.
    """

    moves = True

    def __init__(self) -> None:
        super().__init__("controller", ControllerSettings)
        settings = self.settings
        self._speed_limit = SpeedLimit(self) if settings.stopping_distance else None
        self._controller, self._designer = Controller(settings), Designer()
        self._wiring: Wiring | None = None
        self._ready = self.create_publisher(Bool, "~/ready", LATCHED)
        self._ready.publish(Bool(data=False))
        self._design: object = None
        self._signals: object = None  # of the last model
        self._logged = ""
        self._model: LimitedModel | None = None
        self._wheels: SharedLimits | None = None  # which `~/limits` has no place for
        if settings.model_file and Path(settings.model_file).expanduser().exists():
            self._wheels = load(settings.model_file).shared
        state, outputs = (f"{settings.estimator}/{name}" for name in ("state", "outputs"))
        check_topics(self, [state, outputs, base := f"{settings.identifier}/base"])
        self.create_subscription(BaseModel, base, self._on_base, LATCHED)
        follow_models(self, self._on_model, settings.identifier, settings.model_file)
        self.create_subscription(OutputEstimate, outputs, self._on_outputs, 1)
        self.create_subscription(StateEstimate, state, self._on_state, 1)
        self.create_timer(WATCH_PERIOD, lambda: self._send(self._controller.watch(self.now())))
        if not settings.output_drift:
            self.get_logger().warning(
                "With 'output_drift' at 0 a steady disturbance leaves an offset. Set it to 0.5 "
                "here and in the estimator."
            )

    def upkeep(self) -> None:
        """Discover topics, and publish the readiness, the speed limit and the diagnostics."""
        if self._wiring:
            self._wiring.commands.discover()
            self._wiring.inbox.discover()
        if (design := self._controller.design) is not self._design:
            self._design = design
            self._ready.publish(Bool(data=bool(design)))
            if design:
                self.get_logger().info(design.proof)
            if design and self._speed_limit:
                self._speed_limit.adopt(design)
        if self._speed_limit and self.upkeeps % 10 == 0:
            self._speed_limit.publish()
            self.report({"speed limit": self._speed_limit.status})
        status = self._status()
        wording = "".join(c for c in status.message if not c.isdigit())
        if wording != self._logged:
            self.get_logger().info(status.message)
        if wording != self._logged or self.upkeeps % 10 == 0:
            self.report({"control": status})
        self._logged = wording

    def close(self) -> None:
        while (neutral := self._controller.stop()) is not None:
            self._send(neutral)
            time.sleep(0.01)
        if self._wiring:
            self._wiring.commands.flush()
        self._designer.close()

    def _on_base(self, message: BaseModel) -> None:
        with suppress(MultirateIdError):  # the estimator reports a damaged message
            if (result := result_from_msg(message)) and result.shared != self._wheels:
                self._wheels = result.shared
                if self._model:
                    self._on_model(self._model)

    def _on_model(self, message: LimitedModel) -> None:
        """Start a design for a new model."""
        centroid, self._model = message.dynamics.centroid, message
        task = None
        try:
            pending = self._designer.submit(*(task := self._task(message)))
        except MultirateIdError as error:
            pending = Future()
            pending.set_exception(error)
        # The estimator goes over to a model's signals, and a design is no good with others.
        before, self._signals = self._signals, (centroid.input_names, centroid.output_names)
        self._controller.expect(
            pending,
            centroid.basis_revision,
            basis_changed=centroid.basis_changed,
            robot_changed=robot_has_changed(centroid) or before != self._signals,
        )
        if task and not self._controller.design:  # the robot need not wait for a certificate
            with suppress(MultirateIdError):  # the designer will say why
                design = design_controller(*task, certify=False)
                self._controller.adopt(design, centroid.basis_revision)

    def _task(self, message: LimitedModel) -> tuple[Plant, ControllerSettings]:
        """Return what to design for, or raise MultirateIdError if the model is none to drive on."""
        centroid = message.dynamics.centroid
        if unknown := [warning for warning in centroid.warnings if NOT_KNOWN in warning]:
            raise DesignError(unknown[0])
        if centroid.restored and not centroid.accepted:
            raise DesignError("The model in 'model_file' failed its checks; make another.")
        plant = plant_from_msg(message)
        self._wiring = wiring = self._wiring or Wiring(self, plant)
        if wiring.inputs != plant.actuators.inputs:
            raise SettingsError("The model has other commands now; restart the controller.")
        wheels = self._wheels
        if wheels and {wheels.speed, wheels.turn, wheels.sideways} <= {*wiring.inputs, None}:
            plant = plant._replace(actuators=replace(plant.actuators, shared=wheels.without_torque))
        # Noise may favour another sensor in a later model, but the references stay.
        return plant, replace(self.settings, tracked=wiring.tracked)

    def _on_outputs(self, message: OutputEstimate) -> None:
        tracked = self._wiring.tracked if self._wiring else ()
        pairs = zip(message.names, message.stale, strict=False)
        if stale := [name for name, is_stale in pairs if is_stale and name in tracked]:
            self._send(self._controller.fault(self.now(), f"The sensor of {stale[0]} is stale."))
        self._send(self._controller.observe(self.now(), message.measured, message.age))

    def _on_state(self, estimate: StateEstimate) -> None:
        if self._wiring:
            self._controller.set_reference(*self._wiring.reference())
            seen = estimate.state, estimate.outputs, estimate.basis_revision
            self._send(self._controller.step(self.now(), header_stamp(estimate), *seen))

    def _send(self, command: Array | None) -> None:
        if command is not None and self._wiring:
            self._wiring.commands.publish(command.tolist())

    def _status(self) -> Status:
        controller = self._controller
        values: dict[str, object] = {"proof": controller.design.proof} if controller.design else {}
        if controller.reason:
            level = Level.OK if controller.reason == NO_REFERENCE else Level.WARN
            return Status(level, f"Stopped. {controller.reason}", values)
        if controller.warning:
            return Status(Level.WARN, f"Driving. {controller.warning}", values)
        if controller.saturated:
            return Status(
                Level.WARN,
                "Driving, at 'min_command' or 'max_command', or at a wheel's top speed.",
                values,
            )
        return Status(Level.OK, "Driving.", values)


if __name__ == "__main__":
    raise SystemExit(run(ControllerNode))
