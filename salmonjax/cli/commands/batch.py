"""`salmonjax batch`: many fits from a manifest."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError, datasets
from salmonjax._files import named_files, protect_inputs
from salmonjax.cli import checking, options
from salmonjax.cli.fit_flags import Recruitment
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session
from salmonjax.report.outputs import output_names


@with_groups
def command(
    context: typer.Context,
    *,
    manifest: Annotated[
        Path | None,
        typer.Argument(
            metavar="MANIFEST",
            help="A fit a row: a name column, and a column for each flag of fit, as in run_table.",
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    recruitment: Recruitment,
    sampler: options.Sampler,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
) -> None:
    """Fit many data sets or models. Run it again to resume; flags fill the manifest's blanks."""
    session = Session("batch", context)
    fits: Any = manifest
    if example:
        session.example("single_stock", manifest=manifest)
        table = datasets.example("single_stock")
        fits = {kind: {**table, "maturity": kind} for kind in ("constant", "varying")}
    elif manifest is None:
        raise InputError("Give a MANIFEST with a fit on each row, or try --example.")
    if session.checking:
        _check(session, fits, reading, recruitment)

    from salmonjax.report import contents
    from salmonjax.report.fit import write_fit
    from salmonjax.studies import batch

    _protect_inputs(session, manifest, reading)
    session.resumable()
    result = batch(
        fits,
        out=out,
        workers=workers,
        executor=scheduler,
        **reading.arguments(),
        writer=functools.partial(write_fit, command="batch", source=session.source),
        **recruitment.settings(),
        **sampler.arguments(),
    )
    if out is None:
        typer.echo("Nothing was saved. Give --out to keep the fits.", err=True)
    session.finish(result, contents.batch(result))


def _manifest(
    path: Path, reading: options.Reading
) -> tuple[dict[str, dict[str, Any]], tuple[str, ...]]:
    from salmonjax.studies.batches.manifest import read_manifest

    return read_manifest(path, reading.sheet or None, reading.columns, reading.encoding or None)


def _check(session: Session, fits: Any, reading: options.Reading, parts: Recruitment) -> None:
    """Read every fit's data. Exits with status 2 if any cannot be read."""
    from salmonjax.studies.settings import read_data
    from salmonjax.tables.reader import watching

    fits, notes = (fits, ()) if isinstance(fits, dict) else _manifest(fits, reading)
    # The sheet and the columns are the manifest's own.
    shared = reading.arguments() | {"sheet": None, "columns": None} | parts.settings()
    failed = []
    for name, own in fits.items():
        typer.echo(f"== {name}")
        with watching() as tables:
            try:
                data = read_data({k: v for k, v in (shared | own).items() if v is not None})
            except InputError as error:
                typer.echo(f"Error: {error}\n")
                failed.append(name)
            else:
                checking.show(tables, f"{data}\n")
    if failed:
        raise InputError(f"The data of {', '.join(failed)} cannot be read. The reasons are above.")
    session.stop_if_checking("\n".join(notes))


def _protect_inputs(session: Session, manifest: Path | None, reading: options.Reading) -> None:
    """Refuse if the batch's own files, or any fit's, would replace one that the manifest names."""
    out = session.out
    # A pipe can be read only once.
    if out is None or manifest is None or not named_files([manifest]):
        return
    fits, _ = _manifest(manifest, reading)
    session.inputs += named_files(list(settings.values()) for settings in fits.values())
    protect_inputs((out / file for file in output_names("batch")), session.inputs)
    # A regression writes every file that a state-space fit does.
    files = output_names("regress")
    protect_inputs((out / name / file for name in fits for file in files), session.inputs)
