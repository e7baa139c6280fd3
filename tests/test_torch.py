"""`bayescub.torch`, against PyTorch itself, which `make test-torch` installs."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from numpy import inf

import bayescub as bc

torch = pytest.importorskip("torch")
module = importlib.import_module("bayescub.torch")

RNG = np.random.default_rng(0)
ROOTS, MEANS = RNG.normal(size=(3, 4, 7)), RNG.normal(size=(3, 4))
COVS = ROOTS @ ROOTS.swapaxes(1, 2)
LOWER, UPPER = np.array([-inf, -1, 0, -2]), np.array([1, inf, 3, 2])


def leaves(*arrays, dtype=torch.float64):
    return [torch.tensor(own, dtype=dtype, requires_grad=True) for own in arrays]


def test_the_docstring_example():
    assert doctest.testmod(module) == (0, 5)


def test_the_manuals_example():
    page = (Path(__file__).parent.parent / "docs/probabilities.md").read_text()
    names = {"np": np, "cov": COVS[0], "means": MEANS}
    exec(*re.findall(r"```py\n(import torch.*?)```", page, re.DOTALL), names)
    assert names["mean"].grad.shape == MEANS.shape


@pytest.mark.parametrize(("dtype", "rtol"), [(torch.float64, 1e-12), (torch.float32, 1e-4)])
def test_the_gradient_is_summed_to_each_arguments_shape(dtype, rtol):
    lower, upper, mean, cov = leaves(LOWER, UPPER, MEANS, COVS[0], dtype=dtype)
    values, weights = module.mvn_log_probability(lower, upper, cov, mean=mean), np.array([1, -2, 3])
    (values * torch.tensor(weights)).sum().backward()
    known = bc.mvn_probability(
        LOWER, UPPER, COVS[0], mean=MEANS, log=True, atol=1e-4, gradient=True
    )
    assert values.dtype == cov.grad.dtype == dtype
    np.testing.assert_allclose(values.detach(), known.estimate, rtol)
    np.testing.assert_allclose(mean.grad, weights[:, None] * known.gradient.mean, rtol)
    for leaf, slopes in zip(
        (lower, upper, cov), known.gradient[:2] + known.gradient[3:], strict=True
    ):
        np.testing.assert_allclose(leaf.grad, np.tensordot(weights, slopes, 1), rtol, rtol)


def test_autograd_agrees_with_finite_differences():
    def by_roots(roots, mean, upper):
        return module.mvn_log_probability(LOWER, upper, roots @ roots.mT, mean=mean, atol=1e-9)

    def by_variances(variances):
        return module.mvn_log_probability(0, [1, 2, 3, 4], variances)

    assert torch.autograd.gradcheck(by_roots, leaves(ROOTS[:2], MEANS[0], 2.5), eps=1e-4)
    for variances in 2.0, [1.0, 2, 3, 4]:
        assert torch.autograd.gradcheck(by_variances, leaves(variances))


def test_a_sampled_box_under_a_held_plan():
    cov = np.corrcoef(RNG.normal(size=(8, 20)))
    plan = bc.mvn_probability(0, inf, cov, rtol=1e-2)
    held = {"plan": plan, "n_init": 1024, "n_max": 1024, "atol": 0.1}
    assert torch.autograd.gradcheck(
        lambda mean: module.mvn_log_probability(0, inf, cov, mean=mean, **held), leaves(np.zeros(8))
    )


def test_bad_input_and_second_derivatives_are_refused():
    with pytest.raises(ValueError, match="have the shapes"):
        module.mvn_log_probability(LOWER, UPPER, torch.eye(3))
    with pytest.raises(ValueError, match="indefinite"):
        module.mvn_log_probability(0, 1, torch.tensor([[1.0, 2], [2, 1]]))
    [mean] = leaves(MEANS[0])
    value = module.mvn_log_probability(LOWER, UPPER, COVS[0], mean=mean)
    [slope] = torch.autograd.grad(value.exp(), mean, create_graph=True)
    with pytest.raises(RuntimeError, match="once_differentiable"):
        slope.sum().backward()


def test_a_hessian_is_refused_even_beside_a_term_that_has_one():
    def posterior(m):
        return module.mvn_log_probability(0, inf, [[1, 0.5], [0.5, 1]], mean=m) - m @ m / 2

    origin, twice = torch.zeros(2, dtype=torch.float64), torch.func.jacrev
    for hessian in (
        lambda m: torch.autograd.functional.hessian(posterior, m),
        torch.func.hessian(posterior),
        twice(twice(posterior)),
    ):
        with pytest.raises(RuntimeError, match="once_differentiable"):
            hessian(origin)


def test_grad_and_vmap_in_either_order():
    def f(cov, mean):
        return module.mvn_log_probability(LOWER, UPPER, cov, mean=mean, atol=1e-9)

    known = bc.mvn_probability(LOWER, UPPER, COVS, mean=MEANS, log=True, atol=1e-9, gradient=True)
    given, grad, vmap = (torch.tensor(COVS), torch.tensor(MEANS)), torch.func.grad, torch.func.vmap
    np.testing.assert_allclose(vmap(f)(*given), known.estimate, 1e-9)
    for slopes in vmap(grad(f, (0, 1))), grad(lambda *own: vmap(f)(*own).sum(), (0, 1)):
        by_cov, by_mean = slopes(*given)
        np.testing.assert_allclose(by_cov, known.gradient.cov, 1e-9)
        np.testing.assert_allclose(by_mean, known.gradient.mean, 1e-9)
    nested = vmap(vmap(f, (None, 1)), (0, None))(given[0], given[1].T)
    np.testing.assert_allclose(nested.diagonal(), known.estimate, 1e-9)


def test_a_reversed_view_serves_and_a_mask_is_refused():
    values = (module.mvn_log_probability(own, 5, COVS[0]) for own in (LOWER[::-1], [*LOWER[::-1]]))
    assert next(values) == next(values)
    with pytest.raises(ValueError, match="lower has masked entries"):
        module.mvn_log_probability(np.ma.masked_less(LOWER, -1.5), UPPER, COVS[0])
