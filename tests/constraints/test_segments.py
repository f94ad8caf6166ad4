import operator
import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan.constraints import InputError, Segments

LENGTH, ORIGIN_S = 24, 8e8
intervals = st.lists(st.tuples(*[st.integers(0, LENGTH)] * 2).map(sorted), max_size=5)


def build(pairs):
    return Segments.on_clock(ORIGIN_S + np.reshape(pairs, (-1, 2)), (ORIGIN_S, ORIGIN_S + LENGTH))


def seconds_in(pairs):
    return {second for start, end in pairs for second in range(round(start), round(end))}


def assert_holds(segments, seconds):
    edges = segments.clock_s - ORIGIN_S
    assert seconds_in(edges) == seconds
    assert np.all(np.diff(edges.ravel()) > 0), "sorted, merged, and none empty"
    assert segments.duration == len(seconds) * u.s
    assert bool(segments) == bool(seconds)


@settings(max_examples=40)
@given(intervals, intervals)
def test_algebra_is_that_of_sets_of_seconds(a, b):
    for combine in (operator.and_, operator.or_, operator.xor, operator.sub):
        assert_holds(combine(build(a), build(b)), combine(seconds_in(a), seconds_in(b)))
    assert_holds(~build(a), set(range(LENGTH)) - seconds_in(a))
    assert (build(a) == build(b)) == (seconds_in(a) == seconds_in(b))
    assert ~(build(a) | build(b)) == ~build(a) & ~build(b)


@settings(max_examples=12)
@given(intervals)
def test_times_go_in_and_come_out(pairs):
    epoch = Time("2016-12-31 23:59:50")  # A leap second falls inside.
    start, end = epoch + np.reshape(pairs, (-1, 2)).T * u.s
    segments = Segments(start, end)
    assert seconds_in(segments.seconds(epoch)) == seconds_in(pairs)
    halves = np.arange(-1, LENGTH + 1, 0.5)
    expected = [any(a <= t <= b for a, b in pairs if a < b) for t in halves]
    assert segments.contains(epoch + halves * u.s).tolist() == expected
    assert Segments(segments.start, segments.end) == segments
    assert pickle.loads(pickle.dumps(segments)) == segments


def test_the_span_clips_and_bounds_the_complement():
    day = "2025-03-01 00:00", "2025-03-02 00:00"
    segments = Segments("2025-02-28 20:00", "2025-03-01 06:00", span=day)
    assert str(segments) == "2025-03-01 00:00:00 to 2025-03-01 06:00:00"
    assert [(a.iso, b.iso) for a, b in ~segments] == [(segments[0][1].iso, Time(day[1]).iso)]
    assert Time("2025-03-01 03:00") in segments
    assert "2025-03-01 07:00" not in segments
    assert ~Segments(span=day) == Segments(*day)
    assert str(~Segments()) == "never"


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("2025-03-02", "2025-03-01", "swap"),
        (["2025-03-01", "2025-03-02"], "2025-03-03", "as many ends"),
        (60735.0, "2025-03-03", "start is not a time"),
    ],
)
def test_bad_intervals_are_named(start, end, message):
    with pytest.raises(InputError, match=message):
        Segments(start, end)
