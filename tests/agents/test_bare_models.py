"""An SB3 model gets the cost that it has in its own environment, or a refusal that names the cure."""

import copy
import gc
import pickle
import types
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from mla_agents import MLAVecEnv, PaddedAgent, TreePolicy
from mla_gym import InputError, TrainedAgent, evaluate
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.plugin import refuse_recurrent_ppo
from mla_gym.sweeps import sweep
from mla_gym.wrappers import DiscreteAction, GraphObservation, MultiDiscreteAction, ScaledObservation
from support import episodes_of

HORIZON, EPISODES, SEED = 6, 3, 500
pytestmark = pytest.mark.filterwarnings(
    "error:the (model|training)", "ignore:.*(mini-batch|Monitor|precision|render_mode)"
)


def slots(wrapper=None, count=2, env_id="mla_gym:MLA-v0", env_kwargs=None, **options):
    arguments = {"horizon": HORIZON} if env_kwargs is None else env_kwargs
    return make_vec_env(env_id, count, wrapper_class=wrapper, env_kwargs=arguments, **options)


def shaped_slot():
    return slots(count=1, env_id="mla_gym:MLAShaped-v0")


def native(count=2, instance="default"):
    return MLAVecEnv(count, instance, HORIZON)


def trained(venv, algorithm=PPO, policy="MlpPolicy", **options):
    """A model with a short training, and then with weights that make it react to everything."""
    short = {"buffer_size": 99} if algorithm is DQN else {"n_steps": 16, "n_epochs": 1}
    model = algorithm(policy, venv, seed=0, **short, **options).learn(32)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 0.5)
    return model


def costs(agent, instance="default"):
    return policy_costs(lambda env: agent, episodes_of(instance, EPISODES, SEED, HORIZON)).tolist()


def loop_costs(model, venv, masked=False):
    """The costs in a `VecEnv` of one slot, by SB3's own loop."""
    found = []
    for episode in range(EPISODES):
        venv.seed(SEED)
        venv.set_options({"episode": episode})
        observations, state, dones = venv.reset(), None, [False]
        while not dones[0]:
            masks = {"action_masks": np.stack(venv.env_method("action_masks"))} if masked else {}
            actions, state = model.predict(observations, state, deterministic=True, **masks)
            observations, _, dones, _ = venv.step(actions)
        found.append(venv.get_attr("simulator")[0].finished(0)[0])
    return pytest.approx(found, rel=1e-12)


def frozen(model, venv):
    twin = copy.deepcopy(model.get_vec_normalize_env())
    twin.set_venv(venv)
    twin.training = False
    return twin


def reloaded(model, folder, **options):
    model.save(folder / "model")
    return type(model).load(folder / "model", **options)


class Logarithms(gym.ObservationWrapper):
    def observation(self, observation):
        return np.log1p(observation)


