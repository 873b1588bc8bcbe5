"""The parts of a regression's report that make hundreds of stocks readable."""

import pandas as pd

from salmonjax.plots._spawner_recruit_productivity import productivity_by_species
from salmonjax.report.page import Section, Sortable
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.regression.overview import ALL_STOCKS
from salmonjax.spawner_recruit.result import Fit
from salmonjax.tables.names import counted

MOST_PANELS = 50
_SHOWN = "stock species pairs last_year log_alpha s_msy u_msy ess converged doubts"


def is_coast(fit: Fit) -> bool:
    """Whether it is a regression of too many stocks to plot them all."""
    return isinstance(fit, RegressionFit) and len(fit.stocks) > MOST_PANELS


def lead(stocks: pd.DataFrame) -> str:
    """How many of the stocks' answers can be trusted."""
    failed, doubted = int((~stocks["converged"]).sum()), int((stocks["doubts"] != "").sum())
    verdict = f"{failed:,} of the {len(stocks):,} stocks did not converge"
    verdict = verdict if failed else f"All {len(stocks):,} stocks converged"
    low, high = stocks["u_msy"].quantile([0.25, 0.75])
    return (
        f"{verdict}. The data or the priors leave doubts about {counted(doubted, 'stock')}, which "
        f"the table names. The middle half of the stocks have a U_MSY of {low:.0%} to {high:.0%}."
    )


def every_stock(stocks: pd.DataFrame, basis: str) -> Section:
    """A table to sort and search."""
    table = stocks.assign(
        ess=stocks[["ess_bulk", "ess_tail"]].min(axis=1),
        converged=stocks["converged"].map({True: "yes", False: "NO"}),
    )[_SHOWN.split()]
    text = (
        f"Medians, with S_MSY and U_MSY on the {basis} basis. Choose a heading to sort by it. "
        "stocks.csv has these and more, and stock_reference_points.csv the intervals."
    )
    unnamed = ["species"] * bool((table["species"] == ALL_STOCKS).all())
    return Section("Every stock", [text, Sortable(table.drop(columns=unnamed))])


def by_species(fit: RegressionFit) -> Section:
    """The trends in productivity."""
    source = "log alpha" if fit.parts.walk else "log recruits per spawner, less density dependence"
    text = (
        f"Each stock's {source}, as a departure from its own mean: -0.7 is half the usual recruits "
        "from the same spawners. The band is the spread among stocks, not uncertainty. Stocks "
        "enter and leave, so a year with few of them says little of the species. Years with under "
        "three are not drawn."
    )
    return Section("Productivity by species", [text, productivity_by_species(fit)])
