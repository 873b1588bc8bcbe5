"""Many regressions at a glance: a row for each stock, and each species' productivity by year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonjax.inference.verdict import doubtful
from salmonjax.spawner_recruit.recruitment.productivity import thinned

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.regression.result import RegressionFit

ALL_STOCKS = "All stocks"
_UNKNOWN = "Species not given"
_DRAWS = 250


def stock_summary(fit: "RegressionFit", basis: str) -> pd.DataFrame:
    """The table of `RegressionFit.stock_summary`."""
    years = fit.brood_table.table.groupby("stock", sort=False)["brood_year"]
    table = years.agg(pairs="size", first_year="min", last_year="max")
    table.insert(0, "species", _species(fit))
    summary, points = fit.summary(), fit.stock_reference_points(basis=basis)
    for source, names in ((summary, "log_alpha sigma phi omega"), (points, "s_msy u_msy s_gen")):
        for name, rows in source[source["quantity"].isin(names.split())].groupby("quantity"):
            shared = rows["stock"].isna().all()
            table[name] = rows["median"].item() if shared else rows.set_index("stock")["median"]

    # What the stocks share bears on each of them.
    leading = fit.samples.leading_summary()
    common = leading[leading["stock"].isna()].drop(columns="stock")
    each = common.merge(table.index.to_frame(index=False), how="cross")
    leading = pd.concat([leading.dropna(subset="stock"), each])
    worst = leading.groupby("stock").agg({"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"})
    sound = worst["r_hat"].notna() & ~worst.index.isin(doubtful(leading)["stock"])
    table = table.join(worst).assign(converged=sound & (fit._apart or fit.converged))
    doubts = [
        "; ".join(dict.fromkeys(x.label for x, stocks in fit._findings.items() if stock in stocks))
        for stock in table.index
    ]
    return table.assign(doubts=doubts, basis=basis).reset_index()


def productivity_by_species(fit: "RegressionFit") -> pd.DataFrame:
    """The table of `RegressionFit.productivity_by_species`."""
    problem, draws = fit._problem(), thinned(fit.posterior, _DRAWS)
    # A walk is the model's own smoothing of the residuals.
    terms = [] if fit.parts.walk else [problem.residuals(draws, fit.device)]
    terms += [problem.by_pair(draws, x) for x in ("log_alpha_by_year", "year_effect") if x in draws]
    pairs = fit.brood_table.table.rename(columns={"brood_year": "year"})
    level = pd.Series(np.sum([each.mean(axis=(0, 1), dtype=float) for each in terms], axis=0))
    level = level.set_axis(pairs.index)
    departure = level - level.groupby(pairs["stock"]).transform("mean")
    by_year = departure.groupby(
        [pairs["stock"].map(_species(fit)).rename("species"), pairs["year"]]
    )
    quartiles = {"q25": by_year.quantile(0.25), "q75": by_year.quantile(0.75)}
    return by_year.agg(stocks="size", mean="mean").assign(**quartiles).reset_index()


def _species(fit: "RegressionFit") -> pd.Series:
    known = fit.brood_table.species
    return pd.Series({x: known.get(x, _UNKNOWN if known else ALL_STOCKS) for x in fit.stocks})
