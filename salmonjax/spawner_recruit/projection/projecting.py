"""`project`: a fit run forward under harvest rules."""

from collections.abc import Iterable
from dataclasses import replace

from salmonjax.spawner_recruit.projection.covariates import Values
from salmonjax.spawner_recruit.projection.doubts import (
    NO_SURPLUS,
)
from salmonjax.spawner_recruit.projection.futures import (
    Limit,
    Simulator,
    with_states,
)
from salmonjax.spawner_recruit.projection.kernels import HIGHEST_RATE
from salmonjax.spawner_recruit.projection.result import Projection, evaluated, warned
from salmonjax.spawner_recruit.projection.rules import (
    Rule,
    fixed_escapement,
    fixed_rate,
)
from salmonjax.spawner_recruit.result import Fit


def project(
    fit: Fit,
    rules: Rule | Iterable[Rule] | None = None,
    *,
    years: int = 30,
    burn_in: int = 0,
    forecast_cv: float = 0.25,
    implementation_cv: float = 0.1,
    process_error: bool = True,
    productivity: str | None = None,
    covariates: Values | None = None,
    limit: Limit = "s_gen",
    risk_measure: str = "worst",
    monitored_share: float = 1.0,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
) -> Projection:
    """Project a fit forward from each posterior draw's last states, under harvest rules.

    A future is one posterior draw with random events of its own, and every rule meets the same
    futures. In each:

    1. The fit supplies the broods that have begun to return, and the last residual. The spawners
       of its last `min(ages)` years have no brood in the posterior, so theirs are simulated.
    2. Recruits are the fit's curve times exp(e), where e is phi times the last brood's e plus a
       normal innovation, with the draw's covariance among stocks. A random walk has no phi.
       Maturity is Dirichlet if it varied in the fit.
    3. The rule sees the run times a lognormal error with mean 1, and asks for a rate U, which is
       held between 0 and 0.99.
    4. The fishery takes 1 - (1 - U)^x, where x is lognormal with mean 1, so a closed fishery stays
       closed. Each stock loses that rate times its vulnerability.

    At most 1,000 years and 500 rules can be projected, and draws times years times stocks must
    stay under about 50 million.

    Args:
        fit: A state-space fit.
        rules: By default no fishing, the median U_MSY as a rate and the median S_MSY as a goal.
        years: How many runs to project; for one line of pink salmon they are two years apart.
        burn_in: How many of them to leave out of the measures, for a long-run view.
        forecast_cv: The CV of the lognormal error in the run that the rule sees.
        implementation_cv: The CV of the lognormal error in instantaneous fishing mortality.
        process_error: Whether recruitment, maturity, a walk and covariates vary at random.
        productivity: For a fit with a random walk. "hold", the default, keeps the log alpha of
            the fit's reference points (recent, or as chosen by `fit.at`), for which the limits and
            the default rules are. "wander" goes on from the walk's last level, in steps of sd omega
            with the innovations' correlations. Its spread grows without bound: after 30 years with
            omega 0.2, alpha is uncertain by a factor of 3, and the horizon drives the answer.
        covariates: Their values by name, in the table's units, for broods that have none in the
            fit's table, which may run past the last brood: one number, a list for the broods of
            the projected years, or values by the table's year, as `{"sst": {2026: 12.0}}`, to
            which the lag applies. Any others vary at random about the reference points' value,
            with their past spread, autocorrelation, and correlations among stocks and covariates.
        limit: The spawners below which a stock is at risk: each draw's "s_gen", "s_msy" or
            "s_crit", a depensatory curve's lower equilibrium; a number of fish, where 0 exempts a
            stock; or any of these by stock name, with S_gen for stocks not named. Benchmarks stay
            at the reference points' productivity.
        risk_measure: The overall risk is that of the "worst" stock, or the stocks' "mean".
        monitored_share: The fitted stocks' share of the whole river's run. The rules' thresholds
            and all totals are then for the whole river; values by stock are not scaled.
        draws: The number of futures. Posterior draws are reused, with new noise, if too few.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N"; by default the fit's.

    Examples:
        >>> projection = project(fit, [fixed_rate(0.3), fixed_escapement(60_000)])  # doctest: +SKIP
        >>> projection.optimise("hockey_stick", risk_limit=0.2).rule  # doctest: +SKIP
    """
    simulator = Simulator(
        fit=with_states(fit).on(device),
        years=years,
        burn_in=burn_in,
        forecast_cv=forecast_cv,
        implementation_cv=implementation_cv,
        process_error=process_error,
        productivity=productivity,
        covariates=covariates,
        limit=limit,
        risk_measure=risk_measure,
        monitored_share=monitored_share,
        seed=seed,
    )
    doubts: tuple[str, ...] = ()
    if rules is None:
        points = simulator.fit.reference_points().set_index("quantity")["median"]
        rate, goal = min(points["u_msy"], HIGHEST_RATE), points["s_msy"] / monitored_share
        rules = [fixed_rate(0.0, name="no fishing"), fixed_rate(rate), fixed_escapement(goal)]
        if goal == 0:  # A goal of no spawners would take every fish.
            rules, doubts = rules[:1], (NO_SURPLUS,)
    listed = list(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    found = evaluated(simulator, simulator.draw(draws), listed)  # type: ignore[arg-type]
    return warned(replace(found, warnings=(*doubts, *found.warnings)))
