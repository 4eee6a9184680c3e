"""Run the manual's examples, and write what they print and draw into it.

Usage: python scripts/refresh_manual.py [PAGE ...]

A `python` block is run. A `text` block just after it gets its output, and a picture just
after those gets the figure that it drew. tests/test_docs.py checks the output.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)
PICTURE_STYLE = {"figure.figsize": (7, 3.4), "figure.constrained_layout.use": True}


def run_examples(page):
    """Yield each example's match in a page, with what it printed, and its figure or None."""
    import matplotlib.pyplot as plt

    names = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), plt.rc_context(PICTURE_STYLE):
            exec(compile(example["code"], page.name, "exec"), names)
        yield example, printed.getvalue(), plt.gcf() if plt.get_fignums() else None
        plt.close("all")


def refresh(page):
    text = page.read_text(encoding="utf-8")
    outputs = []
    for example, printed, figure in run_examples(page):
        if example["output"] is not None:
            outputs.append((example.span("output"), printed))
        if example["picture"] and figure:
            figure.savefig(page.parent / example["picture"], dpi=100)
    for (start, stop), printed in reversed(outputs):
        text = text[:start] + printed + text[stop:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            refresh(page)
