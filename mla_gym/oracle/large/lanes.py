"""Short vectors of floats that compiled code keeps in the processor's vector registers.

Each entry of such a vector is a *lane*. In a kernel, vectors take `+`, `-` and `*`, with each other or with
numbers, and the functions below. A function's Python body says what it does, and runs when compiling is
switched off. Its decorator names the LLVM instructions that do the same. Neither reorders any arithmetic, so
results do not depend on the processor.

numba's cache does not notice a change here: after making one, delete the `__pycache__` folder beside it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes = Any  # a NumPy array in Python, and a `_Vector` in a kernel
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


class _Call:
    """One call that is being compiled. Each public method writes the instructions of one function."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values
        self.vector = _vector_among(signature.return_type, *signature.args)
        self.width = self.vector.width

    def arithmetic(self, instruction: str) -> Any:
        return getattr(self.builder, instruction)(self._lanes(0), self._lanes(1))

    def choose(self, comparison: str) -> Any:
        a, b = self._lanes(0), self._lanes(1)
        return self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)

    def load(self) -> Any:
        element = self.context.get_value_type(self.vector)
        return self.builder.load(self._address(), align=4, typ=element)

    def store(self) -> Any:
        self.builder.store(self.values[2], self._address(), align=4)
        return self.context.get_dummy_value()

    def from_lane(self) -> Any:
        lanes = self.values[0]
        reached = self.builder.fcmp_ordered(">=", lanes.type(list(range(self.width))), self._lanes(1))
        return self.builder.select(reached, lanes, lanes.type(None))

    def total(self) -> Any:
        lanes, half = self.values[0], self.width
        while half := half // 2:
            low, high = self._pick(lanes, range(half)), self._pick(lanes, range(half, 2 * half))
            lanes = self.builder.fadd(low, high)
        return self.builder.extract_element(lanes, ir.IntType(32)(0))

    def least_over_subsets(self) -> Any:
        words = ir.VectorType(ir.IntType(32), self.width)
        bits = self.builder.bitcast(self.values[0], words)
        rounded = self.builder.and_(bits, words([-self.width] * self.width))
        numbered = self.builder.or_(rounded, words(list(range(self.width))))
        lanes = self.builder.bitcast(numbered, self.values[0].type)
        for bit in range(self.width.bit_length() - 1):
            without = self._pick(lanes, [lane & ~(1 << bit) for lane in range(self.width)])
            lanes = self.builder.select(self.builder.fcmp_ordered("<", lanes, without), lanes, without)
        return lanes

    def _lanes(self, argument: int) -> Any:
        """An argument as a vector: a number is repeated in every lane."""
        value, kind = self.values[argument], self.kinds[argument]
        if isinstance(kind, _Vector):
            return value
        number = self.context.cast(self.builder, value, kind, self.vector.dtype)
        single = self.builder.insert_element(ir.VectorType(number.type, 1)(None), number, ir.IntType(32)(0))
        return self._pick(single, [0] * self.width)

    def _pick(self, lanes: Any, places: Any) -> Any:
        places = ir.VectorType(ir.IntType(32), len(places))(list(places))
        return self.builder.shuffle_vector(lanes, lanes, places)

    def _address(self) -> Any:
        """Where the row `values[1]` of the array `values[0]` begins."""
        data = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0]).data
        row = self.context.cast(self.builder, self.values[1], self.kinds[1], types.intp)
        start = self.builder.gep(data, [self.builder.mul(row, row.type(self.width))])
        return self.builder.bitcast(start, self.context.get_value_type(self.vector).as_pointer())


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _compiles_to(
    write: Callable[[_Call], Any], result: Callable[..., Any], *signatures: tuple[Any, ...]
) -> Callable[[_Function], _Function]:
    """Teach numba a function. `result` maps the arguments' types to the result's, or to None to refuse."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return write(_Call(context, builder, signature, values))

    def teach(function: _Function) -> _Function:
        type_callable(function)(lambda context: result)
        for signature in signatures or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *signature)(lower)
        return function

    return teach


def _like_either(a: Any, b: Any) -> Any:
    return _vector_among(a, b)


def _row_of(array: Any, row: Any, width: Any) -> Any:
    return _Vector(array.dtype, width.literal_value) if isinstance(width, types.IntegerLiteral) else None


_MIXED = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
_compiles_to(lambda call: call.arithmetic("fadd"), _like_either, *_MIXED)(operator.add)
_compiles_to(lambda call: call.arithmetic("fsub"), _like_either, *_MIXED)(operator.sub)
_compiles_to(lambda call: call.arithmetic("fmul"), _like_either, *_MIXED)(operator.mul)


@_compiles_to(_Call.load, _row_of)
def load(array: np.ndarray, row: int, width: int) -> Lanes:
    """A row of a contiguous array, read as rows of `width` entries. `width` is a constant power of two."""
    return array.reshape(-1, width)[row].copy()


@_compiles_to(_Call.store, lambda array, row, lanes: types.none if array.dtype == lanes.dtype else None)
def store(array: np.ndarray, row: int, lanes: Lanes) -> None:
    """The reverse of `load`."""
    array.reshape(-1, len(lanes))[row] = lanes


@_compiles_to(lambda call: call.choose(">"), _like_either)
def larger(a: Lanes, b: Lanes) -> Lanes:
    """The maximum in each lane."""
    return np.maximum(a, b)


@_compiles_to(lambda call: call.choose("<"), _like_either)
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """The minimum in each lane."""
    return np.minimum(a, b)


@_compiles_to(_Call.from_lane, _like_either)
def from_lane(lanes: Lanes, first: float) -> Lanes:
    """The lanes from `first` on, and zero in those before it."""
    return np.where(np.arange(len(lanes)) >= first, lanes, 0)


@_compiles_to(_Call.total, lambda lanes: lanes.dtype)
def total(lanes: Lanes) -> float:
    """The sum of the lanes."""
    return lanes.sum()


@_compiles_to(_Call.least_over_subsets, lambda lanes: lanes)
def least_over_subsets(lanes: Lanes) -> Lanes:
    """For each lane, the minimum over the lanes whose numbers, read as sets of bits, are subsets of its own.

    The lanes are float32. The last bits of each minimum are replaced by the number of its lane.
    """
    numbers = np.arange(len(lanes), dtype=np.int32)
    marked = (lanes.astype(np.float32).view(np.int32) & -len(lanes) | numbers).view(np.float32)
    return np.where(numbers & ~numbers[:, None], np.inf, marked).min(axis=1)


def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros in single precision that begin at a cache line, so that no vector straddles two."""
    room = np.zeros(rows * columns + 16, np.float32)
    skip = -room.__array_interface__["data"][0] % 64 // 4
    return room[skip : skip + rows * columns].reshape(rows, columns)
