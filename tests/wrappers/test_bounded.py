"""BoundedObservation under Gymnasium's wrappers that read the bounds."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import DiscretizeObservation, RescaleObservation

from mla_baselines import GEN
from mla_gym import InputError
from mla_gym.wrappers import BoundedObservation, ScaledObservation, VectorBoundedObservation
from support import native_and_sync, play, run_alike


def distinct(wrap):
    """How many delays and counts a network sees in an episode that serves in every eighth step."""
    steps = iter(range(1, 10**6))
    played = play(wrap(gym.make("MLA-v0", instance="edge")), lambda _: [int(next(steps) % 8 == 0)], seed=0)
    return [len(set(column)) for column in np.array([each[0] for each in played], np.float32).T[:2]]


def test_rescaling_and_binning_keep_the_state():
    def bins(env):
        return DiscretizeObservation(BoundedObservation(env), bins=10, multidiscrete=True)

    assert distinct(lambda env: RescaleObservation(BoundedObservation(env), -1.0, 1.0)) == distinct(
        lambda env: env
    )
    assert min(distinct(bins)) >= 3
    assert min(distinct(lambda env: bins(ScaledObservation(env)))) >= 5


@pytest.mark.parametrize("preset", ["default", "jrp", "heavy", "light"])
def test_the_default_bounds_hardly_ever_clip_what_gen_sees(preset):
    env = gym.make("MLA-v0", instance=preset)
    gen, high = GEN(env), BoundedObservation(env).observation_space.high
    seen = np.array([each[0] for each in play(env, lambda each: gen.predict(each)[0], seed=0)])
    assert (seen > high).any(axis=1).mean() < 0.01


def test_own_bounds():
    env = BoundedObservation(gym.make("MLA-v0", instance="path"), max_delay=[1, 2, 3, 4], max_count=2)
    *_, (full, _, _), _ = play(env, lambda _: [0] * 4, seed=0)
    assert (
        full[:8].tolist()
        == np.where(np.tile(env.unwrapped.instance.rate, 2), [1, 2, 3, 4, 2, 2, 2, 2], 0).tolist()
    )


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_form_equals_the_wrapper_in_each_slot(mode):
    native, sync = native_and_sync(
        "MLA-v0", 3, mode, [lambda env: BoundedObservation(env, 0.3, 1)], horizon=2
    )
    assert run_alike(VectorBoundedObservation(native, 0.3, 1), sync, 35, seed=0).min() >= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_delay": 0}, "above 0"),
        ({"max_count": [1, 2]}, "2 numbers for 7"),
        ({"max_count": "3"}, "max_count"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        BoundedObservation(gym.make("MLA-v0"), **arguments)


def test_it_refuses_other_observation_wrappers():
    with pytest.raises(InputError, match="NormalizeObservation changes them"):
        BoundedObservation(gym.wrappers.NormalizeObservation(ScaledObservation(gym.make("MLA-v0"))))
