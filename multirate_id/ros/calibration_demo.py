"""The `calibration_demo` node: starts a calibration of `sim_robot`, and draws it as it goes."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rclpy.action import ActionClient
from visualization_msgs.msg import Marker, MarkerArray

from multirate_id.action import Calibrate
from multirate_id.calibration.plan import BOUNDS
from multirate_id.errors import SettingsError
from multirate_id.files import write_beside_others
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import DemoSettings
from multirate_id.simulation.choice import configured

DRAW_EVERY = 50  # upkeeps


class CalibrationDemo(SettingsNode[DemoSettings]):
    """The `calibration_demo` node.

    It states the bounds that suit the simulated robot, as its owner would.
    """

    def __init__(self) -> None:
        super().__init__("calibration_demo", DemoSettings)
        self._robot, self._markers = configured(self.settings), list[Any]()
        if self._robot.base.is_linear:
            raise SettingsError("The linear robot has no lidar. Choose another 'robot'.")
        self._client, self._is_sent = ActionClient(self, Calibrate, "calibrate"), False
        self.create_subscription(MarkerArray, "calibration/markers", self._keep, LATCHED)

    def upkeep(self) -> None:
        # The calibration advertises its commands once it has found the robot.
        if (
            not self._is_sent
            and self._client.server_is_ready()
            and self.count_publishers("cmd_vel")
        ):
            bounds = self._robot.bounds()
            goal = Calibrate.Goal(**{name: bounds[name] for name in BOUNDS})
            self._client.send_goal_async(goal).add_done_callback(self._on_accepted)
            self._is_sent = True
            print(f"Started. {Path(self.settings.plot).absolute()} follows the run.", flush=True)
        if self._markers and self.upkeeps % DRAW_EVERY == 0:
            self._draw()

    def close(self) -> None:
        self._client.destroy()

    def _keep(self, array: Any) -> None:
        self._markers = [each for each in array.markers if each.action == Marker.ADD]

    def _on_accepted(self, future: Any) -> None:
        future.result().get_result_async().add_done_callback(self._on_result)

    def _on_result(self, future: Any) -> None:
        """End the demo with its exit status.

        A stop that names the robot's quirk is what the demo is to show.
        """
        self._draw()
        is_right = future.result().result.success or self.settings.quirks
        self.finished, self.exit_status = True, 0 if is_right else 1

    def _draw(self) -> None:
        """Save a plot of the room and of the robot's path."""
        figure, room = Figure((7, 5), constrained_layout=True), self._robot.room
        axes = figure.subplots()
        if room and np.abs(room.starts).max() < 20:
            walls = np.array([room.starts, room.ends])
            axes.plot(walls.real, walls.imag, color="0.2")
        for marker in self._markers:
            colour = marker.color.r, marker.color.g, marker.color.b
            x, y = [p.x for p in marker.points], [p.y for p in marker.points]
            if marker.text:
                axes.set_title(marker.text[:80], fontsize=10)
            else:
                axes.plot(x, y, "o" if len(x) == 1 else "-", color=colour, label=marker.ns)
        axes.set(aspect="equal", xlabel="m", ylabel="m")
        if self._markers:
            axes.legend(loc="upper right")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        path = write_beside_others(self.settings.plot, picture.getvalue())
        print(f"Saved the plot to {path}", flush=True)


if __name__ == "__main__":
    raise SystemExit(run(CalibrationDemo))
