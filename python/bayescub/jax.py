"""The logarithm of a normal box probability, as a function that JAX can differentiate."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ._base.errors import missing_extra
from ._probability import frameworks
from ._result.result import Result

try:
    import jax
    import jax.numpy as jnp
except ImportError:
    raise missing_extra("bayescub.jax", "jax", "jax") from None

__all__ = ["mvn_log_probability"]


def _on_host(options: dict[str, Any], gradient: bool, *arrays: jax.Array) -> list[jax.Array]:
    """The logarithms, and then any derivatives by each of the arrays."""
    shape, dtype = arrays[0].shape, arrays[0].dtype
    shapes = [shape[:-1], *([shape, shape, shape, (*shape, shape[-1])] if gradient else [])]

    def compute(*own: Any) -> list[Any]:
        result = frameworks.log_probability(list(own), gradient, options)
        return [np.asarray(part, dtype) for part in (result.estimate, *(result.gradient or ()))]

    # Under vmap, every array gains an axis, and the whole batch is still one call.
    types = [jax.ShapeDtypeStruct(own, dtype) for own in shapes]  # type: ignore[no-untyped-call]
    return list(jax.pure_callback(compute, types, *arrays, vmap_method="expand_dims"))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_probability(options: dict[str, Any], *arrays: jax.Array) -> jax.Array:
    return _on_host(options, False, *arrays)[0]


@_log_probability.defjvp
def _with_tangent(options: dict[str, Any], arrays: Any, tangents: Any) -> tuple[jax.Array, Any]:
    value, *slopes = _on_host(options, True, *arrays)
    terms = [slope * tangent for slope, tangent in zip(slopes, tangents, strict=True)]
    # An infinite limit has no slope, whatever its tangent.
    limits = [jnp.where(jnp.isinf(arrays[end]), 0, terms[end]) for end in (0, 1)]
    return value, (limits[0] + limits[1] + terms[2] + terms[3].sum(-1)).sum(-1)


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
) -> jax.Array:
    """log P(lower ≤ X ≤ upper) for a normal vector X. It works under `jit`, `grad` and `vmap`.

    The arguments are those of `bayescub.mvn_probability` with `log=True`, but by default
    `atol=1e-4` and the seed is fixed. The first four may be traced, and have first derivatives.
    The work is done on the CPU in double precision, whatever the arrays' device and type.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from bayescub.jax import mvn_log_probability
        >>> def quadrant(rho):
        ...     return mvn_log_probability(0, jnp.inf, jnp.array([[1, rho], [rho, 1]]))
        >>> round(float(jax.grad(quadrant)(0.0)), 4)
        0.6366
    """
    options = {
        "atol": atol,
        "rtol": rtol,
        "n_init": n_init,
        "n_max": n_max,
        "rng": rng,
        "plan": plan,
    }
    given = [jnp.asarray(own) for own in (lower, upper, 0 if mean is None else mean, cov)]
    shape, dtype = frameworks.common_shape(*given), jnp.result_type(*given, float)
    *vectors, matrix = (own.astype(jnp.promote_types(dtype, jnp.float32)) for own in given)
    if given[3].dtype == jnp.float32:
        # A wider type would hide that this matrix may be asymmetric by its rounding.
        matrix = given[3]
    if matrix.ndim < 2:
        matrix = matrix * jnp.eye(shape[-1], dtype=matrix.dtype)
    # With equal ranks, the axes that vmap adds in front line up.
    matrix = matrix.reshape((1,) * (len(shape) + 1 - matrix.ndim) + matrix.shape)
    return _log_probability(options, *(jnp.broadcast_to(own, shape) for own in vectors), matrix)
