"""The Gymnasium environments."""

from mla_gym.envs.random_trees import RandomTreeEnv, varied_tree
from mla_gym.envs.single import MLAEnv, MLATimedEnv
from mla_gym.envs.vector import MLATimedVectorEnv, MLAVectorEnv

__all__ = ["MLAEnv", "MLATimedEnv", "MLATimedVectorEnv", "MLAVectorEnv", "RandomTreeEnv", "varied_tree"]
