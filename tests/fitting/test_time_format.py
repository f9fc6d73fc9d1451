import datetime as dt

import numpy as np
import pytest

from mla_gym import InputError, Instance, load_log, load_trace
from mla_gym.support import limits

pytestmark = pytest.mark.filterwarnings("error")

TREE = Instance([-1], [1], [1], ["A"])


def hours(cells, time_format, **options):
    log = load_log(
        {"time": cells, "place": ["A"] * len(cells)}, unit="hour", time_format=time_format, **options
    )
    return log.trace(TREE).times.tolist()


@pytest.mark.parametrize(
    "time_format", ["%d/%m/%Y %H:%M:%S", "%y%m%d %H%M%S", "%b %d %H:%M:%S", "%j %I:%M:%S %p %Y", "%m%d%H%M%S"]
)
def test_times_survive_being_written_in_any_format(time_format):
    seconds = np.cumsum(np.random.default_rng(0).integers(0, 3 * 86_400, 300))
    moments = [dt.datetime(2021, 11, 20) + dt.timedelta(seconds=int(each)) for each in seconds]
    found = hours([each.strftime(time_format) for each in moments], time_format)
    assert found == pytest.approx((seconds - seconds[0]) / 3600)


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        (["Dec 31 23", "Jan 1 01"], [0, 2]),
        (["Feb 28 12", "Mar 1 12"], [0, 24]),
        (["Feb 28 12", "Feb 29 12", "Mar 1 12"], [0, 24, 48]),
        (["Dec 31 23", "Jan 1 01", "Dec 31 22", "Jan 1 02"], [0, 1, 3, 4]),  # one row is a little late
    ],
)
def test_times_without_a_year_run_forward(cells, right):
    assert hours(cells, "%b %d %H") == right


def test_times_without_a_day_run_over_midnight():
    assert hours(["230000", "3000", "10000"], "%H%M%S") == [0, 1.5, 2]


def test_a_long_step_back_is_pointed_out():
    with pytest.warns(UserWarning, match="taken to be in the next year"):
        assert hours(["Jun 1 00", "Mar 1 00"], "%b %d %H") == [0, 273 * 24]


def test_the_start_is_written_like_the_rows_or_in_iso_form():
    assert hours(["Jan 1 01", "Jan 1 05"], "%b %d %H", start="Dec 31 22") == [3, 7]
    assert hours(["2/1/2024 01", "2/1/2024 05"], "%d/%m/%Y %H", start="2024-01-01") == [25, 29]


def test_offsets_are_followed():
    assert hours(["2024 01 +0000", "2024 05 +0200"], "%Y %H %z") == [0, 2]


def test_too_many_places_are_refused_before_the_times_are_read():
    with pytest.raises(InputError, match="3 places is above the limit of 2"):
        load_log({"time": ["no", "time", "here"], "place": ["A", "B", "C"]}, max_places=2)


def test_too_long_a_trace_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACE_REQUESTS", 3)
    (tmp_path / "trace.json").write_text('{"format": 1, "times": [0, 1, 2, 3, and this is no JSON')
    with pytest.raises(InputError, match="more requests than the limit of 3"):
        load_trace(tmp_path / "trace.json")
