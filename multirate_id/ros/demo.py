"""The `demo` node: tells the story of the simulated robot, from its model to the closed loop."""

import io
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from matplotlib.figure import Figure
from std_msgs.msg import Bool

from multirate_id.errors import MultirateIdError
from multirate_id.files import write_beside_others
from multirate_id.msg import PolytopeModel
from multirate_id.numerics import Array
from multirate_id.report.plots import COMMAND, MEASURED, MODEL, Plot, Style, Trace
from multirate_id.report.static import draw
from multirate_id.ros.messages.models import polytope_from_msg
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import DemoSettings
from multirate_id.signals.names import by_topic, header_stamp
from multirate_id.simulation import drive, true_fit

SENSORS = by_topic(("odom:twist.twist.linear.x", "imu:angular_velocity.z"))
RUNS = ("without the controller", "with the controller")
LABELS = ("", "speed, m/s"), ("time, s", "yaw rate, rad/s")  # of each plot's two axes
PATIENCE = 120.0  # seconds for each stage
READY = "controller/ready", "robust_controller/ready"  # of the node, and of the example
WORTHWHILE = 3.0  # the factor by which the controller must lower the error
REST = 1.5  # seconds before each run


def reference(times: Array) -> Array:
    """Return the speed and yaw rate to track, (..., 2); both start from rest."""
    return np.sin(2 * np.pi * np.maximum(times, 0)[..., None] * [0.1, 0.15]) * [0.5, 0.8]


class Demo(SettingsNode[DemoSettings]):
    """Sends one reference twice: straight to the motors, and then to the controller."""

    def __init__(self) -> None:
        super().__init__("demo", DemoSettings)
        self._inbox, self._latest = Inbox(self, SENSORS), dict[str, Any]()
        for kind, topic in (
            (PolytopeModel, "multirate_id/polytope"),
            (Bool, "excitation/active"),
            *((Bool, topic) for topic in READY),
        ):
            self.create_subscription(kind, topic, partial(self._latest.__setitem__, topic), LATCHED)
        self._targets = [
            self.create_publisher(Twist, topic, 10) for topic in ("cmd_vel", "reference")
        ]
        self._samples: dict[str, list[tuple[float, float]]] = {topic: [] for topic in SENSORS}
        self._story = self._tell()
        self.create_timer(0.02, self._go_on)

    def upkeep(self) -> None:
        self._inbox.discover()

    def _go_on(self) -> None:
        for topic, message, _ in self._inbox.take():
            self._samples[topic].append((header_stamp(message), SENSORS[topic][0].read(message)))
        self.finished = next(self._story, True) is True

    def _tell(self) -> Iterator[None]:
        def flag(topic: str) -> bool:
            return topic in self._latest and self._latest[topic].data

        yield from _until(lambda: flag("excitation/active"), "the excitation to start")
        print("1. Exciting a simulated robot that has a weak motor and dead time.", flush=True)
        yield from _until(lambda: not flag("excitation/active"), "the excitation to end")
        motors, controller = self._targets
        print(f"2. Tracking a reference {RUNS[0]}.", flush=True)
        first = yield from self._track(motors)
        # By now even a slow computer has identified the whole excitation.
        yield from _until(lambda: "multirate_id/polytope" in self._latest, "a model")
        self._print_model(self._latest["multirate_id/polytope"])
        yield from _until(lambda: any(map(flag, READY)), "the controller's design")
        print(f"4. Tracking a reference {RUNS[1]}.", flush=True)
        second = yield from self._track(controller)
        self._conclude([first, second])

    def _track(self, target: Any) -> Generator[None, None, float]:
        """Publish the reference after a rest, and return when it began."""
        start = self.now() + REST
        while (elapsed := self.now() - start) < self.settings.tracking_time:
            command = Twist()
            command.linear.x, command.angular.z = reference(np.array(elapsed)).tolist()
            target.publish(command)
            yield
        target.publish(Twist())
        return start

    def _print_model(self, message: PolytopeModel) -> None:
        settings, model = self.settings, polytope_from_msg(message).centroid
        plant = drive(model.dt, motor_gain=settings.motor_gain, dead_time=settings.dead_time)
        speed, turn = true_fit(model, plant, hold=round(0.2 / model.dt))
        print(
            f"3. Received revision {message.revision}: order {model.order}, {1 / model.dt:g} Hz, "
            f"dead time {model.dt * model.dead_time.max():.2f} s, {len(message.vertices)} vertices."
        )
        with np.printoptions(precision=4, suppress=True):
            print(*(f"{name} =\n{getattr(model, name)}" for name in "ABCD"), sep="\n")
        print(
            f"FIT against the true plant: {speed:.1f}% (speed), {turn:.1f}% (yaw rate)", flush=True
        )

    def _conclude(self, starts: list[float]) -> None:
        """Plot the tracking with and without the controller, and set the exit status."""
        axes, squares = Figure((8, 5.3), constrained_layout=True).subplots(2), np.zeros(2)
        grid = np.linspace(0, self.settings.tracking_time, 300)
        for i, samples in enumerate(self._samples.values()):
            traces, (times, values) = [], np.array(samples).T
            for index, (start, colour) in enumerate(zip(starts, (MEASURED, MODEL), strict=True)):
                within = (times >= start) & (times < start + grid[-1])
                elapsed = times[within] - start
                squares[index] += np.mean((values[within] - reference(elapsed)[:, i]) ** 2) / 2
                traces.append(Trace(elapsed, values[within], Style.LINE, colour))
            traces.append(Trace(grid, reference(grid)[:, i], Style.DASHED, COMMAND))
            draw(Plot("", traces, *LABELS[i]), axes[i])
        axes[0].legend([*RUNS, "reference"], loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3)
        picture = io.BytesIO()
        axes[0].figure.savefig(picture, format="png", dpi=120)
        path = write_beside_others(self.settings.plot, picture.getvalue())
        without, closed = np.sqrt(squares)
        print(
            f"RMS tracking error: {without:.3f} {RUNS[0]}, {closed:.3f} with it "
            f"({without / closed:.1f}x smaller)."
        )
        print(f"Saved the plot to {path}", flush=True)
        if not without >= WORTHWHILE * closed:
            self.exit_status = 1
            print(
                f"The demo failed: that is not {WORTHWHILE:g} times better. On a busy computer the "
                "controller stops the robot; its log says why.",
                flush=True,
            )


def _until(condition: Callable[[], bool], what: str) -> Iterator[None]:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise MultirateIdError(f"Waited {PATIENCE:g} s for {what}. See the other nodes' logs.")
        yield


if __name__ == "__main__":
    raise SystemExit(run(Demo))
