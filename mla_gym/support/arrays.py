"""Names for array types, and the conversion of users' numbers to them."""

import math
import numbers
import reprlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mla_gym.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Marks = NDArray[np.int8]
Bools = NDArray[np.bool_]
Records = NDArray[Any]

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """The same array, read-only.

    Examples:
        >>> import numpy as np
        >>> from mla_gym.plugin import frozen
        >>> frozen(np.zeros(3)).flags.writeable
        False
    """
    array.flags.writeable = False
    return array


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A new one-dimensional float array, or an error that names the entry that is no number."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1:
        return values.astype(np.float64)
    try:
        if isinstance(values, str | bytes | dict | set):
            raise TypeError
        entries: list[Any] = list(values)  # type: ignore[arg-type]
    except TypeError:
        raise InputError(f"{name} is {reprlib.repr(values)}; give a list of numbers") from None
    for place, entry in enumerate(entries):
        if type(entry) is not float and not _is_number(entry):
            raise InputError(f"{name}[{place}] is {reprlib.repr(entry)}; give a number")
    return np.array(entries, dtype=np.float64)


def as_ints(values: ArrayLike, name: str) -> Ints:
    """A new one-dimensional integer array. 2.0 is accepted and 2.5 is not."""
    floats = as_floats(values, name)
    require((np.abs(floats) < 2**53) & (floats == np.rint(floats)), floats, name, "give a whole number")
    return floats.astype(np.int64)


def require(valid: Bools, values: NDArray[Any], name: str, cure: str) -> None:
    """Raise for the first entry of `values` that is not `valid`."""
    if not valid.all():
        place = int(np.argmin(valid))
        raise InputError(f"{name}[{place}] is {values[place].item()!r}; {cure}")


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float from `low` to `high`.

    Examples:
        >>> from mla_gym.plugin import number
        >>> number(1, "gap", low=0, high=1)
        1.0
    """
    if not (_is_number(value) and low <= value <= high):
        raise InputError(f"{name} is {reprlib.repr(value)}; give a number {_span(low, high, 'g')}")
    return float(value)


def whole_number(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`.

    Examples:
        >>> from mla_gym.plugin import whole_number
        >>> whole_number(0, "episodes", low=1)
        Traceback (most recent call last):
        mla_gym.errors.InputError: episodes is 0; give a whole number ...
    """
    if isinstance(value, bool) or not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
        raise InputError(f"{name} is {reprlib.repr(value)}; give a whole number {_span(low, high, ',')}")
    return int(value)


def _is_number(value: Any) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and value.bit_length() < 1024
    return isinstance(value, numbers.Real)


def _span(low: float, high: float, spelling: str) -> str:
    if high == math.inf:
        return f"of at least {low:{spelling}}"
    return f"from {low:{spelling}} to {high:{spelling}}"
