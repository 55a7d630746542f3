import math

import pytest

from multirate_id.live.thinning import Thinning, stride


@pytest.mark.parametrize("shortage", [1.5, 4, 10])
def test_it_thins_until_the_ticks_fit_and_stops_when_there_is_room(shortage):
    thinning, period, busy = Thinning(), 0.02, 0.0

    def run(cost):
        nonlocal busy
        for _ in range(500):
            arrived = round(1_000 * max(busy, period))
            kept = min(arrived, thinning.most(max(busy, period)))
            busy = cost * kept
            thinning.note(busy, period, arrived - kept)

    run(0.001 * shortage)
    assert busy < period and "thinned" in thinning.statuses()["load"].message
    run(0.0001)
    assert thinning.most(period) == math.inf and not thinning.statuses()


@pytest.mark.parametrize("elapsed", [0.02, 0.04, 0.1, 0.5])
def test_a_slow_topic_loses_nothing_however_short_the_cpu(elapsed):
    thinning = Thinning()
    for _ in range(500):
        thinning.note(1.0, 0.02, 0)
    most = thinning.most(elapsed)
    assert stride(math.floor(25 * elapsed) + 1, most) == 1
    assert stride(round(1_000 * elapsed), most) >= 20
