"""The benchmark suite: its fixed tracks, its shipped optima and its scores."""

import csv
import dataclasses
import hashlib
import itertools
import json
import shutil

import numpy as np
import pytest
from scipy import stats

from mla_baselines import GEN
from mla_gym import PRESETS, InputError, evaluate, load_instance
from mla_gym.cli import main
from mla_gym.evaluation import episodes as episodes_module
from mla_gym.evaluation.statistics import geometric_mean_of_ratios
from mla_gym.suite import run_suite, tracks
from mla_gym.suite.tracks import FOLDER, TRACKS, load_track, shipped_bounds
from mla_gym.sweeps import load_sweep, save_sweep
from mla_gym.sweeps.fingerprints import instance_digest

# A change to a released track's cases needs a new version.
RELEASED = {
    "classic-v1": "f68622dfcaf569e9",
    "unseen-v1": "f6206130541823c8",
    "drift-v1": "307a9029cf1e1a86",
    "capacity-v1": "f23da057e69faebb",
    "roots-v1": "857cc0e2280c3e51",
    "learning-v1": "c3e02d5d8dd399a2",
}


def settings_of(case):
    episodes, config = case.episodes, case.episodes.config
    tree, arrivals = instance_digest(config.instance), str(config.arrivals)
    return case.name, tree, config.horizon, arrivals, episodes.seed, episodes.numbers, case.effort.gap


@pytest.mark.parametrize("label", RELEASED)
def test_no_released_track_has_changed(label):
    settings = [settings_of(case) for case in load_track(label).cases]
    assert hashlib.sha256(repr(settings).encode()).hexdigest()[:16] == RELEASED[label]
    assert RELEASED.keys() >= {load_track(name).label for name in TRACKS}


def test_the_cases_have_their_own_names_and_seeds_and_the_files_are_small():
    defined = [case for track in map(load_track, TRACKS) for case in track.cases if case.home == track.label]
    assert {case.name for case in load_track("learning").cases} <= {case.name for case in defined}
    cases = [case.episodes for case in defined]
    assert len({each.name for each in cases}) == len({each.seed for each in cases}) == len(cases)
    assert all(7 * 10**9 < each.seed < 2**96 for each in cases)  # users' seeds lie below, and train's above
    presets = {name: load_instance(name) for name in PRESETS}
    papers_model = [name for name, tree in presets.items() if tree.capacity is None and not tree.roots]
    assert [case.name for case in load_track("classic").cases] == papers_model
    assert all(case.episodes.config.instance.roots for case in load_track("roots").cases)
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 10**6


