"""The logarithm of a normal box probability, as a function that PyTorch can differentiate."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ._base import arguments
from ._base.errors import missing_extra
from ._probability import frameworks
from ._result.result import Result

try:
    import torch
except ImportError:
    raise missing_extra("bayescub.torch", "torch", "torch") from None

__all__ = ["mvn_log_probability"]

FIRST_ONLY = (
    "mvn_log_probability is once_differentiable, in reverse mode; for a Hessian, take differences "
    "of its gradient"
)


def _solve(options: dict[str, Any], like: Any, *tensors: Any, gradient: bool = False) -> Any:
    gradient |= torch.is_grad_enabled() and any(own.requires_grad for own in tensors)
    return _LogProbability.apply(options, gradient, like, *tensors)


class _LogProbability(torch.autograd.Function):  # type: ignore[misc]
    """Its slopes are outputs too, so that autograd cannot take them for constants."""

    @staticmethod
    def forward(options: dict[str, Any], gradient: bool, like: Any, *tensors: Any) -> Any:
        # NumPy has no type for some of the narrower ones.
        wide = [own if own.dtype == torch.float32 else own.double() for own in tensors]
        parts = frameworks.parts([own.numpy(force=True) for own in wide], gradient, options)
        return tuple(torch.from_numpy(part).to(**like) for part in parts)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*output[1:])
        ctx.inputs = [(own.shape, own.dtype, own.device) for own in inputs[3:]]

    @staticmethod
    def backward(ctx: Any, weights: Any, *of_slopes: Any) -> tuple[Any, ...]:
        if any(own is not None for own in of_slopes):
            raise RuntimeError(FIRST_ONLY)
        if weights is None:
            return (None,) * 7
        sums = []
        for slope, (shape, dtype, device) in zip(ctx.saved_tensors, ctx.inputs, strict=True):
            spread = weights.reshape(weights.shape + (1,) * (slope.ndim - weights.ndim))
            sums.append((spread * slope).sum_to_size(shape).to(device, dtype))
        return None, None, None, *sums

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        raise RuntimeError(FIRST_ONLY)

    @staticmethod
    def vmap(info: Any, axes: Any, options: Any, gradient: bool, like: Any, *tensors: Any) -> Any:
        pairs = zip(tensors, axes[3:], strict=True)
        stacks = [own[None] if axis is None else own.movedim(axis, 0) for own, axis in pairs]
        outputs = _solve(options, like, *stacks, gradient=gradient)
        return outputs, (0,) * len(outputs)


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
    """log P(lower ≤ X ≤ upper) for a normal vector X. It works under autograd, `grad` and `vmap`.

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
    options = {"atol": atol, "rtol": rtol, "n_init": n_init, "n_max": n_max, "rng": rng}
    given: list[Any] = [lower, upper, 0 if mean is None else mean, cov]
    floats = [own for own in given if torch.is_tensor(own) and own.is_floating_point()]
    dtype = functools.reduce(torch.promote_types, [own.dtype for own in floats] or [torch.float64])
    like = {"dtype": dtype, "device": floats[0].device if floats else None}
    *vectors, matrix = tensors = [
        own if torch.is_tensor(own) else torch.from_numpy(np.array(arguments.unwrapped(name, own)))
        for name, own in zip(frameworks.NAMES, given, strict=True)
    ]
    shape = frameworks.common_shape(*tensors)
    if matrix.ndim < 2:
        matrix = torch.diag(matrix.expand(shape[-1]))
    # With equal ranks, the axes that vmap adds in front line up.
    matrix = matrix[(None,) * (len(shape) + 1 - matrix.ndim)]
    return _solve(options | {"plan": plan}, like, *(own.expand(shape) for own in vectors), matrix)[
        0
    ]
