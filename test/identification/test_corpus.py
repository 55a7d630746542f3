"""A sample of `benchmarks.corpus`: what is accepted is true, and what is true is accepted."""

from dataclasses import replace

import pytest

from benchmarks.corpus import plants, public
from benchmarks.corpus.judging import judged
from benchmarks.corpus.truth import Response, Truth

SIMULATED = {f"{case.group} {case.name}": case for case in plants.cases(0)}
PUBLIC = {f"{case.group} {case.name}": case for case in public.cases(held_back=False)}
RIGHT = {
    "headings": (0, 3, 11, 12),
    "steps at a segment's start": (0, 1, 4, 7),
    "sines with friction": (0,),
    "limits never reached": (4, 5, 7),
    "cars": (1, 8),
    "pulses": (0, 1, 5, 7),
    "one crossing": (0, 3),
    "slow lags": (0, 3),
}


@pytest.mark.parametrize("name", [f"{kind} {seed}" for kind in RIGHT for seed in RIGHT[kind]])
def test_a_plant_that_the_data_determines_is_right_and_accepted(name):
    outcome = judged(SIMULATED[name])
    assert (outcome.faults, outcome.verdict, outcome.result.bounded) == ([], "right", True)


@pytest.mark.parametrize("seed", [0, 2, 4, 10, 17, 31, 36])
def test_a_plant_that_ignores_its_commands_is_refused(seed):
    assert judged(SIMULATED[f"deaf to the commands {seed}"]).verdict == "wrong but refused"


def test_leaving_data_out_does_not_clear_a_loose_model():
    result = plants.deaf(270).identify()
    assert result.checks.left_out and not result.accepted


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("frc drivetrain.csv: left_voltage to left_velocity, nonlinear", "right"),
        ("wheelchair run1.csv: w_cmd to map_base_yaw, nonlinear", "right"),
        ("wheelchair run1.csv: w_cmd to map_base_yaw", "wrong but refused"),
        ("go2 run1.csv: cmd_wz to pose_yaw", "right"),
        ("car run1 from 140 s", "right"),
    ],
)
def test_a_public_recording(name, verdict, data):
    assert judged(PUBLIC[name]).verdict == verdict


@pytest.mark.parametrize(
    ("group", "name"),
    [
        ("crazyflie", "Crazyflie 2, pitch, whole, nonlinear"),  # needs the price of untested modes
        ("f1tenth", "run2, nonlinear"),  # needs a noise model that costs nothing to be kept
    ],
)
def test_a_real_robot_does_not_get_a_wrong_model_accepted(group, name, data):
    (case,) = (c for c in public.cases(held_back=True) if (c.group, c.name) == (group, name))
    assert judged(case).verdict != "wrong and accepted"


def test_the_judge_notices_each_kind_of_fault():
    trial = plants.unreached_limits(0)
    result, limits = trial.identify(), trial.truth.limits[0]
    assert trial.truth.faults(result) == []
    (run,) = trial.truth.runs
    lies = {
        "FIT from rest": Truth((run._replace(y=2 * run.y),)),
        "gain": Truth(responses={(0, 0): Response(9.0)}),
        "0 integrators": Truth(responses={(0, 0): Response(1.0, integrators=1)}),
        "a false": Truth(limits={0: {}}),
        "no lower up to": Truth(limits={0: limits | {"lower": -0.1}}),
        "no schedule": replace(trial.truth, scheduled=(0,)),
    }
    assert [
        words for words, lie in lies.items() if not lie.faults(result)[0].startswith(words)
    ] == []
