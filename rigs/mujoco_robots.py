"""Three wheeled robots in MuJoCo. Their limits come from torque, friction and tyre slip."""

from collections import deque
from dataclasses import dataclass

import mujoco
import numpy as np

from multirate_id.numerics import Array

STEP = 0.002  # seconds
WORLD = """
<mujoco>
  <option timestep="{step}" integrator="implicitfast" cone="elliptic"/>
  <default><geom friction="{grip} 0.001 0.0001"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body name="base" pos="0 0 {radius}">
      <freejoint/>
      <geom type="box" size="{length} {width} 0.02" mass="{mass}" contype="0" conaffinity="0"/>
      {parts}
    </body>
  </worldbody>
  <actuator>{actuators}</actuator>
</mujoco>
"""


@dataclass(frozen=True)
class Design:
    """A robot that takes a speed, and a yaw rate or else a steering angle."""

    name: str
    mass: float  # kg
    track: float  # m
    wheelbase: float  # m; 0 for two wheels and two casters
    radius: float  # m
    torque: float  # N m per driven wheel
    friction: float  # the same
    top_speed: float  # m/s at a wheel's rim
    lag: float  # s; that of the wheels' speed loops, while their torque lasts
    dead_time: float  # s
    grip: float = 1.0
    steering: float = 0.0  # the largest angle, in rad; 0 for a robot that steers by its wheels

    def xml(self) -> str:
        """Return the model in MJCF."""
        axles = [self.wheelbase / 2, -self.wheelbase / 2] if self.wheelbase else [0.0]
        places = [(x, side * self.track / 2) for x in axles for side in (1, -1)]
        parts = [self._wheel(k, *place) for k, place in enumerate(places)]
        if not self.wheelbase:
            parts += [
                f'<geom size="0.02" pos="{x} 0 {0.0205 - self.radius}" condim="1" priority="1"/>'
                for x in (-self.track / 2, self.track / 2)
            ]
        gain, most = (
            self.mass * self.radius**2 / (len(places) * self.lag),
            self.top_speed / self.radius,
        )
        actuators = [
            f'<velocity joint="wheel{k}" kv="{gain}" ctrlrange="{-most} {most}" '
            f'forcerange="{-self.torque} {self.torque}"/>'
            for k in range(len(places))
        ] + [f'<position joint="steer{k}" kp="8" kv="0.5"/>' for k in (0, 1) if self.steering]
        return WORLD.format(
            **vars(self),
            step=STEP,
            length=max(self.wheelbase, self.track) / 2,
            width=self.track / 2,
            parts="".join(parts),
            actuators="".join(actuators),
        )

    def controls(self, speed: float, turn: float) -> list[float]:
        """Return what a driver that knows the nominal geometry sends to the motors."""
        if not self.steering:
            pair = [(speed - side * turn * self.track / 2) / self.radius for side in (1, -1)]
            return pair * (2 if self.wheelbase else 1)
        curvature = np.tan(np.clip(turn, -self.steering, self.steering)) / self.wheelbase
        ahead, sideways = (
            1 - np.array([1, -1]) * curvature * self.track / 2,
            curvature * self.wheelbase,
        )
        rims = np.append(np.hypot(ahead, sideways), ahead)
        return [*(speed * rims / self.radius), *np.arctan2(sideways, ahead)]

    def _wheel(self, number: int, x: float, y: float) -> str:
        steer = f'<joint name="steer{number}" axis="0 0 1" armature="0.002"/>'
        return (
            f'<body pos="{x} {y} 0">{steer * (self.steering > 0 and x > 0)}'
            f'<joint name="wheel{number}" axis="0 1 0" frictionloss="{self.friction}" '
            f'armature="{0.03 * self.mass * self.radius**2}" solreffriction="0.004 1" '
            'solimpfriction="0.99 0.999 0.001"/>'
            f'<geom size="{self.radius}" mass="{0.03 * self.mass}" conaffinity="0"/></body>'
        )


DIFFERENTIAL = Design("differential drive", 8, 0.3, 0, 0.05, 0.25, 0.02, 0.6, 0.06, 0.06)
SKID_STEER = Design("skid-steer", 17, 0.42, 0.24, 0.1, 1.6, 0.03, 1.2, 0.008, 0.1, grip=0.35)
ACKERMANN = Design("Ackermann", 4, 0.2, 0.32, 0.05, 0.12, 0.006, 1.5, 0.1, 0.04, steering=0.45)
DESIGNS = DIFFERENTIAL, SKID_STEER, ACKERMANN


class Robot:
    """A design in motion, from rest at the origin."""

    def __init__(self, design: Design) -> None:
        self.design, self._model = design, mujoco.MjModel.from_xml_string(design.xml())
        self._data, self._pending = mujoco.MjData(self._model), deque[tuple[float, float, float]]()
        mujoco.mj_step(self._model, self._data, round(0.5 / STEP))  # until it stands on its wheels
        self._data.time = 0.0

    def command(self, speed: float, turn: float) -> None:
        """Hold this command, once the dead time has passed."""
        self._pending.append((self._data.time + self.design.dead_time, speed, turn))

    def advance(self, seconds: float) -> None:
        """Move on."""
        for _ in range(round(seconds / STEP)):
            while self._pending and self._pending[0][0] <= self._data.time + STEP / 2:
                self._data.ctrl[:] = self.design.controls(*self._pending.popleft()[1:])
            mujoco.mj_step(self._model, self._data)

    @property
    def pose(self) -> Array:
        """x, y and yaw."""
        x, y, _, w, _, _, z = self._data.qpos[:7]
        return np.array([x, y, 2 * np.arctan2(z, w)])

    @property
    def velocity(self) -> Array:
        """The forward speed and the yaw rate."""
        yaw, (vx, vy, *_, turn) = self.pose[2], self._data.qvel[:6]
        return np.array([vx * np.cos(yaw) + vy * np.sin(yaw), turn])

    @property
    def odometry(self) -> Array:
        """The same two, as a driver works them out from the wheels and the nominal geometry."""
        design, joint = self.design, self._data.joint
        rims = [joint(f"wheel{k}").qvel[0] for k in range(4 if design.wheelbase else 2)]
        if design.steering:
            speed = design.radius * np.mean(rims[2:])
            angle = np.mean([joint(f"steer{k}").qpos[0] for k in (0, 1)])
            return np.array([speed, speed * np.tan(angle) / design.wheelbase])
        left, right = (design.radius * np.mean(rims[side::2]) for side in (0, 1))
        return np.array([(left + right) / 2, (right - left) / design.track])


def drive(design: Design, u: Array, dt: float) -> Array:
    """Return the speed and the yaw rate (N, 2) at the start of each tick of the commands."""
    robot, y = Robot(design), np.empty(u.shape)
    for k, command in enumerate(u):
        y[k] = robot.velocity
        robot.command(*command)
        robot.advance(dt)
    return y
