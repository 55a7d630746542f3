"""The algebra of travels and paths, and the matcher on scans with a known motion."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multirate_id.base.data.motion import Mount, Path, Travel
from multirate_id.base.data.scans import ScanBuffer
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.base.witness.matching import match
from multirate_id.base.witness.scan_motion import FROM_AFAR
from multirate_id.model.ranges import holds
from multirate_id.signals.grid import Samples
from multirate_id.simulation.room import Room, box

TIMES = np.arange(0, 10, 0.05)
SMALL = st.floats(-1, 1)


def arc(vx, vy, wz):
    headings = wz * TIMES
    places = complex(vx, vy) * TIMES * np.sinc(headings / 2 / np.pi) * np.exp(0.5j * headings)
    return Path.of_poses(TIMES, places.real, places.imag, np.angle(np.exp(1j * headings)))


@given(SMALL, SMALL, st.floats(-3, 3))
def test_a_path_gives_back_its_twist(vx, vy, wz):
    rates = [travel.rates(0.2)[0].values for travel in arc(vx, vy, wz).motion.values()]
    assert np.allclose(np.transpose(rates), [vx, vy, wz], atol=1e-9)


@given(SMALL, SMALL, st.floats(-3, 3))
def test_a_mounted_sensor_gives_back_the_bodys_path(x, y, yaw):
    body = arc(0.5, 0.0, 0.7)
    places = body.places + complex(x, y) * np.exp(1j * body.headings)
    seen = Path(TIMES, places, body.headings + yaw, body.broken)
    assert np.allclose(seen.of_body(Mount(complex(x, y), yaw)).places, body.places)


def test_nothing_is_known_across_a_gap():
    times = np.append(TIMES, TIMES + 20)
    travel = Travel.of_rates(Samples(times, np.ones(len(times))))
    found = travel.between(np.array([1.0, 9, 12, 21, 29]), np.array([3.0, 11, 13, 22, 31]))
    assert np.allclose(found, [2, np.nan, np.nan, 1, np.nan], equal_nan=True)


@pytest.mark.parametrize("delay", [-0.31, 0.0, 0.127, 0.6])
def test_scale_and_delay_survive_outliers(delay):
    times, rng = np.arange(0, 40, 0.02), np.random.default_rng(0)

    def rate(t):
        return np.sin(1.3 * t) + np.sin(3.1 * t)

    late = rate(times - delay) / 0.9 + rng.normal(0, 0.02, len(times))
    late[500:540] += 3
    fit = follows(*(Travel.of_rates(Samples(times, each)) for each in (rate(times), late)))
    assert holds(fit.coefficient(0), 0.9, 0.003) and holds(fit.delay(), delay, 0.002)


def matched(room, shift, turn):
    scans, angles = ScanBuffer(), np.linspace(-np.pi, np.pi, 360, endpoint=False)
    for time, (place, yaw) in enumerate(((0j, 0.0), (shift, turn))):
        ranges = room.ranges(np.full(360, place), angles + yaw)
        ranges += np.random.default_rng(time).normal(0, 0.01, 360)
        limits = {"range_min": 0.0, "range_max": 12.0, "time_increment": 0.0}
        step = angles[1] - angles[0]
        scans.add(Fields(ranges=ranges, angle_min=-np.pi, angle_increment=step, **limits), time)
    pair, start = (np.array([0]), np.array([1])), (np.zeros(1, complex), np.zeros(1))
    return match(scans.scans(), pair, start, 2 * FROM_AFAR)


def test_two_scans_of_a_room_give_the_motion_between_them():
    found = matched(Room.of(box(0.5j, 6 + 4j), box(2 + 1j, 0.5 + 0.8j)), 0.15 - 0.05j, 0.06)
    assert found.valid and found.directions.all()
    assert abs(found.shifts - (0.15 - 0.05j)) < 0.005 and abs(found.turns - 0.06) < 0.002


def test_a_corridor_shows_nothing_along_itself():
    found = matched(Room.of(box(0j, 400 + 2j)), 0.15 - 0.05j, 0.0)
    (known,) = found.directions[found.directions != 0]
    assert abs(known.real) < 0.02 and found.shifts.imag == pytest.approx(-0.05, abs=0.005)
