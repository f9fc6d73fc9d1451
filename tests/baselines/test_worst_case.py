"""The worst-case algorithms against exact OPT, and against their definitions written out slowly."""

import dataclasses
import math
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import AzarTouitou, Doubling, Greedy, PrimalDual, Randomised
from mla_baselines.azar_touitou import AzarTouitouRun, virtual_parents
from mla_baselines.primal_dual import PrimalDualRun
from mla_gym import InputError, Instance, Trace, evaluate, load_instance, solve
from mla_gym.plugin import EnvConfig, Episodes, policy_costs
from support import episodes_of, play, replay_cost

SHAPES = {Randomised: "star", PrimalDual: "jrp", Doubling: "path", AzarTouitou: "any"}
SLACK = 1 + 1e-7


def random_tree(rng, shape, branches=None, renumber=True):
    """Weights that are powers of two, which makes ties, or are spread over several scales."""
    n = int(rng.integers(2, 9))
    tops, vertex = min(n, branches or rng.integers(1, 4)), np.arange(n)
    parent = {
        "star": np.full(n, -1),
        "jrp": vertex % tops,
        "path": vertex - tops,
        "any": np.maximum(vertex - rng.integers(1, 4, n), 0),
    }[shape]
    parent[:tops] = -1
    weight = 2.0 ** rng.integers(-2, 4, n) if rng.random() < 0.5 else rng.lognormal(0, 1.5, n)
    new = rng.permutation(n) if renumber else vertex
    old = np.argsort(new)
    return Instance(np.append(new, -1)[parent][old], weight[old], np.zeros(n), horizon=1e4)


def random_trace(rng, tree):
    """From time 0: spread out, on a grid with equal times, or in batches of very different sizes."""
    size, kind = int(rng.integers(1, 25)), rng.integers(3)
    gaps = rng.exponential(size=size) * tree.weight.mean() * rng.choice([0.03, 0.3, 1])
    times, vertices = np.cumsum(gaps) - gaps[0], rng.integers(tree.n, size=size)
    repeats = 3 ** rng.integers(4, size=size) if kind == 2 else 1
    return Trace(np.repeat(np.floor(times) if kind == 1 else times, repeats), np.repeat(vertices, repeats))


def adversarial_trace(rng, policy_class, tree):
    """Each request comes just after a service, at a vertex that the service has reached."""
    times, vertices = [0.0] * tree.n, list(range(tree.n))
    env = gym.make("MLATimed-v0", instance=tree)
    for _ in range(5):
        policy = policy_class(env)
        observation, info = env.reset(options={"trace": Trace(times, vertices)})
        while not ((action := policy.predict(observation)[0])["serve"].any() and info["time"] >= times[-1]):
            observation, _, _, _, info = env.step(action)
        reached = np.flatnonzero(action["serve"])
        again = reached if rng.random() < 0.5 else rng.choice(reached, 1)
        times, vertices = times + [info["time"] + 1e-4] * len(again), vertices + again.tolist()
    return Trace(times, vertices)


def costs(policy_class, tree, traces):
    return policy_costs(policy_class, Episodes(EnvConfig.of(tree), 0, range(len(traces)), tuple(traces)))


def bound(policy_class, tree):
    depth = tree.sum_above(np.ones(tree.n)).max()
    return {PrimalDual: 3, Doubling: 5, AzarTouitou: 3 * depth**2}[policy_class]


@pytest.mark.parametrize("policy_class", [PrimalDual, Doubling, AzarTouitou])
def test_the_guarantee_holds(policy_class):
    rng, worst = np.random.default_rng(0), 0
    for _ in range(25):
        tree = random_tree(rng, SHAPES[policy_class])
        traces = [adversarial_trace(rng, policy_class, tree), *(random_trace(rng, tree) for _ in range(12))]
        ratios = costs(policy_class, tree, traces) / [solve(tree, trace).cost for trace in traces]
        assert np.all((ratios * SLACK >= 1) & (ratios <= bound(policy_class, tree) * SLACK))
        worst = max(worst, ratios.max())
    assert worst > 2.2  # the traces are hard ones


