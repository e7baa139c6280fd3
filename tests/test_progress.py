import re
import sys

import numpy as np
import pytest

import bayescub as bc
from long_runs import CUBE, OPTIONS, Recorder, bits, bump, plain_bits, spend


def frames(capsys):
    return [frame for frame in re.split("[\r\n]", capsys.readouterr().err) if frame.strip()]


@pytest.mark.parametrize("workers", [None, 2])
def test_the_bar_shows_the_run_and_changes_no_bits(workers, capsys):
    result = bc.expect(bump, CUBE, **OPTIONS, progress=True, workers=workers)
    shown = frames(capsys)
    pattern = r"[\d,]+ points, 0\.\d+ ± 0\.\d+, tolerance 1e-05, [\d:]+ left"
    assert any(re.match(pattern, frame) for frame in shown)
    assert re.match(rf"{result.n:,} points, .*, done", shown[-1])
    assert bits(result) == plain_bits()
    assert not frames(capsys)


@pytest.mark.usefixtures("still_clock")
def test_the_time_left_follows_the_cost_of_the_points_to_come(capsys):
    def slow(x):
        spend(0.001 * len(x))
        return bump(x)

    with pytest.warns(bc.ConvergenceWarning):
        bc.expect(slow, CUBE, atol=1e-14, n_max=2**17, max_time=0.5, progress=True, rng=1)
    shown = frames(capsys)
    minutes = [int(m[1]) for frame in shown if (m := re.search(r" (\d\d):\d\d left", frame))]
    assert min(minutes) >= 2
    assert "stopped" in shown[-1]


def test_the_bar_is_closed_after_an_exception(capsys):
    with pytest.raises(ZeroDivisionError):
        bc.expect(Recorder(fail_at=1), CUBE, **OPTIONS, progress=True)
    assert frames(capsys)[-1].startswith("8 points, first sample, stopped")


def test_ask_and_tell_show_the_hardest_output(capsys):
    integrator = bc.Integrator(CUBE, atol=[1, 1e-4, 1], rng=1, progress=True)
    while not integrator.done:
        integrator.tell(np.exp(1j * integrator.ask()))
    assert re.search(r"output 1: .*j ± .*tolerance 0.0001, done", frames(capsys)[-1])


def test_an_integrand_without_variation_has_a_bar_too(capsys):
    with pytest.warns(bc.ConvergenceWarning):
        bc.expect(lambda x: 0 * x[:, 0], CUBE, n_max=1024, rng=1, progress=True)
    assert frames(capsys)[-1].startswith("1,024 points")


def test_a_notebook_s_widget_follows_the_forecast(monkeypatch):
    class Widget:
        max = None

    class NotebookBar:
        container = type("Row", (), {"children": (object(), Widget())})
        format_interval = staticmethod(str)

        def __init__(self, **options):
            self.set_description_str = self.close = lambda *text: None

    monkeypatch.setattr("tqdm.auto.tqdm", NotebookBar)
    result = bc.expect(bump, CUBE, **OPTIONS, progress=True)
    assert NotebookBar.container.children[1].max == result.n


def test_a_missing_extra_or_a_bad_value_is_named(monkeypatch):
    with pytest.raises(TypeError, match="True or False"):
        bc.Integrator(CUBE, progress="yes")
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"pip install tqdm.*bayescub\[progress\]"):
        bc.Integrator(CUBE, progress=True)
