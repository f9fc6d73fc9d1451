"""The quick form of each experiment, against what theory says that it must find."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

from mla_gym import Instance, evaluate, load_instance, random_instance
from mla_gym.experiments import EXPERIMENTS, candidates, footnote
from mla_gym.experiments.runs import RunSettings, long_horizon
from mla_gym.structure import plan_periods

DOCS = Path(__file__).parents[2] / "docs"


@functools.cache
def quick(name):
    return json.loads(json.dumps(EXPERIMENTS[name].run(RunSettings(quick=True)), allow_nan=False))


def agrees(measured, expected):
    """Within two 95% margins, which are under a tenth of the value."""
    low, high = measured["cost_rate_ci"]
    return abs(measured["cost_rate"] - expected) < high - low < 0.2 * expected


def test_one_edge_follows_lemmas_7_and_8():
    rows = quick("edge")["rows"]
    assert [row["heaviness"] for row in rows] == pytest.approx([0.01, 0.1, 1, 10, 100])
    for row in rows:
        theory, weight = row["theory"], row["heaviness"]
        assert agrees(row["instant"], theory["lemma_7_instant"])
        assert agrees(row["plan"], theory["periodic_without_empty_visits"])
        assert agrees(row["online-optimum"], theory["online_optimum"])
        assert theory["online_optimum"] == pytest.approx(min(weight / n + (n - 1) / 2 for n in range(1, 99)))
        assert theory["lemma_8"] < row["opt"]["cost_rate"] <= row["online-optimum"]["cost_rate"]
        assert 1 < row["greedy"]["ratio"] <= 2  # it is 2-competitive on one edge
    assert not agrees(rows[0]["plan"], rows[0]["theory"]["lemma_7_periodic"])


def test_each_random_tree_is_measured_under_its_theorems_and_can_be_run_again():
    rows = quick("trees")["rows"]
    for row in rows:
        tree = random_instance(**row["tree"])
        assert ("instant" in row, "plan" in row) == (tree.is_light, tree.is_heavy)
        assert all(1 < row[policy]["ratio"] < 2 for policy in ("instant", "plan", "gen") if policy in row)
    again = evaluate(["gen"], tree, row["episodes"], row["seed"], horizon=row["horizon"], gap=row["gap"])[
        "gen"
    ]
    assert (again.ratio, *again.ratio_ci) == pytest.approx((row["gen"]["ratio"], *row["gen"]["ratio_ci"]))


def test_footnote_3():
    star = footnote.family(16)
    assert star.weight * star.rate == pytest.approx([16] + [1 / 16] * 64)
    assert plan_periods(star).tolist() == [1] + [8] * 64
    rows = quick("footnote")["rows"]
    for policy, direction in (("instant", 1), ("plan", 1), ("gen", -1)):
        assert np.all(direction * np.diff([row[policy]["ratio"] for row in rows]) > 0)
    assert all(agrees(row["instant"], row["k"] + (row["n"] - 1) / row["k"]) for row in rows)


def test_greedys_worst_instances_are_confirmed_on_other_and_longer_traces():
    data = quick("greedy")
    for row in data["confirmed"]:
        rivals = [other for other in data["searched"] if other["heaviness"] == row["heaviness"]]
        (origin,) = [other for other in rivals if other["greedy"]["ratio"] == row["ratio_in_search"]]
        assert row["seed"] not in {other["seed"] for other in data["searched"]}
        assert row["horizon"] > origin["horizon"]
        assert load_instance(row["instance"]).heaviness == pytest.approx(row["heaviness"])
    greatest = max(row["greedy"]["ratio"] for row in data["searched"])
    assert greatest in [row["ratio_in_search"] for row in data["confirmed"]]
    # A request that meets no other waits as long as its service costs.
    assert data["confirmed"][0]["greedy"]["ratio"] == pytest.approx(2, abs=0.03)


def test_guarantees_hold_on_the_traces_on_which_the_others_fail():
    data = quick("guarantees")
    rows = {(row["family"], row["size"]): row for row in data["adversarial"]}
    for row in (*data["poisson"], *rows.values()):
        for name, bound in (("primal-dual", 3), ("doubling", 5), ("azar-touitou", 12)):
            assert name not in row or 1 <= row[name]["ratio"] <= bound
    low, high = rows["flood", 1000]["randomised"]["ratio_ci"]
    assert low < np.e / (np.e - 1) < high
    # The edge weighs 8 and GEN's period is 4. An agent that waits for a count waits until the horizon.
    assert rows["flood", 1000]["gen"]["ratio"] == pytest.approx((4 * 1000 + 8) / 8)
    assert rows["silence", 1000]["ppo"]["ratio"] == pytest.approx((1000 + 8) / 8)
    assert [rows["staircase", depth]["greedy"]["ratio"] for depth in (2, 4)] == pytest.approx([3, 5])
    assert ["doubling" in row for row in data["poisson"]] == [True, False]


def test_a_tighter_capacity_costs_opt_more_until_it_serves_every_request_on_arrival():
    rows = quick("capacity")["rows"]
    assert [row["capacity"] for row in rows] == [None, 3, 1]
    assert np.all(np.diff([row["opt"]["cost_rate"] for row in rows]) > 0)
    assert rows[-1]["quantity"]["ratio"] == pytest.approx(1, abs=rows[-1]["gap"] * 1.02)
    assert all(row[name]["ratio"] > 1 for row in rows for name in ("gen", "threshold"))


def test_more_roots_around_a_hub_hurt_the_nearest_root_forest_and_not_threshold():
    one, four = (row for row in quick("roots")["rows"] if row["tree"] == "hub")
    assert four["gen"]["ratio"] > 1.25 * one["gen"]["ratio"]
    assert four["threshold"]["ratio"] < one["gen"]["ratio"]


def test_mutation_keeps_one_branch_the_heaviness_and_the_limits():
    rng, shapes = np.random.default_rng(0), set()
    for _, start in candidates.families(quick=False):
        tree = candidates.with_heaviness(start, 3.0)
        for _ in range(8):
            tree = candidates.mutate(tree, rng)
            shapes.add(tree.parent.tobytes())
            assert tree.heaviness == pytest.approx(3.0)
            assert np.count_nonzero(tree.parent < 0) == 1
            assert tree.n <= candidates.MAX_VERTICES
    assert len(shapes) > 150


def test_the_horizon_covers_many_requests_and_many_waits():
    assert long_horizon(Instance([-1], [0.01], [2]), requests=100, waits=30) == 50
    assert long_horizon(Instance([-1], [400], [2]), requests=100, waits=30) == pytest.approx(30 * 20)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_docs_show_a_stored_full_run_that_can_be_printed_and_drawn(name):
    stored = json.loads((DOCS / "paper" / f"{name}.json").read_text())
    assert not stored["quick"]
    assert f"(paper/{name}.png)" in (DOCS / "paper.md").read_text(encoding="utf-8")
    assert (DOCS / "paper" / f"{name}.png").is_file()
    for data in (stored, quick(name)):
        _, header, *rows = EXPERIMENTS[name].table(data).splitlines()
        assert header
        assert rows
        assert "nan" not in " ".join(rows).split()
        figure = EXPERIMENTS[name].plot(data)
        assert all(axes.has_data() for axes in figure.axes)
