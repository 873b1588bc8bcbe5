"""`salmonjax inseason`: update the run-size forecast, and weigh harvests against escapement."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from salmonjax import InputError, datasets
from salmonjax.cli import inseason_flags as flags
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.inseason_flags import option
from salmonjax.cli.session import Session

if TYPE_CHECKING:
    from salmonjax.inseason import Data, Prior, Retrospective, Update
    from salmonjax.report.inseason_answer import Decision
    from salmonjax.tables import Table

_EXAMPLE_P_STAR = 0.2
_NO_PAST = "Past years are missing. Give --cpue and --runs, or try --example."


@with_groups
def command(
    context: typer.Context,
    *,
    past: flags.Past,
    expected: flags.Forecast,
    today: flags.ThisSeason,
    question: flags.Question,
    index: flags.Index,
    retrospective: Annotated[
        bool, typer.Option("--retrospective", help="Test the method on each past year.")
    ] = False,
    sampler: Annotated[str, option("NAME", "importance or metropolis.")] = "importance",
    draws: Annotated[int | None, option("N", "Monte Carlo draws for each day.")] = None,
    reading: options.Reading,
    example: options.Example = False,
    seed: options.Seed = 0,
    device: options.Device = None,
    out: options.Out = None,
) -> None:
    """Update a run-size forecast with a daily index, and find the harvest that a risk allows.

    With --limit and no day of this season, the risks are those of the forecast alone.
    --retrospective uses last year's run as the prior, and all years' timing. It uses past timing
    forecasts with --timing-forecast or, when run alone, with --run-timing.
    """
    session = Session("inseason", context)
    for name, usual in (("limit", None), ("timing", "all")):  # A list only if there are several.
        given = session.settings[name] or [usual]
        session.settings[name] = given[0] if len(given) == 1 else given
    files = past.files | {"season": today.season, "forecast_draws": expected.forecast_draws}
    if example:
        files |= session.example("inseason", **past.files)
        if today.season is None and not today.of_one_day:
            files |= datasets.example("inseason_season")
        if expected.forecast is None and expected.forecast_draws is None:
            expected = replace(expected, forecast_last_run=True)
        p_star = _EXAMPLE_P_STAR if question.p_star is None else question.p_star
        question = replace(
            question, limit=question.limit or [datasets.INSEASON_GOAL[0]], p_star=p_star
        )
    has_days = files["season"] is not None or bool(today.of_one_day)
    planning = bool(question.limit) and not has_days and not retrospective
    if (not planning or any(past.files.values())) and None in (files["cpue"], files["runs"]):
        raise InputError(_NO_PAST)
    data, days, given_draws = _read(session, files, reading, **past.span)
    updates = has_days or not retrospective
    if updates and not planning:
        _check_days(today, days is not None)
    _check_question(question, updates, days is not None)

    from salmonjax import inseason
    from salmonjax.inseason.index import IndexSettings
    from salmonjax.inseason.updating import before_season
    from salmonjax.report import contents
    from salmonjax.report.inseason_answer import Decision

    if out is not None and not planning:
        session.preload("scipy.optimize")  # For the report's timing classes, while XLA works.

    settings: Any = index.arguments() | {"draws": draws, "seed": seed, "device": device}
    update = decision = test = None
    if planning:
        IndexSettings(**index.arguments())  # A script's mistake should not wait for the season.
        update = before_season(_prior(data, expected, given_draws))
    elif updates and data is not None:
        prior, own = _prior(data, expected, given_draws), settings | {"sampler": sampler}
        if days is not None:
            update = inseason.update_season(data, prior, days, harvest_cv=today.harvest_cv, **own)
        else:
            own |= {"date": today.date, "ccpue": today.ccpue, "harvest_cv": today.harvest_cv or 0}
            downstream = today.downstream_harvest or 0
            update = inseason.update(data, prior, downstream_harvest=downstream, **own)
    if update is not None and question.limit:
        asked = dict(vars(question))
        decision = Decision(update, asked.pop("limit"), **asked)
    if retrospective and data is not None:
        # This year's own forecast says nothing of how past forecasts were made.
        past_cv = None if updates else expected.forecast_cv
        timed = index.timing_forecast is not None or (past.run_timing is not None and not updates)
        del settings["timing"]
        settings["timing_forecast"] = timed
        test = inseason.retrospective(data, forecast_cv=past_cv, **settings)

    results = contents.inseason(update, decision, test)
    session.finish(_summary(data, update, decision, test), results)


def _read(
    session: Session, files: dict[str, Any], how: options.Reading, **span: Any
) -> tuple["Data | None", "Table | None", "Table | None"]:
    """Past years; and the tables of this season and of a forecast, which share their flags."""
    from salmonjax._display import warning_lines
    from salmonjax.inseason import reading
    from salmonjax.tables.reader import read_tables

    tables: Any = read_tables(files, roles=reading.ROLES, **how.arguments())
    days, draws = tables.pop("season", None), tables.pop("forecast_draws", None)
    data = reading.read(**tables, **span) if tables else None
    if session.checking:
        lines, clean = ([], {}) if data is None else ([str(data)], data.tables())
        if days is not None and data is not None:
            frame, notes, doubts = reading.read_season(days, data.season)
            lines += [*notes, *warning_lines(doubts)]
            clean["season"] = reading.with_dates(frame, data.season)
        if draws is not None:
            _, notes, doubts = reading.read_forecast_draws(draws)
            lines += [*notes, *warning_lines(doubts)]
        session.stop_if_checking("\n".join(lines), lambda: clean)
    return data, days, draws


def _check_days(today: flags.ThisSeason, has_table: bool) -> None:
    if has_table and today.of_one_day:
        flag = today.of_one_day[0].replace("_", "-")
        raise InputError(f"Both --season and --{flag} were given. The file holds it; drop one.")
    if not has_table and not {"date", "ccpue"} <= set(today.of_one_day):
        raise InputError(
            "This season is missing. Give --date and --ccpue, or --season FILE. For the forecast "
            "alone, give --limit and no day."
        )


def _check_question(question: flags.Question, updates: bool, has_table: bool) -> None:
    asked = [
        x for x in ("p_star", "goal", "harvest", "harvest_taken") if vars(question)[x] is not None
    ]
    if asked and not question.limit:
        raise InputError(f"--{asked[0].replace('_', '-')} needs an escapement limit. Give --limit.")
    if question.harvest_taken_cv is not None and question.harvest_taken is None and not has_table:
        raise InputError("--harvest-taken-cv is the CV of --harvest-taken. Give both.")
    if question.limit and not updates:
        raise InputError("--limit needs this season's CPUE. Give --date and --ccpue, or --season.")


def _prior(data: "Data | None", given: Any, draws: "Table | None") -> "Prior":
    from salmonjax import inseason

    if given.kind(required=True) == "forecast":
        return inseason.prior_from_forecast(given.forecast, cv=given.forecast_cv)
    if draws is not None:
        return inseason.prior_from_draws(draws)
    if data is None:
        raise InputError(_NO_PAST)
    return inseason.prior_from_last_year(data)


def _summary(
    data: "Data | None",
    update: "Update | None",
    decision: "Decision | None",
    test: "Retrospective | None",
) -> str:
    from salmonjax._display import format_table
    from salmonjax.report.inseason_answer import answer

    parts = [repr(each) for each in (update, test) if each is not None]
    if data is not None:
        parts.insert(0, "\n".join(data.notes))
    if decision is not None:
        limit = "|limit" * (len(decision.limits) > 1)
        shown = decision.candidates.filter(regex=f"^harvest$|risk|goal|median{limit}")
        parts.append(format_table(shown.round(3)).to_string(index=False))
    if update is not None:
        parts.append("\n".join(answer(update, decision)))
    return "\n\n".join(parts)
