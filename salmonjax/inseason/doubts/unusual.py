"""Days whose CPUE is outside the record, or on which less CPUE would allow more harvest.

The further CPUE is from the fitted years', the vaguer the index, and the more the posterior returns
to the forecast. So the worst CPUE can allow more harvest than a merely poor one. A regression whose
slope is negative does the same inside the record.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from salmonjax._display import format_value
from salmonjax.inseason.dates import when
from salmonjax.inseason.index import Predictor
from salmonjax.inseason.kernels.distribution import BINS, RunDistribution, offset_at
from salmonjax.inseason.kernels.quadrature import posterior_log_quantiles
from salmonjax.inseason.prior import Prior

_REVERSED = "less CPUE would allow more harvest"
_FAR = 1.5
_ROUNDING = 1e-3  # A past year's CPUE, written to three or four figures, is still on the record.
_SHARES = (0.9, 0.7, 0.5)
_LEAST_GAIN = 1e-3  # Of the run: about the last figure of an answer.
_RISK_SCORES = np.linspace(-3.1, 3.1, 63)
_USUAL_RISKS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
_EDGES = np.linspace(0, BINS, 41)[1:-1]


def outside_record(days: pd.DataFrame, predictor: Predictor) -> np.ndarray:
    """For each day, "below" or "above" every fitted year's cumulative CPUE on that date, or ""."""
    past, ccpue = _past(days, predictor), days["ccpue"].to_numpy()
    sides = [ccpue < past.min(axis=1) * (1 - _ROUNDING), ccpue > past.max(axis=1) * (1 + _ROUNDING)]
    return np.where(days["day"] >= 0, np.select(sides, ["below", "above"], ""), "")


def gains_from_less(
    days: pd.DataFrame, prior: Prior, predictor: Predictor, posterior: RunDistribution
) -> np.ndarray:
    """By day and accepted risk, the most that a lower CPUE raises the log of that quantile.

    The largest harvest is the quantile less constants. The CPUEs tried go down to half of the
    day's, or to the lowest on record if that is less. They stop there because the posterior is
    the forecast again as CPUE nears zero, which casts no doubt on the answer for an ordinary CPUE.
    """
    gains = no_gains(len(days))
    for row, (day, past) in enumerate(zip(days.itertuples(), _past(days, predictor), strict=True)):
        if day.explanation or not day.ccpue:
            continue
        tried = [day.ccpue * share for share in (1, *_SHARES)]
        if (lowest := past.min(where=past > 0, initial=np.inf)) < tried[-1]:
            tried.append(lowest)
        models: list[Any] = [
            predictor.predict(day.day, ccpue, day.downstream_harvest, day.harvest_cv)
            for ccpue in tried
        ]
        edges = posterior.centre[row] + offset_at(_EDGES, posterior.scale[row])
        today, *lower = (
            posterior_log_quantiles(prior.density, model, edges, _RISK_SCORES) for model in models
        )
        gains[row] = np.nan_to_num(np.array(lower) - today).max(axis=0)
    return gains


def no_gains(days: int) -> np.ndarray:
    """`gains_from_less` for days on which the index says nothing."""
    return np.zeros((days, len(_RISK_SCORES)))


def is_reversed(gains: np.ndarray, risks: Any = _USUAL_RISKS) -> np.ndarray:
    """For each row of `gains_from_less`, whether less CPUE allows more at any of these risks."""
    scores = ndtri(risks)
    return np.array([np.interp(scores, _RISK_SCORES, row).max() > _LEAST_GAIN for row in gains])


def reasons(outside: str, reverses: bool) -> str:
    """Why a day's CPUE makes its posterior doubtful, as a clause; empty if it does not."""
    clauses = [f"the CPUE is {outside} that of every fitted year on that date"] * bool(outside)
    return ", and ".join(clauses + [_REVERSED] * bool(reverses))


def cpue_warnings(days: pd.DataFrame, predictor: Predictor) -> Iterator[str]:
    """One warning for each kind of unusual CPUE, however many days have it."""
    silent = days["explanation"] != ""
    empty = silent & (days["ccpue"] == 0) & (days["outside_record"] == "below")
    if empty.any():
        yield (
            f"{when(days[empty])} the index had caught nothing, although it had by then in every "
            "fitted year. The run may be weak or late, and the prior alone will overstate it."
        )
    for side, far in _far(days, predictor).items():
        beyond = days[(days["outside_record"] == side) & ~empty]
        parts = [_beyond(beyond, side, predictor)] if len(beyond) else []
        if len(extreme := days[far & ~silent]):
            course = (
                f"on course to end far {side} that of any fitted year, under any past timing"
                if predictor.expands
                else f"over {_FAR} times that of any fitted year, and may overstate the run"
            )
            parts.append(f"{when(extreme)} the CPUE is {course}.")
        if parts:
            yield (
                f"{' '.join(parts)} The index is extrapolating, and the posterior may lean on the "
                "forecast. Check the CPUE and the date, and weigh the index's own estimate."
            )
    if len(backwards := days[days["less_cpue_allows_more"]]):
        yield (
            f"{when(backwards)} {_REVERSED} at some accepted risks, so the posterior is a poor "
            "guide to harvest. Weigh what the index alone would allow."
        )


def _past(days: pd.DataFrame, predictor: Predictor) -> np.ndarray:
    return predictor.past_ccpue()[_rows(days, predictor)]


def _rows(days: pd.DataFrame, predictor: Predictor) -> np.ndarray:
    return days["day"].to_numpy().clip(0, len(predictor.ccpue) - 1)


def _beyond(days: pd.DataFrame, side: str, predictor: Predictor) -> str:
    past, last = _past(days, predictor)[-1], days.iloc[-1]
    word, record = ("lowest", past.min()) if side == "below" else ("highest", past.max())
    ours, theirs = format_value(last["ccpue"]), format_value(record)
    if ours == theirs:
        ours, theirs = f"{last['ccpue']:,.5g}", f"{record:,.5g}"
    date = f" on {last['date']}" if len(days) > 1 else ""
    return f"{when(days)} {reasons(side, False)}: {ours}{date}, where the {word} had {theirs}."


def _far(days: pd.DataFrame, predictor: Predictor) -> dict[str, np.ndarray]:
    ccpue = days["ccpue"].to_numpy()
    if not predictor.expands:
        above = ccpue > _FAR * _past(days, predictor).max(axis=1)
        return {"below": np.zeros_like(above), "above": above}
    shares, totals = predictor.proportions[_rows(days, predictor)], predictor.past_ccpue()[-1]
    return {
        "below": ccpue < totals.min() / _FAR * shares.min(axis=1),
        "above": ccpue > _FAR * totals.max() * shares.max(axis=1),
    }
