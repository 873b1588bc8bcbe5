"""The sections of a fit's report on what moves its productivity."""

from collections.abc import Sequence
from typing import Any

from salmonjax.plots._spawner_recruit_productivity import productivity, year_effect
from salmonjax.report.page import Section
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.result import Fit

_MOST_STOCKS = 12


def productivity_sections(fit: Fit, basis: str) -> Sequence[Section]:
    """Those that apply of: productivity by year, the covariates, and the year effect."""
    return [
        *([_by_year(fit, basis)] if fit.parts.varies else []),
        *([_covariates(fit)] if fit.parts.covariates else []),
        *([_year_effect(fit)] if "year_effect" in fit.posterior else []),
    ]


def _by_year(fit: Fit, basis: str) -> Section:
    causes = ["a random walk"] * fit.parts.walk + ["the covariates"] * bool(fit.parts.covariates)
    text = (
        f"Log alpha follows {' and '.join(causes)}. Each brood's S_MSY and U_MSY are those that "
        "would hold if its productivity lasted. Below replacement there is no surplus, and both "
        "are 0."
    )
    if len(fit.stocks) > _MOST_STOCKS:
        text += f" The first {_MOST_STOCKS} stocks are shown; reference_points_by_year.csv has all."
    figure = productivity(fit, stocks=fit.stocks[:_MOST_STOCKS], basis=basis)
    return Section("Productivity by brood year", [text, figure])


def _covariates(fit: Fit) -> Section:
    text = (
        "The median and 95% interval are of the change in log alpha when a covariate rises by one "
        "standard deviation (sd), and p_positive is the probability that this is above 0. The "
        "mean and sd are the covariate's over the stock's broods. It acts lag years after spawning."
    )
    table = estimates.covariate_effects(fit)
    items: list[Any] = [text, table if len(fit.stocks) > 1 else table.drop(columns="stock")]
    return Section("Covariates", items)


def _year_effect(fit: Fit) -> Section:
    text = "The good and poor broods that the stocks share. Reference points are at an effect of 0."
    return Section("Year effect", [text, year_effect(fit)])
