"""Run the manual's examples, and write their outputs and figures into the pages.

A section's Python blocks run in order, and need nothing from another section. What a
block prints stands in a text block after it, and the figure that it draws is the image
that comes next.
"""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?P<figure>\n!\[[^]]*\]\((?P<image>[^)]+)\)\n)?",
    re.MULTILINE | re.DOTALL,
)


def run(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Each example and what it printed. Its figures stay open until the next runs."""
    text = page.read_text(encoding="utf-8")
    namespaces: dict[int, dict[str, Any]] = {}
    for example in EXAMPLE.finditer(text):
        namespace = namespaces.setdefault(text.count("\n## ", 0, example.start()), {})
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            pd.option_context("display.max_columns", 20),  # whatever the terminal
            contextlib.redirect_stdout(io.StringIO()) as printed,
        ):
            exec(compile(example["code"], page.name, "exec"), namespace)
        yield example, re.sub(" +\n", "\n", printed.getvalue())
        plt.close("all")


def refresh(page: Path) -> None:
    rewritten = []
    for example, printed in run(page):
        output = f"\n```text\n{printed}```\n" if printed else ""
        code, figure = example["code"], example["figure"] or ""
        rewritten.append(f"```python\n{code}```\n{output}{figure}")
        if figure:
            plt.savefig(page.parent / example["image"], dpi=110)
    text = EXAMPLE.sub(lambda _: rewritten.pop(0), page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in PAGES:
        refresh(path)
