"""The checked stream counts, catch and ages of one Conservation Unit or many."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_number
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import counted


class Streams(NamedTuple):
    """One unit's streams. NaN is not counted."""

    names: tuple[str, ...]
    indicator: Bool[np.ndarray, " stream"]
    counts: Float[np.ndarray, "year stream"]


class Ages(NamedTuple):
    """The age composition of each calendar year's run."""

    ages: tuple[int, ...]
    proportions: Float[np.ndarray, "year age"]


class Unit(NamedTuple):
    """One Conservation Unit. `catch` is None if that is by area; `ages` too if there is none."""

    streams: Streams
    catch: Float[np.ndarray, " year"] | None
    ages: Ages | None


class Area(NamedTuple):
    """A fishing area's catch, and for each unit that spawns there, which of its streams do."""

    catch: Float[np.ndarray, " year"]
    streams: Mapping[str, Bool[np.ndarray, " stream"]]


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Conservation Units on one calendar. Make it with `read`. NaN is not observed.

    Attributes:
        years: Consecutive years, by default from the first count in any stream to the last.
        units: Each unit's streams, catch and ages, by name.
        notes: What was read and what was assumed.
        warnings: What may have been misread, and any unit that was left out.
        areas: If catch was given by area, each area's catch and streams, by name.
    """

    years: Int[np.ndarray, " year"]
    units: Mapping[str, Unit]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    areas: Mapping[str, Area] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """For each unit, the numbers of streams, of counts and of years with catch."""
        return pd.DataFrame(
            {
                "unit": name,
                "streams": len(unit.streams.names),
                "indicator_streams": unit.streams.indicator.sum(),
                "counts": np.isfinite(unit.streams.counts).sum(),
                "years_of_catch": self._years_of_catch(name),
            }
            for name, unit in self.units.items()
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read(**tables)` takes them."""
        found: dict[str, list[pd.DataFrame]] = defaultdict(list)
        for name, (streams, catch, ages) in self.units.items():
            labels: dict[str, Any] = {"unit": name, "stream": streams.names}
            labels["indicator"] = streams.indicator * 1
            if self.areas:
                labels["area"] = np.full(len(streams.names), "", dtype=object)
                for place, area in self.areas.items():
                    labels["area"][area.streams.get(name, [])] = place
            counts = pd.DataFrame(streams.counts.T, columns=self.years)
            found["streams"].append(pd.DataFrame(labels).join(counts))
            yearly = pd.DataFrame({"unit": name, "year": self.years})
            if catch is not None:
                found["catch"].append(yearly.assign(catch=catch))
            if ages is not None:
                shares = pd.DataFrame(ages.proportions, columns=[f"age_{a}" for a in ages.ages])
                found["ages"].append(yearly.join(shares))
        for place, area in self.areas.items():
            found["catch"].append(
                pd.DataFrame({"area": place, "year": self.years, "catch": area.catch})
            )
        return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items()}

    def _years_of_catch(self, name: str) -> int:
        catches = [area.catch for area in self.areas.values() if name in area.streams]
        if (own := self.units[name].catch) is not None:
            catches = [own]
        # An area with no catch at all is left out of the sharing.
        catches = [each for each in catches if np.isfinite(each).any()]
        return int(np.isfinite(catches).all(axis=0).sum()) if catches else 0

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        units = counted(len(self.units), "Conservation Unit")
        heading = f"Stream counts for {units}, {self.years[0]}-{self.years[-1]}"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.summary()


def between(data: Data, first_year: int | None, last_year: int | None) -> Data:
    """The data in these years, with a note of any counts that lie outside them.

    Nothing is known in the years beyond the data's own.
    """
    years = _window(data.years, first_year, last_year)
    rows = np.clip(years - data.years[0], 0, len(data.years) - 1)
    beyond = data.years[rows] != years

    def cut(values: np.ndarray) -> np.ndarray:
        kept = values[rows]
        kept[beyond] = np.nan
        return kept

    units = {
        name: Unit(
            streams._replace(counts=cut(streams.counts)),
            None if catch is None else cut(catch),
            None if ages is None else ages._replace(proportions=ages.proportions[rows]),
        )
        for name, (streams, catch, ages) in data.units.items()
    }
    areas = {name: area._replace(catch=cut(area.catch)) for name, area in data.areas.items()}
    within = replace(data, years=years, units=units, areas=areas)
    if lost := count_of_counts(data) - count_of_counts(within):
        note = f"Left out {counted(lost, 'stream count')} outside {years[0]}-{years[-1]}."
        within = replace(within, notes=(*data.notes, note))
    return within


def count_of_counts(data: Data) -> int:
    """How many counts there are, in all streams and years."""
    return sum(int(np.isfinite(unit.streams.counts).sum()) for unit in data.units.values())


def _window(years: np.ndarray, first: int | None, last: int | None) -> np.ndarray:
    """The years to assess, which must include some with counts."""
    start, end = int(years[0]), int(years[-1])
    first, last = start if first is None else first, end if last is None else last
    check_number("first_year", first, whole=True)
    check_number("last_year", last, whole=True)
    if not max(first, start) <= min(last, end) or last - first >= MOST_YEARS:
        raise InputError(
            f"first_year is {first} and last_year {last}, but the counts are from {start}-{end}. "
            f"Give a first year and a later last one, at most {MOST_YEARS} apart, that take in "
            "some of the counts."
        )
    return np.arange(first, last + 1)
