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
