"""One year's run as the sum of its ages and stocks, whose errors are correlated.

A good year at sea, or a generous count, raises every age at once. Each age keeps its own
distribution, and a Gaussian copula joins them with the correlations of their past errors.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from salmonjax.spawner_recruit.siblings.data import Returns
from salmonjax.spawner_recruit.siblings.model import FEWEST_PAIRS, Prediction, most_pairs, predict

TOTAL = "Total"


class Run(NamedTuple):
    """Each stock's predictions by age, and the draws of their sum."""

    ages: dict[str, list[Prediction]]
    draws: dict[str, Float[np.ndarray, " draw"]]


def before(returns: Returns, year: int) -> dict[str, pd.DataFrame]:
    """All that a forecast of `year` may see, on a calendar that the stocks share."""
    years = range(min(fish.index[0] for fish in returns.fish.values()), year)
    cut = {stock: fish.reindex(years) for stock, fish in returns.fish.items()}
    return {stock: fish.loc[:, (fish > 0).any()] for stock, fish in cut.items()}


def obstacle(past: pd.DataFrame) -> str | None:
    """Why siblings cannot forecast the year after these, if they cannot."""
    if (pairs := most_pairs(past.to_numpy(), list(past))) < FEWEST_PAIRS:
        return (
            f"A sibling regression needs {FEWEST_PAIRS} broods with fish at two ages, and it has "
            f"{pairs}. Add years."
        )
    if past.iloc[-1].isna().all():
        return f"It has no returns in {past.index[-1]}. Add them, or forecast an earlier year."
    return None


def forecast(past: Mapping[str, pd.DataFrame], draws: int, rng: np.random.Generator) -> Run:
    """The run of the year after `past`."""
    ages = {stock: predict(fish.to_numpy(), list(fish)) for stock, fish in past.items()}
    # Weighting one normal for each past year by an age's errors gives scores that have the errors'
    # correlations, however many ages there are and whichever years they lack.
    years = rng.standard_normal((draws, len(next(iter(past.values())))))
    runs = {}
    for stock, predictions in ages.items():
        total = np.zeros(draws)
        for each in predictions:
            weights = _centred(each.errors)
            scores = years @ weights if weights.any() else rng.standard_normal(draws)
            total[np.argsort(scores)] += each.strata(draws)
        # Every age may be absent in a draw, but a year with no fish at all is never on record.
        values = past[stock].to_numpy()
        runs[stock] = np.where(total > 0, total, values[values > 0].min())
    return Run(ages, runs)


def with_total(values: Mapping[str, np.ndarray], stocks: int) -> dict[str, np.ndarray]:
    """The stocks' draws and, if there are several stocks and these are all of them, their sum."""
    total = {TOTAL: np.sum(list(values.values()), axis=0)} if 1 < stocks == len(values) else {}
    return {**values, **total}


def _centred(errors: np.ndarray) -> np.ndarray:
    if np.isfinite(errors).sum() < FEWEST_PAIRS:
        return np.zeros_like(errors)
    return np.nan_to_num(errors - np.nanmean(errors))
