"""`salmonjax check COMMAND`: how that command reads its tables. Nothing here imports JAX."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from salmonjax._files import protect_inputs, write_whole

if TYPE_CHECKING:
    import pandas as pd

    from salmonjax.tables import Table

CleanTables = Callable[[], Mapping[str, "pd.DataFrame"]]


def show(tables: Mapping[str, "Table"], text: str) -> None:
    """Print what each column was taken for, and then the data with their notes and warnings."""
    for label, table in tables.items():
        typer.echo(f"{table.name}, as the {label.replace('_', ' ')}")
        rows = table.described()
        width = max(len(name) for name, _ in rows)
        typer.echo("".join(f"  {name:<{min(width, 40)}}  {role}\n" for name, role in rows))
    typer.echo(text)


def write(
    out: Path, tables: Mapping[str, "Table"], clean: CleanTables, inputs: Collection[Path]
) -> None:
    """Write the clean tables, and every column's role as `columns.csv`."""
    import pandas as pd

    from salmonjax.report.folder import csv_bytes

    roles = [
        (label, column, role or "not used")
        for label, table in tables.items()
        for column, role in table.roles.items()
    ]
    written = {**clean(), "columns": pd.DataFrame(roles, columns=["table", "column", "taken_for"])}
    paths = {out / f"{name}.csv": table for name, table in written.items()}
    protect_inputs(paths, inputs)
    for path, table in paths.items():
        write_whole(path, csv_bytes(table))
    typer.echo(f"Wrote {', '.join(path.name for path in paths)} in {out}.")
