"""The benchmark suite: its fixed tracks, its shipped optima and its scores."""

import dataclasses
import hashlib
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
from mla_gym.sweeps import load_sweep, run_suite, tracks
from mla_gym.sweeps.fingerprints import instance_digest
from mla_gym.sweeps.tracks import FOLDER, TRACKS, load_track, shipped_bounds

# A change to a released track's cases needs a new version.
RELEASED = {
    "classic-v1": "f68622dfcaf569e9",
    "unseen-v1": "f6206130541823c8",
    "drift-v1": "307a9029cf1e1a86",
    "capacity-v1": "f23da057e69faebb",
}


def test_no_released_track_has_changed():
    for label, expected in RELEASED.items():
        cases = [
            (
                each.name,
                instance_digest(each.config.instance),
                each.config.horizon,
                str(each.config.arrivals),
                each.seed,
                each.numbers,
                effort.gap,
            )
            for each, effort in load_track(label).cases
        ]
        assert hashlib.sha256(repr(cases).encode()).hexdigest()[:16] == expected, label
    assert RELEASED.keys() >= {load_track(name).label for name in TRACKS}


def test_the_cases_have_their_own_names_and_seeds_and_the_files_are_small():
    cases = [episodes for name in TRACKS for episodes, _ in load_track(name).cases]
    assert len({each.name for each in cases}) == len({each.seed for each in cases}) == len(cases)
    assert max(each.seed for each in cases) < 2**96  # training and validation use seeds above that
    poisson = [name for name in PRESETS if load_instance(name).capacity is None]
    assert [episodes.name for episodes, _ in load_track("classic").cases] == poisson
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 10**6


@pytest.mark.parametrize("name", TRACKS)
def test_the_shipped_optima_match_and_a_sample_is_solved_again(name):
    track = load_track(name)
    bounds = shipped_bounds(track)
    assert all(each is not None for each in bounds)
    for (episodes, effort), (lower, upper) in list(zip(track.cases, bounds, strict=True))[:3]:
        again_lower, again_upper = episodes.bounds(episodes.numbers[-1], effort, None)
        assert max(lower[-1], again_lower) <= min(upper[-1], again_upper) * (1 + 1e-9)
        assert again_lower == pytest.approx(lower[-1], rel=2 * effort.gap + 1e-9)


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
    cases = [episodes for episodes, _ in load_track("classic").cases]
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


def test_the_command_prints_exports_and_reopens_scores(small, capfd):
    words = ["bench", "--suite", "classic", "--policy", "gen", "--pool", "both=threshold,instant"]
    assert main([*words, "--json", "--export", "m.npz", "--export", "r.json", "--export", "r.md"]) == 0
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
        (["--suite", "clasic"], "did you mean 'classic'"),
        (["--suite", "classic-v9"], "upgrade"),
        (["--suite", "classic", "--episodes", "3"], "--episodes does not go with --suite"),
        (["--export", "matrices.npz"], "give one --suite"),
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
