"""The regression of past surveys on assessed recruitment, and the likelihood that it gives."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._result import Result
from salmonjax.tables.limits import check_years
from salmonjax.tac import doubts
from salmonjax.tac.data import Data, between, survivors

_FEWEST_YEARS = 3


@dataclass(frozen=True)
class Survey:
    """This year's survey.

    Attributes:
        estimate: The survey's estimate of recruitment, in the units of past surveys.
        cv: Its sampling CV. Default: the average sampling variance of past surveys.
        mortality: Instantaneous natural mortality per year. Default: the mean of past years.
        time: Years from recruitment to the survey. Default: the mean of past years.
        catch: Recruits caught before the survey, in the units of past recruitments.
        coverage: The share of the usual area's recruits that lay in the area surveyed.
        coverage_cv: The CV of that share.
    """

    estimate: float
    _: KW_ONLY
    cv: float | None = None
    mortality: float | None = None
    time: float | None = None
    catch: float = 0.0
    coverage: float = 1.0
    coverage_cv: float = 0.0

    def __post_init__(self) -> None:
        check_number("The survey's estimate", self.estimate, above=0)
        check_number("The survey's coverage", self.coverage, above=0, at_most=1)
        check_number("The catch before the survey", self.catch, at_least=0)
        for name in ("cv", "coverage_cv", "mortality", "time"):
            if (value := getattr(self, name)) is not None:
                check_number(f"The survey's {name}", value, at_least=0, at_most=5)


@dataclass(frozen=True, repr=False, eq=False)
class SurveyRegression(Result):
    """How the survey has tracked recruitment. Make it with `fit_survey`.

    Attributes:
        k: The survey's catchability: what it sees of one recruit alive in the area surveyed.
        log_k_se: The standard error of log k.
        sigma: The log-scale standard deviation of a survey of average precision.
        additional_sigma: The part of it that sampling error does not explain.
        trend: The change in log k per year.
        trend_p_value: The two-sided p-value of that trend.
        years: The years used, with `available` (recruits alive in the area surveyed), that year's
            own `k`, its `sigma`, and `trend_k`, the value of k on the trend line.
    """

    k: float
    log_k_se: float
    sigma: float
    additional_sigma: float
    trend: float
    trend_p_value: float
    years: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """The estimates as one row."""
        names = ("k", "log_k_se", "sigma", "additional_sigma", "trend", "trend_p_value")
        return pd.DataFrame([{"years": len(self.years)} | {n: getattr(self, n) for n in names}])

    def predict(self, recruitments: np.ndarray, survey: Survey) -> tuple[np.ndarray, float]:
        """The mean and standard deviation of the log of this year's survey at each recruitment.

        The mean is minus infinity where the recruitment could not have supplied the catch.
        """
        mortality, time = self._losses(survey)
        alive = survivors(recruitments, mortality, time, survey.catch)
        with np.errstate(divide="ignore"):
            mean = np.log(self.k * survey.coverage * np.maximum(alive, 0))
        variance = self.sigma**2
        if survey.cv is not None:
            if self.years["cv"].isna().all():
                raise InputError(
                    "This year's survey has a CV but past surveys have none, so sampling error "
                    "cannot be told from other error. Add a cv column to the history, or leave "
                    "this year's CV out."
                )
            variance = self.additional_sigma**2 + np.log1p(survey.cv**2)
        variance += np.log1p(survey.coverage_cv**2)
        if variance == 0:
            raise InputError("The survey's cv is 0 and it has no other error. Give a CV above 0.")
        return mean, float(np.sqrt(variance))

    def implied_recruitment(self, survey: Survey) -> float:
        """The recruitment at which this year's survey has the highest likelihood."""
        mortality, time = self._losses(survey)
        half = np.exp(-mortality * time / 2)
        return float((survey.estimate / (self.k * survey.coverage * half) + survey.catch) / half)

    def _losses(self, survey: Survey) -> tuple[float, float]:
        usual = self.years[["mortality", "time"]].mean()
        if (survey.mortality or survey.time) and not usual["mortality"]:
            raise InputError(
                "This year's survey has a mortality or a time, but the history has no mortality, "
                "so k already includes the usual losses and they would count twice. Add mortality "
                "and time columns to the history, or leave this year's out."
            )
        return (
            usual["mortality"] if survey.mortality is None else survey.mortality,
            usual["time"] if survey.time is None else survey.time,
        )

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        return [
            "Regression of the survey on recruitment",
            *self.notes,
            *warning_lines(self.warnings),
        ], self.summary()


