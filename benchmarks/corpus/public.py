"""The public recordings, with the signals that a user would choose and what is known of each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.corpus.truth import Case, Response, Run, Truth
from benchmarks.public.robots import CAR, CAR_BAG, FLIGHTS, GYRO, SPEED, TURN, TURTLEBOT, YAW_RATE
from benchmarks.public.robots import Recording as Source
from multirate_id import Result
from multirate_id.pipeline import identify_aligned

DEAF = Truth(deaf=True)
SMOOTHER = {"lower": -1.0, "upper": 1.0, "speed_up": 1.0, "slow_down": 1.0}  # the wheelchair's
RACING_CAR = ("V", "delta"), ("vx", "imuData:wz")


def _prepare(
    source: Source, truth: Truth, nonlinear: bool, other: tuple[Source, float] | None
) -> tuple[Callable[[], Result], Truth]:
    """`other` is a second recording, and the FIT that a run from rest must reach on it."""
    aligned = source.aligned()
    if other:
        segments = other[0]._replace(rate=1 / aligned.dt).aligned().segments
        longest = max(segments, key=lambda segment: len(segment.u))
        truth = replace(truth, runs=(Run(longest.u, longest.y, other[1]),))
    settings = replace(source.settings, nonlinear=nonlinear)
    return partial(identify_aligned, aligned, settings), truth


def _both_ways(
    source: Source, truth: Truth, other: tuple[Source, float] | None = None
) -> Iterator[Case]:
    """Yield the case with every default, and with `nonlinear`."""
    group = source.path.partition("/")[0]
    linear = replace(truth, limits={}, reached=(), scheduled=())
    yield Case(group, source.name, partial(_prepare, source, linear, False, other))
    yield Case(group, f"{source.name}, nonlinear", partial(_prepare, source, truth, True, other))


def _pair(path: str, input: str, output: str) -> Source:
    return Source(f"{path.partition('/')[2]}: {input} to {output}", path, (input,), (output,))


def _turtlebot(held_back: bool) -> Iterator[Case]:
    """Its wheels are under speed control, and the commands stay below its limits."""
    if held_back:
        for input, output in (SPEED, (TURN, YAW_RATE)):
            source = _pair(TURTLEBOT.path, input, output)
            yield from _both_ways(source, Truth(responses={(0, 0): Response(1.0)}, limits={0: {}}))
        return
    responses = {(0, 0): Response(1.0), (1, 1): Response(1.0)}
    truth = Truth((), responses, uncoupled=((0, 1), (1, 0)), limits={0: {}, 1: {}})
    yield from _both_ways(TURTLEBOT, truth)
    yield from _both_ways(_pair(TURTLEBOT.path, SPEED[0], GYRO), DEAF)


def _crazyflie(held_back: bool) -> Iterator[Case]:
    """Each flight is judged on the other, where the baselines score 85 and 62."""
    for flights, least in ((FLIGHTS[:2], 70.0), (FLIGHTS[2:], 50.0)):
        own, other = flights[::-1] if held_back else flights
        whole = own._replace(name=f"{own.name}, whole", start=-math.inf, end=math.inf)
        for source in (own, whole):
            yield from _both_ways(source, Truth(), (other, least))


def _raspimouse(held_back: bool) -> Iterator[Case]:
    """Its odometry is computed from the commands."""
    input, output = (
        ("/cmd_vel:angular.z", YAW_RATE) if held_back else ("/cmd_vel:linear.x", SPEED[1])
    )
    yield from _both_ways(_pair("raspimouse/run1.bag", input, output), DEAF)


def _underwater(held_back: bool) -> Iterator[Case]:
    """Each half is judged on the other. The baseline scores 69 on the whole."""
    whole = _pair("rov/random-1.csv", "torque_z", "yaw_vel")
    halves = whole._replace(end=150), whole._replace(start=150)
    yield from _both_ways(halves[held_back], Truth(), (halves[not held_back], 50.0))
    yield from _both_ways(
        _pair(whole.path, "torque_z", "voltage" if held_back else "heave_vel"), DEAF
    )


def _car(held_back: bool) -> Iterator[Case]:
    """Each drive is judged on the other, and any 30 s of it must show the steering's schedule."""
    drives = [Source(f"run{k}", f"car/run{k}.csv", *CAR) for k in (1, 2)]
    own, scheduled = drives[held_back], Truth(scheduled=(1,))
    other = drives[not held_back], 40.0
    yield from _both_ways(own, scheduled, other)
    for start in (58, 72, 86) if held_back else (140, 160, 180, 200):
        part = own._replace(name=f"{own.name} from {start} s", start=start, end=start + 30)
        yield Case("car", part.name, partial(_prepare, part, scheduled, True, other))
    if held_back:
        inputs = (*CAR_BAG[0], "/safety_value:data")
        bag = Source("slow.bag", "car/slow.bag", inputs, CAR_BAG[1])
        yield Case("car", bag.name, partial(_prepare, bag, scheduled, True, None))


def _wheelchair(held_back: bool) -> Iterator[Case]:
    """Its owners set the smoother, behind which it does as it is told."""
    path = f"wheelchair/run{1 + held_back}.csv"
    for output in ("w_real", "imu_vz", "map_base_yaw", "odom_base_yaw"):
        truth = Truth(
            responses={(0, 0): Response(1.0, integrators=int(output.endswith("yaw")))},
            limits={0: SMOOTHER},
            reached=((0, "lower"), (0, "upper")),
            tolerance=0.1,
        )
        yield from _both_ways(_pair(path, "w_cmd", output), truth)
    yield from _both_ways(_pair(path, "w_cmd", "imu_az"), DEAF)


def _racing_car(held_back: bool) -> Iterator[Case]:
    """Each run is judged on the other."""
    runs = [Source(f"run{k}", f"f1tenth/run{k}", *RACING_CAR) for k in (1, 2)]
    yield from _both_ways(runs[held_back], Truth(scheduled=(1,)), (runs[not held_back], 40.0))


def _drivetrain(held_back: bool) -> Iterator[Case]:
    """Its team's constants are the truth. Their lag includes the smoothing of the velocity."""
    side = "right" if held_back else "left"
    for integrators, output in enumerate(("velocity", "position")):
        truth = Truth(
            responses={(0, 0): Response(0.929, None if integrators else 0.154, integrators)},
            limits={0: {"friction": 0.112}},
            reached=((0, "friction"),),
            tolerance=0.15,
        )
        source = _pair("frc/drivetrain.csv", f"{side}_voltage", f"{side}_{output}")
        yield from _both_ways(source, truth)


def _quadruped(held_back: bool) -> Iterator[Case]:
    """The pose is in the world's frame, so only its heading is a response to one command."""
    source = _pair("go2/run1.csv", "cmd_wz", "pose_yaw")
    truth = Truth(responses={(0, 0): Response(0.9, integrators=1)}, tolerance=0.15)
    if held_back:
        source = source._replace(name="all commands", inputs=("cmd_wz", "cmd_vx", "cmd_vy"))
    yield from _both_ways(source, truth)
    yield from _both_ways(_pair(source.path, "cmd_vy" if held_back else "cmd_vx", "pose_yaw"), DEAF)


ROBOTS = (
    *(_turtlebot, _crazyflie, _raspimouse, _underwater, _car),
    *(_wheelchair, _racing_car, _drivetrain, _quadruped),
)


def cases(*, held_back: bool) -> list[Case]:
    """Return the half on which the rules were chosen, or the other one."""
    return [case for robot in ROBOTS for case in robot(held_back)]
