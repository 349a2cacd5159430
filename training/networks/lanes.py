"""Keeping a window's answer the same to the last bit, whatever else is in its batch."""

from collections.abc import Callable

from torch import Tensor

_LANES = 16


def in_full_lanes(function: Callable[[Tensor], Tensor], values: Tensor) -> Tensor:
    """`function` of each value. ONNX Runtime's log and exp round differently on what does not fill a vector."""
    return function(values.unsqueeze(-1).expand(*[-1] * values.dim(), _LANES))[..., 0]
