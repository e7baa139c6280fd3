"""Running a page's examples, to show beneath each what it prints."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
END_OF_BLOCK = "\x1e"
RUNNER = "import runpy; runpy.run_path('page.py', run_name='__main__')"


def _printed(blocks: list[str]) -> list[str]:
    """The blocks share their variables, as they do in the tests."""
    with tempfile.TemporaryDirectory() as folder:
        script = f"\nprint(end={END_OF_BLOCK!r}, flush=True)\n".join(blocks)
        Path(folder, "page.py").write_text(script, "utf-8")
        command = [sys.executable, "-X", "utf8", "-c", RUNNER]
        return subprocess.check_output(command, cwd=folder, encoding="utf-8").split(END_OF_BLOCK)


def with_outputs(page: str) -> str:
    blocks = BLOCK.findall(page)
    while blocks and "print(" not in blocks[-1]:
        blocks.pop()
    outputs = iter(_printed(blocks) if blocks else [])

    def shown(block: re.Match[str]) -> str:
        output = next(outputs, "").rstrip()
        return (
            block[0]
            + bool(output) * f"\n```{{code-block}} text\n:class: printed\n\n{output}\n```\n"
        )

    return BLOCK.sub(shown, page)
