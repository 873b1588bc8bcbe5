"""Run the manual's code, and put what it prints and draws on its pages.

    python docs/refresh.py [PAGE ...]

After a `python` block, a `text` block takes what it prints, and an image in `figures/` takes the
figure of its last line.
"""

import ast
import contextlib
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from salmonjax import DoubtfulResultWarning

DOCS = Path(__file__).parent
_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<printed>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>(?:docs/)?figures/[^)]+)\))?",
    re.S | re.M,
)
_WIDEST = 900  # Pixels.
_DPI = 100
_PANDAS = ("display.width", 100, "display.max_columns", 20)


class Example(NamedTuple):
    """A block of code as it stands on its page, and what it gives when run."""

    shown: re.Match[str]
    printed: str
    value: Any


def examples(page: Path) -> list[re.Match[str]]:
    """A page's blocks of code, each with any `printed` text and `image` that follow it."""
    return list(_EXAMPLE.finditer(page.read_text(encoding="utf-8")))


def run(page: Path) -> Iterator[Example]:
    """Run a page's blocks in order, in the working folder."""
    names: dict[str, Any] = {"__name__": "manual"}
    for number, shown in enumerate(examples(page), start=1):
        where, tree = f"{page.name}, block {number}", ast.parse(shown["code"])
        last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
        ending = ast.fix_missing_locations(ast.Expression(last))
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            warnings.catch_warnings(action="ignore", category=DoubtfulResultWarning),
            pd.option_context(*_PANDAS),
        ):
            exec(compile(tree, where, "exec"), names)
            value = eval(compile(ending, where, "eval"), names)
        yield Example(shown, re.sub(r" +$", "", out.getvalue(), flags=re.M), value)


def refresh(page: Path) -> None:
    """Rewrite a page's printed answers and its figures."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        found = list(run(page))
    text = page.read_text(encoding="utf-8")
    for shown, printed, value in reversed(found):
        if shown["printed"] is not None:
            start, end = shown.span("printed")
            text = text[:start] + printed + text[end:]
        if shown["image"]:
            _save(value, page.parent / shown["image"])
    page.write_text(text, encoding="utf-8")


def _save(figure: Figure, path: Path) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=min(_DPI, _WIDEST / figure.get_figwidth()))
    image = Image.open(buffer).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    path.parent.mkdir(exist_ok=True)
    image.save(path, optimize=True)


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]):
        print(each.name, file=sys.stderr)
        refresh(each.resolve())
