"""Results with chosen figures, so that each rule can be tried without an identification."""

import math
from dataclasses import replace

import numpy as np

from multirate_id import Model, Noise, Polytope, Result
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range
from multirate_id.model.step_figures import Channel
from multirate_id.result import Checks
from multirate_id.signals.pattern import Pattern

DT = 0.02
INPUTS = "/cmd_vel:linear.x", "/cmd_vel:angular.z"
OUTPUTS = "/odom:twist.twist.linear.x", "/imu:angular_velocity.z", "/odom:twist.twist.angular.z"
SPEED = {"lower": -0.4, "upper": 0.6, "speed_up": 0.8, "slow_down": 1.2}
TURN = {"lower": -2.0, "upper": 2.0, "speed_up": 3.0, "slow_down": 4.0}


def about(value):
    return Range(value, *sorted((0.98 * value, 1.02 * value)))


def limits(values):
    return Limits(**values, ranges={name: about(value) for name, value in values.items()})


def lags(inputs, outputs, gains, lag=0.1, dead_time=0.06, commands=()):
    """Return a result whose outputs each follow the inputs with a row of `gains`."""
    gains, pole, l = np.array(gains, float), math.exp(-DT / lag), len(outputs)
    model = Model(
        pole * np.eye(l), (1 - pole) * gains, np.eye(l), dt=DT, input_delay=round(dead_time / DT)
    )
    times = about(lag), about(dead_time), about(lag + dead_time)
    return Result(
        polytope=Polytope([model.replace(B=factor * model.B) for factor in (0.98, 1.02)]),
        method="refined",
        cyclic=None,
        fit=np.full(l, 95.0),
        accepted=True,
        warnings=[],
        noise=Noise(np.zeros((l, l)), 1e-9 * np.eye(l)),
        pattern=Pattern((1,) * l, (0,) * l),
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        turns=(0.0,) * l,
        confidence=0.95,
        checks=Checks(command_range=[[-1.0, 1.0]] * len(inputs)),
        channels=tuple(
            Channel(inputs[j], outputs[i], about(gains[i, j]), *times)
            for i, j in zip(*gains.nonzero(), strict=True)
        ),
        limits=tuple(map(limits, commands)),
    )


def base(speed=SPEED, turn=TURN, grip=1.0, veer=(0.0, 0.0), names=(INPUTS, OUTPUTS), **times):
    """`veer` is the yaw rate per commanded speed, to the gyro and to the odometry."""
    gains = [[1, 0], [veer[0], grip], [veer[1], 1]]
    return lags(*names, gains, commands=(speed, turn), **times)


def without(values, *names):
    return {name: value for name, value in values.items() if name not in names}


def with_channel(result, index, **figures):
    channels = list(result.channels)
    channels[index] = replace(channels[index], **figures)
    return replace(result, channels=tuple(channels))
