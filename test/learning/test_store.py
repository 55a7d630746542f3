"""The store stays bounded, and keeps what is rare."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from multirate_id.learning.store import CAPACITY, STRETCH, Store
from multirate_id.learning.stretches import Stretch, joined, total_seconds
from multirate_id.signals.buffers import Stream

ROLES = {"command.vx": "told", "odometry.vx": "speed"}


def second(start, speed):
    times, values = start + np.arange(1, 11) / 10, np.full((10, 1), float(speed))
    streams = (Stream(name, (name,), times, np.nan * times, values) for name in ROLES.values())
    return Stretch(float(start), start + 1.0, tuple(streams))


def filled(speeds):
    store = Store(ROLES)
    for start, speed in enumerate(speeds):
        store.add(second(start, speed))
    return store


def test_a_hard_stop_from_an_hour_ago_still_counts():
    gentle = np.random.default_rng(0).uniform(0.1, 0.3, 3_600)
    store = filled([0.5, 1.0, 1.5, 1.5, 0.0, *gentle])
    assert CAPACITY - STRETCH < store.seconds <= CAPACITY + STRETCH
    speeds = store.stretches[0].samples("told").values
    assert np.diff(speeds).min() == -1.5 and store.stretches[-1].stop == 3_605


def test_rest_is_kept_only_around_motion():
    (kept,) = joined(filled([0] * 20 + [0.3] * 4 + [0] * 20).stretches)
    assert (kept.start, kept.stop) == (18, 27)


def test_the_beginning_of_a_distrusted_spell_is_taken_back():
    store = filled([0.3] * 6)
    store.leave_out()
    store.add(second(9, 0.3))
    assert [(each.start, each.stop) for each in joined(store.stretches)] == [(0, 4), (9, 10)]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 0.2, -0.7]), max_size=80), st.integers(0, 20))
def test_a_change_parts_the_evidence_without_an_overlap(speeds, seconds):
    store = filled(speeds)
    whole, earlier = store.seconds, store.keep_last(seconds)
    assert store.seconds == min(seconds, whole) and total_seconds(earlier) + store.seconds <= whole
    spans = [(each.start, each.stop) for each in earlier + store.stretches]
    assert np.all(np.diff(np.ravel(spans)) >= 0)
