"""`prior_predictive`: from the options of a fit to what its priors imply."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._runtime import find_devices
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.prior_draws.doubts import notes_on, warnings_on
from salmonjax.spawner_recruit.prior_draws.generating import draw_prior
from salmonjax.spawner_recruit.prior_draws.result import PriorPredictive
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.fitting import problem_of
from salmonjax.spawner_recruit.state_space.priors import Priors
from salmonjax.spawner_recruit.state_space.problem import Problem
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_FEWEST_DRAWS = 100
_MOST_VALUES = 30_000_000  # In one array. About a dozen are held at once, which is 3 GB.


def prior_predictive(
    data: Data | StateSpaceFit,
    *,
    covariance: str | None = None,
    maturity: str = "varying",
    first_broods: str | None = None,
    priors: Priors | str = "default",
    curve: str | Curve = "ricker",
    productivity: str = "constant",
    recent_years: int | None = None,
    recent: str = "pooled",
    covariates: Covariates | None = None,
    covariates_at: Mapping[str, float] | None = None,
    prior: str | Iterable[str] = (),
    estimate_error: str | Iterable[str] = (),
    extra_error: str | Iterable[str] = (),
    rates: str | None = None,
    draws: int = 2000,
    seed: int = 0,
    device: str | None = None,
) -> PriorPredictive:
    """The reference points and runs that the priors of the state-space model imply.

    Each draw takes every parameter from its prior, and runs the population of `fit` forwards from
    its first broods. There is no MCMC, so the draws are independent. The data supply the calendar,
    the vulnerabilities, the closed years and the scale of the default priors. No count has weight.

    "separate" first broods have an improper prior. They are drawn about the level of "free" ones,
    and a note says so. Any other prior with an open end is closed where `fit` closes it.

    `plots.prior_predictive` shows the result beside a posterior.

    Args:
        data: The observations, from `read`; or a state-space fit, whose own model and priors are
            then used. A fit takes none of the options from `covariance` to `rates`.
        covariance: As in `fit`, and so are the options down to `rates`.
        maturity: "varying", "constant" or "trend".
        first_broods: "fished", "unfished", "free" or "separate".
        priors: "default", "staton2020", "fleischman2013" or a `Priors`.
        curve: "ricker", "beverton_holt", "hockey_stick" or a `Curve` of your own.
        productivity: "constant" or "random_walk".
        recent_years: Under a walk, the reference points are for this many of the last broods.
        recent: Whether the draws of those broods are "pooled", or their "mean" is taken.
        covariates: From `read_covariates`.
        covariates_at: Their values for the reference points, by name.
        prior: Priors to change, each as "s_max=uniform(1,50000)".
        estimate_error: Checked as in `fit`. Errors of observation do not change the true runs.
        extra_error: Likewise.
        rates: Whether the years' exploitation rates are "independent" or "pooled".
        draws: How many to make, at least 100.
        seed: The same seed gives the same draws.
        device: Where to compute. By default a fit's own device, or else JAX's default.

    Returns:
        A result with the labelled `draws`; the tables `summary()`, `reference_points()`,
        `stock_reference_points()` and `runs()`; `notes`, `warnings` and `write(folder)`. It warns
        if a stock's mean escapement lies outside the priors' 99% interval.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
        >>> implied = prior_predictive(data, prior="u_msy=uniform(0.4,0.8)")
        >>> round(float(implied.draws["u_msy"].mean()), 1)
        0.6
    """
    check_number("draws", draws, at_least=_FEWEST_DRAWS, whole=True)
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    options: dict[str, Any] = {
        "covariance": covariance,
        "maturity": maturity,
        "first_broods": first_broods,
        "priors": priors,
        "curve": curve,
        "productivity": productivity,
        "recent_years": recent_years,
        "recent": recent,
        "covariates": covariates,
        "covariates_at": covariates_at,
        "prior": prior,
        "estimate_error": estimate_error,
        "extra_error": extra_error,
        "rates": rates,
    }
    if isinstance(data, StateSpaceFit):
        _refuse_options_with_a_fit(options)
        problem, device = data._problem(), data.device if device is None else device
    elif isinstance(data, Fit | BroodTable):
        raise InputError(
            f"data is a {type(data).__name__}, but prior_predictive draws from the state-space "
            "model, and a regression has no model of the runs. Give the result of read or of fit. "
            "A regression's prior_table() lists its priors."
        )
    else:
        problem = problem_of(data, **options)
    find_devices(device)
    _refuse_too_many(problem, draws)

    drawn = draw_prior(problem, int(draws), seed, device)
    doubts = warnings_on(drawn, problem)
    for doubt in doubts:
        warn_doubtful(doubt)
    observations, parts = problem.data, problem.parts
    notes = (*observations.notes, *parts.notes(), *notes_on(drawn, problem))
    warnings = (*observations.warnings, *doubts)
    return PriorPredictive(drawn, observations, parts, notes, warnings, device)


def _refuse_options_with_a_fit(options: Mapping[str, Any]) -> None:
    parameters = inspect.signature(prior_predictive).parameters
    for name, value in options.items():
        default = parameters[name].default
        if not isinstance(value, type(default)) or value != default:
            raise InputError(
                f"{name} was given with a fit, which has its own model and priors. Drop it, or "
                "give fit.data in place of the fit, with all the options that you want."
            )


def _refuse_too_many(problem: Problem, draws: int) -> None:
    data = problem.data
    broods, stocks = len(data.brood_years), len(data.stocks)
    # The largest array is by brood and stock, by brood and age, or the stocks' correlations.
    most = _MOST_VALUES // max(broods * stocks, broods * len(data.ages), stocks**2)
    if draws > most:
        raise InputError(
            f"draws is {draws:,}, which is too many to hold in memory for these stocks and years. "
            f"Give at most {most:,}."
        )
