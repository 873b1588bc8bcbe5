"""`salmonjax fit`: the state-space spawner-recruit model."""

import functools
from typing import Annotated

import typer
from typer import Option

from salmonjax.cli import fitting, options
from salmonjax.cli.session import Session

_USAGE = "Give --escapement, --harvest and --ages, or one stock's --run-table, or try --example."


def command(
    context: typer.Context,
    escapement: fitting.Escapement = None,
    harvest: fitting.Harvest = None,
    ages: fitting.Ages = None,
    run_table: fitting.RunTable = None,
    vulnerability: fitting.Vulnerability = None,
    covariance: Annotated[
        str | None, Option(metavar="shared|full", help="Among stocks. Default: full if several.")
    ] = None,
    maturity: Annotated[
        str, Option(metavar="constant|varying", help="Among brood years.")
    ] = "varying",
    first_broods: fitting.FirstBroods = None,
    priors: fitting.Priors = "default",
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
    age_units: fitting.AgeUnits = None,
    age_at_return: fitting.AgeAtReturn = None,
    stock: fitting.Stock = None,
    first_year: fitting.FirstYear = None,
    last_year: fitting.LastYear = None,
    sheet: options.Sheet = None,
    column: options.Columns = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    where: options.Where = None,
    decimal: options.Decimal = None,
    basis: fitting.Basis = "median",
    overfished: fitting.Overfished = None,
    goal_stock: fitting.GoalStock = None,
    goal_criterion: fitting.GoalCriterion = "yield",
    goal_share: fitting.GoalShare = 0.9,
    goal_probability: fitting.GoalProbability = 0.8,
    chains: options.Chains = 4,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    max_iterations: fitting.MaxIterations = 20_000,
    target_accept: fitting.TargetAccept = 0.8,
    max_tree_depth: fitting.MaxTreeDepth = 7,
    vectorise: fitting.Vectorise = None,
    threads: fitting.Threads = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    example: options.Example = False,
    single_stock_example: fitting.SingleStockExample = False,
    quiet: options.Quiet = False,
    out: options.Out = None,
) -> None:
    """Fit the state-space spawner-recruit model to one stock or many."""
    session = Session("fit", context)
    data = fitting.read_data(session, _USAGE)
    fitting.check_outputs(session, data.stocks)
    stocks, years = len(data.stocks), len(data.brood_years)
    # Runs, spawners, recruits and residuals; maturity, harvest and its rate; and correlations.
    fitting.check_room(session, stocks, years * (4 * stocks + len(data.ages) + 2) + stocks**2)

    from salmonjax.spawner_recruit.state_space.fitting import fit

    fitter = functools.partial(
        fit,
        data,
        covariance=covariance,
        maturity=maturity,
        first_broods=first_broods,
        priors=priors,
    )
    fitting.fit_and_finish(session, fitter)
