"""What keeps the oracle quick to compile.

numba's time grows with the arrays that a kernel takes, makes and slices, and with the depth of its calls. So
the oracle's kernels take a few arrays of records, leave all allocation to Python, and nest few calls.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Record = Any  # one entry of an array of `record`s
# Conversions for use in kernels. An unsigned index is quicker, because numba need not test its sign.
signed: Callable[[Any], Any] = np.int64
unsigned: Callable[[Any], Any] = np.uint64


def record(**fields: Any) -> np.dtype:
    """The dtype of a record whose fields are attributes, in kernels and in Python alike."""
    return np.dtype((np.record, list(fields.items())))
