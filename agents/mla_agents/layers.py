"""The torch layers of the tree network and of the tracker."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mla_gym.plugin import kernel

_LARGE = 1 << 15  # numbers in a tensor


def layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Two hidden layers with tanh, and outputs that start at zero."""
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, hidden), _Tanh(), nn.Linear(hidden, hidden), _Tanh(), last)


class _Tanh(nn.Tanh):
    """On large tensors a compiled tanh is several times faster than torch's or NumPy's."""

    def forward(self, values: Tensor) -> Tensor:
        large = values.is_cpu and values.dtype == torch.float32 and values.numel() > _LARGE
        return _CompiledTanh.apply(values) if large else values.tanh()


class _CompiledTanh(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        result = torch.empty(values.shape)
        _tanh(values.detach().numpy().ravel(), result.numpy().ravel())
        ctx.save_for_backward(result)
        return result

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> Tensor:
        return torch.ops.aten.tanh_backward(*slopes, *ctx.saved_tensors)


def _lambert_fraction(depth: int) -> tuple[tuple[np.float32, ...], ...]:
    """Lambert's tanh(x) / x = 1 / (1 + s / (3 + s / (5 + ...))), with s = x², as a ratio of polynomials in s.

    The coefficients come with the highest power first.
    """
    above, below = np.array([0.0]), np.array([1.0])
    for odd in range(2 * depth - 1, 0, -2):
        above, below = below, np.polyadd(odd * below, np.polymul([1.0, 0.0], above))
    return tuple(tuple((each / below[-1]).astype(np.float32)) for each in (above, below))


_ABOVE, _BELOW = _lambert_fraction(14)
_FLAT = np.float32(9)  # from here on, tanh is 1 in float32


@kernel
def _tanh(values: np.ndarray, results: np.ndarray) -> None:
    """Within 5e-7 of tanh, in arithmetic that the compiler can vectorise."""
    for index in range(len(values)):
        value = np.minimum(np.maximum(values[index], -_FLAT), _FLAT)
        square, above, below = value * value, np.float32(0), np.float32(0)
        for power in range(len(_ABOVE)):
            above = above * square + _ABOVE[power]
        for power in range(len(_BELOW)):
            below = below * square + _BELOW[power]
        results[index] = value * above / below
