"""Where a prior and not the data sets a reference point, or a stock may have none."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from salmonjax._display import format_value
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import Prior
from salmonjax.spawner_recruit.recruitment.priors import RecruitmentPriors
from salmonjax.spawner_recruit.recruitment.productivity import (
    base_name,
    pooled,
)
from salmonjax.spawner_recruit.recruitment.sampling import on_natural_scale
from salmonjax.spawner_recruit.recruitment.values import measure_draws
from salmonjax.tables.names import listed

DOUBTFUL_SHARE = 0.05
_TITLES = {"log_s_msy": "S_MSY", "s_max": "S_max", "s_eq": "S_eq", "r_max": "R_max"}
_LEVELS = (0.05, 0.95)
# The data have had little say if the posterior's 90% interval is this much of the prior's.
_BARELY_NARROWED = 0.7
# On the log scale. A wider prior says nothing that the posterior could have inherited.
_INFORMATIVE = 2.5
_INFORMATIVE_RATES = 0.5
_TOP_OF_RANGE = 0.95


class Finding(NamedTuple):
    """A doubt about some stocks: in a few words, and as a warning with {} for their names."""

    label: str
    text: str


# By finding, each stock and how the warning names it.
Findings = dict[Finding, dict[str, str]]

_NOT_VIABLE = Finding(
    "may not replace itself",
    "There is over a 5% chance that alpha is under 1 for {}. Such a stock cannot replace itself, "
    "and its S_MSY and U_MSY count as 0 in those draws.",
)
_ALPHA_UNBOUNDED = Finding(
    "prior sets U_MSY",
    "There are too few small escapements to bound alpha for {}, so its prior sets U_MSY and the "
    "lower range of S_MSY. Give `log_alpha` a prior from similar stocks.",
)


def warnings_of(findings: Findings) -> list[str]:
    """A warning for each finding that any stock has."""
    return [
        finding.text.replace(
            "{}", "this " * (list(stocks) == [UNNAMED_STOCK]) + listed(stocks.values(), 20)
        )
        for finding, stocks in findings.items()
        if stocks
    ]


def prior_findings(
    posterior: xr.Dataset,
    parts: Parts,
    priors: RecruitmentPriors,
    log_alpha: Mapping[str, Prior],
    device: str | None,
) -> Findings:
    """Given resolved priors and those of the stocks that have one on log alpha."""
    stocks = [str(name) for name in posterior["stock"].to_numpy()]
    found: Findings = defaultdict(dict)

    def by_stock(draws: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(stocks, draws.T, strict=True))

    for stock, values in by_stock(pooled(posterior["s_msy"])).items():
        if np.mean(values <= 0) > DOUBTFUL_SHARE:
            found[_NOT_VIABLE][stock] = stock
    if parts.curve.lags:
        own = by_stock(pooled(posterior["beta_by_lag"])[..., 0])
        for stock, (_, prior) in priors.capacities().items():
            if barely_narrowed(own[stock], prior):
                found[_barely("beta", "S_MSY")][stock] = stock
    else:
        _of_capacity(found, posterior, parts, priors, stocks, device)
    draws = by_stock(pooled(posterior[base_name(posterior)]))
    for stock, prior in log_alpha.items():
        if not parts.curve.linear and near_upper_limit(draws[stock], prior):
            found[_ALPHA_UNBOUNDED][stock] = stock
        elif barely_narrowed(draws[stock], prior):
            found[_barely("log_alpha", "U_MSY")][stock] = stock
    on_u_msy = getattr(priors, "u_msy", {}).items()
    tight = {x: y for x, y in on_u_msy if np.ptp(y.quantiles(_LEVELS)) < _INFORMATIVE_RATES}
    rates = by_stock(measure_draws(posterior, parts, "u_msy", device)) if tight else {}
    for stock, prior in tight.items():
        if barely_narrowed(rates[stock], prior):
            found[_barely("u_msy", "U_MSY")][stock] = stock
    for name, given in priors.curve.items():
        for stock, values in by_stock(pooled(posterior[name])).items():
            if barely_narrowed(values, given[stock]) or near_upper_limit(values, given[stock]):
                found[_of_a_users(name)][stock] = stock
    return found


def near_upper_limit(draws: np.ndarray, prior: Prior) -> bool:
    """Whether the top of the prior's range holds more than its share of the draws."""
    return bool(
        np.mean(draws > prior.low + _TOP_OF_RANGE * (prior.high - prior.low)) > DOUBTFUL_SHARE
    )


def _barely(parameter: str, point: str) -> Finding:
    text = f"The data barely narrow the prior on {parameter} for {{}}, so it sets {point}."
    return Finding(f"prior sets {point}", text)


def _of_a_users(parameter: str) -> Finding:
    return Finding(
        f"prior sets {parameter}",
        f"The prior on {parameter}, and not only the data, sets its range for {{}}. Check how the "
        "reference points change with that prior.",
    )


def _of_capacity(
    found: Findings,
    posterior: xr.Dataset,
    parts: Parts,
    priors: RecruitmentPriors,
    stocks: Sequence[str],
    device: str | None,
) -> None:
    sizes: dict[str, np.ndarray] = {}
    for stock, (measure, given) in priors.capacities().items():
        if measure not in sizes:
            sizes[measure] = measure_draws(posterior, parts, measure, device)
        logs, prior = (
            np.log(sizes[measure][:, stocks.index(stock)]),
            on_natural_scale(measure, given),
        )
        title, width = _TITLES.get(measure, measure), np.ptp(np.log(prior.quantiles(_LEVELS)))
        # Near a limit is within a tenth of the prior's range, or a factor of 2 if that is less.
        margin = min(np.log(2), np.log(prior.high / max(prior.low, prior.high * 1e-9)) / 10)
        margin = (
            margin
            if prior.family == "loguniform" or measure == "log_s_msy"
            else -np.log(_TOP_OF_RANGE)
        )
        upper = np.mean(logs > np.log(prior.high) - margin) > DOUBTFUL_SHARE
        lower = prior.low > 0 and np.mean(logs < np.log(prior.low) + margin) > 2 * DOUBTFUL_SHARE
        if width < _INFORMATIVE and np.ptp(np.quantile(logs, _LEVELS)) > _BARELY_NARROWED * width:
            text = (
                f"The data barely narrow the prior on {title} for {{}}, so that prior sets S_MSY. "
                "Check that it can bear that weight."
            )
            found[Finding("prior sets S_MSY", text)][stock] = stock
        elif measure != "beta" and (upper or lower):
            side, limit = ("upper", prior.high) if upper else ("lower", prior.low)
            text = (
                f"{title} runs up against the {side} limit of its prior for {{}}, so that limit, "
                f"and not only the data, sets its {side} range. Give `{measure}` a prior that "
                "suits the stock's size or habitat."
            )
            found[Finding(f"{title} at its prior's limit", text)][stock] = (
                f"{stock} ({format_value(limit)})"
            )


def barely_narrowed(draws: np.ndarray, prior: Prior) -> bool:
    """Whether the posterior is nearly as wide as the prior."""
    return bool(
        np.ptp(np.quantile(draws, _LEVELS)) > _BARELY_NARROWED * np.ptp(prior.quantiles(_LEVELS))
    )
