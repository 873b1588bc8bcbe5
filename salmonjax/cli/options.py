"""Flags that several commands share."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax._sampler import DEFAULT_SAMPLER, MAX_ITERATIONS, METHODS, Settings, UsualCap

Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Folder for the CSV files, run.json and report.html."),
]
Example = Annotated[bool, Option("--example", help="Use the bundled example's data.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Device = Annotated[str | None, Option(help="cpu, gpu or gpu:N. Default: a GPU if present.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress bar.")]
Workers = Annotated[int | None, Option(help="Local cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


@dataclass(frozen=True)
class Reading:
    """The flags that every reader takes."""

    sheet: Annotated[str | None, Option(help="The sheet to read from Excel workbooks.")] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=NAME", help="Name an unusual column, as in year=Season. Repeats."),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="That of files not in Unicode, such as cp1251.")
    ] = None
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="A code for no value, as -999 or recruits=0. Repeats."),
    ] = None
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE", help="Read only such rows; !=, <, <=, > and >= too. Repeats."
        ),
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark, . or , if it is in doubt.")
    ] = None

    @property
    def columns(self) -> dict[str, str] | None:
        """The header for each role."""
        from salmonjax.tables.mapping import parse_columns

        return parse_columns(self.column or (), "--column")

    def arguments(self) -> dict[str, Any]:
        """As a reader's keywords."""
        given = {name: value or None for name, value in vars(self).items() if name != "column"}
        return given | {"columns": self.columns}


def _cap(context: typer.Context, flag: typer.CallbackParam, value: int | None) -> int | None:
    """Mark a cap that the user did not choose, and which may therefore give way."""
    source: Any = context.get_parameter_source(str(flag.name))
    return UsualCap(value) if value is not None and source.name == "DEFAULT" else value


@dataclass(frozen=True)
class Sampler:
    """The sampler's flags. One that is None leaves each model its own default."""

    sampler: Annotated[
        str,
        Option(
            metavar="|".join(METHODS),
            help="salmonjax runs NumPyro's NUTS kernel until the chains converge. The others make "
            "one run of --draws (default 1,000): plain NumPyro, BlackJAX, or an approximation.",
        ),
    ] = DEFAULT_SAMPLER
    chains: Annotated[int, Option(help="Number of Markov chains.")] = Settings.chains
    warmup: Annotated[int | None, Option(help="Warm-up iterations for each chain.")] = None
    draws: Annotated[
        int | None, Option(help="Draws for each chain. Default: sample until converged.")
    ] = None
    max_iterations: Annotated[
        int,
        Option(
            callback=_cap,
            help="The cap on sampling until converged, for each chain. Unless it is given, a run "
            "that is on course to converge within 60,000 goes on.",
        ),
    ] = int(MAX_ITERATIONS)
    target_accept: Annotated[
        float | None, Option(help="Higher takes shorter, more careful steps.")
    ] = None
    max_tree_depth: Annotated[
        int | None, Option(callback=_cap, help="An iteration takes under 2 to this power of steps.")
    ] = None
    vectorise: Annotated[
        bool | None, Option(help="Run chains as one batch. Default: only on a GPU.")
    ] = None
    threads: Annotated[
        int | None, Option(help="The most chains at once. Default: one for each core.")
    ] = None
    seed: Seed = Settings.seed
    device: Device = None
    quiet: Quiet = False

    def arguments(self) -> dict[str, Any]:
        """As the keywords of a fit, a batch or a study."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {"progress": not given.pop("quiet"), **given}


def covariate_values(flags: list[str] | None) -> dict[str, float]:
    """The `--covariate-at NAME=VALUE` flags as a mapping."""
    given: dict[str, float] = {}
    for flag in flags or []:
        name, _, text = (part.strip() for part in flag.rpartition("="))
        value = number_or_text(text)
        if not name or isinstance(value, str):
            raise InputError(f"--covariate-at is {flag!r}. Write NAME=VALUE, as in sst=11.5.")
        if name in given:
            raise InputError(f"--covariate-at is given twice for {name}. Drop one.")
        given[name] = value
    return given


def number_or_text(text: str) -> Any:
    """The value in a flag such as `--set NAME=VALUE`."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text.strip()
