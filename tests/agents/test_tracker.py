"""The tracker: its estimates, its playback and gradient, its training, and training on logs and functions."""

import dataclasses
import functools
import json
import shlex

import gymnasium as gym
import numpy as np
import pytest

import mla_agents
from mla_agents.agents import TrackerAgent, tracker_actor
from mla_agents.storage import read_arrays
from mla_agents.tracking import decisions
from mla_agents.tracking.features import FEATURES
from mla_agents.tracking.playback import Playback, deterministic_cost
from mla_agents.training import validation
from mla_agents.training.checkpoints import load_run
from mla_agents.training.scenarios import random_scenario
from mla_baselines import GEN, INSTANT
from mla_gym import InputError, Instance, Trace, evaluate, load_instance, random_instance, sample_trace
from mla_gym.cli import main
from mla_gym.plugin import EnvConfig, Episodes, policy_costs
from mla_gym.structure import saturation

PAIR = Instance([-1, 0, 0], [5, 1, 1], [0, 1, 1])


def random_weights(scale=0.05):
    rng, weights = np.random.default_rng(0), {}
    for layer, shape in enumerate([(8, FEATURES), (8, 8), (decisions.ACTOR_OUTPUTS, 8)]):
        weights[f"actor.{2 * layer}.weight"] = rng.normal(0, 0.3 if layer < 2 else scale, shape)
        weights[f"actor.{2 * layer}.bias"] = np.zeros(shape[0])
    weights["actor.4.bias"][decisions.TOLL] = 20 * scale
    return weights


def replayed(factory, instance, horizon, *traces):
    return policy_costs(factory, Episodes(EnvConfig.of(instance, horizon), 0, range(len(traces)), traces))


def piecewise(*stretches):
    """A Poisson trace on PAIR, from (length, the first leaf's rate, the second's) for each stretch."""
    rng, start, times, vertices = np.random.default_rng(0), 0, [], []
    for length, *rates in stretches:
        count = rng.poisson(length * sum(rates))
        times += sorted(start + length * rng.random(count))
        vertices += (1 + (rng.random(count) * sum(rates) > rates[0])).tolist()
        start += length
    return Trace(times, vertices)


def estimates(instance, horizon, trace):
    """The times of all steps, and the estimated rates at them."""
    playback = Playback(instance, horizon, trace)
    playback.look_ahead(10 * len(trace) + 200)
    assert playback.over
    return playback.estimates.steps["time"], playback.estimates.rates


@pytest.mark.parametrize("told", [1, 0, 1e-3, 1e3])
def test_the_estimate_follows_the_rates_whatever_the_instance_says(told):
    stretches = [(200, 1, 1), (200, 8, 0.5), (600, 0.1, 0.4)]
    instance = dataclasses.replace(PAIR, rate=PAIR.rate * told)
    times, rates = estimates(instance, 1000, piecewise(*stretches))
    for start, (length, *true) in zip((0, 200, 400), stretches, strict=True):
        late = (times > start + length / 2) & (times < start + length)
        assert np.median(rates[late, 1:], axis=0) == pytest.approx(true, rel=0.35)


def test_the_estimate_falls_in_a_silence_and_wake_ups_grow_rare():
    times, rates = estimates(PAIR, 1e6, piecewise((200, 1, 1)))
    silent = times > 220
    assert (rates[silent].sum(axis=1) * (times[silent] - 200) < 5).all()
    assert 5 < silent.sum() < 50


def test_the_sweeps_find_the_papers_periods():
    tree = random_instance(30, "recursive", "heavy", 0, branches=2)
    playback = Playback(tree, 100.0, Trace([], []))
    playback.look_ahead(1)
    rates = np.empty(tree.n)
    rates[tree.order] = playback.estimates.rates[0]
    expected = saturation(dataclasses.replace(tree, rate=rates)).period[tree.order]
    assert playback.history["period"][0, :, 2] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(16))
