import sys
import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import bayescub as bc
from long_runs import CUBE, OPTIONS, bump

matplotlib.use("agg")

ODD_RESULTS = {
    "matrix": lambda: bc.expect(lambda x: x[:, :, None] * x[:, None], CUBE, atol=1e-3, rng=1),
    "complex": lambda: bc.expect(lambda x: np.exp(1j * x), CUBE, atol=1e-3, rng=1),
    "exact": lambda: bc.integrate(bump, 1, 1),
    "constant": lambda: bc.expect(lambda x: 0 * x[:, 0] + 3, CUBE, rng=1),
    "zero": lambda: bc.expect(lambda x: 0 * x[:, 0], CUBE, n_max=512, rng=1),
    "unconverged": lambda: bc.expect(bump, CUBE, atol=1e-12, n_max=512, rng=1),
    "one point": lambda: bc.expect(bump, CUBE, n_max=1, rng=1),
    "dense": lambda: bc.expect(bump, CUBE, method="dense", n_init=64, atol=0.1, rng=1),
    "prior": lambda: bc.expect(np.sin, CUBE, method=bc.Sobol(prior=np.reciprocal), atol=1, rng=1),
    "many dimensions": lambda: bc.integrate(lambda x: x[:, 0], [0] * 100, 1, atol=0.1, rng=1),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return bc.expect(bump, CUBE, **OPTIONS, method="sobol")


def panel(result, kind):
    ax = Figure().add_subplot()
    assert result.plot(kind, ax=ax) is ax
    assert not pyplot.get_fignums()
    return ax


def test_the_convergence_panel_shows_the_history_and_the_tolerance(result):
    errors, tolerance = panel(result, "convergence").lines
    assert errors.get_xydata().tolist() == [[step.size, step.error] for step in result.history]
    assert list(tolerance.get_ydata()) == [1e-5, 1e-5]


def test_the_posterior_panel_shows_the_density(result):
    offsets, density = panel(result, "posterior").lines[0].get_data()
    np.testing.assert_allclose(density, result.posterior.pdf(result.estimate + offsets))
    assert offsets[0] < -result.error < result.error < offsets[-1]


def test_the_dimensions_panel_finds_the_one_that_matters():
    result = bc.expect(lambda x: np.exp(x[:, 1] + 0.01 * x[:, 0]), CUBE, method="sobol", rng=1)
    heights = [bar.get_height() for bar in panel(result, "dimensions").patches]
    assert np.argmax(heights) == 1
    assert sum(heights) == pytest.approx(1)


def test_the_diagnostic_panel_is_a_normal_quantile_plot(result):
    normal, residuals = panel(result, "diagnostic").lines[0].get_data()
    assert np.mean(residuals**2) == pytest.approx(1)
    assert np.corrcoef(normal, residuals)[0, 1] > 0.8


def test_the_hardest_output_is_the_one_shown():
    result = bc.expect(np.sin, CUBE, atol=[1, 1, 1e-4], rng=1)
    assert panel(result, "posterior").get_title() == "Posterior, output [2]"


@pytest.mark.parametrize("name", ODD_RESULTS)
def test_every_kind_of_result_draws_four_panels_and_a_table(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        result = ODD_RESULTS[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure = result.plot()
        figure.draw_without_rendering()
    assert [bool(ax.has_data() or ax.texts) for ax in figure.axes] == [True] * 4
    assert ("not converged" in result._repr_html_()) != result.converged


def test_bad_arguments_are_named(result):
    with pytest.raises(ValueError, match="kind must be one of 'convergence'"):
        result.plot("pie")
    with pytest.raises(ValueError, match="give a kind"):
        result.plot(ax=Figure().add_subplot())
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        result.plot("posterior", ax=Figure())
    assert result.plot("posterior").figure.number in pyplot.get_fignums()


def test_a_missing_extra_says_what_to_install(result, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        with pytest.raises(ImportError, match=r"pip install matplotlib.*bayescub\[plot\]"):
            result.plot()


def test_the_notebook_table_escapes_text(result):
    html = replace(result, message="<b>a & b</b>")._repr_html_()
    assert "&lt;b&gt;a &amp; b&lt;/b&gt;" in html
    assert f"{result.n:,}" in html
