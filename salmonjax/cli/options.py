"""Flags that several commands share."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for the CSV files, run.json and report.html."),
]
Example = Annotated[bool, typer.Option("--example", help="Use the bundled example's data.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Device = Annotated[str | None, typer.Option(help="cpu, gpu or gpu:N. Default: a GPU if present.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress bar.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet to read from Excel workbooks.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="ROLE=NAME", help="Name an unusual column, as in year=Season. Repeats."
    ),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="That of files not in Unicode, such as cp1251.")
]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE", help="A code for no value, as -999 or recruits=0. Repeats."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE", help="Read only such rows; !=, <, <=, > and >= too. Repeats."
    ),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="The decimal mark, . or , if it is in doubt.")
]
Chains = Annotated[int, typer.Option(help="Number of Markov chains.")]
Warmup = Annotated[int | None, typer.Option(help="Warm-up iterations for each chain.")]
Draws = Annotated[
    int | None, typer.Option(help="Draws for each chain. Default: sample until converged.")
]


def column_mapping(pairs: list[str] | None) -> dict[str, str]:
    """The `--column ROLE=NAME` flags as a mapping."""
    mapping = {}
    for pair in pairs or []:
        role, _, name = (part.strip() for part in pair.partition("="))
        if not role or not name:
            raise InputError(f"--column is {pair!r}. Write it as ROLE=NAME, as in year=Season.")
        mapping[role] = name
    return mapping


def number_or_text(text: str) -> Any:
    """The value in a flag such as `--set NAME=VALUE`."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text.strip()