def fit_survey(
    data: Data, *, first_year: int | None = None, last_year: int | None = None
) -> SurveyRegression:
    """Regress past surveys on assessed recruitment, and test for a trend in k.

    `log survey = log k + log(coverage * survivors) + error`, which is equation 4 of Butterworth
    with its refinements. With sampling CVs the error's variance is `additional_sigma**2 +
    log(1 + cv**2)`, fitted by restricted maximum likelihood. Without them this is least squares.
    This year's variance also gains `log(1 + coverage_cv**2)`. Of R recruits, the survivors are
    `(R exp(-M t / 2) - catch) exp(-M t / 2)` (Pope's approximation), for mortality M and time t.
    It needs 3 years, and warns of fewer than 8 or of a linear trend in log k with p < 0.05.

    Args:
        data: From `read`, with a history.
        first_year: The first year to use.
        last_year: The last year to use.

    Examples:
        >>> import salmonjax as sj
        >>> regression = sj.tac.fit_survey(sj.tac.read(**sj.datasets.example("tac")))
        >>> len(regression.years)
        24
    """
    years, notes = _chosen_years(data, first_year, last_year)
    alive = survivors(years["recruitment"], years["mortality"], years["time"], years["catch"])
    years["available"] = alive * years["coverage"]
    years["k"] = years["survey"] / years["available"]
    log_ratios = np.log(years["k"].to_numpy())
    sampling = np.log1p(years["cv"].fillna(0).to_numpy() ** 2)
    if not sampling.all() and np.ptp(log_ratios) < 1e-9:
        raise InputError(
            "Every past survey is the same multiple of its recruitment, so the survey's error "
            "cannot be estimated. Check that the history's two columns are different series."
        )
    additional = _additional_variance(log_ratios, sampling)
    weights = 1 / (additional + sampling)
    log_k = np.average(log_ratios, weights=weights)
    centred_years = years["year"].to_numpy() - np.average(years["year"], weights=weights)
    trend, p_value = _trend(centred_years, log_ratios - log_k, weights)
    years["sigma"] = weights**-0.5
    years["trend_k"] = np.exp(log_k + trend * centred_years)

    found = doubts.on_regression(len(years), trend, p_value)
    for doubt in found:
        warn_doubtful(doubt)
    return SurveyRegression(
        k=float(np.exp(log_k)),
        log_k_se=float(weights.sum() ** -0.5),
        sigma=float(np.sqrt(additional + sampling.mean())),
        additional_sigma=float(np.sqrt(additional)),
        trend=trend,
        trend_p_value=p_value,
        years=years,
        notes=tuple(notes),
        warnings=tuple(found),
    )


def _chosen_years(
    data: Data, first_year: int | None, last_year: int | None
) -> tuple[pd.DataFrame, list[str]]:
    if not isinstance(data, Data) or data.history is None:
        raise InputError(
            "A survey's likelihood comes from past surveys, and none were read. Give a history "
            "with the columns year, recruitment and survey, or give the likelihood itself."
        )
    check_years(first_year, last_year)
    years = between(data.history, first_year, last_year)
    if len(years) < _FEWEST_YEARS:
        raise InputError(
            f"The survey regression has {len(years)} of the {_FEWEST_YEARS} years that it needs. "
            "Add years to the history, or widen the first and last year."
        )
    note = f"The survey regression uses {len(years)} years, {years['year'].min()}-"
    note += f"{years['year'].max()}"
    if skipped := len(data.history) - len(years):
        note += f", and leaves out {skipped} as asked"
    return years, [f"{note}."]


def _additional_variance(log_ratios: np.ndarray, sampling: np.ndarray) -> float:
    if np.ptp(sampling) == 0:
        return float(max(log_ratios.var(ddof=1) - sampling[0], 0))

    def falling(additional: float) -> bool:
        """Whether the restricted deviance is."""
        weights = 1 / (additional + sampling)
        residuals = log_ratios - np.average(log_ratios, weights=weights)
        expected = weights.sum() - weights @ weights / weights.sum()
        return expected < np.sum((weights * residuals) ** 2)

    low, high = 0.0, float(np.ptp(log_ratios) ** 2 + sampling.max())
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) else (low, middle)
    return high


def _trend(years: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The weighted least-squares slope through centred data, and its p-value."""
    spread = weights @ years**2
    slope = weights @ (years * residuals) / spread
    freedom = len(years) - 2
    error = np.sqrt(weights @ (residuals - slope * years) ** 2 / freedom / spread)
    statistic = abs(slope) / max(error, np.finfo(float).eps ** 0.5)
    return float(slope), float(2 * stdtr(freedom, -statistic))
