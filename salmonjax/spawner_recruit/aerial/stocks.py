"""From draws of the factors to each stock's escapement by year."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax._quantiles import QUANTILES
from salmonjax.spawner_recruit.aerial.factors import Factors
from salmonjax.spawner_recruit.aerial.reading import Surveys
from salmonjax.tables.names import counted, listed

_FEWEST_COMPLETE_YEARS = 3


def estimate_stocks(
    random: np.random.Generator,
    surveys: Surveys,
    factors: Factors,
    *,
    weir_cv: float,
    survey_cv: float,
    mix_methods: bool,
    notes: list[str],
    doubts: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The escapements, and the stock-years that have counts but no estimate."""
    estimates, left_out = [], []
    per_count = factors.spatial.mul(factors.slope, axis=0)
    # One set of normal draws serves every year, since only each year's own summary is kept.
    normal = random.standard_normal((len(per_count), max(map(len, surveys.stocks.values())) + 1))
    for stock, streams in surveys.stocks.items():
        aerial = surveys.aerial.reindex(columns=streams)
        weirs = surveys.weirs.reindex(columns=streams)
        counted_years = aerial.index[(aerial.notna() | weirs.notna()).any(axis=1)]
        aerial, weirs = _chosen_counts(aerial, weirs, mix_methods)
        multiplier = per_count.reindex(columns=streams, fill_value=0).to_numpy()
        expected = weirs.fillna(aerial * multiplier.mean(axis=0))
        flight_error = _mean_one(normal[:, 1 : len(streams) + 1], np.log1p(survey_cv**2))
        weir_error = _mean_one(normal[:, 1 : len(streams) + 1], np.log1p(weir_cv**2))
        for year in counted_years:
            flown, passed = aerial.loc[year].to_numpy(), weirs.loc[year].to_numpy()
            seen = expected.loc[year].notna().to_numpy()
            row = {"stock": stock, "year": year}
            if reason := _reason_to_skip(expected, year, seen):
                left_out.append(row | {"reason": reason})
                continue
            fish = np.maximum(factors.intercept[:, None] + multiplier * np.nan_to_num(flown), 0)
            total = (fish * flight_error) @ np.isfinite(flown) + weir_error @ np.nan_to_num(passed)
            if not seen.all():
                ratio, variance = _missing_streams(expected, seen)
                total *= ratio * _mean_one(normal[:, 0], variance)
            row |= summarise(total, factors.effective_draws)
            if seen.all() and np.isnan(flown).all():
                sd = weir_cv * np.linalg.norm(passed)
                row |= {"mean": passed.sum(), "sd": sd, "mc_error": 0.0}
            used = {"aerial": np.isfinite(flown).any(), "weir": np.isfinite(passed).any()}
            row["method"] = "+".join(name for name, is_used in used.items() if is_used)
            estimates.append(row | {"streams_counted": seen.sum(), "streams": len(streams)})
    skipped = pd.DataFrame(left_out, columns=["stock", "year", "reason"])
    if not estimates:
        raise InputError(f"No escapement can be estimated: {listed(skipped['reason'].unique())}.")
    table = pd.DataFrame(estimates).rename(columns={"mean": "escapement"})
    table.insert(3, "cv", table["sd"] / table["escapement"])
    _announce(table, skipped, notes, doubts)
    return table, skipped


def summarise(draws: np.ndarray, effective_draws: float) -> dict[str, Any]:
    """The mean, sd and quantiles of draws, and the Monte Carlo error of the mean."""
    quantiles = dict(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values())), strict=True))
    sd = draws.std(ddof=1)
    return {"mean": draws.mean(), "sd": sd, **quantiles, "mc_error": sd / effective_draws**0.5}


def _mean_one(normal: np.ndarray, log_variance: float) -> np.ndarray:
    return np.exp(normal * log_variance**0.5 - log_variance / 2)


def _chosen_counts(
    aerial: pd.DataFrame, weirs: pd.DataFrame, mix_methods: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """At most one count for each of a stock's streams in each year."""
    if mix_methods:
        return aerial.where(weirs.isna()), weirs
    if weirs.notna().any().all():
        return aerial * np.nan, weirs
    return aerial, weirs * np.where(aerial.notna().any(), np.nan, 1)


def _reason_to_skip(expected: pd.DataFrame, year: int, seen: np.ndarray) -> str | None:
    if not seen.any():
        return "counted only by the method that the stock does not use"
    if 2 * seen.sum() < len(seen):
        return "under half of the stock's streams were counted"
    if expected.loc[year].sum() == 0:
        return "no fish were seen"
    if not seen.all() and len(_complete_years(expected, seen)) < _FEWEST_COMPLETE_YEARS:
        return f"a stream was missed and under {_FEWEST_COMPLETE_YEARS} years have them all"
    return None


def _complete_years(expected: pd.DataFrame, seen: np.ndarray) -> np.ndarray:
    complete = expected.dropna().to_numpy()
    return complete[complete[:, seen].sum(axis=1) > 0]


def _missing_streams(expected: pd.DataFrame, seen: np.ndarray) -> tuple[float, float]:
    """The stock's usual multiple of these streams, and the variance of its log in a new year."""
    complete = _complete_years(expected, seen)
    whole, part = complete.sum(axis=1), complete[:, seen].sum(axis=1)
    variance = np.log(whole / part).var(ddof=1) * (1 + 1 / len(complete))
    return whole.sum() / part.sum(), variance


def _announce(
    table: pd.DataFrame, skipped: pd.DataFrame, notes: list[str], doubts: list[str]
) -> None:
    if partial := int((table["streams_counted"] < table["streams"]).sum()):
        notes.append(
            f"In {counted(partial, 'stock-year')} some streams were missed. The rest are scaled up "
            "by their share in complete years, and the CV includes that share's variation."
        )
    for reason, rows in skipped.groupby("reason", sort=False):
        named = listed(rows["stock"] + " " + rows["year"].astype(str))
        if reason == "no fish were seen":
            doubts.append(
                f"No fish were seen in {named}. A lognormal likelihood cannot take a zero, so "
                "there is no estimate, and a fit will not know how poor the run was."
            )
        else:
            notes.append(f"No estimate ({reason}): {named}.")
    if lost := sorted(set(skipped["stock"]) - set(table["stock"])):
        doubts.append(f"No year has an estimate for {listed(lost)}.")
