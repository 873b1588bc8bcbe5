"""Putting every observation on one calendar, and refusing what the model cannot be fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading.ages import AgeSamples
from salmonjax.spawner_recruit.reading.escapement import Escapement
from salmonjax.spawner_recruit.reading.series.copies import doubts_of
from salmonjax.spawner_recruit.reading.series.fisheries import with_two_fisheries
from salmonjax.spawner_recruit.reading.series.periods import with_periods
from salmonjax.spawner_recruit.reading.series.rows import described, to_series
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE
from salmonjax.spawner_recruit.scales import find_scales
from salmonjax.spawner_recruit.series import HARVESTS, Series
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import counted, listed

FEWEST_YEARS_COUNTED = 5
FEWEST_COMPLETE_BROODS = 3
_PINK_SALMON_AGE = 2


class Observations(NamedTuple):
    """What the tables hold. `harvest` and `run` are rows of year, value and cv."""

    source: str
    escapement: Escapement
    harvest: pd.DataFrame
    run: pd.DataFrame
    samples: AgeSamples | None
    series: Sequence[pd.DataFrame] = ()

    def rows(self, *, harvests: bool) -> list[pd.DataFrame]:
        """The rows with values: of the harvests and runs, or else of the counts and indices."""
        own = [self.harvest, self.run] if harvests else [self.escapement.observed]
        further = [x[x["state"].isin(HARVESTS) == harvests] for x in self.series]
        return [*own, *(rows.dropna(subset="value") for rows in further)]

    @property
    def years_counted(self) -> np.ndarray:
        return np.unique(np.concatenate([rows["year"] for rows in self.rows(harvests=False)]))


def to_data(
    observations: Observations,
    vulnerability: np.ndarray,
    age_at_return: int | None,
    table_notes: Sequence[str],
    doubts: tuple[str, ...],
    changes: Sequence[tuple[str, int]],
) -> Data:
    """The observations as arrays by year, stock and age."""
    source, escapement, harvest, run, *_ = observations
    stocks = escapement.stocks.names
    notes = list(table_notes)
    samples = _ages_that_occur(observations, age_at_return, notes)
    years = _years(observations, samples, notes)
    _check_length(source, len(observations.years_counted), years, samples.ages)

    def wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        found = rows.pivot(index="year", columns="stock", values=column)
        return found.reindex(index=years, columns=list(stocks))

    def by_stock(rows: pd.DataFrame, column: str) -> np.ndarray:
        return wide(rows, column).to_numpy(dtype=float, copy=True)

    def by_year(rows: pd.DataFrame, column: str) -> np.ndarray:
        return rows.set_index("year")[column].reindex(years).to_numpy(dtype=float, copy=True)

    counts = np.zeros((len(years), len(stocks) + 1, len(samples.ages)))
    position = {stock: index for index, stock in enumerate((*stocks, AGGREGATE))}
    at_stock = np.array([position[stock] for stock in samples.stocks], dtype=int)
    counts[np.searchsorted(years, samples.years), at_stock] = samples.counts
    series = to_series(observations.series, escapement.stocks, years, notes)
    methods = wide(escapement.observed, "method").to_numpy(object, na_value="").astype(str)
    data = Data(
        stocks=stocks,
        years=years,
        ages=samples.ages,
        escapement=by_stock(escapement.observed, "value"),
        escapement_cv=by_stock(escapement.observed, "cv"),
        harvest=by_year(harvest, "value"),
        harvest_cv=by_year(harvest, "cv"),
        run=by_year(run, "value"),
        run_cv=by_year(run, "cv"),
        age_counts=counts[:, :-1].copy(),
        aggregate_age_counts=counts[:, -1].copy(),
        vulnerability=vulnerability,
        infilled_escapement=by_stock(escapement.infilled, "value"),
        notes=tuple(notes),
        warnings=doubts,
        series=series,
        escapement_method=methods if (methods != "").any() else None,
    )
    data = with_two_fisheries(with_periods(data, changes))
    if never := [x for x, seen in zip(stocks, data.counted().T, strict=True) if not seen.any()]:
        raise InputError(
            f"There is neither a count nor an index of {listed(map(repr, never))} in these years. "
            f"Remove its rows from {source}, or leave them out with --where."
        )
    notes = [*data.notes, *described(data), *_gaps(data, find_scales(data).unknown)]
    return replace(data, notes=tuple(notes), warnings=(*data.warnings, *doubts_of(data)))


def _ages_that_occur(
    observations: Observations, age_at_return: int | None, notes: list[str]
) -> AgeSamples:
    """The samples that hold any fish, over the ages that any fish had."""
    samples = observations.samples
    if samples is None or (age_at_return is not None and not samples.counts.any()):
        age = age_at_return or _age_of_pink_line(observations, notes)
        return AgeSamples(
            (age,), [], np.zeros(0, dtype=int), np.zeros((0, 1)), np.ones(1, dtype=bool)
        )
    sampled, occurs = samples.counts.sum(axis=1) > 0, samples.counts.sum(axis=0) > 0
    if not sampled.any():
        occurs = samples.written | ~samples.written.any()
        if occurs.sum() > 1:
            notes.append("No year has an age sample, so the ages at return rest on their prior.")
    ages = tuple(age for age, seen in zip(samples.ages, occurs, strict=True) if seen)
    if never := [age for age in samples.ages if age not in ages]:
        notes.append(f"Left out age {listed(never)}, which no sampled fish had.")
    if age_at_return is not None and ages != (age_at_return,):
        raise InputError(
            f"age_at_return is {age_at_return}, but the samples have fish of age {listed(ages)}. "
            "Leave out either the option or the ages."
        )
    if len(ages) == 1:
        # With one age a sample says nothing, and must not put a pink line's off years back.
        sampled &= np.isin(samples.years, observations.years_counted)
    stocks = [stock for stock, kept in zip(samples.stocks, sampled, strict=True) if kept]
    counts = samples.counts[sampled][:, occurs]
    return AgeSamples(ages, stocks, samples.years[sampled], counts, samples.written[occurs])


def _age_of_pink_line(observations: Observations, notes: list[str]) -> int:
    years = observations.years_counted
    if len(years) > 1 and np.gcd.reduce(np.diff(years)) == _PINK_SALMON_AGE:
        notes.append(
            "There are no ages and escapements come every other year, so assumed that every fish "
            "returns at age 2, as pink salmon do (age_at_return changes it)."
        )
        return _PINK_SALMON_AGE
    raise InputError(
        f"No ages were given with {observations.source}. Add them, in columns headed a4, age_4 or "
        "1.2; name an unusual one as in --column age_4=HEADER; or set age_at_return if every fish "
        "returns at one age."
    )


def _years(observations: Observations, samples: AgeSamples, notes: list[str]) -> np.ndarray:
    source, infilled = observations.source, observations.escapement.infilled
    counts = pd.concat([*observations.rows(harvests=False), infilled])
    harvest = pd.concat(observations.rows(harvests=True))
    with_fish = [rows["year"][rows["value"] > 0] for rows in (counts, harvest)]
    seen = np.unique(np.concatenate([*with_fish, samples.years])).astype(int)
    one_line = all(age % 2 == 0 for age in samples.ages) and not (np.diff(seen) % 2).any()
    if one_line:
        line = "odd" if seen[0] % 2 else "even"
        notes.append(f"Fish return only in {line} years, so the other years are left out.")
    elif samples.ages == (_PINK_SALMON_AGE,):
        notes.append(
            "Odd and even years are separate lines at age 2, and are given one curve here. To "
            "assess them apart, read each line's years on their own."
        )
    closed = harvest["year"][harvest["value"] == 0].to_numpy(dtype=int)
    seen = np.union1d(seen, closed[(closed - seen[0]) % 2 == 0] if one_line else closed)
    removals = harvest["year"].to_numpy()
    first, last = counts["year"].min(), counts["year"].max()
    for name, years in (("harvest", removals), ("age", samples.years)):
        if years.size and (years.max() < first or years.min() > last):
            raise InputError(
                f"The {name} data cover {years.min():.0f}-{years.max():.0f}, but the escapements "
                f"in {source} cover {first}-{last}. Give tables for the same years."
            )
    if seen[-1] - seen[0] >= MOST_YEARS:
        raise InputError(
            f"The tables together span {seen[0]}-{seen[-1]}; the limit is {MOST_YEARS} years. "
            "Choose fewer with first_year and last_year."
        )
    return np.arange(seen[0], seen[-1] + 1, 2 if one_line else 1)


def _check_length(
    source: str, years_counted: int, years: np.ndarray, ages: tuple[int, ...]
) -> None:
    if years_counted < FEWEST_YEARS_COUNTED:
        raise InputError(
            f"There are escapements for only {counted(years_counted, 'year')} in {source}. A "
            f"spawner-recruit curve needs at least {FEWEST_YEARS_COUNTED}: add more years."
        )
    broods = int((years + ages[-1] <= years[-1]).sum())
    if broods < FEWEST_COMPLETE_BROODS:
        raise InputError(
            f"The years {years[0]}-{years[-1]} in {source} hold {counted(broods, 'brood')} whose "
            f"fish have all returned by age {ages[-1]}. A spawner-recruit curve needs at least "
            f"{FEWEST_COMPLETE_BROODS}: add more years."
        )


def _gaps(data: Data, unscaled: Sequence[Series]) -> list[str]:
    seen, years, harvest = data.counted(), data.years, data.harvest
    unknown = np.isnan(harvest) & np.isnan(data.run)
    lists = {
        "No escapement was observed in {}.": years[~seen.any(axis=1)],
        "Harvest is unknown in {}, and is estimated.": years[unknown],
        "Harvest is zero in {}: taken as a closed fishery.": years[harvest == 0],
        f"Under {FEWEST_YEARS_COUNTED} escapements, so expect little to be learned, for {{}}.": (
            np.array(data.stocks)[seen.sum(axis=0) < FEWEST_YEARS_COUNTED]
        ),
        "No count fixes the scale of {}, so a fit needs a prior on its catchability.": np.array(
            [each.label for each in unscaled]
        ),
    }
    return [text.format(listed(items)) for text, items in lists.items() if items.size]
