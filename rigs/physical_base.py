"""A MuJoCo robot in place of the simulated base's own motion, with the same sensors."""

import cmath

from multirate_id.planar import Pose, Twist
from multirate_id.simulation.base import STEP, BaseDesign, Response, SimulatedBase, State
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import LidarDesign, OdometryDesign, SensorDesign
from rigs.mujoco_robots import Design
from rigs.mujoco_robots import Robot as Physics

NOISE = 0.01


def robot_of(design: Design, room: Room | None = None) -> Robot:
    """Return it with odometry at 25 Hz and a gyro at 50 Hz, and in a room, a lidar."""
    turn = design.steering or 2 * design.top_speed / design.track
    # Of these, only the tops are the robot's; the rest lets a joystick plan its way.
    speed, turning = (Response(top, 2 * top, 2 * top, 0.1, 0) for top in (design.top_speed, turn))
    wheelbase = design.wheelbase if design.steering else 0.0
    base = BaseDesign(speed, turning, noise=NOISE, wheelbase=wheelbase)
    return Robot(base, SensorDesign(OdometryDesign(0.04), lidar=LidarDesign()), room=room)


class PhysicalBase(SimulatedBase):
    """Its odometry comes from its wheels, which slip. Of a `base` it takes the wrong radius."""

    def __init__(self, design: Design, seed: int = 0, base: BaseDesign | None = None) -> None:
        super().__init__(base or robot_of(design).base, seed)
        self._physics = Physics(design)

    def _next(self, told: Twist) -> State:
        physics, last = self._physics, self.past[-1].pose
        radius, steers = self.design.radius, bool(self.design.wheelbase)
        physics.command(radius * told.vx, told.wz if steers else radius * told.wz)
        physics.advance(STEP)
        x, y, yaw = physics.pose.tolist()
        pose = Pose(complex(x, y), yaw).unwrapped(last)
        sideways = ((pose.place - last.place) / cmath.exp(0.5j * (pose.yaw + last.yaw))).imag / STEP
        speed, turn = physics.velocity.tolist()
        wheels_speed, wheels_turn = (physics.odometry / radius).tolist()
        return State(pose, Twist(speed, sideways, turn), Twist(wheels_speed, 0, wheels_turn), told)
