"""Forecasts of past runs from the years before each, and their scores."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from salmonjax._quantiles import QUANTILES
from salmonjax.spawner_recruit.siblings import runs
from salmonjax.spawner_recruit.siblings.data import Returns

METHODS = {
    "sibling": "Siblings",
    "last_year": "Last year's run",
    "five_year_mean": "Five-year mean",
    "state_space": "State-space",
}
NAIVE = ("last_year", "five_year_mean")
LEVELS = np.array(list(QUANTILES.values()))
COLUMNS = ["stock", "year", "method", *QUANTILES]
_SCORES = ["mape", "log_rmse", "log_bias", "coverage_80", "coverage_95"]
_FEWEST = 3

Row = tuple[Any, ...]


def observed_runs(returns: Returns) -> pd.DataFrame:
    """The runs by year, of each stock and of them all."""
    known = returns.runs()
    if len(returns.stocks) > 1:
        known[runs.TOTAL] = known.sum(axis=1, skipna=False)
    return known


def from_draws(method: str, year: int, draws: Mapping[str, np.ndarray], stocks: int) -> list[Row]:
    """Rows of `COLUMNS` for the stocks and their total."""
    every = runs.with_total(draws, stocks)
    return [(stock, year, method, *np.quantile(x, LEVELS)) for stock, x in every.items()]


def siblings(returns: Returns, year: int, count: int, draws: int, seed: int) -> list[Row]:
    """Sibling forecasts of the last `count` known runs before `year` that allow one."""
    known, rows = returns.runs().dropna(how="all"), []
    for each in known.index[known.index < year][::-1][:count]:
        past = {x: y for x, y in runs.before(returns, each).items() if not runs.obstacle(y)}
        if past:
            run = runs.forecast(past, draws, np.random.default_rng([seed, each]))
            rows += from_draws("sibling", each, run.draws, len(returns.stocks))
    return rows


def naive(returns: Returns, year: int) -> Iterator[Row]:
    """Last year's run and the mean of the last five, each as uncertain as it has been so far."""
    past = runs.before(returns, year)
    sums = {x: fish.sum(axis=1, skipna=False, min_count=1).to_numpy() for x, fish in past.items()}
    for stock, known in runs.with_total(sums, len(sums)).items():
        earlier = pd.Series(np.append(np.nan, known))
        rules = earlier, earlier.rolling(5, min_periods=_FEWEST).mean()
        for method, rule in zip(NAIVE, rules, strict=True):
            points = rule.to_numpy()
            errors = np.log(known / points[:-1])
            errors, spread = errors[np.isfinite(errors)], np.where(LEVELS == 0.5, 0, np.nan)
            if len(errors) >= _FEWEST:
                spread = np.sqrt(np.mean(errors**2)) * stdtrit(len(errors), LEVELS)
            if np.isfinite(points[-1]):
                yield stock, year, method, *(points[-1] * np.exp(spread))


def table(rows: list[Row], observed: pd.DataFrame) -> pd.DataFrame:
    """The rows in order, beside the runs that came."""
    frame = pd.DataFrame(rows, columns=COLUMNS).astype(
        {"year": int} | dict.fromkeys(QUANTILES, float)
    )
    places = {name: at for at, name in enumerate([*METHODS, *observed])}
    frame = frame.sort_values(COLUMNS[:3], key=lambda x: x if x.name == "year" else x.map(places))
    came = [observed[x].get(y, np.nan) for x, y in zip(frame["stock"], frame["year"], strict=True)]
    return frame.assign(observed=np.array(came, float)).reset_index(drop=True)


def scores(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Each method's errors and coverage, over the years that all those compared have forecast."""
    rows = []
    for stock, own in hindcasts.groupby("stock", sort=False):
        refitted = own["method"] == "state_space"
        periods = {"all": own[~refitted], "refits": own[own["year"].isin(own["year"][refitted])]}
        for period, compared in periods.items():
            methods = compared.groupby("year")["method"].transform("size")
            common = compared[methods == methods.max()]
            for method, each in common.groupby("method", sort=False):
                years = len(each), each["year"].min(), each["year"].max()
                rows.append((stock, period, method, *years, *_scores(each)))
    labels = ["stock", "period", "method", "years", "first_year", "last_year"]
    return pd.DataFrame(rows, columns=[*labels, *_SCORES])


def _scores(rows: pd.DataFrame) -> tuple[float, ...]:
    ratios = rows["median"] / rows["observed"]
    bounded = rows.dropna(subset="q10")
    covered = (
        bounded["observed"].between(bounded[low], bounded[high]).mean()
        for low, high in (("q10", "q90"), ("q2.5", "q97.5"))
    )
    logs = np.log(ratios)
    return (ratios - 1).abs().mean(), np.sqrt((logs**2).mean()), logs.mean(), *covered
