"""Training learns, repeats, resumes, and loses nothing."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

import mla_agents
from mla_agents.storage import read_arrays
from mla_agents.training import validation
from mla_agents.training.buffers import CentredBuffer, StandingBuffer
from mla_agents.training.learner import Learner
from mla_agents.training.random_slots import RandomTreeSlots
from mla_agents.training.settings import TRAINING, VALIDATION, Settings
from mla_agents.tree.readers import read_random_trees
from mla_baselines import INSTANT
from mla_gym import InputError, evaluate
from mla_gym.cli import main
from mla_gym.plugin import policy_costs
from mla_gym.wrappers import ShapedReward
from support import episodes_of

QUICK = {"instance": "jrp", "horizon": 10, "steps": 3 * 4096}


def weights(folder):
    return np.concatenate([each.ravel() for each in read_arrays(folder / "weights.npz").values()])


def test_a_short_run_beats_gen_on_unseen_episodes(tmp_path, capsys):
    folder = str(tmp_path / "run")
    assert main(["train", "--instance", "jrp", "--horizon", "50", "--steps", "250000", "--out", folder]) == 0
    assert "times GEN" in capsys.readouterr().out
    assert evaluate([folder], "jrp", 30)[folder].vs_gen_ci[1] < 0.95
    record = json.loads((tmp_path / "run/agent.json").read_text())
    curve = np.loadtxt(tmp_path / "run/curve.csv", delimiter=",", skiprows=1)
    assert record["validation_vs_gen"] == curve[:, 2].min() < 1 < curve[0, 2]
    assert (
        record["command"]
        == "mla-gym train --instance jrp --steps 250000 --seed 0 --horizon 50.0 --out FOLDER"
    )
    assert (tmp_path / "run/curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("network", ["tree", "mlp"])
def test_a_seed_gives_one_agent(tmp_path, network):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        mla_agents.train(tmp_path / name, seed=seed, network=network, **QUICK)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "c"))


def test_the_stored_mlp_acts_as_torch_does_and_only_on_its_tree(tmp_path):
    settings = Settings.of(network="mlp", **QUICK)
    learner = Learner(settings, 0, {})
    learner.learn()
    env = gym.make("MLA-v0", instance="jrp")
    observations = np.random.default_rng(0).poisson(1, (100, 11)).astype(float)
    actions = mla_agents.agents.MlpAgent(env, learner.weights()).predict(observations)[0]
    assert np.array_equal(actions, learner._ppo.predict(observations, deterministic=True)[0])
    mla_agents.train(tmp_path, network="mlp", **QUICK)
    with pytest.raises(InputError, match="MLP for the tree of jrp"):
        mla_agents.load(tmp_path, gym.make("MLA-v0"))


def test_ctrl_c_keeps_the_last_checkpoint_and_resume_goes_on(tmp_path, monkeypatch, capsys):
    learn = Learner.learn

    def interrupted(self):
        if self.step >= 8192:
            raise KeyboardInterrupt
        learn(self)

    with monkeypatch.context() as patch:
        patch.setattr(Learner, "learn", interrupted)
        assert main(["train", "--horizon", "10", "--steps", "16384", "--out", str(tmp_path)]) == 130
    assert "--resume" in capsys.readouterr().err
    before = read_arrays(tmp_path / "checkpoint.npz")
    assert mla_agents.load(tmp_path, gym.make("MLA-v0")).instance.n == 7
    curve = mla_agents.train(tmp_path, resume=True)
    assert [point.step for point in curve] == [0, 4096, 8192, 12288, 16384]
    after = read_arrays(tmp_path / "checkpoint.npz")
    assert after["state/adam.0.step"] == 2 * before["state/adam.0.step"] > 0
    assert mla_agents.train(tmp_path, resume=True, steps=20000)[-1].step == 20480


def test_a_learner_is_restored_whole():
    first = Learner(Settings.of(**QUICK), 0, {})
    first.learn()
    state = Learner(Settings.of(**QUICK), first.step, first.state()).state()
    assert all(np.array_equal(state[name], values) for name, values in first.state().items())


def test_the_best_checkpoint_is_kept_not_the_last(tmp_path, monkeypatch):
    scores, seen = iter([2.0, 0.9, 1.5, 1.1]), []
    monkeypatch.setattr(validation.Validation, "vs_gen", lambda _, given: seen.append(given) or next(scores))
    mla_agents.train(tmp_path, **QUICK)
    assert np.array_equal(weights(tmp_path), np.concatenate([each.ravel() for each in seen[1].values()]))


def test_training_on_random_trees_lowers_the_cost_on_a_larger_tree(tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "_TREES", 2)
    mla_agents.train(tmp_path, instance="random", max_vertices=6, steps=60_000)
    episodes = episodes_of("mixed", 16, 0)
    trained = policy_costs(lambda env: mla_agents.load(tmp_path, env), episodes).sum()
    assert trained < 0.8 * policy_costs(INSTANT, episodes).sum()  # which is the untrained network
    agent = mla_agents.load(tmp_path, gym.make("MLA-v0", instance="mixed"))
    assert agent.predict(np.append(np.full(2 * agent.instance.n, 100.0), 0.5))[0].all()


def test_the_trainers_slots_are_those_of_the_random_tree_environment():
    fast = RandomTreeSlots(3, 6, memory=1)
    plain = DummyVecEnv([lambda: gym.make("MLARandomTree-v0", max_vertices=6)] * 3)
    shaped = DummyVecEnv([lambda: ShapedReward(gym.make("MLARandomTree-v0", max_vertices=6))] * 3)
    for env in (fast, plain, shaped):
        env.seed(0)
        env.reset()
    rng, ended = np.random.default_rng(0), 0
    while ended < 2:
        marks = rng.integers(2, size=(3, 6), dtype=np.int8)
        (observed, rewards, dones, _), expected = fast.step(marks), plain.step(marks)
        one, two = fast.read(observed), read_random_trees(expected[0])
        assert (one.counts.tolist(), one.left.tolist()) == (two.counts.tolist(), two.left.tolist())
        assert one.digests[one.tree].tolist() == two.digests[two.tree].tolist()
        assert (rewards, dones.tolist()) == (pytest.approx(expected[1]), expected[2].tolist())
        assert fast.shaped_rewards() == pytest.approx(shaped.step(marks)[1])
        ended += dones.sum()


def test_a_step_in_which_the_clock_stands_still_is_not_discounted():
    box = gym.spaces.Box(0, 1)
    buffer = StandingBuffer(1, box, box, n_envs=2, gamma=0.5, standing=[np.array([False, True])])
    buffer.compute_returns_and_advantage(torch.full((2, 1), 8.0), np.zeros(2, bool))
    assert buffer.returns.tolist() == [[4, 8]]


def test_training_and_validation_streams_are_far_apart():
    seeds = sorted(
        Settings.of(seed=seed).seed_for(use) for seed in range(50) for use in (TRAINING, VALIDATION)
    )
    assert seeds[0] >= 2**96
    assert min(np.diff(seeds)) > 10**6


def test_nothing_is_overwritten_unasked(tmp_path):
    mla_agents.train(tmp_path, **QUICK)
    kept = weights(tmp_path)
    with pytest.raises(InputError, match="--resume or --overwrite"):
        mla_agents.train(tmp_path, seed=1, **QUICK)
    with pytest.raises(InputError, match="another seed"):
        mla_agents.train(tmp_path, resume=True, seed=1, **QUICK)
    assert np.array_equal(weights(tmp_path), kept)
    mla_agents.train(tmp_path, seed=1, overwrite=True, **QUICK)
    assert not np.array_equal(weights(tmp_path), kept)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--steps", "0"], "steps is 0"),
        (["--seed", "-1"], "seed is -1"),
        (["--instance", "defualt"], "did you mean 'default'"),
        (["--instance", "random", "--network", "mlp"], "tree network"),
        (["--resume"], "no run to resume"),
        ([], "'train' extra"),
    ],
)
def test_bad_input_takes_one_line(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert main(["train", "--out", str(tmp_path / "run"), *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


def test_resuming_to_fewer_steps_is_refused_and_numpy_numbers_are_not(tmp_path):
    mla_agents.train(tmp_path, steps=np.int64(8192), seed=np.int64(1), horizon=np.float32(10))
    record = (tmp_path / "agent.json").read_text()
    with pytest.raises(InputError, match="has taken 8,192 steps"):
        mla_agents.train(tmp_path, resume=True, steps=1000)
    assert (tmp_path / "agent.json").read_text() == record


def test_the_suggested_benchmark_is_of_the_agent_just_trained(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", "--steps", "1", "--horizon", "10", "--arrivals", "bursty", "--out", "ppo"]) == 0
    suggestion = capsys.readouterr().out.splitlines()[-1]
    assert "--horizon 10.0 --arrivals bursty" in suggestion and "--policy ./ppo " in suggestion


def test_a_steady_error_is_taken_off_until_its_episode_ends():
    box = gym.spaces.Box(0, 1)
    buffer, advantages = CentredBuffer(32, box, box, n_envs=2, gae_lambda=0), []
    for rollout in range(3):
        buffer.reset()
        buffer.rewards[:], buffer.episode_starts[0, 1] = 1, rollout == 2
        buffer.compute_returns_and_advantage(torch.zeros(2, 1), np.zeros(2, bool))
        advantages.append(buffer.advantages[-1].tolist())
    assert np.array(advantages) == pytest.approx(np.array([[1, 1], [1 / 2, 1 / 2], [1 / 3, 1]]))


def test_a_second_trainer_is_kept_out_until_the_first_is_killed(tmp_path):
    program = """
import pathlib, sys
from mla_agents.training.checkpoints import locked
with locked(pathlib.Path(sys.argv[1])):
    print("locked", flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], **pipes) as first:
        assert first.stdout.readline().strip() == b"locked"
        with pytest.raises(InputError, match="another trainer"):
            mla_agents.train(tmp_path, overwrite=True, **QUICK)
        first.kill()
    assert mla_agents.train(tmp_path, **QUICK)[-1].step == QUICK["steps"]
