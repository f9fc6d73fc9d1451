"""The tree network's gradient, distribution and symmetries, and its reward."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from mla_agents import MLAVecEnv, PaddedAgent, TreePolicy, load
from mla_agents.agents import TreeAgent
from mla_agents.layers import layers
from mla_agents.loading import SHIPPED
from mla_agents.storage import read_agent
from mla_agents.training.shaping import VecShapedReward
from mla_agents.tree import messages
from mla_agents.tree.readers import OneTree, read_random_trees
from mla_baselines import INSTANT, Threshold
from mla_gym import InputError, Instance, load_instance, random_instance
from mla_gym.simulation.observations import pack_tree, pad, split_padded, unpack_tree


def random_policy(env, **arguments):
    torch.manual_seed(0)
    policy = TreePolicy(env.observation_space, env.action_space, lambda _: 0.0, **arguments)
    for parameter in policy.actor[-1].parameters():
        torch.nn.init.normal_(parameter, std=0.1)
    policy.actor[-1].bias.data[messages.TOLL] = 2.0
    return policy


def weights_of(policy):
    return {name: values.numpy() for name, values in policy.state_dict().items()}


def random_observations(n, rows=50):
    rng = np.random.default_rng(0)
    return np.hstack([np.zeros((rows, n)), rng.poisson(0.8, (rows, n)), rng.random((rows, 1))])


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_equals_finite_differences(seed):
    rng = np.random.default_rng(seed)
    batch = OneTree(random_instance(9, seed=seed, branches=2), 10.0)(random_observations(9))
    coefficients = rng.normal(0, 0.3, (9, messages.OUTPUTS))
    slopes = rng.normal(size=(50, 9)), rng.normal(size=50)

    def loss(at):
        logits, values = messages.forward(batch, at)
        return np.sum(np.nan_to_num(logits, neginf=0) * slopes[0]) + values @ slopes[1]

    steps = 1e-6 * np.eye(coefficients.size).reshape(-1, *coefficients.shape)
    expected = [(loss(coefficients + step) - loss(coefficients - step)) / 2e-6 for step in steps]
    assert messages.backward(batch, coefficients, *slopes).ravel() == pytest.approx(
        expected, rel=1e-5, abs=1e-5
    )


def test_probabilities_sum_to_one_over_subtrees_and_ignore_marks_under_an_unmarked_vertex():
    instance = load_instance("default")
    policy = random_policy(gym.make("MLA-v0"), instance=instance)
    policy.sharpness = 0.1
    marks = np.array(list(itertools.product([0, 1], repeat=7)))
    observations = torch.tensor(np.tile([0] * 7 + [1] * 7 + [0.5], (len(marks), 1)))
    chances = policy.evaluate_actions(observations, torch.tensor(marks))[1].exp().detach().numpy()
    subtrees = [tuple(instance.sum_above(1 - row) == 0) for row in marks]
    chance_of = dict(zip(subtrees, chances, strict=True))
    assert sum(chance_of.values()) == pytest.approx(1)
    assert chances == pytest.approx([chance_of[subtree] for subtree in subtrees])
    drawn = [tuple(row) for row in policy(observations.repeat(40, 1))[0].numpy() > 0]
    assert [drawn.count(each) / len(drawn) for each in chance_of] == pytest.approx(
        list(chance_of.values()), abs=0.03
    )


def test_numpy_and_torch_act_alike():
    env, observations = gym.make("MLA-v0", instance="mixed"), random_observations(15, 300)
    policy = random_policy(env, instance="mixed")
    actions = TreeAgent(env, weights_of(policy)).predict(observations)[0]
    assert np.array_equal(actions, policy.predict(observations, deterministic=True)[0])
    assert 0.05 < actions.mean() < 0.95


def test_a_padded_random_tree_is_played_like_the_tree_itself():
    env = gym.make("MLARandomTree-v0", max_vertices=12)
    policy = random_policy(env)
    shown = np.array([env.reset(seed=seed)[0] for seed in range(20)])
    shown[:, 12:24] = np.random.default_rng(0).poisson(2, (20, 12)) * (shown[:, 37:49] > 0)
    actions = policy.predict(shown, deterministic=True)[0]
    for row, action in zip(shown, actions, strict=True):
        tree = unpack_tree(split_padded(row)[1])
        agent = TreeAgent(gym.make("MLA-v0", instance=tree), weights_of(policy))
        own = agent.predict([*row[: tree.n], *row[12 : 12 + tree.n], row[24]])[0]
        assert action.tolist() == [*own, *[0] * (12 - tree.n)]
    assert actions.any()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_numbering_change_nothing(unit):
    tree, observations = dataclasses.replace(load_instance("mixed"), horizon=20), random_observations(15)
    new = np.random.default_rng(1).permutation(15)
    old = np.argsort(new)
    parent = np.append(new, -1)[tree.parent][old]
    other = Instance(parent, tree.weight[old] * unit, tree.rate[old] / unit, horizon=20 * unit)
    weights = weights_of(random_policy(gym.make("MLA-v0"), instance="default"))
    one, two = (TreeAgent(gym.make("MLA-v0", instance=each), weights) for each in (tree, other))
    renumbered = observations[:, [*old, *(15 + old), 30]]
    assert np.array_equal(two.predict(renumbered)[0], one.predict(observations)[0][:, old])


def test_an_untrained_network_serves_on_arrival():
    env, observations = gym.make("MLA-v0"), random_observations(7)
    model = PPO(TreePolicy, env, policy_kwargs={"instance": "default"})
    assert np.array_equal(
        model.predict(observations, deterministic=True)[0], INSTANT(env).predict(observations)[0]
    )


def test_sb3_saves_and_loads_it(tmp_path):
    model = PPO(
        TreePolicy, "mla_gym:MLA-v0", n_steps=64, policy_kwargs={"instance": "default"}, seed=0
    ).learn(64)
    model.save(tmp_path / "model")
    observations = torch.tensor(random_observations(7))
    values = model.policy.predict_values(observations)
    assert values.any()
    assert torch.equal(PPO.load(tmp_path / "model").policy.predict_values(observations), values)


@pytest.mark.parametrize("arguments", [{}, {"instance": "jrp"}])
def test_it_must_be_told_the_right_tree(arguments):
    with pytest.raises(InputError, match="policy_kwargs"):
        PPO(TreePolicy, gym.make("MLA-v0"), policy_kwargs=arguments)


@pytest.mark.parametrize("capacity", [None, [3, 2, 2, 1, 1, None, None]])
@pytest.mark.parametrize("arrivals", ["poisson", "bursty:size=5"])
def test_the_shaped_reward_ranks_policies_by_their_cost(arrivals, capacity):
    instance, returns = dataclasses.replace(load_instance("default"), capacity=capacity), []
    for policy_class in (INSTANT, Threshold):
        inner = MLAVecEnv(200, instance, reviews=False, arrivals=arrivals)
        env = VecShapedReward(inner, OneTree(instance, 100.0), inner.simulator.shaping().take, centring=0)
        policy = policy_class(inner)
        env.seed(0)
        observations, shaped, running = env.reset(), 0.0, np.ones(200, bool)
        cost = 0.0
        while running.any():
            observations, rewards, dones, _ = env.step(policy.predict(observations)[0])
            shaped += rewards @ running
            cost += sum(inner.simulator.finished(slot)[0] for slot in np.flatnonzero(dones & running))
            running &= ~dones
        returns.append((shaped, cost))
    unit = 100.0 / OneTree(instance, 100.0)(observations).horizons[0]
    gain, saving = np.subtract(*returns) * [-unit, 1]
    assert gain == pytest.approx(saving, rel=0.02 if capacity else 0.01)


def test_remembered_coefficients_follow_the_weights_and_the_trees():
    env = gym.make("MLARandomTree-v0", max_vertices=12)
    policy = random_policy(env)
    shown = torch.tensor(np.array([env.reset(seed=seed)[0] for seed in range(6)]))
    for rows in ([0, 1, 2], [3, 1, 1, 4], [5, 4]):
        for change in (0.0, 0.1):
            policy.critic[-1].weight.data += change
            with torch.no_grad():
                remembered = policy.predict_values(shown[rows]).numpy()
            assert remembered == pytest.approx(policy.predict_values(shown[rows]).detach().numpy(), rel=1e-4)


def test_large_batches_have_torchs_own_outputs_and_gradient():
    torch.manual_seed(0)
    network, rows = layers(4, 64, 1), torch.randn(1000, 4)
    torch.nn.init.normal_(network[-1].weight)
    plain = torch.nn.Sequential(network[0], torch.nn.Tanh(), network[2], torch.nn.Tanh(), network[4])
    one, two = (
        torch.autograd.grad(each(rows).square().mean(), network[0].weight)[0] for each in (network, plain)
    )
    assert torch.allclose(one, two, atol=1e-5)


def test_the_compiled_tanh_is_within_rounding_of_the_true_one():
    values = torch.cat([torch.linspace(-12, 12, 200_001), torch.tensor([0, 1e-30, 1e30, -np.inf, np.nan])])
    found = layers(1, 1, 1)[1](values)
    np.testing.assert_allclose(found, np.tanh(values.double().numpy()), rtol=5e-7, atol=0)


def test_changed_observations_and_other_layers_are_refused():
    arguments = {"instance": "default"}
    with pytest.raises(InputError, match="VecNormalize"):
        PPO(TreePolicy, VecNormalize(MLAVecEnv(4)), n_steps=16, policy_kwargs=arguments).learn(64)
    with pytest.raises(InputError, match="net_arch"):
        PPO(TreePolicy, MLAVecEnv(4), policy_kwargs=arguments | {"net_arch": [256]})


def test_trees_that_differ_only_in_tiny_rates_are_told_apart():
    trees = [Instance([-1], [1e9], [rate]) for rate in (1e-9, 2e-9, 1e-9)]
    rows = np.array([pad(np.zeros(3), pack_tree(tree, 1e11, 2)) for tree in trees])
    batch = read_random_trees(rows)
    assert batch.requests[batch.tree] == pytest.approx([100, 200, 100])


def test_an_edge_that_is_never_used_does_not_move_the_value():
    batch = OneTree(Instance([-1, 0], [5, 1e6], [1, 0]), 300.0).batch(np.array([[1.0, 0]]), np.array([0.5]))
    assert 0 < messages.forward(batch, np.ones((2, messages.OUTPUTS)))[1][0] < 100


def test_a_padded_agent_acts_as_its_network_does_in_one_tree():
    model, env = PPO(TreePolicy, gym.make("MLARandomTree-v0", max_vertices=9), seed=0), gym.make("MLA-v0")
    weights = read_agent(SHIPPED / "generalist")[1]
    model.policy.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    observations = np.random.default_rng(0).poisson(1, (50, 15)) * np.append(np.ones(14), 0.1)
    expected = load("generalist", env).predict(observations)[0]
    assert 0 < expected.mean() < 1
    assert np.array_equal(PaddedAgent(env, model).predict(observations)[0], expected)
    with pytest.raises(InputError, match="larger max_vertices"):
        PaddedAgent(gym.make("MLA-v0", instance="mixed"), model)