def test_playback_costs_what_the_timed_environment_charges(seed):
    (tree, horizon, trace), _ = random_scenario(np.random.default_rng(seed), 20)
    horizon = trace.times[500] * 1.001
    trace = Trace(*(each[trace.times < horizon] for each in (trace.times, trace.vertices)))
    (cost,) = replayed(functools.partial(TrackerAgent, weights=random_weights()), tree, horizon, trace)
    assert deterministic_cost(tracker_actor(random_weights()), tree, horizon, trace) == pytest.approx(cost)


def test_an_untrained_tracker_serves_on_arrival():
    tree, trace = load_instance("mixed"), sample_trace("mixed", 0, horizon=20, arrivals="bursty")
    cost = deterministic_cost(tracker_actor(random_weights(0)), tree, 20.0, trace)
    assert cost == pytest.approx(replayed(INSTANT, tree, 20, trace)[0])


@pytest.mark.parametrize(
    ("capacity", "checked"),
    [
        (None, (decisions.TOLL, decisions.PATIENCE, decisions.HANDOVER)),
        ([2, None, 1], (decisions.TOLL, decisions.FULL, decisions.NEARLY_FULL, decisions.FULL_ABOVE)),
    ],
)
def test_the_scores_are_the_slopes_of_the_probability(capacity, checked):
    """E[cost * score] is the slope of the expected cost. One request arrives at each vertex."""
    tree, copies = Instance([-1, 0, 1], [2, 4, 9], [2, 1, 0.3], capacity=capacity), 200_000
    noise, outputs = (
        np.random.default_rng(0).random((2, copies, 3)),
        np.full((2, 3, decisions.ACTOR_OUTPUTS), 0.1, np.float32),
    )

    def played(actor):
        playback = Playback(tree, 9.0, Trace([0.1] * 3, [0, 1, 2]), copies)
        playback.look_ahead(2)
        return playback.play(actor, np.zeros((2, 3, decisions.CRITIC_OUTPUTS), np.float32), 0.4, noise)

    base = played(outputs)
    costs = base.costs[1, :, 0]
    slopes = np.tensordot(costs - costs.mean(), base.scores[1], 1) / copies
    for output in checked:
        step = np.float32(0.1) * (np.arange(decisions.ACTOR_OUTPUTS) == output)
        change = played(outputs + step).costs[1].mean() - played(outputs - step).costs[1].mean()
        assert slopes[:, output].sum() == pytest.approx(change / 0.2, rel=0.1)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_numbering_change_nothing(unit):
    tree, trace = load_instance("mixed"), sample_trace("mixed", 0, horizon=50, arrivals="drifting")
    new = np.random.default_rng(1).permutation(15)
    old = np.argsort(new)
    other = Instance(np.append(new, -1)[tree.parent][old], tree.weight[old] * unit, tree.rate[old] / unit)
    agent = functools.partial(TrackerAgent, weights=random_weights())
    moved = replayed(agent, other, 50 * unit, Trace(trace.times * unit, new[trace.vertices]))
    assert moved / unit == pytest.approx(replayed(agent, tree, 50, trace))


def test_slots_and_episodes_are_kept_apart():
    traces = [sample_trace(PAIR, seed, horizon=30, arrivals="drifting:requests=20") for seed in range(3)]
    agent = functools.partial(TrackerAgent, weights=random_weights())
    together = replayed(agent, PAIR, 30, *traces)
    env = gym.make("MLATimed-v0", instance=PAIR, horizon=30)
    policy = agent(env)
    for trace, expected in zip(traces, together, strict=True):
        observation, cost, over = env.reset(options={"trace": trace})[0], 0.0, False
        while not over:
            observation, reward, over, _, _ = env.step(policy.predict(observation)[0])
            cost -= reward
        assert cost == pytest.approx(expected)


