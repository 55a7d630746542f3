"""The `excitation` node. It moves a real robot, so it is silent until it is told to start."""

import math
import time

from multirate_id.control.waveforms import Excitation
from multirate_id.errors import SettingsError
from multirate_id.msg import StateSpaceModel
from multirate_id.ros.driving.guards import DISCOVERY_PATIENCE, DrivingNode, Guards
from multirate_id.ros.support.inbox import check_topics
from multirate_id.ros.support.node import run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import ExcitationSettings, WaveformSettings
from multirate_id.signals.names import header_stamp
from multirate_id.status import Level, Status


class Exciter(DrivingNode[ExcitationSettings]):
    """An experiment ends on a ramp to neutral; a stop, a signal or any doubt cuts to it."""

    changeable = tuple(name for name in WaveformSettings.rules() if name != "publish_rate")

    def __init__(self) -> None:
        super().__init__("excitation", ExcitationSettings)
        settings = self.settings
        if not settings.inputs:
            raise SettingsError("'inputs' is empty; name the commands, such as /cmd_vel:linear.x.")
        self._wave = Excitation(settings, len(settings.inputs))
        watched = (name.partition(":")[0] for name in settings.watch)
        self._safety = Guards(self, settings.inputs, watched, settings.watch_timeout)
        self._started: float | None = None
        self._elapsed, self._winding_down, self._autostart = 0.0, False, settings.autostart
        self.status = Status(Level.OK, "Waiting for ~/start.")
        self.serve("start", self._start_on_request)
        self.serve("stop", lambda: (True, self._halt(Level.OK, "Stopped on request.")))
        if settings.stop_when_accepted:
            topic = f"{settings.identifier}/centroid"
            check_topics(self, [topic])
            self.create_subscription(StateSpaceModel, topic, self._on_model, LATCHED)
        self.create_timer(1 / settings.publish_rate, self._tick)

    def upkeep(self) -> None:
        self._safety.discover()
        self._safety.listen()
        if self._started is not None and (lost := self._safety.commands.obstacle()):
            self._halt(Level.ERROR, f"Stopped. {lost}")
        if self._autostart and not (answer := self._start())[0]:
            self.status = Status(Level.WARN, answer[1])
            if not self._safety.may_wait():
                self._autostart = False
                self.say(Level.ERROR, f"{answer[1]} Then call ~/start.")
        if self.upkeeps % 10 == 0:
            self.report({"experiment": self.status})

    def reconfigure(self, settings: ExcitationSettings) -> None:
        if self._started is not None:
            raise SettingsError("The experiment is running; call ~/stop first.")
        self._wave, self.settings = Excitation(settings, len(settings.inputs)), settings

    def close(self) -> None:
        self._halt(Level.OK, "Stopped by a signal.")
        self._safety.close()

    def _start_on_request(self) -> tuple[bool, str]:
        # A caller may find this service a moment before this node has found the robot.
        deadline = time.monotonic() + DISCOVERY_PATIENCE
        while self._started is None and self._safety.unready() and time.monotonic() < deadline:
            time.sleep(0.02)
            self._safety.discover()
            self._safety.listen()
        self._safety.listen()
        return self._start()

    def _start(self) -> tuple[bool, str]:
        if self._started is not None:
            return False, "The experiment is already running."
        if obstacle := self._safety.refusal():
            return False, f"Cannot start. {obstacle}"
        self._wave = Excitation(self.settings, len(self.settings.inputs))
        self._started, self._elapsed = self.now(), 0.0
        self._winding_down = self._autostart = False
        self.show_active(active=True)
        return True, self.say(
            Level.OK, f"Running {self.settings.waveform} for {self.settings.duration:g} s."
        )

    def _tick(self) -> None:
        if self._started is None:
            return
        before, self._elapsed = self._elapsed, self.now() - self._started
        self._safety.listen()
        if why := self._safety.reason_to_stop():
            self._halt(Level.ERROR, f"Stopped. {why}")
        elif self._elapsed < before - 0.05:
            self._halt(Level.ERROR, "Stopped: the clock jumped back.")
        elif (
            command := self._wave.next(math.inf if self._winding_down else self._elapsed)
        ) is None:
            self._halt(
                Level.OK, "Finished: a model was accepted." if self._winding_down else "Finished."
            )
        else:
            self._safety.send(command.tolist())

    def _on_model(self, model: StateSpaceModel) -> None:
        if self._started is not None and model.accepted and not model.restored:
            self._winding_down |= header_stamp(model) > self._started

    def _halt(self, level: Level, why: str) -> str:
        self._autostart = False
        if self._started is None:
            return "No experiment is running."
        self._started = None
        self._safety.stop(self._wave.neutral.tolist())
        self.show_active(active=False)
        return self.say(level, why)


if __name__ == "__main__":
    raise SystemExit(run(Exciter))
