"""What an update assumed, and the reasons to doubt it, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value
from salmonjax.inseason.data import Data
from salmonjax.inseason.dates import when
from salmonjax.inseason.doubts.catchability import change_warnings
from salmonjax.inseason.doubts.unusual import cpue_warnings
from salmonjax.inseason.index import Predictor
from salmonjax.inseason.kernels.distribution import (
    BINS,
    LARGEST_LOG,
    RunDistribution,
    offset_at,
    probability_below,
)
from salmonjax.inseason.prior import Prior

CONFLICT_BELOW = 0.01
FEWEST_EFFECTIVE_DRAWS = 400
_FEW_YEARS = 8


def agreement(prior: RunDistribution, index: RunDistribution) -> np.ndarray:
    """Twice the smaller of P(index < prior) and P(index > prior), for independent draws."""
    middles = prior.centre[:, None] + offset_at(np.arange(BINS) + 0.5, prior.scale[:, None])
    below = probability_below(index.pooled(), np.exp(np.minimum(middles, LARGEST_LOG)))[:, 0]
    lower = np.sum(below * np.diff(prior.cumulative[:, 0]), axis=1)
    return np.clip(2 * np.minimum(lower, 1 - lower), 0, 1)


def review(
    days: pd.DataFrame,
    scenarios: Mapping[Any, tuple[Prior, Predictor]],
    data: Data,
    draws: int,
) -> tuple[list[str], list[str]]:
    """The notes and the warnings of an update. One that all scenarios share is given once."""
    notes, warnings = {}, {}
    for name, (prior, predictor) in scenarios.items():
        own = days if name is None else days[days["scenario"] == name]
        notes[name] = list(_notes(own, prior, predictor, data))
        warnings[name] = list(_warnings(own, predictor, data, draws))
    return _merged(notes), _merged(warnings)


def _merged(lines: Mapping[Any, list[str]]) -> list[str]:
    return list(
        dict.fromkeys(
            line if all(line in others for others in lines.values()) else f"[{name}] {line}"
            for name, own in lines.items()
            for line in own
        )
    )


def _notes(days: pd.DataFrame, prior: Prior, predictor: Predictor, data: Data) -> Iterator[str]:
    yield f"The prior is {prior.description}."
    yield from prior.notes
    yield predictor.describe()
    if not predictor.adds_harvest and days["downstream_harvest"].any():
        yield "The regression predicts the total run, so the downstream harvest is not added to it."
    elif days["downstream_harvest"].any() and not days["harvest_cv"].any():
        yield "The downstream harvest has no CV, so it is taken as exact."
    if len(uncounted := days[(days["harvest_taken"] == 0) & (days["downstream_harvest"] > 0)]):
        last = uncounted.iloc[-1]
        yield (
            "Where harvest_taken is 0, a harvest is the whole season's, and the fish caught "
            f"downstream ({format_value(last['downstream_harvest'])} by {last['date']}) count "
            "against it."
        )
    silent = days[days["explanation"] != ""]
    for reason in silent["explanation"].unique():
        yield f"{when(silent[silent['explanation'] == reason])} the prior stands: {reason}."
    if len(late := days[days["day"] >= data.season.length]):
        yield f"{when(late)} the season ({data.season}) was over, so its CPUE counts as final."


def _warnings(days: pd.DataFrame, predictor: Predictor, data: Data, draws: int) -> Iterator[str]:
    if len(conflicts := days[days["agreement"] < CONFLICT_BELOW]):
        yield (
            f"{when(conflicts)} the index and the forecast conflict: if both were sound, a gap so "
            f"wide would arise in under {CONFLICT_BELOW:.0%} of years. The posterior is a "
            "compromise that neither supports. Check the CPUE, the date and the forecast's units, "
            "and weigh the risks from the prior and the index separately."
        )
    if len(rough := days[days["effective_draws"] < FEWEST_EFFECTIVE_DRAWS]):
        yield (
            f"{when(rough)} the posterior rests on as few as {rough['effective_draws'].min():.0f} "
            f"effective draws out of {draws:,}, so it and its Monte Carlo error are rough. Raise "
            "the number of draws."
        )
    if len(early := days[(days["day"] < 0) & (days["ccpue"] > 0)]):
        yield (
            f"{when(early)} there is CPUE before the season ({data.season}), which could not "
            "be used. Check that dates put the month first."
        )
    yield from cpue_warnings(days, predictor)
    yield from change_warnings(data, predictor, days)
    if (count := int(predictor.fitted["current"].sum())) < _FEW_YEARS:
        yield (
            f"Only {count} years relate CPUE to the run at today's catchability. The method treats "
            "their scatter as known, so the index's intervals are too narrow."
        )
    if not predictor.expands:
        return
    if predictor.catchability.coefficients[1] <= 0:
        yield (
            "In past years a higher end-of-season CPUE did not mean a larger run, so the index is "
            "no guide. If its catchability has changed, give the periods."
        )
    if predictor.response == "run" and days["downstream_harvest"].any():
        yield (
            "The downstream harvest is added to a prediction fitted to total runs, which counts it "
            "twice. Give the runs a column 'run_past_index', or leave the downstream harvest out."
        )
