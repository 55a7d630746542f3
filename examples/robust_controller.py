#!/usr/bin/env python3
"""Tracks the velocity on `reference`: a short use of `multirate_id.control.Controller`.

Copy it to put that class into a node of your own; the `controller` node does this for any signals.
Here the model's inputs and outputs are taken to be speed, then yaw rate.
"""

import signal

import rclpy
from geometry_msgs.msg import Twist
from multirate_id.msg import LimitedModel, OutputEstimate, StateEstimate
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool

from multirate_id.control import Controller, Designer
from multirate_id.numerics import Array
from multirate_id.ros import LATCHED, follow_models, plant_from_msg, robot_has_changed
from multirate_id.settings import ControllerSettings

LIMIT = 3.0  # on each command; set your robot's


class RobustController(Node):
    def __init__(self) -> None:
        super().__init__("robust_controller")
        drift = self.declare_parameter("output_drift", 0.0).value  # as the estimator's
        settings = ControllerSettings(
            output_drift=drift, min_command=(-LIMIT,), max_command=(LIMIT,)
        )
        self.controller, self.designer, self.said = Controller(settings), Designer(), ""
        self.commands = self.create_publisher(Twist, "cmd_vel", 10)
        self.ready = self.create_publisher(Bool, "~/ready", LATCHED)
        follow_models(self, self.on_model)
        self.create_subscription(Twist, "reference", self.on_reference, 1)
        self.create_subscription(OutputEstimate, "estimator/outputs", self.on_outputs, 1)
        self.create_subscription(StateEstimate, "estimator/state", self.on_state, 1)
        self.create_timer(0.02, self.watch)

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def on_model(self, message: LimitedModel) -> None:
        model = message.dynamics.centroid
        design = self.designer.submit(plant_from_msg(message), self.controller.settings)
        self.controller.expect(
            design,
            model.basis_revision,
            basis_changed=model.basis_changed,
            robot_changed=robot_has_changed(model),
        )

    def on_reference(self, message: Twist) -> None:
        self.controller.set_reference(self.now(), [message.linear.x, message.angular.z])

    def on_outputs(self, message: OutputEstimate) -> None:
        if any(message.stale):
            self.send(self.controller.fault(self.now(), "A sensor is stale."))
        self.send(self.controller.observe(self.now(), message.measured, message.age))

    def on_state(self, estimate: StateEstimate) -> None:
        stamp = estimate.header.stamp.sec + 1e-9 * estimate.header.stamp.nanosec
        seen = estimate.state, estimate.outputs, estimate.basis_revision
        self.send(self.controller.step(self.now(), stamp, *seen))

    def watch(self) -> None:
        self.send(self.controller.watch(self.now()))
        if self.said != (reason := self.controller.reason):
            self.said = reason
            self.get_logger().info(reason or "Driving.", throttle_duration_sec=0.5)
            self.ready.publish(Bool(data=bool(self.controller.design)))

    def send(self, command: Array | None) -> None:
        if command is not None:
            message = Twist()
            message.linear.x, message.angular.z = command.tolist()
            self.commands.publish(message)


if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # so that it can still send zero
    signalled: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
        signal.signal(number, lambda number, frame: signalled.append(number))
    node = RobustController()
    try:
        while not signalled:
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        while (neutral := node.controller.stop()) is not None:
            node.send(neutral)
        node.designer.close()
