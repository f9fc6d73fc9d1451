"""The compiled step against the rules, written out again in plain Python."""

import math

import gymnasium as gym
import numba
import numpy as np
import pytest

from mla_baselines import GEN, PLAN
from mla_gym import Instance, Trace, load_instance, price_schedule, random_instance, solve
from mla_gym.simulation import dynamics
from support import REFERENCE_CASES, play, random_marks, reference_case


class SlowMLA:
    """The MDP with a list of pending requests and no arrays."""

    def __init__(self, instance, horizon, trace, periods):
        self.instance, self.horizon, self.periods = instance, horizon, periods
        self.future = list(zip(trace.times.tolist(), trace.vertices.tolist(), strict=True))
        self.now, self.pending = 0.0, []
        self.admit()

    def path(self, vertex):
        return [] if vertex < 0 else [vertex, *self.path(int(self.instance.parent[vertex]))]

    def admit(self):
        while self.future and self.future[0][0] <= self.now:
            self.pending.append(self.future.pop(0))

    def serve(self, marks):
        served = {vertex for _, vertex in self.pending if all(marks[above] for above in self.path(vertex))}
        self.pending = [request for request in self.pending if request[1] not in served]
        return sum(self.instance.weight[edge] for edge in {e for vertex in served for e in self.path(vertex)})

    def next_review(self, period):
        k = max(1, math.floor(self.now / period) - 2)
        while k * period <= self.now:
            k += 1
        return k * period

    def step(self, marks):
        service = self.serve(marks)
        periods = {each[vertex] for each in self.periods for _, vertex in self.pending} - {0, math.inf}
        then = self.now
        self.now = min(
            [self.horizon, *(time for time, _ in self.future[:1]), *map(self.next_review, periods)]
        )
        delay = len(self.pending) * (self.now - then)
        self.admit()
        if self.now == self.horizon:
            service += self.serve([1] * self.instance.n)
        return {"time": self.now, "dt": self.now - then, "service_cost": service, "delay_cost": delay}

    def observe(self):
        n = self.instance.n
        seen = [0.0] * (2 * n) + [self.now / self.horizon]
        for arrival, vertex in self.pending:
            seen[vertex] += self.now - arrival
            seen[n + vertex] += 1
        return seen


def compare_with_the_rules(env, **reset):
    observation, _ = env.reset(**reset)
    core, rng = env.unwrapped, np.random.default_rng(0)
    periods = [PLAN(env).periods, GEN(env).periods] if core.reviews else []
    slow, over = SlowMLA(core.instance, core.horizon, core.trace, periods), False
    assert observation.tolist() == slow.observe()
    while not over:
        marks = random_marks(rng, (core.instance.n,))
        observation, reward, over, truncated, info = env.step(marks)
        expected = slow.step(marks)
        assert info["time"] == expected["time"]
        assert info == pytest.approx(expected, rel=1e-12)
        assert reward == pytest.approx(-expected["service_cost"] - expected["delay_cost"], rel=1e-12)
        np.testing.assert_allclose(observation, slow.observe(), rtol=1e-11)
        assert (over, truncated) == (slow.now == core.horizon, False)
    assert not slow.future


@pytest.mark.parametrize("reviews", [True, False])
@pytest.mark.parametrize("arrivals", ["poisson", "bursty:size=3", "daily:period=5"])
@pytest.mark.parametrize("preset", ["default", "edge", "jrp", "light", "mixed"])
def test_random_episodes_follow_the_rules(preset, arrivals, reviews):
    env = gym.make("MLA-v0", instance=preset, horizon=20, reviews=reviews, arrivals=arrivals)
    compare_with_the_rules(env, seed=1)


@pytest.mark.parametrize("seed", range(10))
def test_random_forests_follow_the_rules(seed):
    instance = random_instance(5 + 3 * seed, seed=seed, branches=1 + seed % 4)
    compare_with_the_rules(gym.make("MLA-v0", instance=instance, horizon=10), seed=seed)


@pytest.mark.parametrize("case", REFERENCE_CASES[:4], ids=lambda case: case["name"])
def test_parents_listed_after_their_children_follow_the_rules(case):
    instance, trace, _ = reference_case(case, renumber=True)
    compare_with_the_rules(gym.make("MLA-v0", instance=instance), options={"trace": trace})


def test_arrivals_at_zero_on_reviews_and_at_the_horizon_follow_the_rules():
    instance = Instance([-1, 0, 0, -1], [1, 1, 2, 2], [0, 1, 0, 1], horizon=12)  # both periods are 2
    rng = np.random.default_rng(0)
    times = [0, 0, 12, 12, *rng.integers(0, 13, 20)]
    trace = Trace(times, rng.integers(0, 4, len(times)))
    compare_with_the_rules(gym.make("MLA-v0", instance=instance), options={"trace": trace})


@pytest.mark.parametrize("env_id", ["MLA-v0", "MLATimed-v0"])
@pytest.mark.parametrize("preset", ["default", "path", "heavy", "tree64"])
def test_rewards_sum_to_the_checkers_price(preset, env_id):
    env, rng = gym.make(env_id, instance=preset, horizon=10), np.random.default_rng(0)
    instance, subtrees = env.unwrapped.instance, []

    def choose(_):
        marks = random_marks(rng, (instance.n,))
        subtrees.append(np.flatnonzero(instance.sum_above(1 - marks) == 0))
        return marks if env_id == "MLA-v0" else {"serve": marks, "sleep": rng.random(1) / 20}

    steps = play(env, choose, seed=3)
    schedule = [(info["time"], subtree) for (_, _, info), subtree in zip(steps[:-1], subtrees, strict=True)]
    price = price_schedule(instance, env.unwrapped.trace, schedule, horizon=10)
    assert -sum(reward for _, reward, _ in steps) == pytest.approx(price, rel=1e-12)


def test_the_optimal_schedule_replayed_costs_the_optimum():
    env, instance = gym.make("MLA-v0", horizon=15, reviews=False), load_instance("default")
    _, info = env.reset(seed=0)
    optimum = solve(instance, env.unwrapped.trace)
    services, cost, over = {}, 0.0, False
    for time, vertices in optimum.schedule:
        services.setdefault(time, []).extend(vertices)
    while not over:
        _, reward, over, _, info = env.step(instance.subtree(services.get(info["time"], [])))
        cost -= reward
    assert cost == pytest.approx(optimum.cost)


def test_the_logarithm_agrees_with_the_c_library():
    rng = np.random.default_rng(0)
    edges = [2.0**-53, 0.5, math.sqrt(0.5), np.nextafter(math.sqrt(0.5), 0), 1 - 2.0**-53]
    compiled = numba.njit(lambda value: dynamics._log(value))  # Python cannot call an inner function
    for value in [*edges, *rng.random(2000), *2.0 ** rng.uniform(-53, 0, 2000)]:
        assert compiled(value) == pytest.approx(math.log(value), rel=1e-15, abs=0)


def test_the_generator_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]  # for the seed 1234567
    states = np.uint64(1234567) + np.arange(1, 4, dtype=np.uint64) * dynamics._GOLDEN
    assert dynamics._mix.py_func(states).tolist() == published
