"""Changes of method, which cut a series into periods that each have a catchability."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import ESCAPEMENT, IN_RIVER, Series, called, span
from salmonjax.tables.names import counted


def with_periods(data: Data, changes: Sequence[tuple[str, int]]) -> Data:
    """The data with each series cut where its method changed, and then given any lacking CVs."""
    cuts: dict[str, set[int]] = {}
    counts = [each for each in data.every_series() if each.state in (ESCAPEMENT, IN_RIVER)]
    for name, year in changes:
        named = called(data.without_lone_stock(name), counts, "method_change")
        if not (own := [x for x in named if len(set(data.years[_counted(x)] < year)) == 2]):
            raise InputError(
                f"The method of {name!r} cannot change in {year}, because it has no counts of its "
                "own on one side of that year. Give the first year of the new method."
            )
        for each in own:
            cuts.setdefault(each.label, set()).add(year)
    escapement, cvs = data.escapement.copy(), data.escapement_cv.copy()
    series, notes = [], list(data.notes)
    for each in (x for x in data.every_series() if x.label in cuts or x in data.series):
        periods = (
            [*_cut(each, data.years, sorted(cuts[each.label]))] if each.label in cuts else [each]
        )
        if each not in data.series:
            at, last = data.stocks.index(each.stock) if each.stock else 0, periods.pop()
            escapement[:, at], cvs[:, at] = last.value, last.cv
        series += [_with_every_cv(period, notes) for period in periods]
    return replace(
        data, escapement=escapement, escapement_cv=cvs, series=tuple(series), notes=tuple(notes)
    )


def _counted(series: Series) -> np.ndarray:
    return (series.value > 0) & ~np.isinf(series.cv)


def _cut(series: Series, years: np.ndarray, changes: list[int]) -> Iterator[Series]:
    """Only the latest method of an absolute series stays absolute."""
    method = np.where(_counted(series), np.searchsorted(changes, years, side="right"), -1)
    for each in np.unique(method[method >= 0]):
        value, cv = (np.where(method == each, x, np.nan) for x in (series.value, series.cv))
        absolute = bool(series.absolute and each == method.max())
        yield replace(series, value=value, cv=cv, absolute=absolute, period=span(years[value > 0]))


def _with_every_cv(series: Series, notes: list[str]) -> Series:
    """Zeros if it has no CV at all, which has its error estimated."""
    lacking, given = (series.value > 0) & np.isnan(series.cv), series.cv[series.seen]
    if lacking.any() and given.size:
        number = counted(int(lacking.sum()), "value")
        notes.append(f"Gave {number} of {series.label} without a CV the median of its others.")
    return replace(series, cv=np.where(lacking, np.median(given) if given.size else 0, series.cv))
