"""Converting users' actions, of whatever type, to the one type for which the step is compiled."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.simulation.dynamics import MIN_SLEEP
from mla_gym.support.arrays import Floats, Marks

_INT8 = np.dtype(np.int8)
_NO_SLEEP = np.empty(0)


def parse_action(action: Any, shape: tuple[int, ...], timed: bool) -> tuple[Marks, Floats]:
    """The marks, of the given shape, and the sleep of each slot. The kernel checks int8 marks itself."""
    if not timed:
        return _marks(action, shape), _NO_SLEEP
    if not (isinstance(action, Mapping) and action.keys() == {"serve", "sleep"}):
        raise InputError(
            f"the action is {reprlib.repr(action)}; in MLATimed-v0, give a dict of 'serve' and 'sleep'"
        )
    return _marks(action["serve"], shape), _sleep(action["sleep"], shape[:-1])


def bad_marks(marks: np.ndarray) -> InputError:
    """The error for the first mark that is neither 0 nor 1."""
    place = np.argwhere((marks != 0) & (marks != 1))[0]
    return InputError(f"action{place.tolist()} is {marks[tuple(place)].item()!r}; mark a vertex with 0 or 1")


def _marks(action: Any, shape: tuple[int, ...]) -> Marks:
    marks = action if type(action) is np.ndarray else _as_array(action, "the action")
    if marks.shape != shape:
        if isinstance(action, Mapping):
            raise InputError("the action is a dict, which MLA-v0 does not take; use MLATimed-v0")
        raise InputError(f"the action has shape {marks.shape}; give shape {shape}, a 0 or 1 for each vertex")
    if marks.dtype is _INT8:
        return marks if marks.flags.carray else marks.copy()
    if marks.dtype.kind not in "biuf":
        raise InputError(f"the action is {reprlib.repr(action)}; give a 0 or 1 for each vertex")
    ones = np.equal(marks, 1, order="C")
    if np.count_nonzero(ones) != np.count_nonzero(marks):
        raise bad_marks(marks)
    return ones.view(np.int8)


def _sleep(value: Any, batch: tuple[int, ...]) -> Floats:
    sleep = _as_array(value, "sleep")
    if sleep.shape not in (batch, (*batch, 1)) or sleep.dtype.kind not in "iuf":
        raise InputError(f"sleep is {reprlib.repr(value)}; give numbers of shape {(*batch, 1)}")
    sleep = sleep.astype(np.float64).reshape(-1)
    extremes = (sleep.min(), sleep.max()) if batch else sleep.tolist()
    for extreme in extremes:
        if not -MIN_SLEEP <= extreme <= 1:  # a difference of times may round to just below zero
            raise InputError(f"sleep is {extreme}; give a fraction of the horizon, from 0 to 1")
    return sleep


def _as_array(value: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(value)
    except (ValueError, TypeError):
        raise InputError(f"{name} is {reprlib.repr(value)}; give an array of numbers") from None
