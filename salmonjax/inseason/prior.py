"""The pre-season prior for run size (section 3.2 of the Bayes Tool)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Result
from salmonjax.inseason.checks import FORECAST_CV, RUN
from salmonjax.inseason.data import Data
from salmonjax.inseason.kernels.distribution import (
    BATCHES,
    BINS,
    RunDistribution,
    offset_at,
    quantile,
)
from salmonjax.inseason.kernels.importance import SCORES, PriorDensity
from salmonjax.inseason.reading import read_forecast_draws
from salmonjax.tables import Source, Table
from salmonjax.tables.choosing import Missing, Where

_FEWEST_DRAWS = 50
_ENOUGH_DRAWS = 400
_FEWEST_ERRORS = 3
_TAIL_DRAWS = 5


@dataclass(frozen=True, repr=False, eq=False)
class Prior(Result):
    """What is believed about the run before the season.

    Attributes:
        description: Where it comes from, in words.
        mean: The expected run.
        cv: Its coefficient of variation.
        density: The prior as the kernels take it.
    """

    description: str
    mean: float
    cv: float
    density: PriorDensity
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """One row: the mean, CV and quantiles of the run."""
        table = as_distribution(self).pooled()
        points = {name: quantile(table, level) for name, level in QUANTILES.items()}
        return pd.DataFrame({"mean": self.mean, "cv": self.cv, **points})

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        heading = f"Prior: {self.description}"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.summary()


def log_sd_of(cv: Any) -> Any:
    """The standard deviation of the log of a lognormal with this CV (equation 5)."""
    return np.sqrt(np.log1p(np.square(cv)))


def prior_from_forecast(forecast: float, *, cv: float) -> Prior:
    """A lognormal prior whose mean is the forecast (equations 2 and 5).

    log N ~ Normal(log(forecast) - sigma^2/2, sigma), with sigma^2 = log(1 + cv^2).

    Examples:
        >>> import salmonjax as sj
        >>> prior = sj.inseason.prior_from_forecast(133_000, cv=0.27)
        >>> round(prior.summary()["median"].item(), -2)
        128400.0
    """
    check_number("The forecast", forecast, **RUN)
    check_number("The forecast's CV (0.27 for 27%)", cv, **FORECAST_CV)
    return _lognormal(forecast, cv, f"a forecast of {format_value(forecast)} with a CV of {cv:.3g}")


def prior_from_last_year(data: Data) -> Prior:
    """A prior centred on the latest total run, as uncertain as that rule has been (equations 2-4).

    sigma is the standard deviation of log(N[t-1]/N[t]) over all pairs of consecutive years.
    """
    runs = data.total_runs()
    errors = last_year_errors(runs)
    cv, year, run = cv_of_errors(errors), int(runs.index[-1]), float(runs.iloc[-1])
    description = (
        f"the run of {year}, {format_value(run)}, with a CV of {cv:.3g} from that rule's errors in "
        f"{len(errors)} years"
    )
    doubts = []
    if year < data.cpue.columns[-1]:
        doubts.append(
            f"The latest total run is that of {year}, but the CPUE goes on to "
            f"{data.cpue.columns[-1]}. Add the later runs if you mean last year's."
        )
        warn_doubtful(doubts[0])
    return _lognormal(run, cv, description, (*data.warnings, *doubts))


def last_year_errors(runs: pd.Series) -> pd.Series:
    """log(N[t-1]/N[t]) for each year t that follows a year with a run (equation 3)."""
    return np.log(runs.set_axis(runs.index + 1) / runs).dropna()


def cv_of_errors(errors: pd.Series) -> float:
    """The CV of a forecast that has made these errors on the log scale (equation 4)."""
    if len(errors) < _FEWEST_ERRORS or errors.std() < 0.001:
        raise InputError(
            f"The error of forecasting from last year's run needs at least {_FEWEST_ERRORS} pairs "
            f"of consecutive years whose changes differ; the runs give {len(errors)} pairs. Add "
            "years, or give the forecast and its CV."
        )
    return float(np.sqrt(np.expm1(errors.var())))


def prior_from_draws(
    draws: ArrayLike | Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Prior:
    """A prior with the shape of any forecast's draws, such as a spawner-recruit fit's.

    The density is a Gaussian kernel estimate of the log draws, shrunk so that it keeps their
    variance. Beyond the fifth most extreme draws it falls off no faster than their lognormal, so
    that an index outside the draws meets a tail and not a wall.

    Args:
        draws: A one-dimensional array, or a file or DataFrame with a column `run`.
        sheet: With the other options, as in `salmonjax.tables.read_table`.
    """
    notes: tuple[str, ...] = ()
    misread: tuple[str, ...] = ()
    if isinstance(draws, str | os.PathLike | pd.DataFrame | Table):
        draws, notes, misread = read_forecast_draws(
            draws,
            sheet=sheet,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            missing=missing,
            where=where,
        )
    return prior_of_runs(draws, notes, misread)


def prior_of_runs(draws: Any, notes: tuple[str, ...], misread: tuple[str, ...]) -> Prior:
    """`prior_from_draws` for an array, with what was said on reading it."""
    runs = _checked(draws)
    logs = np.log(runs)
    density = PriorDensity(logs.mean(), logs.std(), _departure((logs - logs.mean()) / logs.std()))
    doubts = []
    if len(runs) < _ENOUGH_DRAWS:
        doubts.append(
            f"The forecast has only {len(runs)} draws, so the prior's tails, and the risks that "
            f"depend on them, are rough. Give at least {_ENOUGH_DRAWS}."
        )
        warn_doubtful(doubts[0])
    description = f"{len(runs):,} draws of a forecast with median {format_value(np.median(runs))}"
    note = "Monte Carlo errors leave out the error in the forecast's own draws."
    cv = float(runs.std() / runs.mean())
    return Prior(description, float(runs.mean()), cv, density, (*notes, note), (*misread, *doubts))


def as_prior(prior: Any) -> Prior:
    """A prior as it is, or the prior that draws describe."""
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, int | float | np.number) or prior is None:
        raise InputError(
            f"The prior is {prior}, which says nothing of its uncertainty. Give "
            "prior_from_forecast(forecast, cv=...), prior_from_last_year(data) or draws."
        )
    return prior_from_draws(prior)


def as_distribution(prior: Prior) -> RunDistribution:
    """The prior's cumulative probability, by integrating its density. Every batch is the same."""
    log_mean, log_sd, departure = map(np.asarray, prior.density)
    scores = np.linspace(SCORES[0], SCORES[-1], 8 * len(SCORES))
    heights = np.exp(np.interp(scores, SCORES, departure) - 0.5 * scores**2)
    below = np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])
    edges = np.interp(offset_at(np.arange(BINS + 1), 2.4), scores, below / below[-1])
    return RunDistribution(log_mean, 2.4 * log_sd, np.tile(edges, (BATCHES, 1)))  # type: ignore[arg-type]


