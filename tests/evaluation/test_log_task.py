"""A log split into windows for training and for testing."""

import numpy as np
import pytest

from mla_gym import InputError, Instance, evaluate, load_log, sample_trace, split_log

TREE = Instance([-1, -1], [3, 5], [9, 9], names=["early", "late"])


@pytest.fixture
def log(tmp_path):
    """One request an hour at `early` until hour 50, a silence until 70, and then one an hour at `late`."""
    rows = [f"{hour},{'early' if hour < 50 else 'late'}" for hour in (*range(50), *range(70, 101))]
    (tmp_path / "log.csv").write_text("\n".join(["time,place", *rows]))
    return load_log(tmp_path / "log.csv")


def test_training_sees_only_the_earlier_part_and_testing_all_of_the_later(log):
    with pytest.warns(UserWarning, match="31 of the requests come where the rates expect none"):
        task = split_log(log, TREE, horizon=10)
    assert task.instance.rate.tolist() == [1, 0]
    for episode in range(50):
        assert sample_trace(task.instance, 0, episode, arrivals=task.train).vertices.tolist() == [0] * 10
    sizes = [len(sample_trace(task.instance, 0, episode, arrivals=task.test)) for episode in range(5)]
    assert sizes == [0, 0, 10, 10, 11]
    result = evaluate(["instant"], task.instance, arrivals=task.test)["instant"]
    assert (result.episodes, result.mean_cost) == (5, pytest.approx(31 * 5 / 5))
    assert np.isfinite(result.ratio_ci).all()


@pytest.mark.filterwarnings("ignore:31 of the requests")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 60}, "too short for windows of 60: its parts last 50 and 50"),
        ({"fit_share": 0}, "leaves no earlier part"),
        ({"fit_share": 1}, "no time or no request is left"),
    ],
)
def test_bad_input_is_named(log, arguments, message):
    with pytest.raises(InputError, match=message):
        split_log(**{"tree": TREE, "log": log, **arguments})


@pytest.mark.filterwarnings("ignore:31 of the requests")
def test_requests_after_the_last_whole_window_are_counted(log):
    with pytest.warns(UserWarning, match="21 of the later part's 31 requests come after"):
        split_log(log, TREE, horizon=30)
    assert split_log(log, TREE, fit_share=0.3).instance.horizon == pytest.approx(70 / 3)
