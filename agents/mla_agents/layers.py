"""The torch layers of the tree network and of the tracker."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_LARGE = 1 << 15  # numbers in a tensor


def layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Two hidden layers with tanh, and outputs that start at zero."""
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, hidden), _Tanh(), nn.Linear(hidden, hidden), _Tanh(), last)


class _Tanh(nn.Tanh):
    """On large tensors NumPy's tanh is several times faster than torch's."""

    def forward(self, values: Tensor) -> Tensor:
        return _NumpyTanh.apply(values) if values.is_cpu and values.numel() > _LARGE else values.tanh()


class _NumpyTanh(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        result = torch.from_numpy(np.tanh(values.detach().numpy()))
        ctx.save_for_backward(result)
        return result

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> Tensor:
        return torch.ops.aten.tanh_backward(*slopes, *ctx.saved_tensors)
