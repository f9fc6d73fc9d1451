"""Other action spaces, for libraries and methods that have no MultiBinary distribution."""

import reprlib
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mla_gym.envs.unwrap import action_masks_of, require_marks
from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.structure.roots import joined
from mla_gym.support.arrays import Bools, Marks, frozen
from mla_gym.wrappers.base import MLAVectorWrapper, wrapped_config

MAX_SUBTREES = 65_536
_MAX_TABLE_BYTES = 1 << 26


class MultiDiscreteAction(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Declares the same actions as `MultiDiscrete([2] * n)`, which RLlib and RecurrentPPO need.

    Args:
        env: MLA-v0 or MLARandomTree-v0, under any wrappers that keep its actions.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import MultiDiscreteAction
        >>> MultiDiscreteAction(gym.make("MLA-v0", instance="path")).action_space
        MultiDiscrete([2 2 2 2])
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        n = getattr(getattr(env, "unwrapped", None), "max_vertices", 0)  # only MLARandomTree-v0 has it
        if n == 0 or env.action_space != gym.spaces.MultiBinary(n):
            n = _marked_instance(self, env).n
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.action_space = gym.spaces.MultiDiscrete([2] * n)

    def action_masks(self) -> Bools:
        """The wrapped environment's masks, shape (2n,): may each vertex stay unmarked, may it be marked."""
        return action_masks_of(self.env)


class VectorMultiDiscreteAction(MLAVectorWrapper):
    """`MultiDiscreteAction` for a Gymnasium vector environment.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorMultiDiscreteAction
        >>> VectorMultiDiscreteAction(gym.make_vec("MLA-v0", 8, instance="path")).single_action_space
        MultiDiscrete([2 2 2 2])
    """

    def __init__(self, env: VectorEnv) -> None:
        n = _marked_instance(self, env).n
        super().__init__(env)
        _declare_actions(self, gym.spaces.MultiDiscrete([2] * n))

    def action_masks(self) -> Bools:
        """The wrapped environment's masks, shape (num_envs, 2n)."""
        return action_masks_of(self.env)


class DiscreteAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """One `Discrete` action for each distinct subtree of a small tree, for DQN and tabular methods.

    Args:
        env: MLA-v0, under any wrappers that keep its actions.

    Attributes:
        subtrees: Shape (actions, n). Row i has a 1 for each vertex that action i serves. The first action
            waits, and the last serves everything.

    Raises:
        InputError: The tree has more than 65,536 subtrees or, with several roots, more than 16 vertices.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import DiscreteAction
        >>> env = DiscreteAction(gym.make("MLA-v0", instance="path"))
        >>> env.action_space, env.subtrees[2].tolist()
        (Discrete(5), [1, 1, 0, 0])
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.subtrees = _all_subtrees(_marked_instance(self, env))
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = gym.spaces.Discrete(len(self.subtrees))

    def action(self, action: Any) -> Marks:
        """The marks of a subtree's number."""
        return _look_up(self.subtrees, action, ())

    def action_masks(self) -> Bools:
        """For each action, whether all its vertices have a request pending at or below them.

        Any other action serves the same requests as one of those, at the same price.
        """
        return _allowed(self.subtrees, action_masks_of(self.env))


class VectorDiscreteAction(VectorActionWrapper, MLAVectorWrapper):
    """`DiscreteAction` for a Gymnasium vector environment.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorDiscreteAction
        >>> VectorDiscreteAction(gym.make_vec("MLA-v0", 3, instance="path")).action_space
        MultiDiscrete([5 5 5])
    """

    def __init__(self, env: VectorEnv) -> None:
        self.subtrees = _all_subtrees(_marked_instance(self, env))
        super().__init__(env)
        _declare_actions(self, gym.spaces.Discrete(len(self.subtrees)))

    def actions(self, actions: Any) -> Marks:
        """The marks of each slot's subtree."""
        return _look_up(self.subtrees, actions, (self.num_envs,))

    def action_masks(self) -> Bools:
        """`DiscreteAction`'s masks for each slot, shape (num_envs, actions)."""
        return _allowed(self.subtrees, action_masks_of(self.env))


def _allowed(subtrees: Marks, masks: Bools) -> Bools:
    """Which subtrees the per-vertex `masks` allow: at no vertex do they make a forbidden choice."""
    must_mark, must_leave = (~masks[..., 0::2]).astype(np.float32), (~masks[..., 1::2]).astype(np.float32)
    # This is must_mark @ (1 - subtrees.T) + must_leave @ subtrees.T, with one product instead of two.
    broken = must_mark.sum(axis=-1, keepdims=True) + (must_leave - must_mark) @ subtrees.T
    return broken == 0


def _marked_instance(wrapper: object, env: Any) -> Instance:
    config, name = wrapped_config(wrapper, env), type(wrapper).__name__
    if config.timed:
        raise InputError(f"{name} cannot express the sleep of {config.env_id}; use MLA-v0")
    require_marks(env, config, name)
    return config.instance


def _declare_actions(wrapper: VectorWrapper, space: gym.Space[Any]) -> None:
    wrapper.single_action_space, wrapper.action_space = space, batch_space(space, wrapper.num_envs)


def _all_services(instance: Instance) -> Marks:
    """With several roots: each set of edges in which every edge is joined to a root."""
    if 2**instance.n > MAX_SUBTREES:
        raise InputError(
            f"a tree with several roots may have {MAX_SUBTREES.bit_length() - 1} vertices for Discrete "
            f"actions, and this one has {instance.n:,}; use a smaller tree, or MultiDiscreteAction"
        )
    numbers = np.arange(2**instance.n)[:, None]
    sets = ((numbers >> np.arange(instance.n)) & 1).astype(np.int8)  # each number's binary digits
    return frozen(sets[(joined(instance, sets) >= sets).all(axis=1)])


def _all_subtrees(instance: Instance) -> Marks:
    if instance.roots:
        return _all_services(instance)
    table, filled = np.zeros((_count_subtrees(instance), instance.n), dtype=np.int8), 1
    for vertex in instance.order.tolist():
        parent = instance.parent[vertex]
        hosts = np.arange(filled) if parent < 0 else np.flatnonzero(table[:filled, parent])
        grown = table[filled : filled + len(hosts)]
        grown[:] = table[hosts]
        grown[:, vertex] = 1
        filled += len(hosts)
    return frozen(table)


def _count_subtrees(instance: Instance) -> int:
    """The number of subtrees, the empty one included. Raises as soon as a part of the tree has too many."""
    most = min(MAX_SUBTREES, _MAX_TABLE_BYTES // instance.n)
    topped = [1] * (instance.n + 1)  # the subtrees that hang from each vertex, and last from the root
    parents = instance.parent.tolist()
    for vertex in instance.order[::-1].tolist():
        topped[parents[vertex]] *= 1 + topped[vertex]
        if topped[parents[vertex]] > most:
            raise InputError(
                f"a tree of {instance.n:,} vertices may have {most:,} subtrees as Discrete actions, and this "
                "one has more; use a smaller tree, or MultiDiscreteAction"
            )
    return topped[-1]


def _look_up(subtrees: Marks, action: Any, shape: tuple[int, ...]) -> Marks:
    try:
        numbers = np.asarray(action)
        if numbers.shape == shape and numbers.dtype.kind in "iu" and (numbers.astype(np.int64) >= 0).all():
            return subtrees.take(numbers, axis=0)
    except (IndexError, ValueError):
        pass
    amount = f"{shape[0]} whole numbers" if shape else "a whole number"
    raise InputError(f"the action is {reprlib.repr(action)}; give {amount} from 0 to {len(subtrees) - 1}")
