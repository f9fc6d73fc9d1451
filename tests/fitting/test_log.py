import contextlib

import numpy as np
import pytest

from mla_gym import InputError, Instance, Trace, load_instance, load_log, sample_trace
from mla_gym.fitting.poisson import departures

pytestmark = pytest.mark.filterwarnings("error")

TREE = Instance([-1, 0, 0], [4, 1, 2], [9, 9, 9], ["hub", "007", "7"], horizon=5)
CITIES = "time,state,city\n0,Oregon,Portland\n1,Maine,Portland\n2,Oregon,Salem\n4,Oregon,Portland\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log.csv").write_text(content)
        return load_log(tmp_path / "log.csv", **options)

    return read


def test_rates_are_requests_over_time(read):
    log = read("time,place,qty\n14,007,2\n10,HUB,1\n12,007,3\n")
    assert log.fit(TREE) == Instance(TREE.parent, TREE.weight, [0.25, 1.25, 0], TREE.names)
    assert log.trace(TREE) == Trace([0, 2, 2, 2, 4, 4], [0, 1, 1, 1, 1, 1])


def test_the_rates_that_made_a_log_are_recovered(read):
    instance, horizon = load_instance("default"), 4000
    trace = sample_trace(instance, 0, horizon=horizon)
    rows = "".join(f"{time},{vertex}\n" for time, vertex in zip(trace.times, trace.vertices, strict=True))
    log = read("time,vertex\n" + rows, start=0, end=horizon)
    assert np.all(np.abs(log.fit(instance).rate - instance.rate) <= 4 * np.sqrt(instance.rate / horizon))
    assert log.trace(instance) == trace


def test_a_hierarchy_keeps_namesakes_apart(read):
    log = read(CITIES, place=["state", "city"])
    names = ["Maine", "Maine / Portland", "Oregon", "Oregon / Portland", "Salem"]
    assert log.tree([9, 2]) == Instance([-1, 0, -1, 2, 2], [9, 2, 9, 2, 2], [0, 0.25, 0, 0.5, 0.25], names)
    joined = log.tree([9, 2], trunk=30)
    assert (joined.parent.tolist(), joined.weight[0]) == ([-1, 0, 1, 0, 3, 3], 30)
    assert log.trace(joined).vertices.tolist() == [4, 2, 5, 4]
    with pytest.raises(InputError, match=r"2 levels and 1 weights.*--level-weight"):
        log.tree([9])


def test_a_city_is_not_found_in_the_wrong_state(read):
    tree = read(CITIES, place=["state", "city"]).tree([9, 2])
    with pytest.raises(InputError, match="line 6: the place 'Maine / Salem'"):
        read(CITIES + "5,Maine,Salem\n", place=["state", "city"]).fit(tree)


def test_places_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'Oslo' and 'oslo'"):
        assert read("time,place\n0,Oslo\n1,oslo\n").tree([1]).n == 2


def test_unknown_places_are_refused_or_left_out_aloud(read):
    log = read("time,place\n0,hub\n1,hubb\n2,7\n")
    with pytest.raises(InputError, match=r"line 3.*did you mean 'hub'.*--skip-unknown"):
        log.fit(TREE)
    with pytest.warns(UserWarning, match="1 rows.*'hubb'"):
        assert log.within(TREE).trace(TREE) == Trace([0, 2], [0, 2])


@pytest.mark.parametrize(("unit", "day"), [("day", 1), ("week", 1 / 7), ("7 min", 1440 / 7)])
def test_a_log_of_days_is_split_at_midnight(read, unit, day):
    rows = "".join(f"2024-03-{date:02},hub\n" * 2 for date in range(1, 32))
    with pytest.warns(UserWarning, match="no time of day") if day > 1 else contextlib.nullcontext():
        log = read(f"date,place\n{rows}", unit=unit)
    for days in range(1, 31):
        earlier, later = log.split((days + 0.3) / 31)
        assert (earlier.requests, later.requests) == (2 * days, 62 - 2 * days)
        assert earlier.fit(TREE).rate[0] == pytest.approx(2 / day)
        assert 0 <= later.trace(TREE).times[0] < 1e-9


def test_rates_need_time_and_a_trace_needs_room(read):
    with pytest.raises(InputError, match="same time"):
        read("time,place\n1,hub\n").fit(TREE)
    with pytest.raises(InputError, match="above the limit"):
        read("time,place,qty\n1,hub,1e10\n").trace(TREE)


def verdict(times, duration, day=0.0):
    return " ".join(departures(np.sort(times), np.ones(len(times), dtype=np.int64), duration, day))


@pytest.mark.parametrize("rows", [40, 400, 20_000])
def test_poisson_logs_pass_also_when_their_times_are_rounded(rows):
    rng, alarms = np.random.default_rng(rows), 0
    for _ in range(50):
        times = rng.uniform(0, 365, rows)
        alarms += any([verdict(times, 365), verdict(np.floor(times), 365, 1), verdict(times.round(1), 365)])
    assert alarms <= 1


def test_logs_that_are_far_from_poisson_are_told_why():
    rng = np.random.default_rng(0)
    for arrivals in ("bursty:size=3", "daily"):
        assert "bursts or waves" in verdict(
            sample_trace("default", 0, horizon=500, arrivals=arrivals).times, 500
        )
    assert "more regularly" in verdict(np.arange(300.0), 299)
    assert "first half" in verdict(100 * np.sqrt(rng.random(500)), 100)
    assert "mistyped" in verdict(np.append(rng.uniform(0, 10, 100), 1000), 1000)
