"""An agent's cost under `evaluate` equals its cost in a plain loop over its own wrapped environment."""

import collections
import copy
import pickle
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as gw

from mla_gym import InputError, Instance, TrainedAgent, evaluate, sample_trace
from mla_gym.envs import MLAEnv
from mla_gym.envs.unwrap import layers
from mla_gym.evaluation.episodes import play, policy_costs
from mla_gym.wrappers import (
    BoundedObservation,
    CostRatio,
    DiscreteAction,
    GraphObservation,
    RecentRates,
    ScaledObservation,
    VectorDiscreteAction,
    VectorRecentRates,
    VectorScaledObservation,
)
from support import episodes_of, run_python
from support import play as play_episode

HORIZON, EPISODES, SEED = 6, 5, 77


def make(instance="default", env_id="MLA-v0", **arguments):
    return gym.make(env_id, instance=instance, horizon=HORIZON, **arguments)


def costs(agent, instance="default", episodes=EPISODES):
    return policy_costs(agent, episodes_of(instance, episodes, SEED, HORIZON))


def erratic(space):
    """A rule that any change to an observation upsets."""

    def one(observation):
        flat = np.concatenate([np.ravel(part) for part in _parts(observation)]).astype(np.float32)
        own = copy.deepcopy(space)
        own.seed(int(np.abs(np.rint(flat * 64) @ np.arange(1, len(flat) + 1))))
        return own.sample()

    def batch(observations):
        if isinstance(observations, dict):
            rows = zip(*observations.values(), strict=True)
            return [one(dict(zip(observations, row, strict=True))) for row in rows]
        return [one(row) for row in observations]

    return one, batch


def _parts(observation):
    return (
        [observation[key] for key in sorted(observation)] if isinstance(observation, dict) else [observation]
    )


def loop_costs(env, choose, episodes=EPISODES):
    found = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=SEED, options={"episode": episode})
        over = False
        while not over:
            observation, _, over, _, _ = env.step(choose(observation))
        found.append(env.unwrapped.simulator.finished(0)[0])
    return found


class LastStep(gym.Wrapper):
    """Shows the last action, reward and step length."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (15 + 7 + 2,), np.float64)

    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return np.concatenate([observation, np.zeros(9)]), info

    def step(self, action):
        observation, reward, *flags, info = self.env.step(action)
        return np.concatenate([observation, action, [reward, info["dt"]]]), reward, *flags, info


class OneVertexAtATime(gym.Wrapper):
    """Takes n decisions for each step of the environment."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(2)
        self.observation_space = gym.spaces.Box(0, np.inf, (16,), np.float64)

    def reset(self, **arguments):
        (self.last, info), self.marks = self.env.reset(**arguments), []
        return np.append(self.last, 0), info

    def step(self, action):
        self.marks.append(action)
        reward, over = 0.0, False
        if len(self.marks) == 7:
            (self.last, reward, over, _, _), self.marks = self.env.step(self.marks), []
        return np.append(self.last, len(self.marks)), reward, over, False, {}


