"""Posterior predictive checks: which data the model fails to fit, and how, in words.

Each p-value is the chance that data drawn from the fitted model would depart from it as far as
the real data do, averaged over the draws. The states bend towards the data, so these p-values are
cautious: a failed check is strong evidence, and a passed one is not.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.productivity import thinned
from salmonjax.spawner_recruit.series import AGES, Series, key_of
from salmonjax.spawner_recruit.state_space.observations import ages, counts
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.tables.names import flag, listed

special = deferred("scipy.special")

LEVEL = 0.01
_COLUMNS = ["stock", "series", "check", "observations", "p_value", "passed", "finding"]
_DRAWS = 1000
_FEWEST_FOR_A_TREND = 5

# By check: what is wrong, and what to do. Ages come first, since they can pull the counts off.
_FAILURES = {
    "age scatter": (
        "Age samples miss the fit by more than their sizes allow, so it trusts them too much",
        "Estimate their effective size ({ages}).",
    ),
    "scatter": (
        "Counts miss the fit by more than their errors allow, so its intervals may be too narrow",
        "Estimate the error that the CVs leave out ({extra}).",
    ),
    "bias": (
        "Counts lie mostly on one side of the fit, so they disagree with the other data",
        "Read a series that sees only a share of the fish as an index.",
    ),
    "drift": (
        "Counts drift away from the fit over the years",
        "If a method changed, give its first year (--method-change).",
    ),
    "outlier": ("One year lies far from the fit", "Check that value."),
}
_MOST_NAMED = 3


def check_table(posterior: xr.Dataset, data: Data, errors: Errors, seed: int) -> pd.DataFrame:
    """A row for each check of each series."""
    draws, rng = thinned(posterior, _DRAWS), np.random.default_rng([seed, 5])
    lone = data.stocks[0] if len(data.stocks) == 1 else None
    rows = []
    for series in (each for each in data.every_series() if each.seen.any()):
        own = series.stock or lone, series.label
        found = _of_counts(counts.Expected.of(draws, series, errors), series, data.years)
        rows += [(*own, check, series.seen.sum(), p, p >= LEVEL, text) for check, p, text in found]
    for stock, samples in data.age_samples().items():
        fish = samples[samples.any(axis=1)]
        p, text = _of_ages(ages.Expected.of(draws, data, stock, errors), fish, rng)
        own = stock or lone, key_of(stock, AGES)
        rows.append((*own, "age scatter", len(fish), p, p >= LEVEL, text))
    return pd.DataFrame(rows, columns=_COLUMNS)


def failures(table: pd.DataFrame, data: Data) -> list[str]:
    """A warning for each kind of check that fails."""
    failed, doubts = table[~table["passed"]], []
    scattered = failed.loc[failed["check"] == "scatter", "series"]
    failed = failed[(failed["check"] != "outlier") | ~failed["series"].isin(scattered)]
    for check, (wrong, advice) in _FAILURES.items():
        rows = failed[failed["check"] == check].sort_values("p_value")
        if rows.empty:
            continue
        own = [each for each in data.every_series() if each.label in set(rows["series"])]
        wanted = dict.fromkeys(x.name if len(own) > _MOST_NAMED else x.key for x in own)
        extra = " ".join(flag("extra-error", name) for name in wanted)
        names = listed(rows["series"] + " (" + rows["finding"] + ")", _MOST_NAMED)
        advice = advice.format(extra=extra, ages=flag("estimate-error", AGES))
        doubts.append(f"{wrong}: {names}. {advice}")
    return doubts


def _of_counts(
    expected: counts.Expected, series: Series, calendar: np.ndarray
) -> Iterator[tuple[str, float, str]]:
    """Given a draw, the scores of new data would be independent standard normals."""
    years = calendar[series.seen]
    scores = expected.scores(series.value[series.seen]).reshape(-1, len(years))
    logs = scores * expected.sd.reshape(scores.shape)
    squares = np.sum(scores**2, axis=1)
    ratio = np.sqrt(np.median(squares) / len(years))
    p = special.chdtrc(len(years), squares).mean()
    yield "scatter", p, f"{ratio:.1f} times the expected error"
    if series.absolute:
        p = _either_side(scores.sum(axis=1) / np.sqrt(len(years)))
        yield "bias", p, f"{np.expm1(np.median(logs.mean(axis=1))):+.0%} on average"
    if len(years) >= _FEWEST_FOR_A_TREND:
        time = (years - years.mean()) / np.linalg.norm(years - years.mean())
        slope = np.median(logs @ time) / np.linalg.norm(years - years.mean())
        # Too much scatter would pass for a trend, and has its own check.
        p = _either_side(scores @ time / max(ratio, 1))
        yield "drift", p, f"{np.expm1(10 * slope):+.0%} a decade"
    worst = np.abs(scores.mean(axis=0)).argmax()
    p = np.mean(1 - (1 - 2 * special.ndtr(-np.abs(scores).max(axis=1))) ** len(years))
    yield "outlier", p, f"{np.expm1(np.median(logs[:, worst])):+.0%} in {years[worst]}"


def _either_side(scores: np.ndarray) -> float:
    beyond = special.ndtr(-scores).mean()
    return float(2 * min(beyond, 1 - beyond))


def _of_ages(
    expected: ages.Expected, fish: np.ndarray, rng: np.random.Generator
) -> tuple[float, str]:
    """By the Freeman-Tukey distance, which one fish of a rare age cannot dominate."""
    size = fish.sum(axis=1)
    roots = np.sqrt(size[:, None] * expected.proportions)
    real = np.sum((np.sqrt(fish) - roots) ** 2, axis=(-2, -1))
    # Effective counts are often fractional, and new samples are whole.
    whole = np.maximum(np.round(size), 1)
    new = np.sqrt(expected.draw(rng, whole) * (size / whole)[:, None])
    drawn = np.sum((new - roots) ** 2, axis=(-2, -1))
    ratio = np.sqrt(np.median(real) / np.median(drawn))
    return float(np.mean(drawn >= real)), f"{ratio:.1f} times the expected error"
