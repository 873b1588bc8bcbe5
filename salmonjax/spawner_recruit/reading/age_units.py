"""From ages as counts, numbers of fish, proportions or percent to effective counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonjax.spawner_recruit.reading.options import (
    DEFAULT_AGE_SAMPLE_SIZE,
    LARGEST_SAMPLE_SIZE,
    Options,
)
from salmonjax.tables import Table
from salmonjax.tables.names import counted, listed, name_key, usual_names

_WHOLES = {"proportions": 1.0, "percent": 100.0}
# Shares are rounded, and rare ages are often left out of them.
_SHARE_TOLERANCE = 0.1
# Few programmes age this many fish from one stock in a typical year.
_MOST_FISH_AGED = 3_000
_DESCRIPTIONS = {
    "proportions": "proportions",
    "percent": "percentages",
    "fish": "numbers of fish in the run",
    "counts": "counts of fish aged",
}


class AgeRows(NamedTuple):
    """Ages as written, with one row of `table` standing for each sample in messages."""

    table: Table
    years: np.ndarray
    ages: tuple[int, ...]
    values: np.ndarray
    size_column: str | None


def effective_counts(
    rows: AgeRows, abundances: Sequence[np.ndarray], options: Options
) -> np.ndarray:
    """Each sample's proportions times its sample size; zero where there was no sample.

    Args:
        rows: The samples.
        abundances: The escapement, run or harvest that goes with each sample, or NaN. Ages that
            add up to one of these are numbers of fish.
        options: The reader's options.
    """
    table, years, _, values, size_column = rows
    values = np.nan_to_num(values)
    totals = values.sum(axis=1)
    sizes = _stated_sizes(rows, abundances)
    if (ignored := (sizes == 0) & (totals > 0)).any():
        table.note(f"did not use the ages of {_years(years, ignored)}: {size_column!r} is 0.")
    if (ageless := (sizes > 0) & (totals == 0)).any():
        table.note(f"took {_years(years, ageless)} as not sampled: there is a size but no ages.")
    sampled = (totals > 0) & (sizes != 0)
    if not sampled.any():
        return np.zeros_like(values)
    totals = np.where(sampled, totals, np.nan)
    units = options.age_units or _guess_units(values[sampled], totals, sizes, abundances)
    if units in _WHOLES:
        _check_shares(rows, totals, units)
    if (sizes > 0).any():
        table.note(f"took ages as {_DESCRIPTIONS[units]}, with sample sizes from {size_column!r}.")
    lacking = sampled & np.isnan(sizes)
    if units == "counts" and options.age_sample_size is None:
        _check_counts(table, values, np.where(lacking, totals, np.nan))
    if lacking.any():
        sizes = np.where(lacking, _assumed_sizes(table, totals, lacking, units, options), sizes)
    elif options.age_sample_size is not None:
        table.note("did not use age_sample_size, because every sample has its own size.")
    return np.where(sampled[:, None], values * (sizes / totals)[:, None], 0.0)


def _years(years: np.ndarray, chosen: np.ndarray) -> str:
    return listed(np.unique(years[chosen]))


def _agree(first: np.ndarray, second: np.ndarray | float, tolerance: float) -> bool:
    """Whether most of the pairs that are both positive are within the relative tolerance."""
    close = np.abs(first - second) <= tolerance * second
    comparable = (first > 0) & (second > 0)
    return bool(2 * close[comparable].sum() > comparable.sum())


def _are_fish(totals: np.ndarray, abundances: Sequence[np.ndarray]) -> bool:
    positive = totals[totals > 0]
    large = bool(positive.size and np.median(positive) > _MOST_FISH_AGED)
    return large or any(_agree(totals, abundance, 0.02) for abundance in abundances)


def _stated_sizes(rows: AgeRows, abundances: Sequence[np.ndarray]) -> np.ndarray:
    table, column = rows.table, rows.size_column
    if column is None:
        return np.full(len(table), np.nan)
    sizes = table.numbers(column, at_least=0)
    effective = name_key(column) in map(name_key, usual_names("sample_size")[0])
    if not effective and "sample_size" not in table.mapping and _are_fish(sizes, abundances):
        table.note(
            f"took {column!r} as numbers of fish in the run, not as sample sizes; head it efn if "
            "that many fish were aged."
        )
        return np.where(sizes == 0, 0, np.nan)
    fix = "Give the effective number of fish aged, not the number in the run."
    table.refuse(sizes > LARGEST_SAMPLE_SIZE, column, "which is too large for a sample", fix)
    return sizes


def _guess_units(
    values: np.ndarray, totals: np.ndarray, sizes: np.ndarray, abundances: Sequence[np.ndarray]
) -> str:
    if _agree(totals, sizes, 0.01):
        return "counts"
    if _agree(totals, 1.0, _SHARE_TOLERANCE):
        return "proportions"
    # Whole numbers that add up to 100 in most years but not all are samples with a target of 100.
    all_near_100 = np.nanmax(np.abs(totals - 100)) <= 100 * _SHARE_TOLERANCE
    if _agree(totals, 100.0, 0.02) and (all_near_100 or (values % 1).any()):
        return "percent"
    return "fish" if _are_fish(totals, abundances) else "counts"


def _check_shares(rows: AgeRows, totals: np.ndarray, units: str) -> None:
    # Percent signs, and cells that a spreadsheet shows as percent, arrive as proportions.
    whole = 1.0 if _agree(totals, 1.0, _SHARE_TOLERANCE) else _WHOLES[units]
    off = np.flatnonzero(np.abs(totals - whole) > _SHARE_TOLERANCE * whole)
    if off.size:
        found = f"the ages add up to {totals[off[0]]:g}, but as {units} they should make {whole:g}"
        fix = "Correct them, or set age_units if they are counts or numbers of fish."
        raise rows.table.error(int(off[0]), None, found, fix)


def _check_counts(table: Table, values: np.ndarray, totals: np.ndarray) -> None:
    """Refuse proportions or numbers of fish among the counts whose totals are sample sizes."""
    shares = (totals < 1 + _SHARE_TOLERANCE) & (values % 1).any(axis=1)
    odd = np.flatnonzero(shares | (totals > LARGEST_SAMPLE_SIZE))
    if odd.size:
        found = f"the ages add up to {totals[odd[0]]:,.6g}, which cannot be a number of fish aged"
        fix = "Give every row in the same units, or give sample sizes in a column headed efn."
        raise table.error(int(odd[0]), None, found, fix)


def _assumed_sizes(
    table: Table, totals: np.ndarray, lacking: np.ndarray, units: str, options: Options
) -> np.ndarray | float:
    samples = counted(int(lacking.sum()), "sample")
    if units == "counts" and options.age_sample_size is None:
        table.note(
            f"took ages as counts of fish aged, so that the totals ({totals[lacking].min():,.0f} "
            f"to {totals[lacking].max():,.0f}) are the sample sizes of {samples}. If they are "
            "numbers of fish in the run, set age_sample_size."
        )
        return totals
    size = options.age_sample_size or DEFAULT_AGE_SAMPLE_SIZE
    how = (
        "from age_sample_size"
        if options.age_sample_size
        else "the default; age_sample_size changes it"
    )
    table.note(
        f"took ages as {_DESCRIPTIONS[units]}, and assumed a sample size of {size:g} for "
        f"{samples} without one ({how})."
    )
    return size
