import numpy as np
import pytest

import multirate_id as mid
from multirate_id.identification import Prepared, gather, run_stages
from multirate_id.settings import IdentifySettings
from rigs.plants import on_drive

DRIVE = on_drive((5, 2))


@pytest.mark.parametrize(("dead_time", "found"), [(0.0, 0), (0.2, 20)])
def test_a_warm_start_keeps_its_structure_unless_the_data_objects(dead_time, found, drive_result):
    data = gather(*on_drive((5, 2), ticks=3_000, dead_time=dead_time).record(2), 0.01)
    model = run_stages(Prepared(data, IdentifySettings()), previous=drive_result).centroid
    assert model.order == 4
    assert np.abs(model.dead_time - found).max() <= (2 if found else 0)


def test_a_warm_start_sheds_useless_states():
    data = gather(*DRIVE.record(4), 0.01)
    bloated = mid.identify(*DRIVE.record(5), 0.01, order=6)
    assert run_stages(Prepared(data, IdentifySettings()), previous=bloated).centroid.order == 4