class EvenDraws:
    """Stands in for a generator, so that the mean over 200 slots is the midpoint rule's integral over u."""

    def __init__(self):
        self.draws = iter(np.tile((np.arange(200) + 0.5) / 200, 9))

    def random(self):
        return next(self.draws)


def test_randomised_keeps_its_guarantee_on_average():
    def evenly(env):
        policy = Randomised(env)
        policy.rng = EvenDraws()
        return policy

    evenly.__module__ = Randomised.__module__  # spares the second run that checks a stranger's slots
    rng, limit, ratios = np.random.default_rng(1), math.e / (math.e - 1), []
    for _ in range(30):
        tree = random_tree(rng, "star")
        for trace in (random_trace(rng, tree), adversarial_trace(rng, Greedy, tree), Trace([0], [0])):
            ratios.append(costs(evenly, tree, [trace] * 200).mean() / solve(tree, trace).cost)
    assert max(ratios) < limit + 0.01
    assert ratios[2::3] == pytest.approx([limit] * 30, abs=1e-4)  # a lone request is a worst case


def test_randomised_draws_once_in_each_episode_and_repeats_under_a_seed():
    edge, trace = Instance([-1], [1], [0], horizon=100), Trace([0, 10, 20], [0, 0, 0])
    env = gym.make("MLATimed-v0", instance=edge)
    policy = Randomised(env)
    episodes = [play(env, lambda seen: policy.predict(seen)[0], options={"trace": trace}) for _ in range(2)]
    first, second = ([info["delay_cost"] for *_, info in steps if info["delay_cost"]] for steps in episodes)
    assert first == pytest.approx([first[0]] * 3)
    assert first[0] != second[0]
    assert len({evaluate(["randomised"], "edge", 3)["randomised"].ratio for _ in range(2)}) == 1


@pytest.mark.parametrize("policy_class", [PrimalDual, Doubling, AzarTouitou])
@pytest.mark.parametrize("unit", [1e-30, 0.3, 7e11])
def test_units_change_nothing_and_branches_are_independent(policy_class, unit):
    rng = np.random.default_rng(2)
    for _ in range(5):
        tree = random_tree(rng, SHAPES[policy_class], branches=2)
        trace = Trace(rng.random(25) * 8 * tree.weight.mean(), rng.integers(tree.n, size=25))
        inside = [tree.branch[trace.vertices] == top for top in set(tree.branch)]
        apart = costs(policy_class, tree, [Trace(trace.times[each], trace.vertices[each]) for each in inside])
        scaled = dataclasses.replace(tree, weight=tree.weight * unit, horizon=tree.horizon * unit)
        together = replay_cost(policy_class, scaled, Trace(trace.times * unit, trace.vertices))
        assert together / unit == pytest.approx(apart.sum())


@pytest.mark.parametrize(
    ("policy_class", "preset", "reason"),
    [
        (Randomised, "jrp", "works only on trees of depth 1,"),
        (PrimalDual, "path", "works only on trees of depth 1 or 2"),
        (Doubling, "jrp", "works only on paths"),
        *(
            (policy_class, "trucks", "does not support an instance with a capacity")
            for policy_class in SHAPES
        ),
    ],
)
def test_the_wrong_tree_is_refused(policy_class, preset, reason):
    with pytest.raises(InputError, match=f"{policy_class.__name__} {reason}.*{preset}"):
        policy_class(gym.make("MLATimed-v0", instance=preset))


@pytest.mark.parametrize(("policy_class", "preset"), [(PrimalDual, "jrp"), (AzarTouitou, "default")])
def test_slots_and_episodes_are_kept_apart(policy_class, preset):
    env = gym.make("MLATimed-v0", instance=preset, horizon=20)
    policy = policy_class(env)
    episodes = [play(env, lambda seen: policy.predict(seen)[0], seed=seed) for seed in (5, None, None)]
    alone = [-sum(step[1] for step in steps) for steps in episodes]
    assert alone == pytest.approx(policy_costs(policy_class, episodes_of(preset, 3, 5, horizon=20)))


