"""Build the manual as a site: `python tools/manual/build.py [folder]`. A broken link fails it.

The pages are plain Markdown, with links that work in the repository. They are copied to one folder
for Sphinx, with their links redirected and what their examples print. Every page of `docs/`, every
program of `examples/` and every public name is found, and the README's tables give their order.
"""

import os
import pkgutil
import re
import shutil
import sys
from pathlib import Path

from outputs import with_outputs
from sphinx.cmd.build import build_main

import bayescub

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")
ROW = re.compile(r"^\| \[(.+?)\]\((.+?)\)", re.MULTILINE)
PAGES = {
    ROOT / "README.md": "index.md",
    ROOT / "DEVELOPERS.md": "developers.md",
    ROOT / "rust/bayescub/README.md": "crate.md",
} | {page: page.name for page in sorted(ROOT.glob("docs/*.md"))}
# The demo must run with NumPy alone, so it draws nothing.
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem != "demo"]
PLACES = (
    PAGES
    | {example: f"gallery/{example.stem}.rst" for example in EXAMPLES}
    | {ROOT / "examples": "gallery/index.rst"}
)
GALLERY = """Examples
========

Each is a whole program from the folder `examples`, with what it printed and drew.
"""


def redirected(page: Path, source: Path) -> str:
    """Its text, with each link leading to a page of the site or to a copy of the file."""

    def place(link: re.Match[str]) -> str:
        if (target := (page.parent / link[0]).resolve()) in PLACES:
            return PLACES[target]
        if not target.is_file():
            sys.exit(f"{page.relative_to(ROOT)} links to {link[0]}, which is no page or file")
        copy = source / "files" / target.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(target, copy)
        return copy.relative_to(source).as_posix()

    # rustdoc hides these lines of an example.
    text = re.sub(r"^# Ok::.*\n", "", page.read_text("utf-8"), flags=re.MULTILINE)
    return LINK.sub(place, text)


def contents(readme: str) -> str:
    """The side bar: a group for each heading of the README's manual, and then any other page."""
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    groups = {
        section.partition("\n")[0]: [f"{title} <{name}>" for title, name in ROW.findall(section)]
        for section in manual.split("\n### ")[1:]
    }
    groups["Look up"].append("api.md")
    listed = {"index.md", *(name for _, name in ROW.findall(manual))}
    groups["Other pages"] = [name for name in PAGES.values() if name not in listed]
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(names) + "\n```\n"
        for caption, names in groups.items()
        if names
    )


def api() -> str:
    """The page of docstrings."""
    groups: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors and warnings": []}
    for name in vars(bayescub)["__all__"]:
        if isinstance(value := getattr(bayescub, name), type) and issubclass(value, Exception):
            groups["Errors and warnings"].append(f"autoexception:: bayescub.{name}")
        elif isinstance(value, type):
            groups["Classes"].append(f"autoclass:: bayescub.{name}\n   :members:")
        elif callable(value):
            groups["Functions"].append(f"autofunction:: bayescub.{name}")
    for _, name, _ in pkgutil.iter_modules(bayescub.__path__):
        if not name.startswith("_"):
            groups[f"bayescub.{name}"] = [f"automodule:: bayescub.{name}\n   :members:"]
    text = "# API\n\nWhat `help()` says of each name. [The reference](reference.md) is shorter.\n"
    for heading, entries in groups.items():
        directives = "".join(f".. {entry}\n\n" for entry in entries)
        text += f"\n## {heading}\n\n```{{eval-rst}}\n{directives}```\n"
    return text


def titled(example: Path) -> str:
    """Its code, with the heading that the gallery needs."""
    title = example.stem.replace("_", " ").capitalize()
    title = re.sub(r"(?i)\bjax\b", "JAX", title)
    return example.read_text("utf-8").replace('"""', f'"""\n{title}\n{"=" * len(title)}\n\n', 1)


def stage(source: Path) -> None:
    (source / "examples").mkdir(parents=True)
    texts = {name: with_outputs(redirected(page, source)) for page, name in PAGES.items()}
    texts["index.md"] += contents(texts["index.md"])
    texts |= {"api.md": api(), "examples/GALLERY_HEADER.rst": GALLERY}
    texts |= {f"examples/{example.name}": titled(example) for example in EXAMPLES}
    for name, text in texts.items():
        (source / name).write_text(text, "utf-8")
    for name in "conf.py", "manual.css":
        shutil.copy(HERE / name, source)


def main(folder: str | Path = ROOT / "build") -> int:
    source, site = Path(folder, "manual-source"), Path(folder, "manual")
    for stale in source, site:
        shutil.rmtree(stale, ignore_errors=True)
    stage(source)
    os.environ |= {"MPLBACKEND": "agg", "JAX_PLATFORMS": "cpu"}
    options = ["--quiet", "--fail-on-warning", "--doctree-dir", str(source / "_doctrees")]
    if (status := build_main([*options, str(source), str(site)])) == 0:
        print(f"The manual is at {site / 'index.html'}")
    return int(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
