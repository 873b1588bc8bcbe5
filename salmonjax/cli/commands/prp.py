"""`salmonjax prp`: risk curves for precautionary reference points."""

from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

_DECLINES = (0.25, 0.5)


@with_groups
def command(
    context: typer.Context,
    *,
    file: Annotated[
        Path | None, typer.Argument(help="Counts: year, escapement and, optionally, stock.")
    ] = None,
    years: Annotated[
        list[int] | None,
        typer.Option(
            metavar="K", help="Low years in a row that bring action. Repeats. Default: 5."
        ),
    ] = None,
    decline: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="A worrisome decline. Repeats. Default: 0.25 and 0.5."),
    ] = None,
    prp: Annotated[
        list[float] | None,
        typer.Option(metavar="N", help="A PRP, in fish. Repeats. Default: a grid of 200."),
    ] = None,
    model: Annotated[str, typer.Option(help="auto, independent or ar1.")] = "auto",
    risk: Annotated[
        list[float] | None,
        typer.Option(
            "--risk",
            "--risk-limit",
            metavar="P",
            help="Find the PRP with this risk. Repeats. Default: .05 .1 .2",
        ),
    ] = None,
    first_year: Annotated[int | None, typer.Option(help="The first year to use.")] = None,
    last_year: Annotated[int | None, typer.Option(help="The last year to use.")] = None,
    stock: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Use only this stock. Repeats.")
    ] = None,
    year_step: Annotated[int, typer.Option(help="2 keeps odd and even pink salmon apart.")] = 1,
    zeros: Annotated[str, typer.Option(help="What a count of 0 is: error or missing.")] = "error",
    imputation: Annotated[str, typer.Option(help="For gaps under AR(1): em or bayes.")] = "em",
    bayesian: Annotated[
        bool, typer.Option("--bayesian", help="Add Bayesian curves with uncertainty bands.")
    ] = False,
    measurement_cv: Annotated[
        list[float] | None,
        typer.Option(metavar="CV", help="Add the risks of an index with this CV. Repeats."),
    ] = None,
    depensation: Annotated[
        float, typer.Option(metavar="BETA", help="That index's exponent; 1 is proportional.")
    ] = 1.0,
    draws: Annotated[int, typer.Option(help="Years to simulate under AR(1).")] = 1_000_000,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    quiet: options.Quiet = False,
) -> None:
    """Risks of unneeded action and mistaken inaction at precautionary reference points."""
    session = Session("prp", context)
    if example:
        file = session.example("pws_chum", escapement=file)["escapement"]
    if file is None:
        raise InputError("No counts were given. Name a file, or use --example.")
    if depensation != 1 and not measurement_cv:
        raise InputError("--depensation describes an index. Give its CV with --measurement-cv.")

    from salmonjax import prp as method
    from salmonjax._display import format_table, warning_lines
    from salmonjax.prp.options import RISKS
    from salmonjax.report import contents

    # The method chooses the years and says so itself; only `check` needs the reader to.
    span: Any = {"first_year": first_year, "last_year": last_year} if session.checking else {}
    data = method.read(
        file, stocks=stock or None, year_step=year_step, **span, **reading.arguments()
    )
    session.stop_if_checking(data, data.tables)
    running: dict[str, Any] = {"seed": seed, "device": device, "progress": not quiet}
    result = method.risk(
        data,
        years=years or 5,
        decline=decline or _DECLINES,
        prp=prp or None,
        model=model,
        imputation=imputation,
        first_year=first_year,
        last_year=last_year,
        zeros=zeros,
        draws=draws,
        **running,
    )
    extras: dict[str, Any] = {}
    for_risk = result.prp_for_risk(risk or RISKS)
    if measurement_cv:
        extras["measurement_error"] = method.measurement_error(
            result, cv=measurement_cv, depensation=depensation
        )
    if bayesian:
        extras["bayesian"] = method.bayesian_risk(result, **running)

    lines = str(result).splitlines()
    if risk:
        lines += [
            "",
            "PRPs that give the chosen risks:",
            format_table(for_risk).to_string(index=False),
        ]
    said = {*result.notes, *warning_lines(result.warnings)}
    for extra in extras.values():
        lines += ["", *(line for line in str(extra).splitlines() if line not in said)]
    session.finish("\n".join(lines), contents.prp(result, risk_limit=risk or RISKS, **extras))