def services(run, trace):
    """Each service's time and vertices, when a run is played without an environment."""
    made = []
    for time in (*np.unique(trace.times).tolist(), math.inf):
        while run.alarm < time:
            made.append((run.alarm, sorted(run.serve())))
        vertices, counts = np.unique(trace.vertices[trace.times == time], return_counts=True)
        if len(vertices):
            run.arrive(time, dict(zip(vertices.tolist(), counts.tolist(), strict=True)))
    return made


def test_the_dual_is_at_most_opt_and_pays_for_a_third_of_the_cost():
    rng = np.random.default_rng(3)
    for _ in range(150):
        tree = random_tree(rng, "jrp", branches=1, renumber=False)
        trace, run = random_trace(rng, tree), PrimalDualRun(np.arange(tree.n), tree.weight)
        services(run, trace)
        run.advance(tree.horizon)
        assert run.dual <= solve(tree, trace).cost * SLACK
        assert replay_cost(PrimalDual, tree, trace) <= 3 * run.dual * SLACK


def frozen_clocks(tree, trace):
    """Each request's final f(r), from the definition, in exact arithmetic."""
    weight, top = [0, *map(Fraction, tree.weight[1:])], Fraction(tree.weight[0])
    requests = list(zip(map(Fraction, trace.times), trace.vertices.tolist(), strict=True))
    frozen = {}

    def loads(start, now):
        load = [-each for each in weight]
        for number, (arrival, item) in enumerate(requests):
            load[item] += max(frozen.get(number, now) - start, 0) * (arrival <= start)
        return load

    def last_feasible(start):
        now = Fraction(tree.horizon)
        while (excess := sum(max(each, 0) for each in loads(start, now)) - top) > 0:
            now -= excess / len(growing(start, now))
        return now

    def growing(start, now):
        load = loads(start, now)
        running = (number for number in range(len(requests)) if number not in frozen)
        return [each for each in running if requests[each][0] <= start and load[requests[each][1]] >= 0]

    while len(frozen) < len(requests):
        now, start = min((last_feasible(start), start) for start, _ in requests)
        frozen |= dict.fromkeys(growing(start, now), now)
    assert all(sum(max(each, 0) for each in loads(start, 0)) <= top for start, _ in requests)
    return np.array([float(frozen[number]) for number in range(len(requests))])


def test_the_clocks_keep_the_invariant_and_freeze_as_late_as_it_allows():
    rng = np.random.default_rng(4)
    for _ in range(25):
        tree = random_tree(rng, "jrp", branches=1, renumber=False)
        trace = Trace(rng.random(9) * 2 * tree.weight.mean(), rng.integers(tree.n, size=9))
        run, clocks = PrimalDualRun(np.arange(tree.n), tree.weight), frozen_clocks(tree, trace)
        made = services(run, trace)
        run.advance(tree.horizon)
        assert run.dual == pytest.approx(np.sum(clocks - trace.times))
        assert all(np.isclose(clocks, time).any() for time, _ in made)
        for arrival, vertex, clock in zip(trace.times, trace.vertices, clocks, strict=True):
            assert any(arrival <= time <= clock * SLACK and vertex in items for time, items in made)


def test_primal_dual_looks_ahead_by_the_top_weight():
    # Item 1 freezes at 4 + 1. Item 2 would freeze 3.5 later in the first case, and 4.5 in the second.
    run = PrimalDualRun(np.arange(3), np.array([4, 1, 8.5]))
    assert services(run, Trace([0, 0], [1, 2])) == [(5, [0, 1, 2])]
    run = PrimalDualRun(np.arange(3), np.array([4, 1, 9.5]))
    assert services(run, Trace([0, 0], [1, 2])) == [(5, [0, 1]), (9.5, [0, 2])]


def test_doubling_serves_the_largest_reach_that_is_due():
    path = Instance([-1, 0, 1, 2], [1, 2, 1, 4], np.zeros(4), horizon=100)  # reaches 1, 4, 4 and 8
    assert replay_cost(Doubling, path, Trace([0, 0], [0, 3])) == pytest.approx(0.25 + 1 + 2 + 8)
    assert replay_cost(Doubling, path, Trace([0, 0], [1, 2])) == pytest.approx(1 + 4)
    assert replay_cost(Doubling, path, Trace([0, 0], [1, 3])) == pytest.approx(2 + 8)


