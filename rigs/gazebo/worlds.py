"""A world file: one of Gazebo's example robots with sensors, in a room, a corridor or outdoors."""

import cmath
import math
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from multirate_id.simulation.room import Room, box
from rigs.gazebo.installation import WORLDS
from rigs.gazebo.robots import WHEEL_RADIUS, Design

PHYSICS_STEP = 0.005  # seconds
RATES = {"odometry": 50, "imu": 100, "joints": 50, "gps": 5, "scan": 5}  # Hz
# Where each sensor sits on `base_link`, as x and z. The lidar looks over the payload.
PLACES = {"imu_link": (0.0, 0.5), "laser": (0.3, 1.1), "gps_link": (-0.2, 1.0)}
CHASSIS = -0.151427, 0.5  # that link's x and z, on the ground under the model's origin
LATITUDE, LONGITUDE, PAYLOAD, SLIPPERY = 47.0, 8.0, 25.0, 0.05  # the last two in kg and as μ
HIDDEN = -50.0  # the height at which the slippery floor waits
RAMP_FROM, RAMP_LENGTH, RAMP_ANGLE = 5.0, 8.0, math.radians(8)
SYSTEMS = {"physics": "Physics", "imu": "Imu", "navsat": "NavSat"}


class Scene(NamedTuple):
    """The walls, and whether a ramp rises ahead."""

    room: Room | None
    has_ramp: bool = False


SCENES = {
    "room": Scene(
        Room.of(
            box(1 + 0.5j, 21 + 17j, 0.2),
            box(-5.5 + 3j, 1 + 2j),
            box(4 - 5j, 2.5 + 1j, 0.5),
            box(6 + 5.5j, 0.6 + 0.6j),
        )
    ),
    "corridor": Scene(Room.of(box(0j, 200 + 6j))),
    "outdoors": Scene(None, has_ramp=True),
}


def world(design: Design, scene: Scene, sensors: tuple[str, ...], *, noisy: bool) -> str:
    """Return the SDF. `sensors` are those beside the odometry and the joints."""
    parts = [_system(*each) for each in SYSTEMS.items()]
    if "scan" in sensors:
        parts.append(_system("sensors", "Sensors", "<render_engine>ogre2</render_engine>"))
    ground, payload = (400, 400, 1), (0.8, 0.8, 0.1)
    parts += [
        _solid("floor", (0, 0, -0.5, 0, 0, 0), ground),
        _solid("slippery_floor", (0, 0, HIDDEN, 0, 0, 0), ground, friction=SLIPPERY),
        _solid("payload", (0, 150, 0.05, 0, 0, 0), payload, mass=PAYLOAD),
        ElementTree.tostring(_robot(design, sensors, noisy), "unicode"),
    ]
    if room := scene.room:
        for k, (start, end) in enumerate(zip(room.starts, room.ends, strict=True)):
            middle, (length, yaw) = (start + end) / 2, cmath.polar(end - start)
            parts.append(
                _solid(f"wall{k}", (middle.real, middle.imag, 1, 0, 0, yaw), (length, 0.02, 2))
            )
    if scene.has_ramp:
        middle = RAMP_FROM + cmath.rect(RAMP_LENGTH / 2, RAMP_ANGLE) - 0.1j
        parts.append(
            _solid("ramp", (middle.real, 0, middle.imag, 0, -RAMP_ANGLE, 0), (RAMP_LENGTH, 8, 0.2))
        )
    return f"""<sdf version="1.9"><world name="trial">
<physics name="lock-step" type="ignored">
<max_step_size>{PHYSICS_STEP}</max_step_size><real_time_factor>0</real_time_factor></physics>
<spherical_coordinates><surface_model>EARTH_WGS84</surface_model>
<world_frame_orientation>ENU</world_frame_orientation><latitude_deg>{LATITUDE}</latitude_deg>
<longitude_deg>{LONGITUDE}</longitude_deg><elevation>400</elevation></spherical_coordinates>
{"".join(parts)}</world></sdf>"""


