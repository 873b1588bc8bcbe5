"""Series that were worked out from others, and so would count the same fish twice."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import HARVESTS, Series
from salmonjax.tables.names import counted, listed
from salmonjax.tables.totals import find_totals

ROUNDING = 0.002
_FEWEST_ALIKE = 5


def equal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Where they agree but for rounding; nowhere if that is so seldom that it may be chance."""
    known = first[first > 0]
    grain = max((x for x in (1, 10, 100, 1000) if not (known % x).any()), default=0)
    # A coarse grain is rounding only if the numbers are many times as large.
    slack = np.maximum(ROUNDING * first, np.minimum(grain, first / 20))
    close = np.abs(first - second) <= slack
    share = 0.1 if grain <= 1 else 0.8
    return close & (close.sum() > 1 + share * (np.isfinite(first + second).sum() - 1))


def without_totals(series: Sequence[Series], notes: list[str]) -> tuple[Series, ...]:
    """The series less any count or index that is the sum of others."""
    sums = []
    for state in {each.state for each in series} - {*HARVESTS}:
        own = [each for each in series if each.state == state]
        names = [f"{each.stock or 'Total'} {each.name}" for each in own]
        if not any(each.stock for each in own):
            names = [each.name for each in own]
        for total, parts in find_totals(np.array([each.value for each in own]), names).items():
            if len(parts) > 1:
                sums.append(own[total])
                added = listed(own[at].label for at in parts)
                notes.append(f"Left out {own[total].label}, the sum of {added}.")
    return tuple(each for each in series if each not in sums)


def doubts_of(data: Data) -> Iterator[str]:
    """Warn of two series in a fixed ratio, and of an index that is too short to say anything."""
    counts = [each for each in data.every_series() if each.state not in HARVESTS]
    for first, second in combinations(counts, 2):
        if second not in data.series or (first.stock, first.state) != (second.stock, second.state):
            continue
        both = first.seen & second.seen
        ratios = np.log(first.value[both] / second.value[both])
        alike = (np.abs(np.subtract.outer(ratios, ratios)) <= ROUNDING).sum(axis=0).max(initial=0)
        if alike >= max(_FEWEST_ALIKE, len(ratios) / 4):
            yield (
                f"{first.label} is a fixed multiple of {second.label} in {counted(alike, 'year')}, "
                "so one was probably worked out from the other, and those fish count twice. Leave "
                "the worked-out values blank."
            )
    if lone := [each.label for each in data.indices if each.seen.sum() == 1]:
        yield (
            f"There is only one value of {listed(lone)}, so its catchability takes up all that it "
            "says. Check how the series and periods are named."
        )