def test_virtual_parents():
    rng = np.random.default_rng(5)
    for tree in (load_instance("tree64"), *(random_tree(rng, "any") for _ in range(50))):
        for vertex, found in enumerate(virtual_parents(tree)):
            above = tree.parent[vertex]
            while above >= 0 and tree.weight[above] < 2 * tree.weight[vertex]:
                above = tree.parent[above]
            assert found == above


class SlowAzarTouitou:
    """The definition, on one virtual tree whose parents come first, with saturation found by bisection."""

    def __init__(self, tree):
        self.tree, self.pending, self.counter, self.carried = tree, [], np.zeros(tree.n), 0

    def saturation(self, edge):
        low, high = 0.0, self.tree.horizon
        for _ in range(50):
            time, surplus = (low + high) / 2, (-self.tree.weight).tolist()
            for arrival, vertex in self.pending:
                surplus[vertex] += max(time - arrival, 0)
            for vertex in range(self.tree.n - 1, edge, -1):
                surplus[self.tree.parent[vertex]] += max(surplus[vertex], 0)
            low, high = (low, time) if surplus[edge] >= 0 else (time, high)
        return high if high < self.tree.horizon else math.inf

    alarm = property(lambda self: self.saturation(0))

    def arrive(self, time, requests):
        self.pending += [(time, vertex) for vertex, count in requests.items() for _ in range(count)]

    def serve(self):
        bought = set()
        self.explore(0, bought)
        self.pending = [request for request in self.pending if request[1] not in bought]
        self.carried += self.counter.any()
        return bought

    def explore(self, vertex, bought):
        bought.add(vertex)
        tree, budget = self.tree, self.tree.weight[vertex]
        while budget > 1e-9:
            unbought = (edge for edge in range(tree.n) if edge not in bought and tree.parent[edge] in bought)
            below = [(self.saturation(edge), edge) for edge in unbought if tree.subtree([edge])[vertex]]
            time, edge = min(below, default=(math.inf, None))
            if time == math.inf:
                return
            invested = min(budget, tree.weight[edge] - self.counter[edge])
            budget, self.counter[edge] = budget - invested, self.counter[edge] + invested
            if self.counter[edge] > tree.weight[edge] - 1e-9:
                self.counter[edge] = 0
                self.explore(edge, bought)


def test_azar_touitou_follows_its_definition():
    rng, carried = np.random.default_rng(6), 0
    for _ in range(12):
        parent = [-1, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 5, 5]
        weight = Instance(parent, np.ones(13), np.ones(13)).sum_above(np.log(rng.uniform(0.3, 0.5, 13)))
        tree = Instance(parent, 20 * np.exp(weight), np.zeros(13), horizon=1e3)
        trace = Trace(rng.random(40) * 12, rng.integers(13, size=40))
        fast, slow = AzarTouitouRun(0, parent, tree.weight.tolist()), SlowAzarTouitou(tree)
        made, expected = services(fast, trace), services(slow, trace)
        assert [edges for _, edges in made] == [edges for _, edges in expected]
        assert [time for time, _ in made] == pytest.approx([time for time, _ in expected])
        carried += slow.carried
    assert carried > 12  # services that left something in a counter


def test_a_request_that_rides_along_stays_pending_in_its_own_virtual_tree():
    # The first request's service at time 1 takes the second along. That one's alarm at 1.5 then finds the
    # third, which arrived at 1.25, and rings at 1.375 for the two.
    path = Instance([-1, 0], [1, 1], [0, 0], horizon=100)
    cost = replay_cost(AzarTouitou, path, Trace([0, 0.5, 1.25], [1, 0, 0]))
    assert cost == pytest.approx((1 + 0.5 + 2) + (0.125 + 1))


@pytest.mark.parametrize("depth", [4, 6])
def test_greedy_has_no_bound(depth):
    path = Instance(np.arange(depth) - 1, np.ones(depth), np.zeros(depth), horizon=10)
    counts = [math.factorial(depth) // math.factorial(level) for level in range(1, depth + 1)]
    trace = Trace(np.zeros(sum(counts)), np.repeat(np.arange(depth), counts))
    assert replay_cost(Greedy, path, trace) / solve(path, trace).cost == pytest.approx(depth + 1)
