"""The errors that users can cause and fix. The command prints each as one line."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

from gymnasium.error import ResetNeeded


class MLAError(Exception):
    """Base class of every error that this package raises on purpose.

    Examples:
        >>> import mla_gym
        >>> try:
        ...     mla_gym.load_instance("nowhere")
        ... except mla_gym.MLAError as error:
        ...     print(error)
        unknown preset 'nowhere'; choose from default, ...
    """


class InputError(MLAError, ValueError):
    """A value, file or option is wrong. The message names it and the cure. It is also a `ValueError`.

    Examples:
        >>> from mla_gym import Instance
        >>> Instance(parent=[-1], weight=[0], rate=[1])
        Traceback (most recent call last):
        mla_gym.errors.InputError: weight[0] is 0.0; give a positive, finite weight
    """


class WrongEnvironmentError(InputError):
    """A policy was given one environment id and acts only in the other, `needed`."""

    def __init__(self, message: str, needed: str = "") -> None:
        super().__init__(message)
        self.needed = needed


class EpisodeOverError(MLAError, ResetNeeded, RuntimeError):
    """`step` was called while no episode is running.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import EpisodeOverError
        >>> env = gym.make("MLA-v0").unwrapped
        >>> try:
        ...     env.step(env.action_space.sample())
        ... except EpisodeOverError:
        ...     print("reset first")
        reset first
    """


class MissingExtraError(MLAError, ImportError):
    """An optional dependency is not installed."""


class InexactWarning(UserWarning):
    """The oracle stopped at its limit on work, before its bounds were as close as `gap` asked.

    The bounds still hold. To accept them without a warning, ask for a larger `gap`, or filter this warning.

    Examples:
        >>> import warnings
        >>> from mla_gym import InexactWarning
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", InexactWarning)  # from here on, an open gap raises
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it.

    Examples:
        >>> from mla_gym.plugin import import_extra
        >>> import_extra("torch", extra="train").__name__
        'torch'
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} cannot be imported ({error}); install mla-gym's '{extra}' extra: "
            f'pip install ".[{extra}]" in a clone'
        ) from error


def choices(wrong: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them.

    Examples:
        >>> from mla_gym.plugin import choices
        >>> print(choices("gredy", ["gen", "greedy"]))
        did you mean 'greedy'? choose from gen, greedy
    """
    names = list(known)
    near = difflib.get_close_matches(str(wrong).lower(), names, n=1)
    return (f"did you mean {near[0]!r}? " if near else "") + "choose from " + ", ".join(names)
