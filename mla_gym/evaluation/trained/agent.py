"""`TrainedAgent`: a model and the environment in which it was trained."""

from typing import Any

from mla_gym.errors import InputError


class TrainedAgent:
    """A model together with the environment in which it was trained, for `evaluate` and `mla-gym bench`.

    Give it in place of a factory, or return it from one. The model then plays the evaluation's episodes under
    copies of the environment's wrappers, with its recurrent state and, if `predict` takes them, its
    `action_masks`. Normalisation statistics are frozen, and time limits, logs and videos are left out.
    Neither the model nor the environment is changed. This is the fast way for Stable-Baselines3 (SB3) and
    Gymnasium's wrappers. `OwnLoop` works for every library.

    - A wrapper may keep state, read rewards and `info`, or repeat actions. The cost is always the
      simulator's. An attribute that cannot be copied, such as a lock, is shared with the original.
    - A model that was trained with `reviews=False` is asked at arrivals only.
    - On another instance or horizon, mla-gym's wrappers are built anew. Others are copied as they are, with a
      warning if they may hold numbers of the training instance.
    - A model of `MLARandomTree-v0` gets the evaluation's tree with padding, and a `TreePolicy` plays a tree
      of any size. Both are asked at reviews too.
    - Wrappers in other processes are known only by name, and get a warning. Those of mla-gym that take no
      arguments are rebuilt. Others are refused, and so are closed slots that may have had wrappers.

    `evaluate` also takes an SB3 model, or its `policy`, without this class:

    - A model that has its environment is run as `TrainedAgent(model, model.get_env())`. It gets a warning if
      the instance is another one, or if the environment was attached after the training. On another instance
      or horizon, a wrapper that changes the spaces or observations and may hold the old numbers is refused.
    - A model without one runs in `MLA-v0`, `MLAShaped-v0` or `MLARandomTree-v0`, whichever has its spaces,
      with a warning. It is refused if its spaces or last observations show a wrapper, or if it needs masks.
    - A model is refused if its observations went through a `VecNormalize` whose statistics are lost.
    - A `predict` that you wrote gets raw observations, since it may apply the wrappers itself.

    Args:
        model: Anything with SB3's `predict`, or a function or `predict` method from a batch of observations
            to a batch of actions. It gets and gives NumPy arrays, in the spaces of `training_env`. To get the
            masks, it takes an argument `action_masks`.
        training_env: The environment of the training, or one with the same wrappers and their saved
            statistics: a single environment, a Gymnasium vector environment or an SB3 `VecEnv`. Where each
            slot has wrappers of its own, those of the first slot are used.

    Examples:
        >>> import gymnasium as gym
        >>> import mla_gym
        >>> env = mla_gym.wrappers.DiscreteAction(gym.make("MLA-v0", instance="edge"))
        >>> def serve_at_four(observations):
        ...     return (observations[:, 1] >= 4).astype(int)
        >>> agent = mla_gym.TrainedAgent(serve_at_four, env)
        >>> mla_gym.evaluate({"mine": agent}, "edge", episodes=3)["mine"].vs_gen < 1
        True
    """

    def __init__(self, model: Any, training_env: Any) -> None:
        if isinstance(model, type) or not callable(getattr(model, "predict", model)):
            raise InputError(
                f"TrainedAgent's model is {model!r}; give an object with predict(), or a function from "
                "observations to actions, and then the training environment"
            )
        owner = getattr(model, "__self__", None)  # `model.predict` stands for the model
        self.model = owner if getattr(owner, "predict", None) == model else model
        self.training_env = training_env

    def __call__(self, env: Any) -> "TrainedAgent":
        """Act as a factory."""
        return self
