"""The estimator's part for any model: its state and outputs at the control rate."""

from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped

from multirate_id.control.fusion import Fusion
from multirate_id.control.kalman import Estimate
from multirate_id.errors import SignalError
from multirate_id.msg import LimitedModel, OutputEstimate, StateEstimate, StateSpaceModel
from multirate_id.ros.messages import models
from multirate_id.ros.messages.models import flat
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode
from multirate_id.settings import EstimatorSettings
from multirate_id.status import Level, Status

REFILTERED = 50  # ticks, at a new model; many more would outlast a controller's delay margin
STALE_AFTER = 4  # periods of a sensor, at least; fewer are lost by chance


class StateEstimates:
    """Publishes a model's state and outputs at the control rate.

    Takes its signals, rate and noise from the model.
    """

    def __init__(self, node: SettingsNode[EstimatorSettings]) -> None:
        self._node = node
        self._state = node.create_publisher(StateEstimate, "~/state", 10)
        self._outputs = node.create_publisher(OutputEstimate, "~/outputs", 10)
        self._twist = node.create_publisher(TwistWithCovarianceStamped, "~/twist", 10)
        self._running: tuple[Fusion, Inbox, Any] | None = None
        self._model = StateSpaceModel()

    @property
    def is_wanted(self) -> bool:
        """Whether any of its topics has a subscriber."""
        return any(p.get_subscription_count() for p in (self._state, self._outputs, self._twist))

    @property
    def is_running(self) -> bool:
        """Whether it has a model."""
        return self._running is not None

    def discover(self) -> None:
        """Subscribe to the topics that have a publisher."""
        if self._running:
            self._running[1].discover()

    def adopt(self, whole: LimitedModel) -> None:
        """Go on with this model."""
        message, actuators = whole.dynamics.centroid, models.actuators_from_msg(whole)
        model, noise = models.model_from_msg(message), models.noise_from_msg(message)
        old = self._model
        turns = dict(zip(message.output_names, message.output_turn, strict=True))
        same = all(
            getattr(old, f) == getattr(message, f) for f in ("input_names", "output_names", "dt")
        )
        if self._running and same:
            same_basis = old.basis_revision == message.basis_revision and not message.basis_changed
            needed = int(model.dead_time.max()) + STALE_AFTER * max(message.periods, default=1)
            self._running[0].filter.forget(max(needed, REFILTERED))
            self._running[0].filter.switch(model, noise, same_basis=same_basis, actuators=actuators)
            self._running[0].turns = turns
        else:
            fusion = Fusion(
                model, noise, message.input_names, turns, self._node.settings, actuators
            )
            inbox = Inbox(self._node, fusion.topics)
            if self._running:
                self._running[1].close()
                self._node.destroy_timer(self._running[2])
            self._running = (
                fusion,
                inbox,
                self._node.create_timer(model.dt, lambda: self._tick(fusion, inbox)),
            )
        self._running[0].periods = message.periods or [0] * message.output_count
        self._model = message
        self._node.get_logger().info(
            f"Estimating with revision {message.revision} at {1 / model.dt:g} Hz."
        )

    def statuses(self) -> dict[str, Status]:
        """Return its diagnostics."""
        if not self._running:
            return {
                "model": Status(
                    Level.WARN, f"Waiting for a model from {self._node.settings.identifier}."
                )
            }
        fusion, inbox, _ = self._running
        statuses = {"model": Status(Level.OK, f"Estimating with revision {self._model.revision}.")}
        stale = dict(zip(fusion.turns, self._stale(fusion), strict=True))
        for topic, signals in fusion.topics.items():
            statuses[topic] = Status(Level.OK, f"{topic} is subscribed.")
            if any(stale.get(signal.name) for signal in signals):
                statuses[topic] = Status(
                    Level.WARN, f"{topic} is silent; its outputs are predicted."
                )
        awaited = inbox.awaited()
        if all(stale.values()):
            is_starting = any(s.name in stale for topic in awaited for s in fusion.topics[topic])
            why = "no sensor has reported yet" if is_starting else "every sensor is silent"
            statuses["model"] = Status(Level.WARN, f"Estimating nothing: {why}.")
        return statuses | awaited | inbox.faults

    def _tick(self, fusion: Fusion, inbox: Inbox) -> None:
        now = self._node.now()
        inbox.fetch()
        for topic, message, received in inbox.take():
            with suppress(SignalError):
                fusion.add(topic, message, received)
        if estimate := fusion.advance(now):
            self._publish(fusion, estimate)

    def _stale(self, fusion: Fusion) -> list[bool]:
        least = STALE_AFTER * np.array(self._model.periods or [1]) * self._model.dt
        return list((fusion.ages > np.maximum(least, self._node.settings.sensor_timeout)).tolist())

    def _publish(self, fusion: Fusion, estimate: Estimate) -> None:
        """Publish a tick's outputs, state and twist.

        Without any sensor there is only a prediction, and the state is withheld.
        """
        model, stale = self._model, self._stale(fusion)
        outputs = OutputEstimate(
            names=model.output_names,
            measured=flat(fusion.measured),
            estimated=flat(np.where(stale, np.nan, estimate.outputs)),
            age=flat(fusion.ages),
            stale=stale,
        )
        outputs.header.stamp = models.time_msg(fusion.time)
        self._outputs.publish(outputs)
        if all(stale):
            return
        state = StateEstimate(
            header=outputs.header,
            revision=model.revision,
            basis_revision=model.basis_revision,
            state_count=model.state_count,
            state=flat(estimate.state),
            state_covariance=flat(estimate.covariance),
            output_names=model.output_names,
            outputs=flat(estimate.outputs),
            output_covariance=flat(estimate.output_covariance),
        )
        self._state.publish(state)
        if self._twist.get_subscription_count() and (
            twist := models.twist_to_msg(outputs, estimate.output_covariance)
        ):
            twist.header.frame_id = self._node.settings.base_frame
            self._twist.publish(twist)
