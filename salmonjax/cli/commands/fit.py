"""`salmonjax fit`: the state-space spawner-recruit model."""

import functools
from typing import Annotated

import typer
from typer import Option

from salmonjax.cli import fitting, options
from salmonjax.cli.fit_flags import (
    Advice,
    FirstBroods,
    Indices,
    Observation,
    Recruitment,
    StockData,
)
from salmonjax.cli.groups import changed, with_groups
from salmonjax.cli.session import Session

_USAGE = "Give --escapement, --harvest and --ages, or one stock's --run-table, or try --example."
_SAMPLER = options.Sampler(target_accept=0.8, max_tree_depth=7)


@with_groups
def command(
    context: typer.Context,
    *,
    stocks: StockData,
    indices: Indices,
    escapement_cv: Annotated[
        float | None, Option(help="The CV of escapements that have none. Default: 0.2.")
    ] = None,
    harvest_cv: Annotated[
        float | None, Option(help="The CV of harvests that have none. Default: 0.1.")
    ] = None,
    run_cv: Annotated[
        float | None, Option(help="The CV of total runs that have none. Default: 0.15.")
    ] = None,
    age_sample_size: Annotated[
        float | None,
        Option(
            help="The effective size of age samples that have none. Default: the count, or 100."
        ),
    ] = None,
    reading: options.Reading,
    covariance: Annotated[
        str | None, Option(metavar="shared|full", help="Among stocks. Default: full if several.")
    ] = None,
    maturity: Annotated[
        str, Option(metavar="constant|varying|trend", help="Among brood years.")
    ] = "varying",
    first_broods: FirstBroods = None,
    observation: Observation,
    recruitment: Recruitment,
    advice: Advice,
    sampler: options.Sampler = _SAMPLER,
    out: options.Out = None,
) -> None:
    """Fit the state-space spawner-recruit model to one stock or many."""
    session = Session("fit", context)
    parts = recruitment.arguments()
    data, covariates = fitting.read_data(
        session,
        stocks,
        recruitment,
        reading,
        _USAGE,
        escapement_cv=escapement_cv,
        harvest_cv=harvest_cv,
        run_cv=run_cv,
        age_sample_size=age_sample_size,
        **changed(indices),
    )
    advice.check(data.stocks)
    count, years = len(data.stocks), len(data.brood_years)
    # Runs, spawners, recruits and residuals; maturity, harvest and its rate; and correlations.
    states = years * (4 * count + len(data.ages) + 2) + count**2
    states += years * (
        (count + 4) * data.has_two_fisheries + len(data.ages) * (maturity == "trend")
    )
    fitting.check_room(session, sampler, recruitment, count, years, states)

    from salmonjax.spawner_recruit.state_space.fitting import fit

    session.preload("scipy.special")  # For the predictive checks.

    fitter = functools.partial(
        fit,
        data,
        covariance=covariance,
        maturity=maturity,
        first_broods=first_broods,
        covariates=covariates,
        **changed(observation),
        **parts,
        **sampler.arguments(),
    )
    fitting.fit_and_finish(session, fitter, advice)
