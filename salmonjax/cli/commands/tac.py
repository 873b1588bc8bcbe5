"""`salmonjax tac`: the comparable-risk update of a TAC."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

_EXAMPLE_TAC = 200.0
_EXAMPLE_SURVEY = {"estimate": 110.0, "cv": 0.2, "catch": 12.0}

Number = float | None


@with_groups
def command(
    context: typer.Context,
    *,
    consequences: Annotated[
        Path | None, Option(metavar="FILE", help="Consequences by recruitment and TAC.")
    ] = None,
    initial_tac: Annotated[Number, Option(help="The TAC set before the survey.")] = None,
    likelihood: Annotated[
        str | None,
        Option(metavar="LIST|FILE", help="Of each recruitment in table order, as in 0.9,0.7,0.3."),
    ] = None,
    history: Annotated[
        Path | None,
        Option("--history", "--survey-history", metavar="FILE", help="Year, recruitment, survey."),
    ] = None,
    survey: Annotated[Number, Option(help="This year's survey estimate.")] = None,
    survey_cv: Annotated[Number, Option(help="Its sampling CV.")] = None,
    mortality: Annotated[Number, Option(help="This year's natural mortality, per year.")] = None,
    survey_time: Annotated[Number, Option(help="Years from recruitment to the survey.")] = None,
    catch_before_survey: Annotated[
        Number, Option(help="Recruits caught before the survey, in the history's units.")
    ] = None,
    coverage: Annotated[Number, Option(help="Share of the usual survey covered, to 1.")] = None,
    coverage_cv: Annotated[Number, Option(help="The CV of that share.")] = None,
    recruitment_scale: Annotated[
        str,
        Option(metavar="X|mean", help="One unit of the table's recruitment in the history's."),
    ] = "1",
    first_year: Annotated[int | None, Option(help="First year of the regression.")] = None,
    last_year: Annotated[int | None, Option(help="Last year of the regression.")] = None,
    prior: Annotated[
        str | None,
        Option(
            metavar="NAME|LIST|FILE",
            help="uniform, trapezium, favours_low, favours_high, or weights. Default: the "
            "table's prior column, or else uniform.",
        ),
    ] = None,
    trapezium: Annotated[
        str | None, Option(metavar="A,B,C,D", help="The trapezium's corners.")
    ] = None,
    catch_taken: Annotated[float, Option(help="Catch so far, in the TAC's units.")] = 0.0,
    max_catch_per_recruit: Annotated[
        Number, Option(help="The most that a unit of recruitment could have yielded so far.")
    ] = None,
    minimum_recruitment: Annotated[float, Option(help="A lower bound given directly.")] = 0.0,
    reading: options.Reading,
    history_sheet: Annotated[str | None, Option(help="The history's sheet.")] = None,
    example: options.Example = False,
    device: options.Device = None,
    out: options.Out = None,
) -> None:
    """Revise a TAC after a survey, keeping its risk the same."""
    session = Session("tac", context)
    details: dict[str, Any] = {
        "estimate": survey,
        "cv": survey_cv,
        "mortality": mortality,
        "time": survey_time,
        "catch": catch_before_survey,
        "coverage": coverage,
        "coverage_cv": coverage_cv,
    }
    details = {name: value for name, value in details.items() if value is not None}
    if example:
        files = session.example("tac", consequences=consequences, history=history)
        consequences, history = files["consequences"], files["history"]
        initial_tac = _EXAMPLE_TAC if initial_tac is None else initial_tac
        if likelihood is None:
            details = _EXAMPLE_SURVEY | details
    usage = "Give --consequences FILE and --initial-tac T, or try --example."
    if consequences is None:
        raise InputError(usage)

    from salmonjax import tac
    from salmonjax.report import contents

    # The method chooses the years and says so itself; only `check` needs the reader to.
    span: Any = {"first_year": first_year, "last_year": last_year} if session.checking else {}
    data = tac.read(
        consequences, history=history, history_sheet=history_sheet, **span, **reading.arguments()
    )
    session.stop_if_checking(data, data.tables)
    if initial_tac is None:
        raise InputError(usage)
    if "estimate" not in details and (details or (history and not example)):
        raise InputError("Give this year's survey estimate with --survey.")
    corners = None if trapezium is None else _numbers(trapezium)
    if isinstance(corners, str):
        raise InputError(f"--trapezium is {corners!r}. Give four numbers, as in 0.25,0.5,0.75,1.")
    scales = _numbers(recruitment_scale)
    scale: Any = scales[0] if len(scales) == 1 else recruitment_scale
    result = tac.update(
        data,
        initial_tac=initial_tac,
        likelihood=None if likelihood is None else _numbers(likelihood),
        survey=tac.Survey(**details) if details else None,
        prior=None if prior is None else _numbers(prior),
        trapezium=corners,
        recruitment_scale=scale,
        first_year=first_year,
        last_year=last_year,
        catch_taken=catch_taken,
        max_catch_per_recruit=max_catch_per_recruit,
        minimum_recruitment=minimum_recruitment,
        device=device,
    )
    session.finish(result, contents.tac(result))


def _numbers(text: str) -> list[float] | str:
    """A list of numbers if the text is one, and otherwise the text: a name or a path."""
    try:
        return [float(part) for part in text.replace(",", " ").split()] or text
    except ValueError:
        return text