def _lognormal(mean: float, cv: float, description: str, doubts: tuple[str, ...] = ()) -> Prior:
    log_sd = log_sd_of(float(cv))
    flat: Any = np.zeros_like(SCORES)
    density = PriorDensity(np.log(float(mean)) - log_sd**2 / 2, log_sd, flat)
    return Prior(description, float(mean), float(cv), density, (), doubts)


def _checked(draws: Any) -> np.ndarray:
    try:
        runs = np.asarray(draws, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The forecast's draws are not numbers. Give an array of runs.") from None
    if runs.ndim != 1 or len(runs) < _FEWEST_DRAWS:
        raise InputError(
            f"The forecast's draws have shape {runs.shape}. Give a one-dimensional array of at "
            f"least {_FEWEST_DRAWS} draws of the total run."
        )
    if len(bad := np.flatnonzero(~(np.isfinite(runs) & (runs > 0)))):
        raise InputError(
            f"Draw {bad[0]} of the forecast is {runs[bad[0]]:g}, one of {len(bad):,} that are not "
            "positive numbers. Give draws of the run in fish, not of its logarithm."
        )
    if np.log(runs).std() < 0.001:
        raise InputError(
            f"The forecast's draws are all about {format_value(runs[0])}, so no index could change "
            "them. Give draws that carry the forecast's uncertainty."
        )
    return runs


def _departure(scores: np.ndarray) -> Any:
    """log(estimated density / normal density) of standardised draws, at `SCORES`."""
    step = SCORES[1] - SCORES[0]
    spread = min(1, np.subtract(*np.quantile(scores, [0.75, 0.25])) / 1.349)
    bandwidth = max(0.9 * spread * len(scores) ** -0.2, step)
    shrunk = scores * np.sqrt(1 - bandwidth**2)
    counts, edges = np.histogram(shrunk, 4 * len(SCORES), (SCORES[0], SCORES[-1]))
    distances = (SCORES[:, None] - (edges[1:] + edges[:-1]) / 2) / bandwidth
    estimate = np.exp(-0.5 * distances**2) @ counts / (len(scores) * bandwidth)
    # The floor keeps a gap between two modes unlikely, not impossible.
    departure = np.log(estimate * np.exp(0.5 * SCORES**2) + 1e-6)
    for outward in (-1, 1):
        edge = np.sort(outward * scores)[-_TAIL_DRAWS]
        level = min(np.log(_TAIL_DRAWS / len(scores)) - log_ndtr(-edge), 30)
        departure = np.where(outward * SCORES > edge, np.maximum(departure, level), departure)
    return departure
