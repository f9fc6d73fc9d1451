"""Outside policies that keep state, sample or look ahead get the right verdict."""

import copy
import pickle
import random
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch

from mla_baselines import INSTANT, PLAN
from mla_gym import InputError, Policy, TrainedAgent, evaluate
from mla_gym.evaluation import episodes as episodes_module
from mla_gym.evaluation.episodes import play
from mla_gym.sweeps import sweep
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
        self.env, self.flip, self.coin = env, flip, random.Random()
        self.own, self.seeded = np.random.default_rng(), np.random.default_rng(5)

    def act(self, delay, count, elapsed):
        return self.flip(self, count.shape)


FLIPS = {
    "ours": lambda policy, shape: policy.rng.random(shape) < 0.5,
    "numpy": lambda policy, shape: np.random.random(shape) < 0.5,  # noqa: NPY002
    "own": lambda policy, shape: policy.own.random(shape) < 0.5,
    "own with a seed": lambda policy, shape: policy.seeded.random(shape) < 0.5,
    "python": lambda policy, shape: np.reshape(random.choices([0, 1], k=np.prod(shape)), shape),
    "own, of Python": lambda policy, shape: [[policy.coin.random() < 0.5] * 5 for _ in range(shape[0])],
    "one for the batch": lambda policy, shape: np.full(shape, policy.rng.random() < 0.5),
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
    assert 0.4 < np.concatenate(flips).mean() < 0.6
    assert first.tolist() == played(lambda env: Coins(env, flip), 9).costs.tolist()[:7]


def test_a_generator_that_cannot_be_seeded_is_reported():
    def flip(policy, shape):
        return np.random.default_rng().random(shape) < 0.5

    with pytest.warns(UserWarning, match="cannot be seeded"):
        played(lambda env: Coins(env, flip), 3)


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


def test_a_policy_that_keeps_its_episodes_apart_plays_in_batches():
    widths = []

    def build(env):
        widths.append(env.num_envs)
        return WithMemory(env)

    assert played(build, 9).costs.tolist() == alone(OnSelf, 9)
    assert widths == [4, 1, 1, 1]  # one episode of each batch is checked alone


def test_state_that_cannot_be_reached_spoils_nothing_within_one_batch():
    inner = OnSelf(gym.make("MLA-v0", instance="jrp", horizon=HORIZON))
    holder = SimpleNamespace(predict=lambda observations, **options: inner.predict(observations))
    with pytest.warns(UserWarning, match="keeps state between them"):
        assert played(lambda env: holder, 4).costs.tolist() == alone(OnSelf, 4)


def test_a_number_that_the_constructor_draws_is_new_in_each_episode():
    limits = set()

    class Lottery(Policy):
        def __init__(self, env):
            super().__init__(env)
            self.limit = 1 + 9 * np.random.rand()  # noqa: NPY002
            limits.add(self.limit)

        def act(self, delay, count, elapsed):
            return np.broadcast_to(count.sum(axis=1, keepdims=True) >= self.limit, count.shape)

    assert played(Lottery, 4).costs.tolist() == played(Lottery, 9).costs.tolist()[:4]
    assert len(limits) == 9


GLOBAL = np.random.default_rng(0)


@pytest.mark.filterwarnings("error")
def test_a_generator_in_the_policys_module_is_found():
    class UsesGlobal(Policy):
        def act(self, delay, count, elapsed):
            return GLOBAL.random(count.shape) < 0.5

    assert played(UsesGlobal, 9).costs.tolist() == played(UsesGlobal, 9).costs.tolist()


def test_a_sampling_rule_for_one_episode_is_played_alone(monkeypatch):
    monkeypatch.setattr(episodes_module, "_MAX_SLOTS", 16)

    class Crowd(Policy):
        def act(self, delay, count, elapsed):
            return np.full(count.shape, count.sum() >= 5.5 + self.rng.uniform(-0.1, 0.1))

    assert played(Crowd, 16).costs.tolist() == alone(Crowd, 16)


def test_a_wrapper_that_steps_a_copy_is_clairvoyant():
    class Peek(gym.ObservationWrapper):
        def observation(self, observation):
            if observation[-1] < 1:
                copy.deepcopy(self.env.unwrapped).step([0] * 5)
            return observation

    env = Peek(gym.make("MLA-v0", instance="jrp", horizon=HORIZON))
    assert played(TrainedAgent(lambda seen: np.ones((len(seen), 5)), env), 2).clairvoyant


def test_a_sum_over_the_batch_is_noticed_though_it_is_always_large(monkeypatch):
    monkeypatch.setattr(episodes_module, "_MAX_SLOTS", 32)

    class Crowd(Policy):
        def act(self, delay, count, elapsed):
            return np.full(count.shape, count.sum() >= 4)

    assert played(Crowd, 32).costs.tolist() == alone(Crowd, 32)


def test_the_store_notices_a_new_file_in_a_folder_that_the_policy_lists(tmp_path):
    (tmp_path / "saved").mkdir()

    def latest(env):
        return {"a": INSTANT, "b": PLAN}[max(path.name for path in (tmp_path / "saved").iterdir())](env)

    for name, policy_class in (("a", INSTANT), ("b", PLAN)):
        (tmp_path / "saved" / name).touch()
        [result] = sweep(
            {"mine": latest}, ["jrp"], [0], 2, horizon=HORIZON, opt=False, store=tmp_path / "work"
        ).results
        assert result.costs.tolist() == alone(policy_class, 2)


def test_every_slot_of_a_planners_copy_ends_an_episode():
    def roll_out(env):
        twin, ended = reseeded(env), np.zeros(env.num_envs, bool)
        for _ in range(200):
            ended |= twin.step(np.ones((env.num_envs, 5)))[2]
        assert ended.all()

    assert played(looking(roll_out), 2).costs.tolist() == alone(INSTANT, 2)


class WithoutEnv(Policy):
    def __init__(self):
        pass

    def act(self, delay, count, elapsed):
        return count > 0


class WithoutSuper(WithoutEnv):
    def __init__(self, patience=2):
        self.patience = patience


class WithoutReturn(Policy):
    def act(self, delay, count, elapsed):
        pass


@pytest.mark.parametrize(
    ("policy", "cure"),
    [
        (WithoutEnv, "called with one argument, the environment"),
        (WithoutSuper, r"call super\(\).__init__\(env\)"),
        (WithoutReturn, "act returned None"),
    ],
)
def test_a_beginners_mistake_gets_its_cure(policy, cure):
    with pytest.raises(InputError, match=cure):
        evaluate({"mine": policy}, "jrp", episodes=2)


def test_a_type_error_inside_a_factory_stays_the_users_own():
    with pytest.raises(TypeError, match="has no len"):
        evaluate({"mine": lambda env: len(3)}, "jrp", episodes=2)


def test_one_coin_for_the_batch_gives_intervals_that_cover(monkeypatch):
    monkeypatch.setattr(episodes_module, "_MAX_SLOTS", 256)
    runs = [
        evaluate(
            {"coin": lambda env: Coins(env, FLIPS["one for the batch"])},
            "jrp",
            15,
            seed,
            opt=False,
            horizon=8,
        )
        for seed in range(40)
    ]
    truth = np.mean([run["coin"].vs_gen for run in runs])
    assert sum(low <= truth <= high for low, high in (run["coin"].vs_gen_ci for run in runs)) >= 35


def test_state_that_first_changes_in_a_later_batch():
    class Wary(Policy):
        alarm = False

        def act(self, delay, count, elapsed):
            self.alarm = self.alarm or bool(delay.sum(axis=1).max() > limit)
            return np.broadcast_to(count.sum(axis=1, keepdims=True) >= (1 if self.alarm else 4), count.shape)

    limit = np.inf
    calm = alone(Wary, 60)
    limit = 2
    while alone(Wary, 4) != calm[:4]:  # so the first batch raises no alarm
        limit += 0.25
    assert calm != alone(Wary, 60) == played(Wary, 60).costs.tolist()


def test_a_second_evaluation_meets_the_agent_as_the_first_did():
    class Counts:
        steps = 0

        def __call__(self, observations):
            self.steps += 1
            return np.full((len(observations), 5), self.steps % 7 == 0)

    agent = TrainedAgent(Counts(), gym.make("MLA-v0", instance="jrp", horizon=HORIZON))
    assert played(agent, 3).costs.tolist() == played(agent, 5).costs.tolist()[:3]
    assert agent.model.steps == 0


@pytest.mark.filterwarnings("error")
def test_dropout_that_was_left_on_gets_a_warning():
    network = torch.nn.Sequential(torch.nn.Linear(11, 5), torch.nn.Dropout(0.5))
    env = gym.make("MLA-v0", instance="jrp", horizon=HORIZON)
    agent = TrainedAgent(lambda seen: (network(torch.as_tensor(seen).float()) > 0).numpy(), env)
    with pytest.warns(UserWarning, match=r"eval\(\)"):
        played(agent, 2)
    network.eval()
    played(agent, 2)


def test_no_gpu_is_reseeded_for_good(monkeypatch):
    in_use = torch.Generator().manual_seed(7)
    before = in_use.get_state()
    monkeypatch.setattr(torch.cuda, "default_generators", (in_use,))
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda seed: 1 / 0)

    def flip(policy, shape):
        return (torch.rand(shape, generator=torch.cuda.default_generators[0]) < 0.5).numpy()

    first, second = (played(lambda env: Coins(env, flip), 2).costs.tolist() for _ in range(2))
    assert first == second
    assert in_use.get_state().equal(before)


def test_reading_the_trace_after_the_end_is_no_foresight():
    class Logs(gym.Wrapper):
        def step(self, action):
            *outcome, info = self.env.step(action)
            return *outcome, info | {"requests": len(self.unwrapped.trace) if outcome[2] else 0}

    env = Logs(gym.make("MLA-v0", instance="jrp", horizon=HORIZON))
    assert not played(TrainedAgent(lambda seen: np.ones((len(seen), 5)), env), 2).clairvoyant
