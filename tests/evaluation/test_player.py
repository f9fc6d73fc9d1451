"""Outside policies that keep state, sample or look ahead get the right verdict."""

import copy
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
import torch

from mla_baselines import INSTANT
from mla_gym import InputError, Policy
from mla_gym.evaluation import episodes as episodes_module
from mla_gym.evaluation.episodes import play
from support import episodes_of

HORIZON, WAIT = 12.0, 2.0


def alone(policy_class, count):
    """Each episode's cost with a new policy in the single environment."""
    env, costs = gym.make("MLA-v0", instance="jrp", horizon=HORIZON), []
    for episode in range(count):
        policy, cost, over = policy_class(env), 0.0, False
        observation, _ = env.reset(seed=0, options={"episode": episode})
        while not over:
            observation, reward, over, _, _ = env.step(policy.predict(observation)[0])
            cost -= reward
        costs.append(cost)
    return costs


def played(factory, count=7):
    return play(factory, episodes_of("jrp", count, 0, HORIZON))


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(episodes_module, "_MAX_SLOTS", 4)


class OnSelf(Policy):
    """One clock for each slot, which nothing resets."""

    last = 0.0

    def act(self, delay, count, elapsed):
        due = elapsed * self.horizon >= self.last + WAIT
        self.last = np.where(due, elapsed * self.horizon, self.last)
        return np.broadcast_to(due, count.shape)


class OneClock(Policy):
    """Written for a single environment: all slots share one clock."""

    last = 0.0

    def act(self, delay, count, elapsed):
        now = elapsed[0, 0] * self.horizon
        due = now >= self.last + WAIT
        self.last = now if due else self.last
        return np.full(count.shape, due)


class WithMemory(Policy):
    def initial_memory(self):
        return {"last": 0, "seen": np.zeros(self.instance.n, int), "log": []}

    def act(self, delay, count, elapsed):
        now, last = elapsed[:, 0] * self.horizon, self.memory["last"]
        due = now >= last + WAIT
        last[due] = now[due]
        assert self.memory["seen"].shape == count.shape
        for log, time in zip(self.memory["log"], now, strict=True):
            assert not log or log[-1] <= time
            log.append(time)
        return np.broadcast_to(due[:, None], count.shape)


@pytest.mark.parametrize("policy_class", [OnSelf, OneClock, WithMemory])
@pytest.mark.parametrize("count", [1, 3, 9])
def test_an_episodes_cost_does_not_depend_on_its_company(policy_class, count):
    assert played(policy_class, count).costs.tolist() == alone(OnSelf, count)


@pytest.mark.parametrize("policy_class", [OnSelf, OneClock, WithMemory])
def test_a_factory_that_returns_one_object_every_time(policy_class):
    policy = policy_class(gym.make("MLA-v0", instance="jrp", horizon=HORIZON))
    for count in (9, 3):
        assert played(lambda env: policy, count).costs.tolist() == alone(OnSelf, count)


def test_state_that_cannot_be_reached_is_refused():
    inner = OnSelf(gym.make("MLA-v0", instance="jrp", horizon=HORIZON))

    class Forwards:
        def predict(self, observations, **options):
            return inner.predict(observations)

    with pytest.raises(InputError, match="build a new policy in each call"):
        played(lambda env: Forwards())


def test_memory_starts_anew_in_a_plain_loop_and_on_episode_start():
    env = gym.make("MLA-v0", instance="jrp", horizon=HORIZON)
    policy = WithMemory(env)
    assert alone(lambda _: policy, 3) == alone(OnSelf, 3)
    late = np.append(np.zeros(10), 0.99)
    policy.predict([late, late])
    policy.predict([late, late], episode_start=[True, False])
    assert [len(log) for log in policy.memory["log"]] == [1, 2]


class Coins(Policy):
    def __init__(self, env, flip):
        super().__init__(env)
        self.env, self.flip, self.own, self.seeded = (
            env,
            flip,
            np.random.default_rng(),
            np.random.default_rng(5),
        )

    def act(self, delay, count, elapsed):
        return self.flip(self, count.shape)


FLIPS = {
    "ours": lambda policy, shape: policy.rng.random(shape) < 0.5,
    "numpy": lambda policy, shape: np.random.random(shape) < 0.5,  # noqa: NPY002
    "own": lambda policy, shape: policy.own.random(shape) < 0.5,
    "own with a seed": lambda policy, shape: policy.seeded.random(shape) < 0.5,
    "python": lambda policy, shape: np.reshape(random.choices([0, 1], k=np.prod(shape)), shape),
    "torch": lambda policy, shape: (torch.rand(shape) < 0.5).numpy(),
    "space": lambda policy, shape: policy.env.action_space.sample(),
    "single space": lambda policy, shape: [policy.env.single_action_space.sample() for _ in range(shape[0])],
}


@pytest.mark.parametrize("flip", FLIPS.values(), ids=FLIPS)
@pytest.mark.filterwarnings("error")
def test_a_sampling_policy_repeats_and_leaves_the_users_generators_alone(flip):
    def states():
        return repr([random.getstate(), np.random.get_state(), torch.get_rng_state().tolist()])  # noqa: NPY002

    before, flips = states(), []

    def noting(policy, shape):
        flips.append(np.array(flip(policy, shape)))
        return flips[-1]

    first = played(lambda env: Coins(env, noting)).costs
    assert states() == before
    assert 0.4 < np.mean(flips) < 0.6
    assert first.tolist() == played(lambda env: Coins(env, flip)).costs.tolist()


def test_a_generator_that_cannot_be_seeded_is_reported():
    hidden = np.random.default_rng()
    with pytest.warns(UserWarning, match="cannot be seeded"):
        played(lambda env: Coins(env, lambda policy, shape: hidden.random(shape) < 0.5), 3)


def reseeded(env):
    twin = copy.deepcopy(env)
    twin.unwrapped.np_random = np.random.default_rng(1)
    return twin


LOOKS = {
    "traces": (lambda env: env.unwrapped.traces, True),
    "get_attr": (lambda env: env.get_attr("trace"), True),
    "steps a copy": (lambda env: copy.deepcopy(env).step(env.action_space.sample()), True),
    "steps a pickle": (lambda env: pickle.loads(pickle.dumps(env)).step(env.action_space.sample()), True),
    "a copy's traces": (lambda env: copy.deepcopy(env).unwrapped.traces, True),
    "only copies": (copy.deepcopy, False),
    "steps a reseeded copy": (lambda env: reseeded(env).step(env.action_space.sample()), False),
    "a reseeded copy's traces": (lambda env: reseeded(env).unwrapped.traces, False),
}


def looking(look):
    class Looks(INSTANT):
        def __init__(self, env):
            super().__init__(env)
            self.env = env

        def act(self, *parts):
            look(self.env)
            return super().act(*parts)

    return Looks


@pytest.mark.parametrize(("look", "clairvoyant"), LOOKS.values(), ids=LOOKS)
def test_a_policy_that_reads_the_future_is_marked(look, clairvoyant):
    result = played(looking(look), 2)
    assert (result.costs.tolist(), result.clairvoyant) == (alone(INSTANT, 2), clairvoyant)


def test_a_policy_that_moves_the_real_environment_is_refused():
    with pytest.raises(InputError, match="plan on a copy"):
        played(looking(lambda env: env.step(env.action_space.sample())))
