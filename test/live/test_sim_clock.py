import pytest

from multirate_id.live.sim_clock import SimClock


def test_simulation_time_is_interpolated_but_not_across_a_pause_or_a_jump():
    clock = SimClock()
    for reading in ((10.0, 1.0), (10.1, 1.5), (15.0, 1.6), (15.1, 0.2)):
        clock.note(*reading)
    assert [clock.at(wall, 15.3) for wall in (9, 10.05, 12, 15.05)] == pytest.approx(
        [0, 1.25, 1.5, 1.6]
    )
    assert (clock.at(15.2, 15.3), clock.at(15.2, 17)) == (None, 0.2)


@pytest.mark.parametrize("step", [0.6, 2.0, 30.0])
def test_a_slow_simulation_is_not_a_paused_one(step):
    clock = SimClock()
    for k in range(5):
        clock.note(k * step, 0.1 * k)
    assert clock.at(3.5 * step, 4 * step) == pytest.approx(0.35)
    assert clock.at(4.1 * step, 5 * step) is None
    assert clock.at(4.1 * step, 10 * step) == pytest.approx(0.4)
