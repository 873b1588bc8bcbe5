"""Fitting the state-space model."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from salmonjax._errors import InputError, check_choice
from salmonjax.inference.interrupted import kept_as
from salmonjax.inference.sampling import Settings, takes_settings
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import choose_parts
from salmonjax.spawner_recruit.state_space import inputs
from salmonjax.spawner_recruit.state_space.maturity import MATURITIES
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.priors import Priors, resolve
from salmonjax.spawner_recruit.state_space.problem import SAMPLER, Problem
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit


@takes_settings(**SAMPLER)
def fit(
    data: Data,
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
    **options: Any,
) -> StateSpaceFit:
    """Fit the state-space spawner-recruit model of Staton et al. (2020) to one stock or many.

    For stock j, brood year y, calendar year t and age a, the stationary Ricker form is

        log R[y,j] = log alpha[j] + log S[y,j] - beta[j] S[y,j] + e[y,j]
        e[y]       = phi e[y-1] + Normal(0, Sigma)
        N[t,j]     = sum over a of R[t-a,j] p[t-a,a]
        S[t,j]     = N[t,j] (1 - U[t] v[j])
        H[t]       = sum over j of N[t,j] U[t] v[j]

    The residual before the first brood is 0, and vulnerability v is 1 unless the data give it. A
    harvest of zero is a closed fishery, in which U is 0. Varying maturity is p[y] ~
    Dirichlet(D pi), the same for all stocks. A full Sigma is integrated out while sampling and
    drawn afterwards from its exact conditional, which leaves the posterior as it was. `Priors`
    describes the priors and the first broods, and `StateSpaceFit` the observations.

    A random walk replaces the AR(1) residuals with log alpha[y] = log alpha[y-1] +
    Normal(0, omega). The stocks' steps have the same correlations as their residuals. A Kalman
    filter integrates it out while sampling, and it is drawn afterwards as `log_alpha_by_year`.

    Args:
        data: The observations, from `read`.
        covariance: Of the stocks' recruitment innovations: "full", or "shared" for one variance
            and one correlation. By default full for several stocks and shared for one.
        maturity: "varying" among brood years, "constant", or varying about a "trend". With one age
            it is constant.
        first_broods: What to expect of broods whose parents predate the data: the equilibrium
            under an estimated earlier rate ("fished"), the "unfished" equilibrium, or a "free"
            level for each stock; or "separate", a lognormal of their own. By default as `priors`
            has it, which is "fished" in the default priors.
        priors: "default", "staton2020", "fleischman2013" or a `Priors`, such as
            `Priors(phi=Prior(0, 0.9))`.
        curve: "ricker", "beverton_holt", "hockey_stick" or a `Curve` of your own.
        productivity: "constant", with AR(1) residuals; or a "random_walk" in log alpha.
        recent_years: Under a walk, the reference points are for this many of the last complete
            broods. By default the mean age at return.
        recent: Whether the draws of those broods are "pooled", or their "mean" log alpha is taken.
        covariates: From `read_covariates`. Each stock has its own effect of each on log alpha.
        covariates_at: Their values for the reference points, by name. By default their means.
        prior: Priors to change, each as "s_max=uniform(1,50000)" or, for one stock, as
            "Bear:s_eq=lognormal(20000,0.3)". See `Prior.parse`. A series' name or a span of years
            takes the stock's place for a catchability, an error or a rate.
        estimate_error: The series whose error to estimate in place of their CVs: "escapement",
            "harvest", an index's name, "Bear:escapement" for one stock's, and so on. "ages"
            estimates the effective size of the age samples. An index with no CVs needs no naming.
        extra_error: Those whose error to estimate on top of their CVs.
        rates: Whether the years' exploitation rates are "independent" or "pooled". By default as
            `priors` has it; the default priors pool them if the data have an index.

    The other arguments, such as `sampler`, are those of `salmonjax.inference.sample`. By default
    NumPyro's NUTS kernel makes every transition. The chains run until the leading parameters
    converge, and a `DoubtfulResultWarning` says if they do not. Those are U_MSY, S_MSY, phi, mean
    maturity, D, the earlier rate, the shared sigma and rho, and any catchabilities, estimated
    errors, pooled rates' mean and precision, and trend in maturity.
    Sampling stops at `max_iterations` a chain, or by default at 20,000 unless it is on course to
    converge within 60,000. A fit holds at most 1,000,000 draws, and 300 million draws times
    parameters. On a large machine, raise `chains` to use more cores.

    If 0.1% of iterations diverge, sampling starts again at a target acceptance of 0.95, and if 1%
    do, at 0.99. If they persist the first gives a warning, and the second has not converged.

    R-hat sees only the modes that some chain is in. So 16 to 64 candidates climb from far apart,
    the chains take the most different of those that end near real mass, and each starts up to twice
    as far from its peak as a posterior draw would lie. A mode that no climb reaches is missed.

    Raises:
        KeyboardInterrupt: On Ctrl-C, once any compilation that is under way has finished. After
            warm-up `salmonjax.inference.last_interrupted` then returns the fit so far, in whose
            samples and saved files `sampling["interrupted"]` is true.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
        >>> sj.spawner_recruit.fit(data, seed=1).reference_points()  # doctest: +SKIP
    """
    settings = Settings.over(SAMPLER, options)
    problem = problem_of(
        data,
        covariance=covariance,
        maturity=maturity,
        first_broods=first_broods,
        priors=priors,
        curve=curve,
        productivity=productivity,
        recent_years=recent_years,
        recent=recent,
        covariates=covariates,
        covariates_at=covariates_at,
        prior=prior,
        estimate_error=estimate_error,
        extra_error=extra_error,
        rates=rates,
    )
    build = functools.partial(StateSpaceFit._of, problem, device=settings.device)
    with kept_as(build):
        result = build(problem.sample(settings))
    return result.warned(data.warnings)


def problem_of(
    data: Data,
    *,
    covariance: str | None = None,
    maturity: str = "varying",
    first_broods: str | None = None,
    priors: Priors | str = "default",
    prior: str | Iterable[str] = (),
    estimate_error: str | Iterable[str] = (),
    extra_error: str | Iterable[str] = (),
    rates: str | None = None,
    curve: str | Curve = "ricker",
    **productivity: Any,
) -> Problem:
    """The model's options of `fit`, checked."""
    if not isinstance(data, Data):
        raise InputError(f"data is a {type(data).__name__}. Make it with spawner_recruit.read.")
    if covariance is None:
        covariance = "full" if len(data.stocks) > 1 else "shared"
    check_choice("covariance", covariance, ("shared", "full"))
    check_choice("maturity", maturity, MATURITIES)
    if maturity == "trend" and not data.age_samples():
        raise InputError("A trend in maturity needs samples of several ages. Drop the option.")
    maturity = maturity if len(data.ages) > 1 else "constant"
    by_age = data.age_counts.sum(axis=(0, 1)) + data.aggregate_age_counts.sum(axis=0) + 1
    generation = round(np.average(data.lags, weights=by_age))
    broods = int(inputs.complete(data)[:, 0].sum())
    parts = choose_parts(curve, **productivity, generation=generation, broods=broods)
    if parts.curve.lags:
        raise InputError(
            f"The {parts.curve.title} curve needs the escapements before each brood's own, which "
            "the state-space model does not have for its first years. Fit it with regress."
        )
    parts = parts.centred(data.stocks, data.brood_years, inputs.spawned(data))
    errors = Errors.chosen(data, estimate_error, extra_error)
    form: Any = {"covariance": covariance, "maturity": maturity, "rates": rates, "errors": errors}
    priors = resolve(priors, data, first_broods, parts, curve=curve, prior=prior, **form)
    return Problem(data, covariance, maturity, priors, parts, errors)
