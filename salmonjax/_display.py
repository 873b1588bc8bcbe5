"""How results and progress look in a terminal and in a notebook."""

import html
import math
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from salmonjax._console import printable

_MOST_ROWS = 40


def format_value(value: Any) -> str:
    """A value for people: three significant digits, or whole fish with thousands separators."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def rounded(fish: float, digits: int = 3) -> str:
    """A number of fish for a sentence, without the digits that Monte Carlo error decides."""
    return format_value(float(f"{fish:.{digits}g}"))


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """A table with every cell as text. Years keep their four digits."""

    def column_text(column: pd.Series) -> pd.Series:
        values = column.astype(object)
        name = str(column.name).lower()
        if name.endswith("year"):
            return values.map(lambda year: format_value(year).replace(",", ""))
        if name == "r_hat":
            return values.map(lambda r_hat: "" if pd.isna(r_hat) else f"{r_hat:.3f}")
        return values.map(format_value)

    return table if table.empty else table.apply(column_text)


def format_chance(probability: float) -> str:
    """A probability as a whole percentage that never claims certainty."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.5 else "over 99%"


def warning_lines(warnings: Iterable[str]) -> list[str]:
    """Reasons for doubt, as every result and command prints them."""
    return [f"Warning: {warning}" for warning in warnings]


class Displayed:
    """Gives a result its `repr`. Declare the dataclass with `frozen=True, repr=False, eq=False`."""

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        """Lines of text, the first being the heading, and the result's main table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table = self._display()
        if table is not None:
            lines = [*lines, format_table(table).to_string(index=False, max_rows=_MOST_ROWS)]
        return printable("\n".join(lines), sys.stdout)

    def _repr_html_(self) -> str:
        lines, table = self._display()
        heading, *rest = map(html.escape, lines)
        text = "<br>".join([f"<strong>{heading}</strong>", *rest])
        if table is None:
            return f"<p>{text}</p>"
        return f"<p>{text}</p>{format_table(table).to_html(index=False, max_rows=_MOST_ROWS)}"


@contextmanager
def progress_bar(description: str, total: int, *, show: bool) -> Iterator[Callable[..., None]]:
    """A bar on standard error. Yields `update(advance=, total=, description=)`."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(file=sys.stderr), disable=not show) as bar:
        task = bar.add_task(description, total=total)
        yield lambda **changes: bar.update(task, **changes)
