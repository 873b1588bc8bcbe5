"""`salmonjax inseason`: update the run-size forecast, and weigh harvests against escapement."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from salmonjax import InputError, datasets
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

if TYPE_CHECKING:
    from salmonjax.inseason import Data, Prior, Retrospective, Update
    from salmonjax.report.inseason import Decision
    from salmonjax.tables import Table

_EXAMPLE_LIMIT, _EXAMPLE_P_STAR = 65_000, 0.2


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@with_groups
def command(
    context: typer.Context,
    *,
    cpue: Annotated[Path | None, _option("FILE", "Past years' daily CPUE.")] = None,
    runs: Annotated[Path | None, _option("FILE", "Past runs: total, or past the index.")] = None,
    forecast: Annotated[float | None, _option("N", "The pre-season forecast of the run.")] = None,
    forecast_cv: Annotated[float | None, _option("X", "Its CV, such as 0.27.")] = None,
    forecast_draws: Annotated[
        Path | None, _option("FILE", "Or: draws of any forecast, in a column 'run'.")
    ] = None,
    forecast_last_run: Annotated[
        bool, typer.Option("--forecast-last-run", help="Or: last year's run, with its past error.")
    ] = False,
    date: Annotated[str | None, _option("M/D", "Today, as 6/19 or 2018-06-19.")] = None,
    ccpue: Annotated[float | None, _option("X", "Cumulative CPUE so far.")] = None,
    downstream_harvest: Annotated[
        float | None, _option("N", "Harvest so far below the index. Default: 0.")
    ] = None,
    harvest_cv: Annotated[float | None, _option("X", "That harvest's CV. Default: 0.")] = None,
    season: Annotated[
        Path | None, _option("FILE", "Or many days: date, ccpue, downstream_harvest, harvest_cv.")
    ] = None,
    limit: Annotated[float | None, _option("N", "The escapement limit.")] = None,
    p_star: Annotated[
        float | None, _option("X", "The accepted risk of ending at or below it, such as 0.2.")
    ] = None,
    goal: Annotated[
        tuple[float, float] | None, _option("LOW HIGH", "An escapement goal's range.")
    ] = None,
    harvest: Annotated[
        list[float] | None, _option("N", "A candidate harvest. Repeats. Default: round numbers.")
    ] = None,
    harvest_taken: Annotated[
        float | None,
        _option("N", "All harvest so far, downstream included; harvests are then further."),
    ] = None,
    harvest_taken_cv: Annotated[float | None, _option("X", "Its CV. Default: 0.")] = None,
    method: Annotated[str, _option("NAME", "expansion or regression.")] = "expansion",
    timing: Annotated[str, _option("NAME", "Expansion: all, early, average or late.")] = "all",
    period: Annotated[
        list[int] | None, _option("YEAR", "The first year of a new catchability period. Repeats.")
    ] = None,
    timing_forecast: Annotated[
        tuple[float, float] | None,
        _option("DAY SE", "Regression: this year's median run date, as a day of the year."),
    ] = None,
    run_timing: Annotated[
        Path | None, _option("FILE", "Regression: past median run dates, and their forecasts.")
    ] = None,
    retrospective: Annotated[
        bool, typer.Option("--retrospective", help="Test the method on each past year.")
    ] = False,
    first_day: Annotated[str | None, _option("M/D", "The season's first day.")] = None,
    last_day: Annotated[str | None, _option("M/D", "The season's last day.")] = None,
    first_year: Annotated[int | None, _option("YEAR", "Leave out earlier years.")] = None,
    last_year: Annotated[int | None, _option("YEAR", "Leave out later years.")] = None,
    sampler: Annotated[str, _option("NAME", "importance or metropolis.")] = "importance",
    draws: Annotated[int | None, _option("N", "Monte Carlo draws for each day.")] = None,
    reading: options.Reading,
    example: options.Example = False,
    seed: options.Seed = 0,
    device: options.Device = None,
    out: options.Out = None,
) -> None:
    """Update a run-size forecast with a daily index, and find the harvest that a risk allows."""
    session = Session("inseason", context)
    files = {"cpue": cpue, "runs": runs, "run_timing": run_timing, "season": season}
    one_day = {"date": date, "ccpue": ccpue, "downstream_harvest": downstream_harvest}
    asks_one_day = any(value is not None for value in one_day.values())
    if example:
        files |= session.example("inseason", cpue=cpue, runs=runs, run_timing=run_timing)
        if season is None and not asks_one_day:
            files |= datasets.example("inseason_season")
        forecast_last_run = forecast_last_run or (forecast is None and forecast_draws is None)
        limit = _EXAMPLE_LIMIT if limit is None else limit
        p_star = _EXAMPLE_P_STAR if p_star is None else p_star
    if files["cpue"] is None or files["runs"] is None:
        raise InputError("Past years are missing. Give --cpue and --runs, or try --example.")
    span = {"first_day": first_day, "last_day": last_day}
    years = {"first_year": first_year, "last_year": last_year}
    sources = files | {"forecast_draws": forecast_draws}
    data, days, given_draws = _read(session, sources, reading, **span, **years)
    updates = asks_one_day or files["season"] is not None or not retrospective
    _check_days(files, one_day, updates)
    questions = {"p-star": p_star, "goal": goal, "harvest": harvest, "harvest-taken": harvest_taken}
    asked = [flag for flag, value in questions.items() if value is not None]
    if asked and limit is None:
        raise InputError(f"--{asked[0]} needs an escapement limit. Give --limit.")
    if harvest_taken_cv is not None and harvest_taken is None and files["season"] is None:
        raise InputError("--harvest-taken-cv is the CV of --harvest-taken. Give both.")
    if limit is not None and not updates:
        raise InputError("--limit needs this season's CPUE. Give --date and --ccpue, or --season.")

    from salmonjax import inseason

    shared: Any = {"method": method, "periods": period or (), "draws": draws}
    shared |= {"seed": seed, "device": device}

    update = decision = test = None
    if updates:
        prior = _prior(data, forecast, forecast_cv, given_draws, forecast_last_run)
        own = shared | {"timing": timing, "timing_forecast": timing_forecast, "sampler": sampler}
        if days is not None:
            update = inseason.update_season(data, prior, days, harvest_cv=harvest_cv, **own)
        else:
            own |= one_day | {"downstream_harvest": downstream_harvest or 0}
            update = inseason.update(data, prior, harvest_cv=harvest_cv or 0, **own)
    if update is not None and limit is not None:
        terms = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
        decision = _decide(update, {"limit": limit, **terms}, p_star, goal, harvest)
    if retrospective:
        # This year's own forecast says nothing of how past forecasts were made.
        past_cv = None if updates else forecast_cv
        timed = timing_forecast is not None or (run_timing is not None and not updates)
        test = inseason.retrospective(data, forecast_cv=past_cv, timing_forecast=timed, **shared)

    from salmonjax.report.inseason import answer, report

    session.finish(
        _summary(data, update, decision, test),
        tables=lambda: _tables(update, decision, test),
        report=lambda: report(update, decision, test),
        answer=[] if update is None else list(answer(update, decision)),
    )


def _read(
    session: Session, files: dict[str, Any], flags: options.Reading, **span: Any
) -> tuple["Data", "Table | None", "Table | None"]:
    """Past years; and the tables of this season and of a forecast, which share their flags."""
    from salmonjax._display import warning_lines
    from salmonjax.inseason import reading
    from salmonjax.tables.reader import read_tables

    tables: Any = read_tables(files, roles=reading.ROLES, **flags.arguments())
    days, draws = tables.pop("season", None), tables.pop("forecast_draws", None)
    data = reading.read(**tables, **span)
    if session.checking:
        lines, clean = [str(data)], data.tables()
        if days is not None:
            frame, notes, doubts = reading.read_season(days, data.season)
            lines += [*notes, *warning_lines(doubts)]
            dates = frame.pop("day").map(data.season.label).rename("date")
            clean["season"] = dates.to_frame().join(frame)
        if draws is not None:
            _, notes, doubts = reading.read_forecast_draws(draws)
            lines += [*notes, *warning_lines(doubts)]
        session.stop_if_checking("\n".join(lines), lambda: clean)
    return data, days, draws


def _check_days(files: dict[str, Any], one_day: dict[str, Any], updates: bool) -> None:
    given = [name for name, value in one_day.items() if value is not None]
    if files["season"] is not None and given:
        flag = given[0].replace("_", "-")
        raise InputError(f"Both --season and --{flag} were given. The file holds it; drop one.")
    if updates and files["season"] is None and not {"date", "ccpue"} <= set(given):
        raise InputError("This season is missing. Give --date and --ccpue, or --season FILE.")


def _prior(
    data: "Data", forecast: float | None, cv: float | None, draws: "Table | None", last: bool
) -> "Prior":
    from salmonjax import inseason

    if (forecast is not None) + (draws is not None) + last != 1:
        raise InputError(
            "Give one forecast: --forecast N with --forecast-cv X, or --forecast-draws FILE, or "
            "--forecast-last-run."
        )
    if forecast is not None and cv is not None:
        return inseason.prior_from_forecast(forecast, cv=cv)
    if forecast is not None or cv is not None:
        raise InputError("--forecast and --forecast-cv go together. Give both, or neither.")
    return (
        inseason.prior_from_last_year(data) if draws is None else inseason.prior_from_draws(draws)
    )


def _decide(
    update: "Update", terms: dict[str, Any], p_star: float | None, goal: Any, harvests: Any
) -> "Decision":
    from salmonjax.inseason.explain import round_harvests
    from salmonjax.report.inseason import Decision

    update.risk(**terms)  # The files cover every day, so refuse what any day would, and now.
    harvests = harvests or round_harvests(update, terms["limit"])
    largest = None if p_star is None else update.on().harvest(p_star=p_star, **terms)
    return Decision(terms, goal, update.compare_harvests(harvests, goal=goal, **terms), largest)


def _summary(
    data: "Data",
    update: "Update | None",
    decision: "Decision | None",
    test: "Retrospective | None",
) -> str:
    from salmonjax._display import format_table
    from salmonjax.report.inseason import answer

    parts = ["\n".join(data.notes), *(repr(each) for each in (update, test) if each is not None)]
    if decision is not None:
        shown = decision.candidates.filter(regex="^harvest$|risk|goal|median")
        parts.append(format_table(shown.round(3)).to_string(index=False))
    if update is not None:
        parts.append("\n".join(answer(update, decision)))
    return "\n\n".join(parts)


def _tables(
    update: "Update | None", decision: "Decision | None", test: "Retrospective | None"
) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    if update is not None:
        tables |= {"run_size": update.run_size(), "days": update.days.drop(columns="day")}
    if update is not None and decision is not None:
        harvests = decision.candidates["harvest"].tolist()
        tables["risk"] = update.risk(harvest=harvests, goal=decision.goal, **decision.terms)
        tables["candidates"] = decision.candidates
        if decision.largest is not None:
            p_star = decision.largest["p_star"].iloc[0]
            tables["harvest"] = update.harvest(p_star=p_star, **decision.terms)
    if test is not None:
        tables |= {"retrospective": test.estimates, "retrospective_summary": test.summary()}
    return tables
