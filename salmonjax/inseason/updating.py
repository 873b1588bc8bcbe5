"""Updating the pre-season forecast with the index, on a day or through a season."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax.inseason.checks import CPUE, check_cv, check_fish
from salmonjax.inseason.data import Data
from salmonjax.inseason.doubts import review, unusual
from salmonjax.inseason.engine import draws_for, row_of, stack, update_each
from salmonjax.inseason.index import IndexSettings, Predictor
from salmonjax.inseason.prior import Prior, as_distribution, as_prior
from salmonjax.inseason.reading import read_season
from salmonjax.inseason.result.run_size import SOURCES
from salmonjax.inseason.result.update import Update
from salmonjax.tables.choosing import Missing, Where

_MOST_SCENARIOS = 30


def update(
    data: Data,
    prior: Prior | np.ndarray | pd.DataFrame | str | os.PathLike[str],
    *,
    date: Any,
    ccpue: float,
    downstream_harvest: float = 0,
    harvest_cv: float = 0,
    method: str = "expansion",
    timing: str | Sequence[str] = "all",
    periods: Sequence[int] = (),
    timing_forecast: tuple[float, float] | None = None,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    sampler: str = "importance",
    draws: int | None = None,
    seed: int = 0,
    device: str | None = None,
) -> Update:
    """Update the pre-season forecast of the run with the index's catch so far.

    The posterior density of the run is the prior's times that predicted from the index (Staton and
    Catalano, In-Season Bayesian Risk Assessment Tool, section 3; doi:10.1139/cjfas-2018-0176).

    The expansion, with cumulative CPUE C on the day:

    1. The share of the season's CPUE that is in is p ~ Beta, with the mean and variance of past
       years' shares. On the last day and after, p is 1. The thirds of `timing` are ranked by
       `Data.timing`.
    2. The run past the index is V = exp(b0 + b1 log(C/p) + e), where e ~ Normal(-s^2/2, s). The
       coefficients are drawn from their estimated distribution in a regression of log V on log
       end-of-season CPUE, over the last period's years.
    3. The run is V plus the downstream harvest, which is lognormal.

    The regression fits log run ~ period * C for each day, and treats its coefficients and residuals
    alike. A timing forecast adds the median run date as a predictor. If it is fitted to total runs,
    the downstream harvest is not added.

    Each `mc_error` is from eight batches. For "metropolis" it leaves out the error of the density
    estimate, which is made on the log scale.

    Args:
        data: Past seasons, from `read`.
        prior: A `Prior`, or draws of a forecast as `prior_from_draws` takes them.
        date: The day: "6/19" (month first), "19 June", "2018-06-19" or a date.
        ccpue: Cumulative CPUE up to and including that day.
        downstream_harvest: Fish caught so far before they could reach the index.
        harvest_cv: That harvest's coefficient of variation.
        method: "expansion" (by timing, catchability and downstream harvest), or "regression" (of
            log run on the day's cumulative CPUE).
        timing: For the expansion, the years whose timing applies: "all", or the "early", "average"
            or "late" third, or a list of two thirds.
        periods: The first year of each new catchability period. This year is in the last.
        timing_forecast: For the regression, this year's median run date (day of the year) and its
            standard error.
        scenarios: Names mapped to changes in `prior`, `method`, `timing`, `periods` or
            `timing_forecast`, as in {"usual": {}, "late": {"timing": "late"}}.
        sampler: "importance" weights, or the paper's density estimate and "metropolis" chains.
        draws: Draws from the index for each day, raised to a power of two, from 1,000 to
            4,194,304. The defaults are 16,384 quasi-random draws for "importance" and 1,048,576
            random ones for "metropolis".
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N".

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.inseason.read(**sj.datasets.example("inseason"))
        >>> prior = sj.inseason.prior_from_forecast(150_000, cv=0.3)
        >>> today = sj.inseason.update(data, prior, date="6/24", ccpue=250)
        >>> list(today.harvest(limit=65_000, risk_limit=0.2)["source"])
        ['prior', 'index', 'posterior']
    """
    check_history(data)
    check_number("ccpue", ccpue, **CPUE)
    check_fish("downstream_harvest", downstream_harvest)
    check_cv("harvest_cv", harvest_cv)
    given = {"ccpue": ccpue, "downstream_harvest": downstream_harvest, "harvest_cv": harvest_cv}
    days = pd.DataFrame({"day": [data.season.day(date)]}).assign(
        **{name: float(value) for name, value in given.items()},
        harvest_taken=0.0,
        harvest_taken_cv=0.0,
    )
    settings = IndexSettings(method, timing, periods, timing_forecast)
    cases = _scenarios(data, prior, settings, scenarios)
    return _update(data, days, cases, (), sampler, draws, seed, device)


def update_season(
    data: Data,
    prior: Prior | np.ndarray | pd.DataFrame | str | os.PathLike[str],
    season: pd.DataFrame | str | os.PathLike[str],
    *,
    harvest_cv: float | None = None,
    method: str = "expansion",
    timing: str | Sequence[str] = "all",
    periods: Sequence[int] = (),
    timing_forecast: tuple[float, float] | None = None,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    sampler: str = "importance",
    draws: int | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
    seed: int = 0,
    device: str | None = None,
) -> Update:
    """`update` on every day of a season's table.

    Each day starts from the pre-season prior, because its cumulative CPUE already holds the
    earlier days' catch.

    Args:
        data: Past seasons, from `read`.
        prior: A `Prior`, or draws of a forecast.
        season: A file or DataFrame with `date` and `ccpue` (or daily `cpue`). It may add the
            cumulative `downstream_harvest` and `harvest_cv`, and for the risk tables the whole
            river's cumulative `harvest_taken` (downstream harvest included) and
            `harvest_taken_cv`. A blank repeats the day before, and days after the last CPUE are
            left out.
        harvest_cv: The downstream harvest's CV on every day, in place of the table's.
        sheet: The sheet to read from a workbook.
        columns: Unusual column names, by role.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    The other arguments are those of `update`.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.inseason.read(**sj.datasets.example("inseason"))
        >>> prior = sj.inseason.prior_from_last_year(data)
        >>> days = sj.datasets.example("inseason_season")["season"]
        >>> len(sj.inseason.update_season(data, prior, days).days)
        45
    """
    check_history(data)
    days, notes, doubts = read_season(
        season,
        data.season,
        sheet=sheet,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    if harvest_cv is not None:
        check_cv("harvest_cv", harvest_cv)
        days["harvest_cv"] = float(harvest_cv)
    settings = IndexSettings(method, timing, periods, timing_forecast)
    cases = _scenarios(data, prior, settings, scenarios)
    found = _update(data, days, cases, notes, sampler, draws, seed, device)
    return dataclasses.replace(found, warnings=(*doubts, *found.warnings))


def before_season(prior: Prior | np.ndarray | pd.DataFrame | str | os.PathLike[str]) -> Update:
    """The forecast alone, for the risks of a harvest that is planned before there is any index.

    Its one date is "pre-season", on which the posterior is the prior.

    Examples:
        >>> import salmonjax as sj
        >>> plan = sj.inseason.before_season(sj.inseason.prior_from_forecast(133_000, cv=0.27))
        >>> plan.harvest(limit=65_000, risk_limit=0.2)["harvest"].round(-2).tolist()
        [37700.0, 37700.0]
    """
    prior = as_prior(prior)
    nothing = ("ccpue", "downstream_harvest", "harvest_cv", "harvest_taken", "harvest_taken_cv")
    days = pd.DataFrame({"date": ["pre-season"], "day": -1, **dict.fromkeys(nothing, 0.0)}).assign(
        posterior_mean=prior.mean,
        effective_draws=np.nan,
        agreement=np.nan,
        explanation="the season had not begun",
        outside_record="",
        less_cpue_allows_more=False,
    )
    return Update(
        days=days,
        data=None,
        priors={None: prior},
        draws=0,
        notes=(f"The prior is {prior.description}.", *prior.notes),
        warnings=prior.warnings,
        _predictors={},
        _rows=pd.DataFrame({"source": ["prior", "posterior"]}, index=[0, 0]),
        _distributions=stack([as_distribution(prior)] * 2),
        _gains=unusual.no_gains(1),
    )


def check_history(data: Any) -> None:
    """Refuse anything but what `read` returns."""
    if not isinstance(data, Data):
        raise InputError(f"data is a {type(data).__name__}. Give what inseason.read returns.")


def _scenarios(
    data: Data,
    prior: Any,
    settings: IndexSettings,
    scenarios: Mapping[str, Mapping[str, Any]] | None,
) -> dict[Any, tuple[Prior, Predictor]]:
    prior = as_prior(prior)
    if scenarios is None:
        return {None: (prior, Predictor(data, settings))}
    if not isinstance(scenarios, Mapping) or not all(
        isinstance(name, str) and isinstance(each, Mapping) for name, each in scenarios.items()
    ):
        raise InputError('Give scenarios as names and changes: {"late": {"timing": "late"}}.')
    check_number("The number of scenarios", len(scenarios), at_least=1, at_most=_MOST_SCENARIOS)
    cases = {}
    for name, changes in scenarios.items():
        for setting in changes:
            check_choice(f"A setting of scenario {name!r}", setting, ["prior", *vars(settings)])
        merged = {"prior": prior, **vars(settings), **changes}
        cases[name] = as_prior(merged.pop("prior")), Predictor(data, IndexSettings(**merged))
    return cases


def _update(
    data: Data,
    inputs: pd.DataFrame,
    scenarios: Mapping[Any, tuple[Prior, Predictor]],
    notes: Sequence[str],
    sampler: str,
    draws: int | None,
    seed: int,
    device: str | None,
) -> Update:
    draws = draws_for(sampler, draws)
    observed = list(inputs[["day", "ccpue", "downstream_harvest", "harvest_cv"]].itertuples(False))
    cases = [
        (prior, predictor.predict(*day))
        for prior, predictor in scenarios.values()
        for day in observed
    ]
    done = stack(list(update_each(cases, sampler=sampler, draws=draws, seed=seed, device=device)))
    priors = stack([as_distribution(prior) for prior, _ in scenarios.values()])
    priors = row_of(priors, np.repeat(np.arange(len(scenarios)), len(inputs)))

    days = pd.concat([inputs] * len(scenarios), ignore_index=True)
    days.insert(0, "date", [data.season.label(day) for day in days["day"]])
    if None not in scenarios:
        days.insert(0, "scenario", np.repeat(list(scenarios), len(inputs)))
    days["posterior_mean"] = done.posterior_mean.mean(axis=1)
    days["effective_draws"] = done.effective_draws
    days["agreement"] = review.agreement(priors, done.index_alone)
    days["explanation"] = [model if isinstance(model, str) else "" for _, model in cases]
    outside, gains = [], []
    for rows, (prior, predictor) in zip(
        np.split(np.arange(len(days)), len(scenarios)), scenarios.values(), strict=True
    ):
        own, posterior = days.iloc[rows], row_of(done.posterior, rows)
        outside.append(unusual.outside_record(own, predictor))
        gains.append(unusual.gains_from_less(own, prior, predictor, posterior))
    days["outside_record"] = np.concatenate(outside)
    days["less_cpue_allows_more"] = unusual.is_reversed(np.vstack(gains))

    day, source = np.divmod(np.arange(3 * len(days)), 3)
    kept = (source != 1) | (days["explanation"] == "").to_numpy()[day]
    every = stack([priors, done.index_alone, done.posterior])
    said, warned = review.review(days, scenarios, data, draws)
    for warning in warned:
        warn_doubtful(warning)
    inherited = [*data.warnings, *(w for prior, _ in scenarios.values() for w in prior.warnings)]
    return Update(
        days=days,
        data=data,
        priors={name: prior for name, (prior, _) in scenarios.items()},
        draws=draws,
        notes=(*said, *notes),
        warnings=tuple(dict.fromkeys([*inherited, *warned])),
        _predictors={name: predictor for name, (_, predictor) in scenarios.items()},
        _rows=pd.DataFrame({"source": np.array(SOURCES)[source[kept]]}, index=day[kept]),
        _distributions=row_of(every, (source[kept], day[kept])),
        _gains=np.vstack(gains),
    )
