"""`run_learning` and its curves, against `run_suite` and against training by hand."""

import importlib.util
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.distributions import MaskableMultiCategoricalDistribution
from stable_baselines3 import A2C

from mla_gym import InputError
from mla_gym.files.documents import read_json
from mla_gym.suite import Curves, PerCase, cases, run_learning, run_suite
from mla_gym.suite.floors import case_floor
from mla_gym.suite.tracks import FOLDER

STAND_INS = {
    (10_000, 10_000): "instant",
    (10_000, 20_000): "gen",
    (30_000, 10_000): "gen",
    (30_000, 20_000): "threshold",
}


def stand_in(case, seed, budgets):
    for budget in budgets:
        yield STAND_INS[budget, seed]


@pytest.fixture(scope="module")
def curves():
    return run_learning({"mine": stand_in}, seeds=2, steps=30_000, workers=1)


def test_the_score_at_a_budget_is_that_of_the_pooled_runs(curves):
    found = run_suite(["gen", "threshold"], "learning").pool("mine", ["gen", "threshold"])
    assert curves.scores("mine")[30_000] == found.scores[0]
    assert curves.ratios("mine", "trucks")[1] == pytest.approx(found.ratio_matrices()["mine"][:, 4])


def test_the_table_and_the_picture_show_the_reference_too(curves):
    assert "PPO, tuned" in repr(curves)
    assert f"{curves.scores('mine')[10_000].score:.3f}" in repr(curves).splitlines()[-2]
    assert "PPO" not in curves.table(reference=False)
    figure = curves.plot()
    assert [axes.get_title("left") for axes in figure.axes] == list(cases("learning"))
    assert {"mine", "PPO, tuned", "GEN"} <= {text.get_text() for text in figure.legends[0].get_texts()}
    drawn = [line.get_ydata() for line in figure.axes[1].lines]
    assert any(np.array_equal(each, curves.ratios("mine", "mixed").mean(axis=1)) for each in drawn)


def test_saved_curves_open_whole(curves, tmp_path):
    curves.save(tmp_path / "a.json")
    assert Curves.load(tmp_path / "a.json") == curves
    with pytest.raises(InputError, match="exists"):
        curves.save(tmp_path / "a.json")
    with pytest.raises(InputError, match="two curves of 'mine'"):
        Curves.load(tmp_path / "a.json", tmp_path / "a.json")


@pytest.mark.parametrize(
    "change", [{"case": "other"}, {"steps": [5]}, {"seeds": [1]}, {"costs": []}, {"costs": "none"}]
)
def test_damaged_curves_are_refused(curves, tmp_path, change):
    curves.save(path := tmp_path / "a.json")
    document = read_json(path)
    document["curves"][0] |= change
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"a.json: curves\[0\]"):
        Curves.load(path)


@pytest.mark.filterwarnings("ignore:the learned policy")
def test_scoring_does_not_disturb_the_training():
    def train(case, seed, budgets):
        model = A2C("MlpPolicy", gym.make("MLAShaped-v0", **case.arguments), seed=seed)
        for _ in budgets:
            yield model.learn(100, reset_num_timesteps=False)

    found = run_learning({"mine": train}, 1, steps=30_000, cases=["trucks"])
    *_, model = train(cases("learning")["trucks"], 10_000, (1, 2))
    [result] = run_suite({"mine": PerCase({"trucks": model})}, "learning", workers=1).results
    assert found.ratios("mine", "trucks")[1, 0] == pytest.approx(result.ratio)
    assert found.scores("mine") == {}
    assert "mine, only trucks" in repr(found)


def test_a_second_call_trains_only_what_is_missing(tmp_path):
    log = str(tmp_path / "log")

    def train(case, seed, budgets):
        with open(log, "a") as file:  # noqa: PTH123
            print(seed, file=file)
        yield "gen"

    for seeds in (1, 2):
        found = run_learning(
            {"mine": train}, seeds, steps=10_000, cases=["default"], store=tmp_path / "store"
        )
    assert Path(log).read_text().split() == ["10000", "20000"]
    assert found.ratios("mine", "default").shape == (1, 2)


def test_a_failed_run_is_reported_and_the_others_go_on():
    def stops_early(case, seed, budgets):
        yield from ["gen"] * (1 if seed == 20_000 else 2)

    algorithms = {"short": stops_early, "list": lambda *_: ["gen", "gen"], "mine": stand_in}
    found = run_learning(algorithms, 2, steps=30_000, cases=["default"], workers=1)
    assert [curve.algorithm for curve in found.curves] == ["mine"]
    assert [(each.policy, each.seed) for each in found.failures] == [
        ("short", 20_000),
        ("list", 10_000),
        ("list", 20_000),
    ]
    assert "yielded 1 policies for 2 budgets" in repr(found)


def test_a_model_that_has_taken_too_many_steps_gets_a_warning():
    def train(case, seed, budgets):
        model = A2C("MlpPolicy", gym.make("MLAShaped-v0", **case.arguments))
        model.num_timesteps = 40_000
        yield model

    with pytest.warns(UserWarning, match="40,000 steps, but is scored as after 10,000"):
        run_learning({"mine": train}, 1, steps=10_000, cases=["trucks"])


@pytest.mark.parametrize(
    "arguments",
    [{"algorithms": {"mine": "ppo"}}, {"seeds": 0}, {"steps": 500}, {"cases": ["jrp"]}, {"cases": []}],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        run_learning(**{"algorithms": {"mine": stand_in}} | arguments)


def test_the_reference_has_three_runs_of_each_algorithm():
    reference = Curves.reference()
    assert {len(curve.seeds) for curve in reference.curves} == {3}
    assert len({curve.algorithm for curve in reference.curves}) == 7
    assert min(reference.ratios(curve.algorithm, curve.case).min() for curve in reference.curves) > 1


def test_the_shipped_floor_is_the_computed_one():
    gen = run_suite(["gen"], "learning").results[0]
    floor, _ = case_floor(cases("learning")["default"].episodes.config, gen.opt_costs)
    assert read_json(FOLDER / "learning-v1.floors.json")["default"] == pytest.approx(floor, abs=1e-4)


def test_the_benchmarks_masked_distribution_is_maskable_ppos_own():
    spec = importlib.util.spec_from_file_location(
        "learning", Path(__file__).parents[2] / "benchmarks/learning.py"
    )
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    torch.manual_seed(0)
    logits, masks, figures = torch.randn(8, 12), torch.rand(8, 12) < 0.5, []
    masks[:, ::2] = True
    for kind in (script.AllMarksAtOnce, MaskableMultiCategoricalDistribution):
        distribution = kind([2] * 6).proba_distribution(logits)
        distribution.apply_masking(masks.numpy())
        figures.append(
            [distribution.mode(), distribution.log_prob(masks[:, 1::2].long()), distribution.entropy()]
        )
    assert all(torch.allclose(*pair) for pair in zip(*figures, strict=True))