@pytest.mark.parametrize("name", TRACKS)
def test_the_shipped_optima_match_and_a_sample_is_solved_again(name):
    track = load_track(name)
    bounds = shipped_bounds(track)
    assert all(each is not None for each in bounds)
    for case, (lower, upper) in list(zip(track.cases, bounds, strict=True))[:3]:
        again_lower, again_upper = case.episodes.bounds(case.episodes.numbers[-1], case.effort, None)
        assert max(lower[-1], again_lower) <= min(upper[-1], again_upper) * (1 + 1e-9)
        assert again_lower == pytest.approx(lower[-1], rel=2 * case.effort.gap + 1e-9)


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The classic track cut down to two cases, in a folder of its own."""
    shutil.copy(FOLDER / "classic-v1.optima.json", tmp_path)
    whole = json.loads((FOLDER / "classic-v1.json").read_text())
    (tmp_path / "classic-v1.json").write_text(
        json.dumps({key: whole[key] for key in ("format", "edge", "path")})
    )
    monkeypatch.setattr(tracks, "FOLDER", tmp_path)
    monkeypatch.chdir(tmp_path)
    load_track.cache_clear()
    yield tmp_path
    load_track.cache_clear()


def test_the_score_is_the_geometric_mean_of_what_evaluate_gives_and_needs_no_oracle(small, monkeypatch):
    cases = [case.episodes for case in load_track("classic").cases]
    ratios = [evaluate(["plan"], each.name, len(each.numbers), each.seed)["plan"].ratio for each in cases]
    monkeypatch.delattr(episodes_module, "bracket")
    [score] = run_suite(["plan"]).scores
    assert (score.policy, score.track, score.score) == ("plan", "classic", pytest.approx(stats.gmean(ratios)))
    assert score.score_ci[0] < score.score < score.score_ci[1]


@pytest.mark.parametrize(("factor", "matches"), [(1 + 1e-15, True), (1 + 1e-8, False)])
def test_optima_for_other_requests_are_not_used(small, factor, matches, recwarn):
    right = run_suite(["gen"]).scores[0].score
    optima = json.loads((small / "classic-v1.optima.json").read_text())
    optima["edge"]["times"][7] *= factor
    optima["edge"]["lower"] = optima["edge"]["upper"] = [each / 4 for each in optima["edge"]["lower"]]
    (small / "classic-v1.optima.json").write_text(json.dumps(optima))
    assert run_suite(["gen"]).scores[0].score == pytest.approx(right * (2 if matches else 1))
    assert any("for edge, so they are solved again" in str(each.message) for each in recwarn) != matches


def test_a_policy_that_refuses_a_case_gets_no_score(small):
    def picky(env):
        if env.unwrapped.instance.n > 1:
            raise InputError("only edges")
        return GEN(env)

    found = run_suite({"picky": picky, "gen": "gen"})
    assert [score.policy for score in found.scores] == list(found.ratio_matrices()) == ["gen"]
    assert [(failure.policy, failure.instance) for failure in found.failures] == [("picky", "path")]


def failing_on(*names):
    def factory(env):
        if env.unwrapped.instance.name in names:
            raise ValueError("diverged")
        return GEN(env)

    return factory


def test_a_pool_with_a_failed_run_gets_no_score(small, capfd):
    fails_on = {"whole": [], "no_edge": ["edge"], "no_path": ["path"], "neither": ["edge", "path"]}
    found = run_suite({run: failing_on(*names) for run, names in fails_on.items()}, workers=1)
    save_sweep(found, "runs.json")
    for runs in itertools.combinations(fails_on, 2):
        first, second = (set(fails_on[run]) for run in runs)
        scored = [] if "whole" in runs else ["whole"]
        pooled = found.pool("mine", runs)
        save_sweep(pooled, "pooled.json", overwrite=True)
        for each in pooled, load_sweep("pooled.json"), load_sweep("pooled.json", "pooled.json"):
            assert [score.policy for score in each.scores] == list(each.ratio_matrices()) == scored
            assert {row.instance for row in each.failures if row.policy == "mine"} == first ^ second
            kept = {(row.instance, row.runs) for row in each.results if row.policy == "mine"}
            assert kept == {(name, 2) for name in {"edge", "path"} - first - second}
        for words in ["pooled.json"], ["runs.json", "--pool", f"mine={','.join(runs)}", "--against", "mine"]:
            assert main(["bench", "--json", "--open", *words]) == 1
            assert [score["policy"] for score in json.loads(capfd.readouterr().out)["scores"]] == scored

    outside_the_suite = dataclasses.replace(found, tracks=()).pool("mine", ["whole", "no_path"])
    assert [row.runs for row in outside_the_suite.results if row.policy == "mine"] == [2, 1]


@pytest.mark.parametrize("pooled", [False, True])
def test_every_export_marks_a_policy_that_saw_the_future_of_one_case(small, pooled):
    found = run_suite({"peek": "gen", "other": "plan"}, workers=1)
    *earlier, last, other = found.results
    found = dataclasses.replace(found, results=(*earlier, dataclasses.replace(last, clairvoyant=True), other))
    save_sweep(found.pool("peek", ["peek", "other"]) if pooled else found, "saved.json")
    exports = [f"--out=r.{ending}" for ending in ("npz", "csv", "md", "tex", "json")]
    assert main(["bench", "--open", "saved.json", *exports, "--plot", "r.svg"]) == 0
    assert list(np.load("r.npz")) == ["peek (clairvoyant)", "other"][: 2 - pooled]
    for ending in "md", "tex":
        assert "Score of peek (clairvoyant" in (small / f"r.{ending}").read_text()
    assert "peek (clairvoyant" in (small / "r.svg").read_text()
    rows = csv.DictReader((small / "r.csv").read_text().splitlines())
    assert [row["clairvoyant"] for row in rows if row["policy"] == "peek"] == ["False", "True"]
    assert json.loads((small / "r.json").read_text())["scores"][0]["clairvoyant"]


def test_the_command_prints_exports_and_reopens_scores(small, capfd):
    words = ["bench", "--track", "classic", "--policy", "gen", "--pool", "both=threshold,instant"]
    assert main([*words, "--json", "--out", "m.npz", "--out", "r.json", "--out", "r.md"]) == 0
    document, found = json.loads(capfd.readouterr().out), load_sweep("r.json")
    assert document["scores"] == json.loads(json.dumps([dataclasses.asdict(each) for each in found.scores]))
    assert [(each["policy"], each["runs"]) for each in document["scores"]] == [("gen", 1), ("both", 2)]
    matrices = np.load("m.npz")
    assert matrices["both"].shape == (2, 2)
    assert matrices["gen"] == pytest.approx(
        np.array([[each.ratio for each in found.results if each.policy == "gen"]])
    )
    assert "Score of gen on classic-v1" in (small / "r.md").read_text()
    assert main(["bench", "--open", "r.json"]) == 0
    assert "classic-v1  both (2 runs)" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--track", "clasic"], "did you mean 'classic'"),
        (["--track", "classic-v9"], "upgrade"),
        (["--track", "classic", "--episodes", "3"], "--episodes does not go with --track"),
        (["--out", "matrices.npz"], "give one --track"),
    ],
)
def test_bad_input_is_named(words, message, capfd):
    assert main(["bench", *words]) != 0
    assert message in capfd.readouterr().err


@pytest.mark.parametrize("runs", [1, 4])
def test_the_interval_covers_the_true_score(runs):
    rng, truths, covered = np.random.default_rng(runs), np.array([1.1, 1.3, 1.9]), 0
    for _ in range(400):
        skill = 1 + (runs > 1) * 0.03 * rng.standard_normal((runs, 1))
        optima = rng.gamma(50, 2, (3, 30))
        costs = [
            skill * truth * opt * rng.normal(1, 0.05, 30) for truth, opt in zip(truths, optima, strict=True)
        ]
        low, high = geometric_mean_of_ratios(list(zip(costs, optima, strict=True)))[1]
        covered += low <= stats.gmean(truths) <= high
    assert 0.93 <= covered / 400 <= 0.99
