"""Figures that plots and reports need to explain an update."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from salmonjax._errors import InputError
from salmonjax._quantiles import QUANTILES
from salmonjax.inseason.checks import check_fish
from salmonjax.inseason.index import LinearFit, Predictor
from salmonjax.inseason.kernels.importance import SCORES
from salmonjax.inseason.result.progress import densities
from salmonjax.inseason.result.run_size import NO_INDEX
from salmonjax.inseason.result.update import Update

_LEVELS = {name: ndtri(QUANTILES[name]) for name in ("q10", "median", "q90")}


class IndexFit(NamedTuple):
    """The regression behind one day's update.

    Attributes:
        years: The fitted years' `cpue` and `run`, and whether their period is `current`.
        line: The predicted `q10`, `median` and `q90` of the run over a range of `cpue`.
        today: This year's q10, median and q90 on the same axis; empty if the index says nothing.
        end_of_season: Whether that axis is end-of-season CPUE, not the day's cumulative CPUE.
        total_run: Whether the run is the total, not the fish that passed the index.
    """

    years: pd.DataFrame
    line: pd.DataFrame
    today: np.ndarray
    end_of_season: bool
    total_run: bool


def predictor_of(update: Update) -> Predictor:
    """The historical fits of the update's first scenario."""
    if not update._predictors:
        raise InputError(NO_INDEX)
    return update._predictors[next(iter(update.priors))]


def progress_densities(update: Update) -> dict[str, pd.DataFrame]:
    """By uncertain quantity of `Update.progress`, its densities on the last day."""
    last = update.on().days.iloc[0]
    found = densities(predictor_of(update).share_complete(last["day"]), last["ccpue"])
    return {table["quantity"].iloc[0]: table for table in found}


def past_cpue(update: Update) -> pd.DataFrame:
    """By year: the `ccpue` by the last day, the `total`, their ratio, and the year's uses."""
    predictor, day = predictor_of(update), update.days["day"].iloc[-1]
    past, fitted = predictor.ccpue, predictor.fitted
    so_far = past.iloc[min(day, len(past) - 1)] if day >= 0 else 0 * past.iloc[0]
    return pd.DataFrame(
        {
            "ccpue": so_far,
            "total": past.iloc[-1],
            "share": so_far / past.iloc[-1],
            "fitted": past.columns.isin(fitted.index[fitted["current"]]),
            "timed": past.columns.isin(predictor.timing_years),
        }
    )


def index_fit(update: Update) -> IndexFit:
    """The regression of the first scenario on the last day."""
    predictor, last = predictor_of(update), update.on().days.iloc[0]
    day = int(np.clip(last["day"], 0, len(predictor.ccpue) - 1))
    past = predictor.ccpue.iloc[-1 if predictor.expands else day]
    years = predictor.fitted.join(past.rename("cpue")).rename_axis("year").reset_index()
    model = predictor.predict(last["day"], last["ccpue"])
    if isinstance(model, str):
        today = np.empty(0)
    elif predictor.expands:  # A larger share of the run means a smaller total, hence the sign.
        scores = -np.array(list(_LEVELS.values()))
        today = np.exp(np.interp(scores, SCORES, model.covariate) + predictor.log_total)
    else:
        today = np.full(3, last["ccpue"])

    reach = [*years.loc[years["current"], "cpue"], *today[1:2]]
    rows = []
    for cpue in np.linspace(0.8 * min(reach), 1.1 * max(reach), 40):
        if predictor.expands:
            rows.append(_band(cpue, predictor.catchability, np.log(cpue) - predictor.log_total))
        elif not isinstance(there := predictor.predict(day, cpue), str):
            rows.append(_band(cpue, LinearFit(*map(np.asarray, there[1:4])), 0))  # type: ignore[arg-type]
    line = pd.DataFrame(rows, columns=["cpue", *_LEVELS], dtype=float)
    return IndexFit(years, line, today, predictor.expands, predictor.response == "run")


def _band(cpue: float, fit: LinearFit, covariate: float) -> list[float]:
    row, noise = np.array([1, covariate]), fit.residual_sd**2
    centre, spread = row @ fit.coefficients - noise / 2, np.sqrt(row @ fit.covariance @ row + noise)
    return [cpue, *(np.exp(min(centre + score * spread, 80)) for score in _LEVELS.values())]


def round_step(least: float) -> float:
    """The smallest round number that is at least this."""
    unit = 10.0 ** np.floor(np.log10(least))
    return float(next(unit * each for each in (1, 2, 2.5, 5, 10) if unit * each >= least))


def round_harvests(update: Update, limit: float) -> list[float]:
    """Round harvests from none to one that would almost surely break the limit, on the last day."""
    check_fish("limit", limit)
    sizes = update.on().run_size()
    highest = sizes.loc[sizes["source"] == "posterior", "q90"].max()
    wanted = max(highest - limit, 0.2 * highest) / 8
    step = round_step(wanted)
    return [float(step * count) for count in range(int(np.ceil(8 * wanted / step)) + 1)]
