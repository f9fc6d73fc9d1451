"""A model that was trained in MLARandomTree-v0, as a policy for MLA-v0."""

from typing import Any

from mla_gym import InputError, Policy
from mla_gym.plugin import Floats, Scope, observations


class PaddedAgent(Policy):
    """Shows `model` each observation as MLARandomTree-v0 would, and acts deterministically.

    Args:
        env: An MLA-v0 environment, single or vector, with no more vertices than `model` takes.
        model: Anything with SB3's `predict` and an `action_space`.
    """

    supports = Scope()

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        size = int(model.action_space.n)
        if self.instance.n > size:
            raise InputError(
                f"the model takes {size} vertices and the instance has {self.instance.n}; "
                "train it with a larger max_vertices"
            )
        self._model, self._tree = model, observations.pack_tree(self.instance, self.horizon, size)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Any:
        padded = observations.pad(observations.pack(delay, count, elapsed), self._tree)
        return self._model.predict(padded, deterministic=True)[0][:, : self.instance.n]
