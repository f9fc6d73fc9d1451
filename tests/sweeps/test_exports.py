"""Exports, and opening results again."""

import csv
import dataclasses
import json
import re

import numpy as np
import pytest

from mla_gym import InputError, Result, __version__
from mla_gym.sweeps import Failure, Sweep, load_sweep, save_sweep, sweep

RESULT = Result(
    "tree", "gen", 9, 0.1 + 0.2, 1.25, (1.2, 1.3), 1.0, None, False, 0.002, 4.0, 2**70, 50.0, "poisson"
)


def named(name):
    result = dataclasses.replace(RESULT, instance=name, policy=name)
    return Sweep((result,), (Failure(name, name, 1, name),), {name: "c0ffee"}, 0.01, None, __version__)


def export(name, path):
    save_sweep(named(name), path)
    return path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ('Łódź, "north"; 007', 'Łódź, "north"; 007'),
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t=1+1", "' =1+1"),
        ("a\r\n=1", "a  =1"),
    ],
)
def test_csv(name, cell, tmp_path):
    [row] = csv.DictReader(export(name, tmp_path / "a.csv").splitlines())
    assert row["instance"] == row["policy"] == cell
    assert (float(row["mean_cost"]), row["ratio_ci_high"], row["vs_gen_ci_low"]) == (0.1 + 0.2, "1.3", "")
    assert (row["seed"], row["version"], row["instance_sha256"]) == (str(2**70), __version__, "c0ffee")


def test_markdown(tmp_path):
    text = export("a|b\n<i>*c_[d](e)\\", tmp_path / "a.md")
    cells = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines()[:3]]
    assert [len(row) for row in cells] == [8, 8, 8]
    assert [cell.strip() for cell in cells[2][1:3]] == [r"a\|b \<i\>\*c\_\[d\](e)\\", str(2**70)]
    assert "<i>" not in text
    assert __version__ in text and "c0ffee" in text


def test_latex(tmp_path):
    text = export("[a]_b & 5% \\input{x}\n--$#~", tmp_path / "a.TEX")
    body = [line for line in text.splitlines() if not line.startswith("%")]
    assert (body[0], len(body)) == (r"\begin{tabular}{llrrrrrr}", 7)
    cells = body[4].split(" & ")
    assert cells[0] == r"{[}a{]}\_b \& 5\% \textbackslash{}input\{x\} -{}-\$\#\textasciitilde{}"
    assert (len(cells), cells[-1]) == (8, r"within 0.2\% \\")
    assert __version__ in text and "c0ffee" in text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_back_whole(encoding, tmp_path):
    path = tmp_path / "a.json"
    path.write_text(export("=Łódź\n", path), encoding)
    assert load_sweep(path) == named("=Łódź\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(format=2), "format is 2"),
        (lambda document: document.pop("results"), "'results' is missing"),
        (lambda document: document.update(results=3), "results is 3"),
        (lambda document: document.update(instances={}), "'tree' is not under"),
        (lambda document: document["results"][0].pop("ratio"), r"results\[0\] has no 'ratio'"),
        (lambda document: document["results"][0].update(ratio="1.2"), r"results\[0\].ratio is '1.2'"),
        (lambda document: document["results"][0].update(ratio=float("nan")), "ratio is nan"),
        (lambda document: document["results"][0].update(costs=[1]), "one number for each episode"),
        (lambda document: document["results"][0].update(costs=["a"] * 9), r"costs.* is 'a'"),
        (lambda document: document["results"][0].update(runs=3), "run_costs is None"),
        (lambda document: document.update(against="tree"), "without the cost of each episode"),
        (lambda document: document["results"][0].update(ratio_ci=[1]), r"ratio_ci is \[1\]"),
    ],
)
def test_a_wrong_document(change, message, tmp_path):
    path = tmp_path / "a.json"
    document = json.loads(export("tree", path))
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        load_sweep(path)


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "a.json"
    export("first", path)
    with pytest.raises(InputError, match="exists"):
        save_sweep(named("second"), path)
    assert load_sweep(path) == named("first")
    save_sweep(named("second"), path, overwrite=True)
    assert load_sweep(path) == named("second")


def test_marks_comparisons_and_each_episodes_costs_are_exported(tmp_path):
    found = sweep({"a": "greedy", "b": "instant", "c_%": "plan"}, ["edge"], episodes=4, deterministic=False)
    marked = dataclasses.replace(found.results[0], clairvoyant=True)
    found = dataclasses.replace(found, results=(marked, *found.results[1:]))
    found = found.pool("mine", ["a", "b"]).compared_with("c_%")
    for ending in ("json", "csv", "md", "tex"):
        save_sweep(found, tmp_path / f"a.{ending}")
    opened = load_sweep(tmp_path / "a.json")
    assert (opened, repr(opened)) == (found, repr(found))
    for name in ("costs", "opt_costs", "gen_costs", "run_costs"):
        assert np.array_equal(getattr(opened.results[0], name), getattr(found.results[0], name))

    mine, plan = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert list(mine)[:21] == export("plain", tmp_path / "b.csv").splitlines()[0].replace('"', "").split(",")
    assert [mine[key] for key in ("clairvoyant", "deterministic", "runs")] == ["True", "False", "2"]
    assert (plan["clairvoyant"], plan["vs_against_ci_low"]) == ("False", "1.0")
    assert float(mine["vs_against"]) == pytest.approx(float(mine["mean_cost"]) / float(plan["mean_cost"]))
    for ending, header in (("md", r"vs c\_% [95%]"), ("tex", r"vs c\_\% [95\%]")):
        text = (tmp_path / f"a.{ending}").read_text()
        assert "mine (clairvoyant, sampled, 2 runs)" in text and header in text
    assert "{llrrrrrrr}" in text


def combined(folder, *changes, **settings):
    """The sweep of one file with RESULT and another with a changed copy for each of `changes`."""
    first = Sweep((RESULT,), (Failure("tree", "plan", RESULT.seed, "lost"),), {"tree": "c0"}, 0.01, None, "1")
    results = tuple(dataclasses.replace(RESULT, **change) for change in changes)
    save_sweep(first, folder / "a.json")
    save_sweep(dataclasses.replace(first, results=results, **settings), folder / "b.json")
    return load_sweep(folder / "a.json", folder / "b.json")


def test_files_are_combined_without_repeats(tmp_path):
    tighter = {"opt_gap": 0.001, "ratio": 1.249}
    found = combined(
        tmp_path, tighter, {"policy": "plan"}, {"arrivals": "bursty", "mean_cost": 7.0}, gap=0.001
    )
    assert [(each.policy, each.ratio) for each in found.results] == [
        ("gen", 1.249),
        ("plan", 1.25),
        ("gen", 1.25),
    ]
    assert (found.failures, found.gap) == ((), 0.01)
    assert [line.split()[2] for line in repr(found).splitlines()] == [
        "arrivals",
        "poisson",
        "poisson",
        "bursty",
    ]


@pytest.mark.parametrize(
    ("change", "settings", "subject"),
    [
        ({"mean_cost": 0.4}, {}, "the cost of gen on tree"),
        ({"policy": "plan", "vs_gen": 2.0}, {}, "GEN's cost on tree"),
        ({"policy": "plan"}, {"instances": {"tree": "other"}}, "which instance is called 'tree'"),
    ],
)
def test_files_that_contradict_each_other_are_refused(change, settings, subject, tmp_path):
    with pytest.raises(InputError, match=f"a.json and .*b.json disagree about {subject}"):
        combined(tmp_path, change, **settings)
