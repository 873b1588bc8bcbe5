"""The checked stream counts, catch and ages of one Conservation Unit or many."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError
from salmonjax.status.returns import (
    AGE_PAIR,
    Ages,
    age_proportions,
    constant_ages,
    read_age_table,
    read_catch,
)
from salmonjax.status.streams import Streams, check_not_pooled, read_streams, without_totals
from salmonjax.status.units import Units, find_units
from salmonjax.tables import Source, Table
from salmonjax.tables.age_names import OLDEST_AGE
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_limit
from salmonjax.tables.names import counted, listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure, read_sound

MOST_UNITS = 1_000
_ROLES = (
    *("unit", "stream", "stream_id", "indicator", "year", "count", "catch", "fishery"),
    *("age", "proportion"),
    *(f"age_{age}" for age in range(1, OLDEST_AGE + 1)),
)


class Unit(NamedTuple):
    """One Conservation Unit. `catch` and `ages` are both None if it has no catch."""

    streams: Streams
    catch: Float[np.ndarray, " year"] | None
    ages: Ages | None


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Conservation Units on one calendar. Make it with `read`. NaN is not observed.

    Attributes:
        years: Consecutive years, from the first count in any stream to the last.
        units: Each unit's streams, catch and ages, by name.
        notes: What was read and what was assumed.
        warnings: What may have been misread, and any unit that was left out.
    """

    years: Int[np.ndarray, " year"]
    units: Mapping[str, Unit]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """For each unit, the numbers of streams, of counts and of years with catch."""
        return pd.DataFrame(
            {
                "unit": name,
                "streams": len(unit.streams.names),
                "indicator_streams": unit.streams.indicator.sum(),
                "counts": np.isfinite(unit.streams.counts).sum(),
                "years_of_catch": 0 if unit.catch is None else np.isfinite(unit.catch).sum(),
            }
            for name, unit in self.units.items()
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read(**tables)` takes them."""
        found: dict[str, list[pd.DataFrame]] = defaultdict(list)
        for name, (streams, catch, ages) in self.units.items():
            labels = {"unit": name, "stream": streams.names, "indicator": streams.indicator * 1}
            counts = pd.DataFrame(streams.counts.T, columns=self.years)
            found["streams"].append(pd.DataFrame(labels).join(counts))
            if catch is not None and ages is not None:
                yearly = pd.DataFrame({"unit": name, "year": self.years})
                shares = pd.DataFrame(ages.proportions, columns=[f"age_{a}" for a in ages.ages])
                found["catch"].append(yearly.assign(catch=catch))
                found["ages"].append(yearly.join(shares))
        return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items()}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        units = counted(len(self.units), "Conservation Unit")
        heading = f"Stream counts for {units}, {self.years[0]}-{self.years[-1]}"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.summary()


def read(
    streams: Source,
    *,
    catch: Source | None = None,
    ages: Source | Mapping[int, float] | None = None,
    indicator: str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Data:
    """Read stream counts and, for the stock-recruit metric, catch and ages.

    Args:
        streams: A row for each stream with a column for each year, or a row for each count with
            columns stream, year and count. Either way an indicator flag, and a unit column if
            there are several units. A blank is not counted; a zero is a count.
        catch: Catch by year of return, with a unit column if there are several units.
        ages: The age composition of the run, as `{3: 0.23, 4: 0.64, 5: 0.13}`, as
            `"3=0.23,4=0.64,5=0.13"`, or as a table, which may be by unit and by year.
        indicator: The column that marks indicator streams, if several could.
        sheet: The sheet to read from workbooks.
        columns: Headers for any of the roles unit, stream, stream_id, indicator, year, count,
            catch, fishery, age and proportion.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Example:
        >>> import salmonjax as sj
        >>> list(sj.status.read(**sj.datasets.example("status")).units)
        ['Inner Inlets', 'Outer Islands']
    """
    if catch is not None and ages is None:
        raise InputError(
            "Catch was given without ages, so returns cannot be put into broods. Give the age "
            "composition, as in ages={3: 0.23, 4: 0.64, 5: 0.13} (--ages 3=0.23,4=0.64,5=0.13)."
        )
    fixed = _fixed_ages(ages)
    age_source = None if fixed or isinstance(ages, Mapping) else ages
    if indicator is not None:
        columns = {**(columns or {}), "indicator": indicator}
    sources = {"streams": streams, "catch": catch, "ages": age_source}
    if streams is None:
        raise InputError("streams is None. Give the stream counts as a path or a DataFrame.")
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=_ROLES,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )

    units, years, by_unit = _read_units(tables["streams"])
    catches = read_catch(tables["catch"], units, years) if "catch" in tables else {}
    if "ages" in tables:
        compositions = read_age_table(tables["ages"], units, years)
    else:
        compositions = dict.fromkeys(by_unit, constant_ages(fixed, years)) if fixed else {}
    if unaged := [name for name in catches if name not in compositions]:
        found = f"there are no ages for {listed(map(repr, unaged))}, for which there is catch"
        raise tables["ages"].error(None, None, found, "Add rows for every unit with catch.")

    check_one_measure(tables.values())
    notes, doubts = remarks(tables.values())
    if uncaught := [name for name in by_unit if name not in catches]:
        whose = f" for {listed(uncaught)}" if catches else ""
        unused = ", and the ages were not used" if ages is not None and not catches else ""
        notes += (f"There is no catch{whose}, so status is by percentiles alone{unused}.",)
    checked = {
        name: Unit(own, catches.get(name), compositions[name] if name in catches else None)
        for name, own in by_unit.items()
    }
    return Data(years, checked, notes, doubts)


def _read_units(table: Table) -> tuple[Units, np.ndarray, dict[str, Streams]]:
    """The units that have no fault, their years and their streams."""
    table = without_totals(table)
    units = find_units(table)
    check_limit(table.name, "Conservation Units", len(units.rows), MOST_UNITS)
    names = units.of_rows()
    (years, by_unit), _ = read_sound(
        table, names, lambda part, rows: read_streams(part, [names[row] for row in rows])
    )
    check_not_pooled(table, names)
    return units, years, by_unit


def _fixed_ages(ages: Source | Mapping[int, float] | None) -> dict[int, float] | None:
    """The composition, if `ages` spells one out in place of naming a table."""
    if isinstance(ages, str):
        spelled = AGE_PAIR.match(ages.strip()) or not ages.strip("0123456789.,; ")
        return age_proportions(ages, "ages") if spelled and not Path(ages[:200]).is_file() else None
    if isinstance(ages, Mapping | list | tuple):
        return age_proportions(ages, "ages")
    return None
