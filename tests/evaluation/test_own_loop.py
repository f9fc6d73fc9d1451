"""`OwnLoop` gives the costs of the same loop run by hand, wherever a policy is accepted."""

import copy
import json
import random

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import InputError, OwnLoop, Trace, Windows, evaluate
from mla_gym.cli import main
from mla_gym.evaluation.episodes import play
from mla_gym.sweeps import sweep
from support import episodes_of

HORIZON = 12


def finish(env, observation):
    """Serve everything once three requests wait, or the delay is long. Returns the cost."""
    cost, over = 0.0, False
    while not over:
        due = observation[5:10].sum() >= 3 or observation[:5].sum() > 1.5
        observation, reward, over, _, _ = env.step([due] * 5)
        cost -= reward
    return cost


def plain(env):
    finish(env, env.reset()[0])


def by_hand(count=4, **arguments):
    env = gym.make("MLA-v0", instance="jrp", horizon=HORIZON, **arguments)
    return pytest.approx([finish(env, env.reset(seed=0, options={"episode": i})[0]) for i in range(count)])


def played(loop, count=4, arrivals=None, **options):
    return play(OwnLoop(loop, **options), episodes_of("jrp", count, 0, HORIZON, arrivals))


def resets_twice(env):
    env.reset(seed=3)
    finish(env, env.reset(seed=4, options={"episode": 9, "trace": Trace([], [])})[0])


def plays_on(env):
    plain(env)
    assert finish(env, env.reset(seed=0)[0]) > 0
    assert len(env.unwrapped.trace) > 0
    env.close()


def in_a_vector(env):
    envs = gym.vector.SyncVectorEnv([lambda: env], autoreset_mode="SameStep")
    [observation], over = envs.reset(seed=5)[0], False
    while not over:
        due = observation[5:10].sum() >= 3 or observation[:5].sum() > 1.5
        [observation], _, [over], _, _ = envs.step([[due] * 5])


@pytest.mark.parametrize("loop", [plain, resets_twice, plays_on, in_a_vector])
@pytest.mark.parametrize("reviews", [True, False])
def test_the_costs_are_those_of_a_loop_by_hand(loop, reviews):
    found = played(loop, reviews=reviews)
    assert (found.costs.tolist(), found.clairvoyant) == (by_hand(reviews=reviews), False)


def test_other_arrivals_and_the_windows_of_a_log():
    assert played(plain, arrivals="drifting").costs.tolist() == by_hand(arrivals="drifting")
    windows = Windows(Trace(np.arange(48) + 0.5, np.arange(48) % 5), 48, consecutive=True)
    assert played(in_a_vector, arrivals=windows).costs.tolist() == by_hand(arrivals=windows)


def test_an_episode_after_the_end_is_none_of_the_benchmarks():
    seen = []

    def loop(env):
        plain(env)
        seen.append(env.unwrapped.trace.times[0])
        env.reset(seed=0, options={"episode": len(seen)})
        seen.append(-env.unwrapped.trace.times[0])

    played(loop)
    assert not set(seen[::2]) & {-each for each in seen[1::2]}


def starts_again(env):
    env.reset()
    env.step([0] * 5)
    plain(env)


def hides_the_error(env):
    env.reset()
    observation = env.step([0] * 5)[0]
    with pytest.raises(InputError):
        env.reset()
    finish(env, observation)


@pytest.mark.parametrize(
    ("loop", "problem"),
    [
        (starts_again, "in mid-episode"),
        (hides_the_error, "in mid-episode"),
        (lambda env: None, "without a reset"),
        (lambda env: env.reset() and env.step([1] * 5), "has returned at time"),
        (lambda env: plain(copy.deepcopy(env)), "not a copy"),
    ],
)
def test_a_loop_that_does_not_play_one_whole_episode_is_refused(loop, problem):
    with pytest.raises(InputError, match=problem):
        played(loop)


@pytest.mark.parametrize(
    "look", [lambda env: env.unwrapped.trace, lambda env: copy.deepcopy(env).step([0] * 5)]
)
def test_reading_the_future_marks_the_row(look):
    def loop(env):
        observation, _ = env.reset()
        look(env)
        finish(env, observation)

    assert played(loop).clairvoyant


def test_random_numbers_depend_on_the_episode_alone():
    own = np.random.default_rng()

    def loop(env):
        (_, _), over = env.reset(), False
        while not over:
            luck = random.random() + np.random.rand() + own.random()  # noqa: NPY002
            over = env.step(env.action_space.sample() * (luck > 1.5))[2]

    episodes = episodes_of("jrp", 6, 0, HORIZON)
    apart = [play(OwnLoop(loop), each).costs[0] for each in reversed(episodes.batches(1))]
    assert play(OwnLoop(loop), episodes).costs.tolist() == apart[::-1]


@pytest.mark.filterwarnings("error")
def test_a_normaliser_that_goes_on_learning_gets_a_warning():
    trained = gym.wrappers.NormalizeObservation(gym.make("MLA-v0", instance="jrp"))

    def loop(env):
        normalised = gym.wrappers.NormalizeObservation(env)
        normalised.obs_rms, normalised.update_running_mean = trained.obs_rms, trained.update_running_mean
        plain(normalised)

    with pytest.warns(UserWarning, match="freeze the normaliser"):
        played(loop)
    trained.update_running_mean = False
    played(loop)


def test_the_timed_environment():
    def loop(env):
        (_, _), over = env.reset(), False
        while not over:
            over = env.step({"serve": [1] * 5, "sleep": [1.0]})[2]

    report = evaluate({"mine": OwnLoop(loop, "MLATimed-v0"), "instant": "instant"}, "jrp", 3, opt=False)
    assert report["mine"].costs == pytest.approx(report["instant"].costs)


def test_in_a_sweep_and_on_the_command_line(tmp_path, monkeypatch, capfd):
    source = """
import mla_gym

@mla_gym.OwnLoop
def loop(env):
    (seen, _), over = env.reset(), False
    while not over:
        seen, _, over, _, _ = env.step([seen[5:10].sum() >= 3 or seen[:5].sum() > 1.5] * 5)
"""
    (tmp_path / "my_own_loop.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    flags = f"--instance jrp --episodes 4 --horizon {HORIZON} --no-opt --json --policy my_own_loop:loop"
    assert main(["bench", *flags.split()]) == 0
    [row] = json.loads(capfd.readouterr().out)["results"]
    [result] = sweep({"mine": OwnLoop(plain)}, ["jrp"], [0], 4, horizon=HORIZON, opt=False).results
    assert result.costs.tolist() == by_hand()
    assert row["mean_cost"] == pytest.approx(result.mean_cost)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["play"], "give a function"),
        ([plain, "CartPole-v1"], "cannot play"),
        ([plain, "MLA-v0", "no"], "True or False"),
        ([plain, "MLATimed-v0", True], "has no reviews"),
    ],
)
def test_bad_arguments(arguments, problem):
    with pytest.raises(InputError, match=problem):
        OwnLoop(*arguments)
