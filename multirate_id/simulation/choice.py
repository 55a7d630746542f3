"""The robot that `sim_robot`'s settings describe."""

from multirate_id.errors import SettingsError, suggest
from multirate_id.settings import RobotSettings
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.robots import ROBOTS, ROOM, Robot


def configured(settings: RobotSettings) -> Robot:
    """Return the named robot with its quirks. Only the linear one takes the rates and the noise."""
    if settings.robot not in ROBOTS:
        raise SettingsError(f"'robot' is '{settings.robot}'. {suggest(settings.robot, ROBOTS)}")
    robot = ROBOTS[settings.robot]._replace(room=ROOM)
    if robot.base.is_linear:
        robot = robot.changed(noise=settings.noise).changed("sensors", jitter=settings.jitter)
        robot = robot.changed("odometry", period=1 / settings.odom_rate)
        robot = robot.changed("imu", period=1 / settings.imu_rate)
    for name in settings.quirks:
        if name not in QUIRKS:
            raise SettingsError(f"'quirks' holds '{name}'. {suggest(name, QUIRKS, most=99)}")
        robot = QUIRKS[name].spoil(robot)
    return robot
