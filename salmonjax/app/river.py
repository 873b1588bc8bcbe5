"""The files behind the page: past seasons, a forecast's draws and this season's days."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from salmonjax import datasets, inseason
from salmonjax._errors import InputError
from salmonjax.app.fields import MOST_UPLOADED, Form, Problems, Typed, as_typed
from salmonjax.inseason import reading
from salmonjax.inseason.prior import prior_of_runs
from salmonjax.tables import Source, Table
from salmonjax.tables.mapping import parse_columns
from salmonjax.tables.reader import InMemory, read_tables, watching

PAST = ("cpue", "runs", "run_timing")
_LOW, _HIGH = (f"{fish:,}" for fish in datasets.INSEASON_GOAL)
EXAMPLE_GOALS = {"limit": _LOW, "goal_low": _LOW, "goal_high": _HIGH}
_EXAMPLE_DAYS = 24


class River(NamedTuple):
    """Past seasons and the tables that they were read from. `about` describes an example."""

    data: inseason.Data
    tables: Mapping[str, Table]
    about: str | None = None

    @classmethod
    def read(cls, sources: Mapping[str, Any], **options: Any) -> "River":
        with watching() as tables:
            return cls(inseason.read(**sources, **options), tables)

    @classmethod
    def example(cls, **options: Any) -> "River":
        found = cls.read(datasets.example("inseason"), **options)
        return found._replace(about=datasets.describe("inseason"))


class Draws(NamedTuple):
    """A saved forecast, and what was said on reading it."""

    name: str
    runs: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(cls, name: str, source: Source, **options: Any) -> "Draws":
        found = cls(name, *reading.read_forecast_draws(source, **options))
        found.prior()  # It refuses too few.
        return found

    def prior(self) -> inseason.Prior:
        return prior_of_runs(self.runs, self.notes, self.warnings)


class Days(NamedTuple):
    """This season's table, and what was said on reading it."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, source: Source, data: inseason.Data, **options: Any) -> "Days":
        days, notes, doubts = reading.read_season(source, data.season, **options)
        return cls(reading.with_dates(days, data.season), notes, doubts)

    @property
    def text(self) -> str:
        """As it would be typed."""
        return self.table.to_csv(index=False, float_format="%.12g", lineterminator="\n")

    @property
    def last_day(self) -> dict[str, str]:
        """As it would be typed in today's fields, less the harvests that the table leaves out."""
        date, *rest = self.table.iloc[-1].items()
        given = {name: as_typed(x) for name, x in rest if name == "ccpue" or self.table[name].any()}
        return dict([date]) | given


def example_days(data: inseason.Data) -> Days:
    """The example's season, as far as the middle of its run."""
    days = Days.read(datasets.example("inseason_season")["season"], data)
    return Days(days.table[:_EXAMPLE_DAYS], (), ())


def without_example(typed: Typed, data: inseason.Data) -> dict[str, str]:
    """The fields that still hold the example's values, with only what the user has added."""
    days = example_days(data)
    simulated = days.last_day | EXAMPLE_GOALS
    if typed("ccpue") != simulated["ccpue"]:  # Then the date is the user's too.
        del simulated["date"]
    changes = {name: "" for name, value in simulated.items() if typed(name) == value}
    rows = [line.split(",")[:2] for line in days.text.splitlines()[1:]]
    lines = typed("days").splitlines()
    own = [line for line in lines if line.split(",")[:2] not in rows]
    # A real season may share a few early zeros with it.
    return changes | (
        {"days": "\n".join([*own, ""])} if len(lines) - len(own) > len(rows) / 4 else {}
    )


def check_size(name: str, size: float) -> None:
    """Refuse an upload that is larger than any table of this kind."""
    if size > MOST_UPLOADED:
        raise InputError(
            f"{name} has {size / 2**20:,.0f} MB, and the limit is {MOST_UPLOADED // 2**20}. "
            "Keep only the rows and columns that you need."
        )


def file_options(typed: Typed) -> dict[str, Any]:
    """The options that suit any upload."""
    return {name: Form(typed).text(name) or None for name in ("sheet", "encoding", "decimal")}


def read_past(sources: Mapping[str, Any], typed: Typed, changed: str) -> River:
    """The river of these files, or the example if there are none.

    A fault that names no file is put down to the field that has just `changed`.
    """
    with Form(typed) as form:
        options = {name: form.number(name) for name in ("first_year", "last_year")}
        options |= {name: form.text(name) or None for name in ("first_day", "last_day")}
        lists = {x: form.text(x).split(";") for x in ("columns", "where", "missing")}
        options |= {name: [x for x in each if x.strip()] or None for name, each in lists.items()}
        with form.about("columns"):
            options["columns"] = parse_columns(options["columns"] or (), "This")
    options |= file_options(typed)
    try:
        if not sources:
            return River.example(**options)
        if not (lacking := [name for name in ("cpue", "runs") if name not in sources]):
            return River.read(sources, **options)
        read_tables(sources, **file_options(typed))  # What is no table at all is refused at once.
        given = ", ".join(each.name for each in sources.values())
        raise Problems(dict.fromkeys(lacking, f"Give this file too, to go with {given}."))
    except InputError as error:
        named = [label for label, each in sources.items() if str(error).startswith(each.name)]
        raise Problems(
            {changed if changed in named or not named else named[0]: str(error)}
        ) from None


def typed_days(typed: Typed, data: inseason.Data) -> Days | None:
    """None if there is no more than a header."""
    with Form(typed) as form, form.about("days"):
        text = form.text("days")
        if any(map(str.isdecimal, text)):
            return Days.read(InMemory("The table of days", text.encode(errors="replace")), data)
    return None
