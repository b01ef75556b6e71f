"""PyTorch's side."""

from typing import Any

import torch

from ..._base.checks import InputError
from ..result import Result, with_arrays
from .call import FIRST_ORDER_ONLY, Call


class _Price(torch.autograd.Function):
    """Ties prices to the inputs that they were found from."""

    @staticmethod
    def forward(ctx: Any, found: list[Any], *inputs: Any) -> Any:
        ctx.save_for_backward(*inputs)
        price, *ctx.slopes = found
        return price

    @staticmethod
    def backward(ctx: Any, weight: Any) -> tuple[Any, ...]:
        inputs = ctx.saved_tensors
        pairs = zip(ctx.slopes, inputs, strict=True)
        return None, *(
            (weight * _Final.apply(slope, *inputs)).sum_to_size(x.shape).to(x) for slope, x in pairs
        )


class _Final(torch.autograd.Function):
    """Values that depend on the inputs, but have no derivative in them."""

    @staticmethod
    def forward(ctx: Any, values: Any, *inputs: Any) -> Any:
        return values.clone()

    @staticmethod
    def backward(ctx: Any, weight: Any) -> None:
        raise InputError(FIRST_ORDER_ONLY)


def price(call: Call) -> Result:
    moving = call.fields if torch.is_grad_enabled() else []
    result, slopes = call.run(call.records([x.detach() for x in call.values]), moving)
    greeks = {name: _Final.apply(result.greeks[name], *call.values) for name in call.greeks}
    return with_arrays(result, _Price.apply([result.price, *slopes], *call.values), greeks)
