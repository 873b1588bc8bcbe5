"""`salmonjax project`: forecasts, projections and optimised harvest rules from a saved fit."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from salmonjax import InputError
from salmonjax._errors import check_choice, check_number
from salmonjax.cli import options
from salmonjax.cli.session import Session

_MOST_RULES = 11  # The report has a panel for each, and one for the optimised rule.

Numbers = list[float] | None


def command(
    context: typer.Context,
    posterior: Annotated[
        Path | None, Argument(metavar="POSTERIOR.nc", help="A saved state-space fit.")
    ] = None,
    rate: Annotated[Numbers, Option(help="A fixed exploitation rate to try. Repeats.")] = None,
    goal: Annotated[Numbers, Option(help="A fixed escapement to try. Repeats.")] = None,
    hockey_stick: Annotated[
        list[str] | None,
        Option(metavar="LOWER,UPPER,RATE", help="A hockey stick to try. Repeats."),
    ] = None,
    risk_limit: Annotated[
        float | None, Option(help="Find the best rule with at most this risk, as in 0.2.")
    ] = None,
    optimise: Annotated[
        str, Option(metavar="FAMILY", help="hockey_stick, fixed_escapement or fixed_rate.")
    ] = "hockey_stick",
    objective: Annotated[str, Option(help="catch or log_catch.")] = "catch",
    frontier_risk: Annotated[
        Numbers, Option(help="A risk limit on the frontier. Repeats. Default: six.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(
            metavar="[STOCK=]LIMIT",
            help="A stock is at risk below this: s_gen (default), s_msy or fish. Repeats.",
        ),
    ] = None,
    risk_measure: Annotated[str, Option(help="The worst stock's risk, or their mean.")] = "worst",
    years: Annotated[int, Option(help="Runs to project.")] = 30,
    burn_in: Annotated[int, Option(help="First runs to leave out of the measures.")] = 0,
    forecast_cv: Annotated[float, Option(help="Error in the run that a rule sees.")] = 0.25,
    implementation_cv: Annotated[float, Option(help="Error in fishing mortality.")] = 0.1,
    productivity: Annotated[
        str | None,
        Option(metavar="hold|wander", help="For a fit with a random walk. Default: hold."),
    ] = None,
    covariate_at: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A covariate's coming value. Repeats. Default: random."),
    ] = None,
    monitored_share: Annotated[
        float, Option(help="The fitted stocks' share of the whole river's run.")
    ] = 1.0,
    monitored_share_cv: Annotated[float, Option(help="Its CV, for the run forecast.")] = 0.0,
    forecast_year: Annotated[int | None, Option(help="Default: the fit's next year.")] = None,
    draws: Annotated[int, Option(help="Futures on which the rules are judged.")] = 4000,
    tuning_draws: Annotated[int, Option(help="Futures on which they are optimised.")] = 1000,
    example: options.Example = False,
    seed: options.Seed = 0,
    device: options.Device = None,
    quiet: options.Quiet = False,
    out: options.Out = None,
) -> None:
    """Forecast the next run from a fit, try harvest rules, and find the best."""
    session = Session("project", context)
    if posterior is None and not example:
        raise InputError("Give the posterior.nc that `salmonjax fit` wrote, or try --example.")
    check_choice("--optimise", optimise, ("hockey_stick", "fixed_escapement", "fixed_rate"))
    check_choice("--objective", objective, ("catch", "log_catch"))
    if risk_limit is not None:
        check_number("--risk-limit (0.1 for 10%)", risk_limit, at_least=0, at_most=1)
    sticks = [_corners(text) for text in hockey_stick or []]
    covariates = options.covariate_values(covariate_at)

    from salmonjax import spawner_recruit
    from salmonjax._display import progress_bar
    from salmonjax.report import contents
    from salmonjax.spawner_recruit import projection as library
    from salmonjax.spawner_recruit.projection.advising import advise

    rules = [
        *map(library.fixed_rate, rate or []),
        *map(library.fixed_escapement, goal or []),
        *(library.hockey_stick(**corners) for corners in sticks),
    ]
    check_number("The number of rules", len(rules), at_most=_MOST_RULES)
    if example:
        files: Any = session.example("mixed_stock", posterior=posterior)
        data = spawner_recruit.read(**files)
        fit: spawner_recruit.Fit = spawner_recruit.fit(
            data, seed=seed, device=device, progress=not quiet
        )
    else:
        fit = spawner_recruit.load(str(posterior))

    shared: Any = dict(monitored_share=monitored_share, draws=draws, seed=seed, device=device)  # noqa: C408
    shared["covariates"] = covariates
    search: Any = {"objective": objective, "tuning_draws": tuning_draws}
    with progress_bar("Projecting", 3, show=not quiet) as bar:
        forecast = library.forecast_run(
            fit, year=forecast_year, monitored_share_cv=monitored_share_cv, **shared
        )
        projection = library.project(
            fit,
            rules or None,
            years=years,
            burn_in=burn_in,
            forecast_cv=forecast_cv,
            implementation_cv=implementation_cv,
            limit=_limits(limit or [], fit.stocks),
            risk_measure=risk_measure,
            productivity=productivity,
            **shared,
        )
        bar(advance=1, description="Optimising")
        optimum = None
        if risk_limit is not None:
            optimum = projection.optimise(optimise, risk_limit=risk_limit, **search)
        bar(advance=1, description="Tracing the frontier")
        limits = frontier_risk or None
        advice = advise(
            projection,
            forecast=forecast,
            optimum=optimum,
            trace=lambda: projection.frontier(optimise, risk_limits=limits, **search),
            sensitivities=out is not None,
        )
        bar(advance=1)

    lines = "\n\n".join(
        ["\n".join([forecast.answer, *forecast.notes[1:]]), *map(repr, advice.results)]
    ).split("\n")
    # The results share their notes and the fit's warnings; once is enough.
    text = "\n".join(x for i, x in enumerate(lines) if not x.endswith(".") or x not in lines[:i])
    session.finish(text, contents.advice(advice))


def _corners(text: str) -> dict[str, Any]:
    try:
        return dict(zip(("lower", "upper", "rate"), map(float, text.split(",")), strict=True))
    except ValueError:
        raise InputError(
            f"--hockey-stick is {text!r}. Give LOWER,UPPER,RATE, as in 40000,120000,0.5."
        ) from None


def _limits(flags: list[str], stocks: tuple[str, ...]) -> dict[str, str | float]:
    """Each stock's limit. One given without a stock applies to those that are not named."""
    given: dict[str, str | float] = {}
    for flag in flags:
        stock, _, text = (part.strip() for part in flag.rpartition("="))
        if stock in given:
            raise InputError(f"--limit is given twice for {stock or 'all stocks'}. Drop one.")
        try:
            given[stock] = float(text)
        except ValueError:
            given[stock] = text.lower()
    return {**dict.fromkeys(stocks, given.pop("", "s_gen")), **given}
