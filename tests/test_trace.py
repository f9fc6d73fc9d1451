"""Traces."""

import pickle

import numpy as np
import pytest

from mla_gym import InputError, Trace
from mla_gym.support import limits


def test_requests_are_sorted_and_ties_keep_their_order():
    trace = Trace([2, 1] * 20, range(40))
    assert trace.times.tolist() == [1] * 20 + [2] * 20
    assert trace.vertices.tolist() == [*range(1, 40, 2), *range(0, 40, 2)]


def test_a_trace_is_a_value():
    times = np.array([-0.0, 1.0])
    trace = Trace(times, [3, 4])
    times[1] = 9
    for same in trace, pickle.loads(pickle.dumps(trace)):
        assert {same} == {Trace([1, 0], [4.0, 3.0])}
        with pytest.raises(ValueError, match="read-only"):
            same.times[0] = 5
    assert trace != Trace([0, 1], [4, 3])


@pytest.mark.parametrize(
    ("times", "vertices", "message"),
    [
        ([1, 2], [0], r"lengths differ \(times has 2, vertices has 1\)"),
        ([1, np.nan], [0, 0], r"times\[1\] is nan; give a finite time"),
        ([np.inf], [0], r"times\[0\] is inf"),
        (["noon"], [0], r"times\[0\] is 'noon'; give a number"),
        (1.0, 0, "times is 1.0; give a list"),
        ([1, 2], [0, -1], r"vertices\[1\] is -1; .*the root has no requests"),
        ([1], [0.5], r"vertices\[0\] is 0.5; give a whole number"),
        ([1], [1e30], r"vertices\[0\] is 1e\+30"),
    ],
)
def test_bad_input(times, vertices, message):
    with pytest.raises(InputError, match=message):
        Trace(times, vertices)


def test_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACE_REQUESTS", 2)
    assert len(Trace([1, 2], [0, 0])) == 2
    with pytest.raises(InputError, match="3 requests is above the limit of 2; split the trace"):
        Trace([1, 2, 3], [0, 0, 0])
