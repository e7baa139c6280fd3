"""Every example runs, and every link leads somewhere."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parent.parent
DESCRIPTION = ROOT / "python" / "README.md"
PAGES = [ROOT / "README.md", ROOT / "DEVELOPERS.md", DESCRIPTION, *sorted(ROOT.glob("docs/*.md"))]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page):
    script = Path("page.py")
    script.write_text("\n".join(code_of(page)))
    assert "bc" in runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda e: e.name)
def test_an_example_runs(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(example)])
    if "import jax" in example.read_text():
        # Later tests fork this process, which is not safe once JAX has run in it.
        print(subprocess.check_output([sys.executable, example], text=True))
    else:
        runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_demo_is_within_its_error_bars(capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(rows) == 3
    assert all(float(row[-4]) <= float(row[-5]) for row in rows)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_description_for_the_package_index_needs_no_other_file():
    assert 'readme = "python/README.md"' in (ROOT / "pyproject.toml").read_text()
    assert not re.search(r"\]\(|<img|<a ", DESCRIPTION.read_text())