def _robot(design: Design, sensors: tuple[str, ...], noisy: bool) -> Element:
    """Return the example's first robot, with its `base_link` on the world's origin."""
    ElementTree.register_namespace("gz", "http://gazebosim.org/schema")
    (robot,) = ElementTree.parse(WORLDS / f"{design.world}.sdf").iterfind(
        "world/model[@name='vehicle_blue']"
    )
    robot.set("name", "robot")
    _set(robot, pose=f"{-design.centre} 0 0.325 0 0 0")
    (plugin,) = robot.iterfind("plugin")
    _set(
        plugin,
        topic="/cmd_vel",
        odom_topic="/odometry",
        odom_publish_frequency=RATES["odometry"],
        wheel_radius=WHEEL_RADIUS * design.radius_error,
        **{name: length * design.span_error for name, length in design.span.items()},
    )
    (chassis,) = robot.iterfind("link[@name='chassis']")
    for link in robot.iterfind("link"):  # the lidar would only have to draw them
        for visual in link.findall("visual"):
            link.remove(visual)
    for name in sensors:
        chassis.append(ElementTree.fromstring(_sensor(name, design, noisy)))
    return robot


def _sensor(name: str, design: Design, noisy: bool) -> str:
    def noise(deviation: float) -> str:
        return f'<noise type="gaussian"><stddev>{deviation * noisy}</stddev></noise>'

    def on_axes(tag: str, deviation: float) -> str:
        return f"<{tag}>{''.join(f'<{a}>{noise(deviation)}</{a}>' for a in 'xyz')}</{tag}>"

    kind, frame, content = {
        "imu": (
            "imu",
            "imu_link",
            f"<imu>{on_axes('angular_velocity', 2e-3)}{on_axes('linear_acceleration', 0.02)}</imu>",
        ),
        "gps": (
            "navsat",
            "gps_link",
            # Gazebo adds the horizontal noise in degrees.
            f"<navsat><position_sensing><horizontal>{noise(3e-6)}</horizontal>"
            f"<vertical>{noise(0.5)}</vertical></position_sensing></navsat>",
        ),
        "scan": (
            "gpu_lidar",
            "laser",
            "<lidar><scan><horizontal><samples>360</samples><min_angle>-3.14159</min_angle>"
            "<max_angle>3.12414</max_angle></horizontal></scan>"
            "<range><min>0.15</min><max>20</max></range>"
            f"<noise><type>gaussian</type><stddev>{0.01 * noisy}</stddev></noise></lidar>",
        ),
    }[name]
    x, z = PLACES[frame]
    return f"""<sensor name="{name}" type="{kind}"><topic>/{name}</topic><always_on>1</always_on>
<pose>{design.centre + x - CHASSIS[0]} 0 {z - CHASSIS[1]} 0 0 0</pose>
<update_rate>{RATES[name]}</update_rate>{content}</sensor>"""


def _set(element: Element, **values: object) -> None:
    for name, value in values.items():
        child = element.find(name)
        (ElementTree.SubElement(element, name) if child is None else child).text = str(value)


def _system(file: str, name: str, options: str = "") -> str:
    attributes = f'filename="gz-sim-{file}-system" name="gz::sim::systems::{name}"'
    return f"<plugin {attributes}>{options}</plugin>"


def _solid(
    name: str,
    pose: tuple[float, ...],
    size: tuple[float, ...],
    *,
    friction: float = 1.0,
    mass: float = 0.0,
) -> str:
    """Return a box, which is fixed unless it has a mass. The lidar sees only walls and ramps."""
    geometry = f"<geometry><box><size>{' '.join(map(str, size))}</size></box></geometry>"
    visual = (
        f'<visual name="visual">{geometry}</visual>' if name.startswith(("wall", "ramp")) else ""
    )
    return f"""<model name="{name}"><static>{int(not mass)}</static>
<pose>{" ".join(map(str, pose))}</pose><link name="link">
<inertial><mass>{mass or 1}</mass></inertial>{visual}<collision name="collision">{geometry}
<surface><friction><ode><mu>{friction}</mu><mu2>{friction}</mu2></ode></friction></surface>
</collision></link></model>"""
