"""`bayescub.jax`, against JAX itself. Each runs apart, since a process with JAX must not fork."""

import re
from pathlib import Path

from long_runs import output_of

PAGE = (Path(__file__).parent.parent / "docs/probabilities.md").read_text()
[MANUALS_EXAMPLE] = re.findall(r"```py\n(import jax.*?)```", PAGE, re.DOTALL)
PRELUDE = """
        import jax, jax.numpy as jnp
        from numpy.testing import assert_allclose
        from bayescub.jax import mvn_log_probability

        rng = np.random.default_rng(0)
        roots, means = rng.normal(size=(3, 4, 7)), rng.normal(size=(3, 4))
        covs = roots @ roots.swapaxes(1, 2)
        lower, upper = np.array([-np.inf, -1, 0, -2]), np.array([1, np.inf, 3, 2])
"""


def test_in_double_precision():
    script = """
        jax.config.update("jax_enable_x64", True)
        from jax.test_util import check_grads

        def f(lower, upper, cov, mean):
            return mvn_log_probability(lower, upper, cov, mean=mean, atol=1e-9)

        options = dict(log=True, atol=1e-9, gradient=True)
        known = bc.mvn_probability(lower, upper, covs, mean=means, **options)
        both = jax.jit(jax.vmap(jax.value_and_grad(f, (0, 1, 3, 2)), (None, None, 0, 0)))
        values, slopes = both(lower, upper, covs, means)
        assert_allclose(values, known.estimate, rtol=1e-12)
        for ours, theirs in zip(slopes, known.gradient):
            assert_allclose(ours, theirs, rtol=1e-12)

        # Scalars, broadcasting, infinite limits that are scaled, and both modes.
        def g(root, mean, scale):
            return f(lower * scale, 4.0 * scale, root @ root.T, mean)

        check_grads(jax.jit(g), (roots[0], means, 1.3), 1, modes=["fwd"], eps=1e-4)
        h = lambda root, mean, scale: f(lower, 4.0 * scale, root @ root.T, mean)
        check_grads(jax.jit(h), (roots[0], means, 1.3), 1, modes=["rev"], eps=1e-4)
        diagonal = lambda many, one: f(0.0, 1.0, many, means) + f(0.0, 1.0, one, 0.5)
        check_grads(jax.jit(diagonal), (np.arange(1.0, 5), 2.0), 1, modes=["rev"])

        # Nested maps, over arrays of unequal rank.
        inner = jax.vmap(lambda cov, scale: f(lower, upper * scale, cov, means), (0, None))
        nested = jax.vmap(inner, (None, 0))(covs, jnp.array([1.0, 2.0]))
        assert nested.shape == (2, 3, 3)
        assert_allclose(np.diag(nested[0]), known.estimate, rtol=1e-12)

        # A sampled box, under a held plan.
        big = np.corrcoef(rng.normal(size=(8, 20)))
        plan = bc.mvn_probability(0, np.inf, big, rtol=1e-2)
        held = dict(plan=plan, n_init=1024, n_max=1024, atol=0.1)
        sampled = lambda mean: mvn_log_probability(0, np.inf, big, mean=mean, **held)
        check_grads(jax.jit(sampled), (jnp.zeros(8),), 1, modes=["rev"])
        print("done")
    """
    assert output_of(PRELUDE + script) == "done"


def test_in_single_precision_and_on_bad_input():
    script = """
        import doctest, sys, pytest, bayescub.jax
        assert doctest.testmod(bayescub.jax) == (0, 5)

        def f(precision):
            return mvn_log_probability(lower, upper, jnp.linalg.inv(precision), mean=means).sum()

        value, slope = jax.jit(jax.value_and_grad(f))(jnp.asarray(np.linalg.inv(covs[0])))
        known = bc.mvn_probability(lower, upper, covs[0], mean=means, log=True, gradient=True)
        assert value.dtype == slope.dtype == jnp.float32
        assert_allclose(value, known.estimate.sum(), rtol=1e-4)
        assert_allclose(slope, -covs[0] @ known.gradient.cov.sum(0) @ covs[0], atol=1e-2)
        with pytest.raises(ValueError, match="have the shapes"):
            jax.jit(mvn_log_probability)(lower, upper, np.eye(3))
        with pytest.raises(Exception, match="indefinite"):
            mvn_log_probability(0, 1, [[1, 2], [2, 1]]).block_until_ready()
        exec(sys.argv[1], {"np": np, "cov": covs[0], "means": means})
        print("done")
    """
    assert output_of(PRELUDE + script, MANUALS_EXAMPLE) == "done"


def test_bad_boxes_keys_and_repeated_calls():
    script = """
        import pytest

        def f(cov, mean, rng=0):
            return mvn_log_probability(lower, upper, cov, mean=mean, rng=rng)

        good, bad_covs, bad_means = jax.vmap(f)(covs, means), covs.copy(), means.copy()
        bad_covs[0, 0, 1] = bad_covs[0, 1, 0] = 100
        bad_means[2, 1] = np.nan
        values, slopes = jax.vmap(jax.value_and_grad(f, 1))(bad_covs, bad_means)
        assert_allclose(values, [np.nan, good[1], np.nan], atol=2e-4)
        assert np.isnan(slopes).all(axis=1).tolist() == [True, False, True]
        with pytest.raises(Exception, match="atol must not be negative"):
            float(jax.jit(lambda m: mvn_log_probability(0, 1, 1, mean=m, atol=-1))(0.0))

        big = np.corrcoef(rng.normal(size=(8, 20)))
        sampled = lambda key: mvn_log_probability(0, np.inf, big, atol=1e-2, rng=key)
        one = sampled(jax.random.key(1))
        assert one == jax.jit(sampled)(jax.random.PRNGKey(1)) != sampled(jax.random.key(2))

        compiled = []
        jax.monitoring.register_event_duration_secs_listener(lambda n, *_, **__: compiled.append(n))
        for _ in range(2):
            compiled.clear()
            f(covs[0], means), jax.grad(f, 1)(covs[0], means[0]), jax.vmap(f)(covs, means)
        assert not [name for name in compiled if "backend_compile" in name]

        scaled = lambda s: jnp.where(np.isinf(lower), lower, np.nan_to_num(lower, neginf=0) / s)
        assert np.isfinite(jax.grad(lambda s: mvn_log_probability(scaled(s), 3, covs[0]))(2.0))
        print("done")
    """
    assert output_of(PRELUDE + script) == "done"
