import math

import pytest

from multirate_id.live.thinning import Thinning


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
