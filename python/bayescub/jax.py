"""The logarithm of a normal box probability, as a function that JAX can differentiate."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ._base import arguments
from ._base.errors import missing_extra
from ._probability import frameworks
from ._result.result import Result

try:
    import jax
    import jax.numpy as jnp
except ImportError:
    raise missing_extra("bayescub.jax", "jax", "jax") from None

__all__ = ["mvn_log_probability"]


def _hashable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class _Host:
    """The work outside JAX. Equal calls are equal, so that JAX compiles one of them."""

    options: tuple[tuple[str, Any], ...]
    plan: Result | None = field(compare=False)
    plan_id: int
    gradient: bool = False

    def __call__(self, key: Any, *arrays: Any, find: Any = frameworks.parts_or_nan) -> list[Any]:
        options = dict(self.options, plan=self.plan)
        if options["rng"] is None and key.size:
            options["rng"] = np.ravel(key).tolist()
        return [np.asarray(own, arrays[0].dtype) for own in find(arrays, self.gradient, options)]

    def parts(self, key: jax.Array, *arrays: jax.Array) -> list[jax.Array]:
        """The logarithms, and then any derivatives by each of the arrays."""
        if not any(isinstance(own, jax.core.Tracer) for own in (key, *arrays)):
            return list(map(jnp.asarray, self(key, *arrays, find=frameworks.parts)))
        shape, dtype = arrays[0].shape, arrays[0].dtype
        shapes = [shape[:-1], *([shape, shape, shape, (*shape, shape[-1])] * self.gradient)]
        # Under vmap, every array gains an axis, and the whole batch is still one call.
        types = [jax.ShapeDtypeStruct(own, dtype) for own in shapes]  # type: ignore[no-untyped-call]
        return list(jax.pure_callback(self, types, key, *arrays, vmap_method="expand_dims"))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_probability(host: _Host, key: jax.Array, *arrays: jax.Array) -> jax.Array:
    return host.parts(key, *arrays)[0]


@_log_probability.defjvp
def _with_tangent(host: _Host, given: Any, changes: Any) -> tuple[jax.Array, Any]:
    arrays, tangents = given[1:], changes[1:]
    value, *slopes = replace(host, gradient=True).parts(*given)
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
    rng: Any = 0,
    plan: Result | None = None,
) -> jax.Array:
    """log P(lower ≤ X ≤ upper) for a normal vector X. It works under `jit`, `grad` and `vmap`.

    The arguments are those of `bayescub.mvn_probability` with `log=True`, but by default
    `atol=1e-4` and the seed is fixed. The first four may be traced, and have first derivatives.
    The work is done on the CPU in double precision, whatever the arrays' device and type.
    `rng` may be a JAX key. Once traced, a box with a NaN or an indefinite matrix gives NaN.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from bayescub.jax import mvn_log_probability
        >>> def quadrant(rho):
        ...     return mvn_log_probability(0, jnp.inf, jnp.array([[1, rho], [rho, 1]]))
        >>> round(float(jax.grad(quadrant)(0.0)), 4)
        0.6366
    """
    key, seed = jnp.zeros(0, jnp.uint32), rng
    if isinstance(rng, jax.Array):
        is_typed = jnp.issubdtype(rng.dtype, jax.dtypes.prng_key)
        key, seed = jax.random.key_data(rng) if is_typed else rng, None
    options = {"atol": atol, "rtol": rtol, "n_init": n_init, "n_max": n_max, "rng": seed}
    host = _Host(tuple((name, _hashable(own)) for name, own in options.items()), plan, id(plan))
    named = zip(frameworks.NAMES, (lower, upper, 0 if mean is None else mean, cov), strict=True)
    given = [jnp.asarray(arguments.unwrapped(*own)) for own in named]
    shape, dtype = frameworks.common_shape(*given), jnp.result_type(*given, float)
    *vectors, matrix = (own.astype(jnp.promote_types(dtype, jnp.float32)) for own in given)
    if given[3].dtype == jnp.float32:
        # A wider type would hide that this matrix may be asymmetric by its rounding.
        matrix = given[3]
    if matrix.ndim < 2:
        matrix = matrix * jnp.eye(shape[-1], dtype=matrix.dtype)
    # With equal ranks, the axes that vmap adds in front line up.
    matrix = matrix.reshape((1,) * (len(shape) + 1 - matrix.ndim) + matrix.shape)
    return _log_probability(host, key, *(jnp.broadcast_to(own, shape) for own in vectors), matrix)
