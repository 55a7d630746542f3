"""From the roles of signals to sensors."""

from collections.abc import Callable, Mapping

from multirate_id.base.data.roles import Source, sources_in
from multirate_id.base.data.wheels import default_radius
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes
from multirate_id.sensors.gps import Gps
from multirate_id.sensors.imu import Imu
from multirate_id.sensors.lidar import Lidar
from multirate_id.sensors.odometry import Odometry
from multirate_id.sensors.pose import PoseSensor
from multirate_id.sensors.sensor import Context, Sensor
from multirate_id.sensors.wheels import Wheels
from multirate_id.settings import EstimatorSettings


def sensors_for(
    roles: Mapping[str, str], context: Context, settings: EstimatorSettings
) -> list[Sensor]:
    """Return a sensor for each source but the commands, with the IMUs first."""

    def wheels(source: Source, context: Context) -> Sensor:
        radius, separation = WheelSizes.of(context.base)
        radius = radius or settings.wheel_radius or default_radius(source.signals["left"])
        return Wheels(source, context, radius, separation or settings.wheel_separation)

    kinds: dict[str, Callable[[Source, Context], Sensor]] = {
        "gyro": Imu,
        "odometry": Odometry,
        "wheel": wheels,
        "witness": Odometry,
        "scan": Lidar,
        "pose": PoseSensor,
        "gps": Gps,
    }
    sources = sources_in(roles)
    if not any(each.kind in ("odometry", "wheel", "witness", "scan") for each in sources):
        kinds["pose"] = Odometry  # as on a walking robot, whose only pose is its odometry
    return [make(s, context) for kind, make in kinds.items() for s in sources if s.kind == kind]
