"""Ranking models by how well each predicts every year from those before it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies.comparison.loo import paired

_POINT = ["kind", "stock", "year"]
_MOST_STOCKS_UNASKED = 20


def is_quick(fits: Mapping[str, Fit], first: int) -> bool:
    """Whether there is something to score, in seconds."""
    return all(
        isinstance(fit, RegressionFit)
        and fit.model == "independent"
        and len(fit.stocks) <= _MOST_STOCKS_UNASKED
        and fit.brood_table.table["stock"].value_counts().max() > first + 1
        for fit in fits.values()
    )


def share_pairs(fits: Mapping[str, Fit]) -> bool:
    """Whether they are regressions of one table, though some may use fewer of its pairs."""
    tables = [fit.brood_table.table for fit in fits.values() if isinstance(fit, RegressionFit)]
    if len(tables) < len(fits):
        return False
    pairs = pd.concat(tables).groupby(["stock", "brood_year"])[["spawners", "recruits"]]
    return bool((pairs.nunique() == 1).all(axis=None) and (pairs.size() == len(fits)).any())


def differ_in_covariance(fits: Mapping[str, Fit]) -> bool:
    """Whether they are state-space fits that differ in what the scores can hardly show."""
    return len({getattr(fit, "covariance", None) for fit in fits.values()}) > 1


def common(scores: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each model's scores of the observations that every one predicted; none if too few."""
    shared = next(iter(scores.values()))[_POINT]
    for table in scores.values():
        shared = shared.merge(table[_POINT])
    if shared["year"].nunique() < 2:
        return {}
    return {name: shared.merge(table) for name, table in scores.items()}


def ranking(points: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Models from best to worst. Errors come from the years, since a year's stocks move alike."""
    scores = pd.DataFrame({n: x.groupby("year")["log_density"].sum() for n, x in points.items()})
    columns = {
        **paired(scores, "elpd_lfo"),
        "mc_error": {name: np.linalg.norm(table["mc_error"]) for name, table in points.items()},
        "years": len(scores),
        "observations": {name: len(table) for name, table in points.items()},
        "reliable": {name: bool(table["converged"].all()) for name, table in points.items()},
    }
    table = pd.DataFrame(columns).sort_values("elpd_lfo", ascending=False, kind="stable")
    return table.reset_index(names="model")
