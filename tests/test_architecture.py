"""The shape of the code, as docs/architecture.md describes it."""

import graphlib
import re
import subprocess
import sys
from pathlib import Path

from long_runs import output_of

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "python" / "bayescub"
CRATE = ROOT / "rust" / "bayescub" / "src"
# Each may use only those before it.
CRATE_LAYERS = (
    *("error", "memory", "text", "simd", "threads", "tuning"),
    *("math", "distributions", "normal", "measure", "nodes", "transform"),
    *("kernel", "model", "calibration", "posterior", "dense", "adapt", "problem", "sample"),
    *("fit", "verdict", "schedule", "estimator", "run", "piecewise", "smooth", "sensitivity"),
    *("portfolio", "statistic", "drive", "each", "options", "integrate", "probability"),
)


def test_python_imports_point_down():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    outcome = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "2 kept, 0 broken" in outcome.stdout, outcome.stdout
    for path in PACKAGE.glob("_*/**/*.py"):
        root = re.escape("." * len(path.relative_to(PACKAGE).parts))
        assert set(re.findall(rf"from {root} import (.*)", path.read_text())) <= {"_core"}, path


def crate_files():
    """Each file's module path and its code, without comments and tests."""
    for path in CRATE.rglob("*.rs"):
        module = path.relative_to(CRATE).with_suffix("").parts
        if not {"lib", "testing", "tests"} & set(module):
            code = re.split(r"#\[cfg\(test\)\]\nmod tests", path.read_text())[0]
            yield tuple(part for part in module if part != "mod"), re.sub(r"//.*", "", code)


def test_rust_imports_point_down():
    for module, code in crate_files():
        used = set(re.findall(r"crate::(\w+|\{)", code))
        assert used <= set(CRATE_LAYERS[: CRATE_LAYERS.index(module[0]) + 1]), module


def test_no_rust_files_import_each_other():
    files = dict(crate_files())
    imports = {module: set() for module in files}
    for module, code in files.items():
        imports[module] |= {other for other in files if other[:-1] == module}
        for root, path in re.findall(r"use (crate|super)::([\w:]*)", code):
            target = (*(module[:-1] if root == "super" else ()), *path.split("::"))
            imports[module].add(max((m for m in files if target[: len(m)] == m), key=len))
    assert sum(map(len, imports.values())) > len(files)
    graphlib.TopologicalSorter(imports).prepare()


def test_the_first_integral_takes_a_short_path():
    script = """
        import os
        package, modules, stack, depths = os.path.dirname(bc.__file__), set(), [], []

        def trace(frame, event, argument):
            if frame.f_code.co_filename.startswith(package) and event == "call":
                modules.add(frame.f_code.co_filename)
                stack.append(frame)
                depths.append(len(stack))
            elif event == "return" and stack and stack[-1] is frame:
                stack.pop()

        sys.setprofile(trace)
        f = lambda x: np.exp(-(x**2).sum(axis=1))
        str(bc.integrate(f, [0] * 5, [1] * 5, atol=1e-6, rng=1))
        sys.setprofile(None)
        print(len(modules), max(depths), len(depths))
    """
    modules, depth, _ = map(int, output_of(script).split())
    assert 3 < modules <= 12
    assert 3 < depth <= 10


def test_the_manual_shows_the_estimator_that_runs():
    page = (ROOT / "docs" / "architecture.md").read_text()
    shown = re.search(r"```rust\n(impl Scheme.*?)```", page, re.DOTALL)[1]
    assert shown in (CRATE.parent / "examples" / "toy_estimator.rs").read_text()