class Counts(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.steps = 0

    def step(self, action):
        self.steps += 1
        return self.env.step(action)


@pytest.mark.parametrize("base", [native, lambda count: slots(ScaledObservation, count)])
def test_vec_normalize_is_applied_frozen_and_left_alone(base, tmp_path):
    model = trained(VecNormalize(VecMonitor(base(2), str(tmp_path / "log"))))
    before = pickle.dumps((model.env.obs_rms, model.env.training)), (tmp_path / "log.monitor.csv").read_text()
    expected = loop_costs(model, frozen(model, base(1)))
    assert costs(model) == expected
    assert costs(model.policy) == expected
    assert costs(types.SimpleNamespace(predict=model.predict)) == expected
    assert (
        pickle.dumps((model.env.obs_rms, model.env.training)),
        (tmp_path / "log.monitor.csv").read_text(),
    ) == before


@pytest.mark.parametrize("base", [native, lambda count: slots(count=count)])
def test_a_vec_env_wrapper_of_the_users_own(base):
    class Smoothed(VecEnvWrapper):
        def reset(self):
            self.average = self.venv.reset()
            self.weights = np.full((self.num_envs, 1), 0.5)
            return self.average

        def step_wait(self):
            observations, rewards, dones, infos = self.venv.step_wait()
            self.average = observations + self.average * self.weights * ~dones[:, None]
            return self.average, rewards, dones, infos

    model = trained(Smoothed(base(2)))
    assert costs(model) == loop_costs(model, Smoothed(base(1)))


def test_a_saved_model_needs_its_statistics(tmp_path):
    model = trained(VecFrameStack(VecNormalize(native()), 3))
    venv = VecFrameStack(frozen(model, slots(count=1)), 3)
    assert costs(model) == costs(TrainedAgent(reloaded(model, tmp_path), venv)) == loop_costs(model, venv)

    model = trained(VecNormalize(native()))
    for lost in (
        reloaded(model, tmp_path),
        reloaded(model, tmp_path, env=native()),
        reloaded(model, tmp_path, env=VecNormalize(native())),
        TrainedAgent(reloaded(model, tmp_path), native()),
    ):
        with pytest.raises(InputError, match=r"TrainedAgent.*VecNormalize\.load"):
            costs(lost)


@pytest.mark.parametrize(
    ("wrapper", "algorithm"),
    [
        (ScaledObservation, PPO),
        (DiscreteAction, DQN),
        (Logarithms, PPO),
        (lambda env: gym.wrappers.FrameStackObservation(env, 2), PPO),
    ],
)
def test_the_wrappers_of_the_slots(wrapper, algorithm, tmp_path):
    model = trained(slots(wrapper, monitor_dir=tmp_path), algorithm)
    expected, saved = loop_costs(model, slots(wrapper, 1)), reloaded(model, tmp_path)
    assert costs(model) == expected
    assert costs(TrainedAgent(saved, wrapper(gym.make("MLA-v0", horizon=HORIZON)))) == expected
    with pytest.raises(InputError, match="wrapper"):
        costs(TrainedAgent(saved, gym.make("MLA-v0")))
    if wrapper is ScaledObservation:  # its spaces are those of MLAShaped-v0
        with pytest.warns(UserWarning, match="assumed to have had MLAShaped-v0"):
            assert costs(saved) == loop_costs(model, shaped_slot())
    else:
        with pytest.raises(InputError, match="wrapper"):
            costs(saved)


@pytest.mark.parametrize(
    "venv",
    [
        native,
        lambda: VecNormalize(native(), norm_obs=False),
        lambda: slots(MultiDiscreteAction),
        lambda: slots(Counts),
        lambda: slots(lambda env: gym.wrappers.DtypeObservation(env, np.float32)),
        lambda: slots(env_kwargs={"max_episode_steps": 5}),
    ],
)
def test_a_model_that_read_raw_observations_runs_as_it_is(venv, tmp_path):
    model = trained(venv())
    assert costs(model) == costs(reloaded(model, tmp_path)) == loop_costs(model, native(1))


def test_the_users_own_predict_is_not_wrapped_again():
    model = trained(VecNormalize(native()))
    expected, statistics = costs(model), model.get_vec_normalize_env()

    class Proxy:
        def __getattr__(self, name):
            return getattr(model, name)

        def predict(self, observation, **options):
            return PPO.predict(model, statistics.normalize_obs(observation), **options)

    assert costs(Proxy()) == expected
    model.predict = Proxy().predict
    with pytest.warns(UserWarning, match="predict.. of your own"):
        assert costs(model) == expected


def test_a_policy_whose_model_is_gone():
    raw, scaled, discrete = (
        trained(venv).policy for venv in (native(), slots(ScaledObservation), slots(DiscreteAction))
    )
    gc.collect()
    with pytest.warns(UserWarning, match=r"does not show what it was trained under.*OwnLoop"):
        assert costs(raw) == loop_costs(raw, native(1))
    with pytest.warns(UserWarning, match="assumed to have had MLAShaped-v0"):
        assert costs(scaled) == loop_costs(scaled, shaped_slot())
    with pytest.raises(InputError, match="DiscreteAction"):
        costs(discrete)


def test_slots_in_other_processes(tmp_path):
    options = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    model = trained(VecNormalize(slots(ScaledObservation, monitor_dir=tmp_path, **options)))
    assert costs(model) == loop_costs(model, frozen(model, slots(ScaledObservation, 1)))
    with pytest.warns(UserWarning, match="seed 1"):
        evaluate({"mine": lambda env: model}, episodes=1, seed=1, horizon=HORIZON)
    model.env.close()
    with pytest.warns(UserWarning, match="closed slots.*assumed to have had MLAShaped-v0"):
        assert costs(model) == loop_costs(model, frozen(model, shaped_slot()))

    model = trained(slots(Logarithms, **options))
    with pytest.raises(InputError, match="Logarithms cannot be copied from other processes"):
        costs(model)
    model.env.close()
    with pytest.raises(InputError, match="other processes"):
        costs(model)

    model = trained(VecNormalize(slots(**options)))
    model.env.close()
    assert costs(model) == loop_costs(model, frozen(model, native(1)))


def test_another_instance():
    model = trained(native())
    with pytest.warns(UserWarning, match="trained on default and is evaluated on heavy"):
        assert costs(model, "heavy") == loop_costs(model, native(1, "heavy"))
    with pytest.raises(InputError, match="trained on 7 vertices and the instance has 5"):
        costs(model, "jrp")

    def weighted(env):
        unit = env.unwrapped.instance.weight.sum()
        return gym.wrappers.TransformObservation(env, lambda each: each / unit, None)

    with pytest.raises(InputError, match="TransformObservation was built for another instance"):
        costs(trained(slots(weighted)), "heavy")


def test_a_plain_function_of_the_observation_fits_another_horizon():
    def logarithms(env):
        return gym.wrappers.TransformObservation(env, lambda each: np.log1p(each), None)

    model = trained(slots(logarithms, env_kwargs={"horizon": 3}))
    assert costs(model) == loop_costs(model, slots(logarithms, 1))


@pytest.mark.parametrize("other", ["heavy", "jrp"])
def test_a_tree_policy_plays_the_tree_that_it_is_given(other, tmp_path):
    def built(instance):
        return trained(
            native(2, instance), PPO, TreePolicy, policy_kwargs={"instance": instance, "horizon": 6}
        )

    model, there = built("default"), built(other)
    there.policy.load_state_dict(model.policy.state_dict())
    expected = loop_costs(there, native(1, other))
    assert costs(model, other) == expected
    assert costs(reloaded(model, tmp_path).policy, other) == expected


def test_a_model_of_random_trees(tmp_path):
    def roaming():
        return slots(env_id="mla_gym:MLARandomTree-v0", env_kwargs={"max_vertices": 8})

    model = trained(roaming())
    expected = loop_costs(PaddedAgent(native(1), model), native(1))
    assert costs(model) == costs(reloaded(model, tmp_path)) == expected
    with pytest.raises(InputError, match="larger max_vertices"):
        costs(model, "mixed")

    model = trained(VecNormalize(roaming()))

    class Normalising:
        action_space = model.action_space

        def predict(self, observations, deterministic):
            return model.predict(model.get_env().normalize_obs(observations), deterministic=deterministic)

    expected = loop_costs(PaddedAgent(native(1), Normalising()), native(1))
    assert costs(model) == costs(PaddedAgent(native(1), model)) == expected


def test_padded_agent_carries_state_and_samples_when_asked():
    class EveryThirdStep:
        action_space = gym.spaces.MultiBinary(9)

        def predict(self, observations, state=None, episode_start=None, deterministic=False):
            steps = np.zeros(len(observations)) if state is None else state
            steps = np.where(False if episode_start is None else episode_start, 0, steps) + 1
            return np.outer((steps % 3 == 0) | (not deterministic), np.ones(9, np.int8)), steps

    class Unpadded(EveryThirdStep):
        def predict(self, *arguments, **options):
            actions, state = super().predict(*arguments, **options)
            return actions[:, :7], state

    agent = PaddedAgent(native(), EveryThirdStep())
    assert costs(agent) == loop_costs(Unpadded(), native(1))
    assert agent.predict(np.zeros((2, 15)), np.array([5, 5]), np.array([True, False]))[1].tolist() == [1, 6]
    assert agent.predict(np.zeros(15), deterministic=False)[0].tolist() == [1] * 7


def test_sampling_under_wrappers_repeats():
    model = trained(VecNormalize(slots(DiscreteAction)))
    sampled, again, greedy = (
        evaluate({"mine": lambda env: model}, episodes=3, seed=SEED, horizon=HORIZON, deterministic=mode)[
            "mine"
        ]
        for mode in (False, False, True)
    )
    assert sampled.mean_cost == again.mean_cost != greedy.mean_cost


def test_the_training_seed_gets_a_warning():
    model = trained(slots())
    with pytest.warns(UserWarning, match="evaluation's seed 1,"):
        evaluate({"mine": lambda env: model}, episodes=1, seed=1, horizon=HORIZON)
    with warnings.catch_warnings(action="error"):
        evaluate({"mine": lambda env: model}, episodes=1, seed=2**40, horizon=HORIZON)


def test_recurrent_ppo():
    algorithm = pytest.importorskip("sb3_contrib").RecurrentPPO
    options = {"policy": "MlpLstmPolicy", "policy_kwargs": {"lstm_hidden_size": 8}}
    model = trained(VecNormalize(slots(MultiDiscreteAction)), algorithm, **options)
    assert costs(model) == loop_costs(model, frozen(model, slots(MultiDiscreteAction, 1)))
    roaming = slots(MultiDiscreteAction, env_id="mla_gym:MLARandomTree-v0", env_kwargs={"max_vertices": 8})
    model = trained(roaming, algorithm, **options)
    assert costs(model) == loop_costs(PaddedAgent(native(1), model), native(1))


def test_a_plugins_environment_can_refuse_recurrent_ppo(monkeypatch):
    contrib = pytest.importorskip("sb3_contrib")
    monkeypatch.setattr(contrib, "__version__", "2.9.0")

    class Refuses(gym.Wrapper):
        def reset(self, **arguments):
            refuse_recurrent_ppo()
            return self.env.reset(**arguments)

    trained(slots(Refuses))
    with pytest.raises(InputError, match="MultiDiscreteAction"):
        trained(slots(Refuses), contrib.RecurrentPPO, "MlpLstmPolicy")


def test_maskable_ppo(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")

    def only_crowds(env):
        def masks(env):
            crowded = env.unwrapped.simulator.snapshot(0).count.sum() > 2
            return np.tile([not crowded, crowded], 7)

        return pytest.importorskip("sb3_contrib.common.wrappers").ActionMasker(env, masks)

    for build in native, lambda count: slots(DiscreteAction, count), lambda count: slots(only_crowds, count):
        model = trained(build(2), contrib.MaskablePPO)
        assert costs(model) == loop_costs(model, build(1), masked=True)
    with pytest.raises(InputError, match="action masks are not known"):
        costs(reloaded(model, tmp_path))


def warnings_about(agent, seed=SEED):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate({"mine": lambda env: agent}, episodes=2, seed=seed, horizon=HORIZON, opt=False)
    return [str(each.message) for each in caught]


def test_only_a_model_whose_training_is_unknown_gets_a_warning(tmp_path):
    model = trained(native())
    assert warnings_about(model) == warnings_about(TrainedAgent(reloaded(model, tmp_path), native())) == []
    for loaded in reloaded(model, tmp_path), reloaded(model, tmp_path, env=native()):
        [message] = warnings_about(loaded)
        assert "assumed" in message and "OwnLoop" in message


def test_the_seed_warning_follows_the_training_and_not_the_checker(tmp_path):
    env = gym.make("MLA-v0", horizon=HORIZON)
    check_env(env, warn=False)  # it resets with seed 0
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=1000).learn(64)
    assert warnings_about(model, seed=0) == []
    assert any("seed 1000" in each for each in warnings_about(reloaded(model, tmp_path), seed=1000))


def test_vec_normalize_twice_gets_a_warning():
    model = trained(VecNormalize(native()))
    [message] = warnings_about(TrainedAgent(model, frozen(model, model.env)))
    assert "VecNormalize twice" in message


def test_a_lost_vec_normalize_is_refused_under_any_wrapper(tmp_path):
    model = trained(VecNormalize(slots(Counts)))
    graphs = trained(VecNormalize(slots(GraphObservation), norm_obs_keys=["x"]), policy="MultiInputPolicy")
    for loaded, env in [
        (reloaded(model, tmp_path), slots(Counts)),
        (reloaded(model, tmp_path, env=slots()), slots()),
        (reloaded(graphs, tmp_path), slots(GraphObservation)),
        (reloaded(graphs, tmp_path), VecNormalize(slots(GraphObservation), norm_obs_keys=["x"])),
    ]:
        with pytest.raises(InputError, match="VecNormalize"):
            costs(TrainedAgent(loaded, env))


def test_a_sweep_gives_the_numbers_of_evaluate():
    model = trained(VecNormalize(native()))
    network = model.policy
    rewards_only = trained(VecNormalize(MLAVecEnv(2, horizon=HORIZON, reviews=False), norm_obs=False))
    policies = {
        "given": TrainedAgent(model, model.env),
        "bare": lambda env: model,
        "network": lambda env: network,
        "no reviews": lambda env: rewards_only,
    }
    same = {"episodes": EPISODES, "horizon": HORIZON, "opt": False, "workers": 1}
    found = sweep(policies, seeds=[SEED], **same)
    assert list(found.results) == list(evaluate(policies, seed=SEED, **same).values())
