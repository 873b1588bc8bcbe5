"""The `stocks=` option that plots share."""

from collections.abc import Sequence
from typing import TypeAlias

from salmonjax._errors import check_choice

Stocks: TypeAlias = str | Sequence[str] | None
ONE_STOCK = "Choose one stock with stocks=."  # How to get one panel.


def chosen_stocks(available: Sequence[str], stocks: Stocks) -> list[str]:
    """The stocks to plot: one, several or, by default, all."""
    names = [stocks] if isinstance(stocks, str) else list(available if stocks is None else stocks)
    for name in names or [""]:
        check_choice("A stock to plot", name, available)
    return list(dict.fromkeys(names))
