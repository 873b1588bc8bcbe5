"""Which of several series are totals of the others, by their names or by their numbers."""

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from salmonjax.tables.names import words

_TOTAL = {"total", "totals", "sum", "all", "aggregate", "combined"}
_BESIDE_TOTAL = {
    *("grand", "overall", "of", "annual", "harvest", "catch", "escapement", "count", "fish"),
    *("stocks", "streams", "rivers", "fisheries", "gear", "gears", "areas", "spawners", "ages"),
}
_ROUNDING = 0.005
_SHARE_AGREEING = 0.8
_MOST_FOR_SUBSETS = 10
_LONGEST_BLOCK = 500


def is_total_name(name: str) -> bool:
    """Whether a name can only be that of a total: "Total harvest", but not "Kenai total"."""
    own = set(words(name))
    return {"total", "all"} <= own or (bool(own & _TOTAL) and own <= _TOTAL | _BESIDE_TOTAL)


def mentions_total(name: str) -> bool:
    """Whether a name has the word in it, as that of a subtotal does."""
    return is_total_name(name) or bool(re.search(r"(?i)(?<![a-z])(sub)?totals?(?![a-z])", name))


def find_totals(
    values: Float[np.ndarray, "series year"], names: Sequence[str]
) -> dict[int, list[int]]:
    """The series that add up others, each with its parts, of which none is itself a total.

    A total must agree with its parts, to rounding, in four fifths of the years in which they have
    any fish. A blank part counts as zero.
    """
    filled = np.nan_to_num(np.asarray(values, float))
    found: dict[int, list[int]] = {}
    for total in np.argsort(filled.sum(axis=1), kind="stable").tolist():
        if not filled[total].any():
            continue
        named = mentions_total(names[total])
        others = np.ones(len(filled), dtype=bool)
        others[[total, *found]] = False
        for parts, fewest in _candidates(filled, total, np.flatnonzero(others)):
            if _adds_up(filled[total], filled[parts], 1 if named else fewest, named):
                found[total] = parts.tolist()
                break
    return found


def find_means(values: Float[np.ndarray, "series year"], totals: Collection[int]) -> list[int]:
    """The series, if there is one, that is the mean of all the others but the `totals`."""
    kept = np.setdiff1d(np.arange(len(values)), list(totals))
    if len(kept) < 3:
        return []
    known = np.isfinite(values[kept]).sum(axis=0)
    filled = np.nan_to_num(values[kept])
    # Leaving a mean out of the series does not change their mean.
    at = int(np.abs(filled - filled.sum(axis=0) / np.maximum(known, 1)).sum(axis=1).argmin())
    sums = filled[at] * (known - 1)
    if not sums.any():
        return []
    # The middle one of parallel trends is their mean, but that is one coincidence.
    parallel = np.ptp(filled - filled[at], axis=1).max() <= 2 * _ROUNDING * filled[at].max()
    found = not parallel and _adds_up(sums, np.delete(filled, at, axis=0), 5, named=False)
    return [int(kept[at])] if found else []


def _candidates(
    filled: np.ndarray, total: int, others: np.ndarray
) -> Iterator[tuple[np.ndarray, int]]:
    """Sets of parts that agree in the total's best years, and the years needed to believe each.

    The more sets are tried, the likelier it is that one of them agrees by chance.
    """
    years = np.argsort(filled[total])[-3:]
    years = years[filled[total, years] > 0]
    wanted, probes = filled[total, years], filled[:, years][others]

    def close(sums: np.ndarray, parts: np.ndarray | int) -> np.ndarray:
        agree = np.abs(sums - wanted) <= _ROUNDING * wanted + np.asarray(parts)[..., None] / 2
        return 2 * agree.sum(axis=-1) > len(years)

    if len(others) and close(probes.sum(axis=0), len(others)):
        yield others, 3
    before = int(np.searchsorted(others, total))
    for side in (np.arange(before)[::-1], np.arange(before, len(others))):
        block = side[:_LONGEST_BLOCK]
        for last in np.flatnonzero(close(probes[block].cumsum(0), np.arange(len(block)) + 1))[::-1]:
            yield np.sort(others[block[: last + 1]]), 4
    if len(others) <= _MOST_FOR_SUBSETS:
        subsets = _subsets(len(others))
        for subset in subsets[close(subsets @ probes, subsets.sum(axis=1))]:
            yield others[subset], 5


@functools.cache
def _subsets(size: int) -> np.ndarray:
    every = list(itertools.product((True, False), repeat=size))[:-1]
    return np.array(every, dtype=bool).reshape(len(every), size)


def _adds_up(total: np.ndarray, parts: np.ndarray, fewest: int, named: bool) -> bool:
    sums, present = parts.sum(axis=0), (parts > 0).sum(axis=0)
    step = 1.0 if (parts % 1 == 0).all() else 0.0
    agree = np.abs(total - sums) <= np.maximum(_ROUNDING * total, step * (present // 2))
    # A named total may be given for only some years.
    counts = total > 0 if named else (total > 0) | (sums > 0)
    if agree[counts].mean() < _SHARE_AGREEING:
        return False
    if named:
        return True
    # Only years with several parts that matter are evidence, and only if their shares differ:
    # series of 1, 2 and 3 times one trend are one coincidence.
    telling = agree & (total > 0) & (sums - parts.max(axis=0) > 2 * _ROUNDING * total)
    shares = parts[:, telling] / sums[telling]
    return bool(telling.sum() >= fewest and np.ptp(shares, axis=1).max() > 2 * _ROUNDING)
