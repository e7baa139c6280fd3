"""The logarithm of a normal box probability, as a function that PyTorch can differentiate."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ._base.errors import missing_extra
from ._probability import frameworks
from ._result.result import Result

try:
    import torch
except ImportError:
    raise missing_extra("bayescub.torch", "torch", "torch") from None

__all__ = ["mvn_log_probability"]


class _LogProbability(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, options: dict[str, Any], gradient: bool, like: Any, *tensors: Any) -> Any:
        # NumPy has no type for some of the narrower ones.
        wide = [own if own.dtype == torch.float32 else own.double() for own in tensors]
        result = frameworks.log_probability([t.numpy(force=True) for t in wide], gradient, options)
        ctx.slopes = [torch.from_numpy(slope).to(like) for slope in result.gradient or ()]
        ctx.inputs = [(own.shape, own.dtype, own.device) for own in tensors]
        return torch.as_tensor(result.estimate, dtype=like.dtype, device=like.device)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(ctx: Any, weights: Any) -> tuple[Any, ...]:
        sums = []
        for slope, (shape, dtype, device) in zip(ctx.slopes, ctx.inputs, strict=True):
            spread = weights.reshape(weights.shape + (1,) * (slope.ndim - weights.ndim))
            sums.append((spread * slope).sum_to_size(shape).to(device, dtype))
        return None, None, None, *sums


def mvn_log_probability(
    lower: Any,
    upper: Any,
    cov: Any,
    *,
    mean: Any = None,
    atol: float | None = None,
    rtol: float | None = None,
    n_init: int | None = None,
    n_max: int | None = None,
    rng: int = 0,
    plan: Result | None = None,
) -> torch.Tensor:
    """log P(lower ≤ X ≤ upper) for a normal vector X, under autograd.

    The arguments are those of `bayescub.mvn_probability` with `log=True`, but by default
    `atol=1e-4` and the seed is fixed. The first four may be tensors, and have first derivatives.
    The work is done on the CPU in double precision, whatever the tensors' device and type.

    Examples:
        >>> import torch
        >>> from bayescub.torch import mvn_log_probability
        >>> mean = torch.zeros(2, requires_grad=True)
        >>> mvn_log_probability(0, torch.inf, torch.eye(2), mean=mean).backward()
        >>> mean.grad
        tensor([0.7979, 0.7979])
    """
    options = {
        "atol": atol,
        "rtol": rtol,
        "n_init": n_init,
        "n_max": n_max,
        "rng": rng,
        "plan": plan,
    }
    given: list[Any] = [lower, upper, 0 if mean is None else mean, cov]
    floats = [own for own in given if torch.is_tensor(own) and own.is_floating_point()]
    dtype = functools.reduce(torch.promote_types, [own.dtype for own in floats] or [torch.float64])
    like = torch.empty(0, dtype=dtype, device=floats[0].device if floats else None)
    tensors = [own if torch.is_tensor(own) else torch.tensor(np.asarray(own)) for own in given]
    size = frameworks.common_shape(*tensors)[-1]
    if tensors[3].ndim < 2:
        tensors[3] = torch.diag(tensors[3].expand(size))
    gradient = torch.is_grad_enabled() and any(own.requires_grad for own in tensors)
    return _LogProbability.apply(options, gradient, like, *tensors)