class SkipsAhead(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        observation, *_, info = self.env.step(np.zeros(7))
        return observation, info


class Halved(MLAEnv):
    def step(self, action):
        observation, *rest = super().step(action)
        return observation / 2, *rest


def with_closure(env):
    seen = collections.deque(maxlen=2)

    def smooth(observation):
        if env.unwrapped.simulator.snapshot(0).time == 0:
            seen.clear()
        seen.append(observation)
        return np.mean(seen, axis=0)

    env = gw.TransformObservation(env, smooth, env.observation_space)
    return env


def normalised(env):
    env = gw.NormalizeObservation(env)
    play_episode(env, lambda _: np.ones(7), seed=0)
    return env


STACKS = {
    "ours": lambda: DiscreteAction(ScaledObservation(make())),
    "rates": lambda: RecentRates(make(), scales=[3, 9]),
    "graph": lambda: GraphObservation(BoundedObservation(make(), 2, 2)),
    "frames": lambda: gw.FlattenObservation(gw.FrameStackObservation(ScaledObservation(make()), 3)),
    "normalised": lambda: gw.NormalizeReward(normalised(gw.RecordEpisodeStatistics(make()))),
    "delayed": lambda: gw.DelayObservation(make(), 2),
    "repeated actions": lambda: gw.MaxAndSkipObservation(make(), 2),
    "rewards and infos": lambda: LastStep(gw.ClipReward(make(), -1, 0)),
    "several decisions": lambda: OneVertexAtATime(make()),
    "steps in reset": lambda: SkipsAhead(make()),
    "closure": lambda: with_closure(make()),
    "subclass": lambda: Halved(horizon=HORIZON),
    "no reviews": lambda: make(reviews=False),
    "timed": lambda: gw.TransformAction(
        make(env_id="MLATimed-v0"),
        lambda action: {"serve": action[:7], "sleep": [0.02 + action[7] / 10]},
        gym.spaces.MultiBinary(8),
    ),
}


@pytest.mark.parametrize("build", STACKS.values(), ids=STACKS)
def test_any_wrappers_of_a_single_environment(build):
    env, reference = build(), build()
    for layer in layers(reference):
        layer.update_running_mean = False
    one, batch = erratic(env.action_space)
    assert costs(TrainedAgent(batch, env)) == pytest.approx(loop_costs(reference, one), rel=1e-12)


def test_capacities():
    tree = Instance([-1, 0, 0], [3, 1, 1], [0, 2, 2], capacity=[2, None, 1])
    env = gw.FrameStackObservation(DiscreteAction(make(tree)), 2)
    one, batch = erratic(env.action_space)
    assert costs(TrainedAgent(batch, env), tree) == pytest.approx(loop_costs(env, one), rel=1e-12)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_vector_wrappers(mode):
    envs = gym.make_vec("MLA-v0", 2, mode, horizon=HORIZON)
    envs = gw.vector.NormalizeObservation(VectorDiscreteAction(VectorRecentRates(envs)))
    envs.reset(seed=0)
    for _ in range(9):
        envs.step(np.array([0, 3]))
    single = gw.NormalizeObservation(DiscreteAction(RecentRates(make())))
    single.obs_rms, single.update_running_mean = copy.deepcopy(envs.obs_rms), False
    one, batch = erratic(single.action_space)
    assert costs(TrainedAgent(batch, envs)) == pytest.approx(loop_costs(single, one), rel=1e-12)
    envs.close()


def test_a_vector_wrapper_that_is_tied_to_its_number_of_slots():
    class Differences(gym.vector.VectorObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.last = np.zeros((self.num_envs, 15), np.float32)

        def observations(self, observations):
            change, self.last = observations - self.last, observations
            return change

    class Difference(gym.ObservationWrapper):
        def observation(self, observation):
            change, self.last = observation - (self.last if observation[-1] else 0), observation
            return change

    envs = Differences(VectorScaledObservation(gym.make_vec("MLA-v0", 3, horizon=HORIZON)))
    one, batch = erratic(envs.single_action_space)
    expected = loop_costs(Difference(ScaledObservation(make())), one)
    assert costs(TrainedAgent(batch, envs)) == pytest.approx(expected, rel=1e-12)


def test_the_training_environment_is_left_as_it_was():
    env = gw.FrameStackObservation(normalised(make()), 2)
    env.reset(seed=1)
    env.action_space.seed(2)
    env.step(np.zeros(7))
    before = pickle.dumps(env)
    costs(TrainedAgent(erratic(env.action_space)[1], env))
    assert pickle.dumps(env) == before


def test_a_wrapper_that_logs_keeps_its_infos_and_writes_nothing(tmp_path):
    class Logs(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            self.note(rest[1])
            self.tools["steps"] += 1
            with self.tools["lock"]:
                self.file.write(f"{info['cost_ratio'] if rest[2] else ''}\n")
            return *rest, info

    env = Logs(CostRatio(make(max_episode_steps=3)))
    one, batch = erratic(env.action_space)
    with (tmp_path / "log").open("w") as env.file:
        env.tools, env.note = {"lock": threading.Lock(), "steps": 0}, (notes := []).append
        assert costs(TrainedAgent(batch, env)) == pytest.approx(loop_costs(make(), one), rel=1e-12)
    assert ((tmp_path / "log").read_text(), notes, env.tools["steps"]) == ("", [], 0)


def test_our_wrappers_are_built_anew_on_the_evaluations_instance():
    one, batch = erratic(gym.spaces.MultiBinary(7))
    agent = TrainedAgent(batch, ScaledObservation(make("default")))
    assert costs(agent, "heavy") == pytest.approx(loop_costs(ScaledObservation(make("heavy")), one))


def test_a_wrapper_that_may_hold_another_instances_numbers_gets_a_warning():
    agent = TrainedAgent(erratic(gym.spaces.MultiBinary(7))[1], with_closure(make()))
    with pytest.warns(UserWarning, match="TransformObservation was built for another instance"):
        costs(agent, "heavy", 1)
    with pytest.raises(InputError, match="trained on 7 vertices and the instance has 5"):
        costs(agent, "jrp")


def test_a_cost_does_not_depend_on_the_other_episodes():
    class Noisy(gym.ObservationWrapper):
        calls = 0

        def observation(self, observation):
            self.calls += 1
            return observation + self.np_random.random() + self.calls

    agent = TrainedAgent(erratic(gym.spaces.MultiBinary(7))[1], Noisy(make()))
    assert costs(agent, episodes=5)[:2].tolist() == costs(agent, episodes=2).tolist()


@pytest.mark.parametrize("peeks", [False, True])
def test_only_a_wrapper_that_reads_the_future_is_clairvoyant(peeks):
    class Total(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + (len(self.unwrapped.trace) if peeks else 1)

    agent = TrainedAgent(lambda observations: np.ones((len(observations), 7)), Total(make()))
    assert play(agent, episodes_of("default", 2, SEED, HORIZON)).clairvoyant == peeks


def test_a_seed_that_the_training_used_gets_a_warning():
    envs = gym.make_vec("MLA-v0", 4, horizon=HORIZON)
    envs.reset(seed=10)
    agents = {"mine": TrainedAgent(lambda observations: np.ones((len(observations), 7)), envs)}
    with pytest.warns(UserWarning, match="evaluation's seed 12.*such as 14"):
        evaluate(agents, episodes=2, seed=12, horizon=HORIZON)
    with warnings.catch_warnings(action="error"):
        evaluate(agents, episodes=2, seed=14, horizon=HORIZON)
        evaluate(agents, seed=12, horizon=HORIZON, trace=sample_trace("default", 0, horizon=HORIZON))


def test_mistakes():
    class Restarts(gym.Wrapper):
        def step(self, action):
            return self.env.reset()[0], 0.0, False, False, {}

    def serve(observations):
        return np.ones((len(observations), 7))

    with pytest.raises(InputError, match="give an object with predict"):
        TrainedAgent(make(), serve)
    with pytest.raises(InputError, match="wraps no MLA environment"):
        costs(TrainedAgent(serve, gym.make("CartPole-v1")))
    with pytest.raises(InputError, match="reset an episode before the horizon"):
        costs(TrainedAgent(serve, Restarts(make())))


def test_neither_sb3_nor_torch_is_imported(tmp_path):
    program = """
        import sys, gymnasium as gym, mla_gym
        env = mla_gym.wrappers.DiscreteAction(gym.make("MLA-v0"))
        agent = mla_gym.TrainedAgent(lambda observations: [1] * len(observations), env)
        mla_gym.evaluate({"mine": agent}, episodes=2, horizon=3)
        print({"torch", "stable_baselines3"} & set(sys.modules))
    """
    assert run_python(program, tmp_path) == "set()"


def test_a_predict_method_without_state_is_a_function():
    class Model:
        def predict(self, x):
            return x[:, 7:14] >= 2

    model = Model()
    expected = loop_costs(make(), lambda seen: seen[7:14] >= 2)
    assert costs(TrainedAgent(model.predict, make())).tolist() == pytest.approx(expected)


def test_masks_from_the_idle_training_environment_are_refused():
    env = DiscreteAction(make())
    env.reset(seed=0)
    with pytest.raises(InputError, match="take action_masks as an argument"):
        costs(TrainedAgent(lambda seen: [env.action_masks().argmax()] * len(seen), env))


def test_a_wrapper_that_replaces_its_environment_is_refused():
    class Curriculum(gym.Wrapper):
        def reset(self, **arguments):
            self.env = make()
            return self.env.reset(**arguments)

    with pytest.raises(InputError, match=r"replaced its environment.*OwnLoop"):
        costs(TrainedAgent(lambda seen: np.ones((len(seen), 7)), Curriculum(make())))


def test_a_switch_on_the_wrappers_class_freezes_it_too():
    class Adapts(gym.ObservationWrapper):
        training, scale = True, 2.0

        def observation(self, observation):
            self.scale += self.training
            return observation / self.scale

    expected = loop_costs(make(), lambda seen: seen[7:14] >= 2)
    agent = TrainedAgent(lambda seen: seen[:, 7:14] >= 1, Adapts(make()))
    assert costs(agent).tolist() == pytest.approx(expected)


def test_a_wrappers_long_log_is_copied_once_for_a_batch():
    class Entry:
        copies = 0

        def __deepcopy__(self, memo):
            Entry.copies += 1
            return Entry()

    env = gym.Wrapper(make())
    env.log = [Entry() for _ in range(2000)]
    costs(TrainedAgent(lambda seen: np.ones((len(seen), 7)), env), episodes=20)
    assert Entry.copies <= 3 * len(env.log)  # for each time that the agent is built, not for each episode


def test_slots_in_other_processes_are_never_guessed_in_silence(tmp_path):
    script = """
        import warnings, gymnasium as gym, mla_gym

        class ScaledObservation(gym.ObservationWrapper):  # not mla_gym's
            def observation(self, observation):
                return observation / 4

        def verdict(env):
            agent = mla_gym.TrainedAgent(lambda seen: seen[:, 1:2] >= 1, env)
            try:
                mla_gym.evaluate({"mine": agent}, "edge", episodes=2, horizon=9, opt=False)
            except (mla_gym.InputError, UserWarning) as problem:
                return "OwnLoop" in str(problem) and type(problem).__name__

        if __name__ == "__main__":
            warnings.filterwarnings("error", ".*OwnLoop")
            for wrapper in ScaledObservation, mla_gym.wrappers.ScaledObservation:
                envs = gym.make_vec("mla_gym:MLA-v0", 1, "async", wrappers=[wrapper], instance="edge")
                print(verdict(envs), envs.close() or verdict(envs))
    """
    assert run_python(script, tmp_path).split() == ["InputError", "InputError", "UserWarning", "InputError"]
