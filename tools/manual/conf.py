"""Sphinx's settings, for the folder that `build.py` makes."""

import re
from typing import Any

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

import bayescub

project, release = "bayescub", bayescub.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples", "files"]
default_role = "literal"
# Dashes only, since the mark in Sobol' closes no quotation.
smartquotes_action = "D"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["torch"]
napoleon_use_ivar = True
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "min_reported_time": 1e9,
}

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"

# As TeX has it: a thin space about a function's name, and none about a bar or a slash.
SPACING = {
    r"<mi>([a-z]{3,})</mi>": r'<mo lspace="0.17em" rspace="0.17em">\1</mo>',
    r"<mo[^>]*>(&#x0007C;|&#x0002F;)</mo>": r'<mi mathvariant="normal">\1</mi>',
}


def write_mathml(writer: Any, node: Any) -> None:
    """Browsers draw MathML themselves, so the site loads nothing from elsewhere."""
    is_block = node.tagname == "math_block"
    markup = convert(node.astext(), display="block" if is_block else "inline")
    # The converter passes on a command that it does not know.
    if unknown := re.search(r"\\[a-zA-Z]+", markup):
        raise ValueError(f"{unknown[0]} cannot be drawn, in {node.astext()}")
    for pattern, spaced in SPACING.items():
        markup = re.sub(pattern, spaced, markup)
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise SkipNode


def escape_markup(*event: Any) -> None:
    """In a docstring, a star or a bar outside backticks is mathematics."""
    lines, is_example = event[-1], False
    for k, line in enumerate(lines):
        is_example = bool(line) and (is_example or line.lstrip().startswith(">>>"))
        if not is_example:
            lines[k] = re.sub(r"(`[^`]*`)|[*|]", lambda sign: sign[1] or "\\" + sign[0], line)


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-docstring", escape_markup, priority=0)
