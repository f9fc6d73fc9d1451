"""GraphObservation on a tree whose graph is known by hand."""

import gymnasium as gym
import pytest
from gymnasium.vector import AutoresetMode

from mla_gym import InputError, Instance, Trace
from mla_gym.wrappers import GraphObservation, RecentRates, VectorGraphObservation
from support import native_and_sync, run_alike


def test_nodes_have_the_observations_numbers():
    tree = Instance([2, -1, 1, -1], [1, 2, 3, 4], [0.5, 0, 1, 2], horizon=8, capacity=[None, 4, None, None])
    env = GraphObservation(gym.make("MLA-v0", instance=tree, reviews=False))
    env.reset(options={"trace": Trace([1, 1, 4], [0, 0, 3])})
    env.step([0] * 4)
    graph, *_ = env.step([0] * 4)
    assert graph in env.observation_space
    assert graph["edge_index"].tolist() == [[0, 2], [2, 1]]
    assert graph["x"].tolist() == [
        [6, 2, 0.5, 1, 0.5, 0, 0],
        [0, 0, 0.5, 2, 0, 1, 0.25],
        [0, 0, 0.5, 3, 1, 0, 0],
        [0, 1, 0.5, 4, 2, 1, 0],
    ]


@pytest.mark.parametrize("preset", ["default", "edge"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_form_equals_the_wrapper_in_each_slot(mode, preset):
    native, sync = native_and_sync("MLA-v0", 3, mode, [GraphObservation], instance=preset, horizon=2)
    assert run_alike(VectorGraphObservation(native), sync, 35, seed=0).min() >= 2


def test_it_refuses_observations_of_another_shape():
    with pytest.raises(InputError, match="changed the observations to the shape"):
        GraphObservation(RecentRates(gym.make("MLA-v0")))