def test_a_short_run_beats_gen_under_drift(tmp_path):
    settings = {"instance": "jrp", "arrivals": "drifting", "network": "tracker"}
    curve = mla_agents.train(tmp_path, steps=60_000, **settings)
    assert curve[-1].vs_gen < 0.85 < 1 < curve[0].vs_gen
    episodes = Episodes(EnvConfig.of("jrp", arrivals="drifting"), 0, range(8))
    trained = policy_costs(functools.partial(mla_agents.load, tmp_path), episodes).sum()
    assert trained < 0.9 * policy_costs(GEN, episodes).sum()


def test_on_random_trees_a_seed_gives_one_tracker_and_a_run_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "_SCENARIOS", 1)
    for name in "ab":
        mla_agents.train(tmp_path / name, instance="random", max_vertices=4, network="tracker", steps=2000)
        curve = mla_agents.train(tmp_path / name, resume=True, steps=3500)
    one, two = (read_arrays(tmp_path / name / "checkpoint.npz")["state/actor.4.weight"] for name in "ab")
    assert one.any() and np.array_equal(one, two)
    assert curve[-1].step >= 3500


def test_a_short_run_learns_to_send_full_trucks(tmp_path):
    edge = Instance([-1], [8], [1], capacity=[2])
    mla_agents.train(tmp_path, instance=edge, network="tracker", steps=30_000)
    report = evaluate([str(tmp_path), "online-optimum"], edge, 20, opt=False)
    assert report[str(tmp_path)].mean_cost < 1.01 * report["online-optimum"].mean_cost
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == 2


def test_after_a_burst_it_wakes_soon():
    bursts = Trace((np.arange(60)[:, None] * 100 + np.arange(1, 6) * 0.05).ravel(), np.ones(300, int))
    times, _ = estimates(PAIR, 6000.0, bursts)
    assert times[times > bursts.times[-1]][0] - bursts.times[-1] < 0.3


@pytest.mark.parametrize("network", ["tree", "tracker"])
def test_a_log_is_trained_on_its_first_half_and_resumes_without_the_file(
    tmp_path, monkeypatch, capsys, network
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(validation, "_CELLS", 1)
    rows = (f"{hour},{'north' if hour % 3 else 'south'}" for hour in range(101))
    (tmp_path / "log.csv").write_text("\n".join(["time,place", *rows]))
    (tmp_path / "tree.csv").write_text("name,parent,weight\nnorth,depot,4\nsouth,depot,4\n")
    log = ["--instance", "tree.csv", "--trace", "log.csv", "--place", "place", "--horizon", "10.0"]
    assert main(["train", *log, "--network", network, "--steps", "1", "--out", "run"]) == 0
    suggestion = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert suggestion[2:] == ["bench", *log, "--windows", "--policy", "run", "--policy", "gen"]
    assert load_run(tmp_path / "run").settings.sampled.trace.times.tolist() == list(range(50))

    command = shlex.split(json.loads((tmp_path / "run/agent.json").read_text())["command"])
    assert main(command[1:]) == 0
    assert (tmp_path / "FOLDER/weights.npz").read_bytes() == (tmp_path / "run/weights.npz").read_bytes()
    assert main([*command[1:], "--resume"]) == 0
    assert main([*command[1:], "--resume", "--fit-share", "0.7"]) == 1
    (tmp_path / "log.csv").unlink()
    assert main(["train", "--out", "run", "--resume", "--steps", "4097"]) == 0


def test_a_run_on_a_function_needs_it_again_to_resume(tmp_path):
    def rush(rng, horizon):
        return Trace(np.sort(rng.uniform(0, horizon / 2, 30)), rng.integers(1, 3, 30))

    mla_agents.train(tmp_path, instance=PAIR, horizon=10, arrivals=rush, steps=1)
    assert "arrivals=rush" in json.loads((tmp_path / "agent.json").read_text())["command"]
    with pytest.raises(InputError, match="arrivals=the same function"):
        mla_agents.train(tmp_path, resume=True, steps=5000)
    assert mla_agents.train(tmp_path, resume=True, steps=5000, arrivals=rush)[-1].step == 8192
