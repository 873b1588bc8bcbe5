"""How each index is tied to numbers of fish, found roughly from the years that series share."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import ESCAPEMENT, IN_RIVER, Series


class Scales(NamedTuple):
    """Rough values, which set the ranges of priors and the sampler's origin, and no answer.

    Attributes:
        escapement: As observed, or else from the other series.
        catchability: By label, for each index that has a scale.
        borrowed: The indices that share no year with a scaled series, but continue one.
        assumed: Those that have their scale from a given catchability.
        unknown: Those that have none.
    """

    escapement: Float[np.ndarray, "year stock"]
    catchability: dict[str, float]
    borrowed: list[Series]
    assumed: list[Series]
    unknown: list[Series]

    @property
    def mean(self) -> Float[np.ndarray, " stock"]:
        """Each stock's mean escapement."""
        return np.nanmean(self.escapement, axis=0)


def find_scales(data: Data, given: Mapping[str, float] | None = None) -> Scales:
    """Scale the indices one by one, each by the fish known so far. `given` is by label."""
    found, given = Scales(data.escapement.astype(float), {}, [], [], []), given or {}
    total = np.full(len(data.years), np.nan)

    def own(series: Series) -> np.ndarray:
        if series.stock is None and len(data.stocks) > 1:
            return total
        return found.escapement[:, data.stocks.index(series.stock) if series.stock else 0]

    def fill(known: np.ndarray, values: np.ndarray) -> None:
        np.copyto(known, values, where=np.isnan(known) & (values > 0))

    def overlap(series: Series) -> float | None:
        known = own(series)
        if known is total:
            by_stock = pd.DataFrame(found.escapement)
            sums = by_stock.fillna(by_stock.mean()).sum(axis=1).where(by_stock.notna().any(axis=1))
            known = np.where(np.isnan(total), sums, total)
        ratios = series.value / known
        return _typical(ratios) if (ratios > 0).any() else None

    def continued(series: Series) -> float | None:
        others = [x for x in data.every_series() if x.key == series.key and x not in pending]
        return _typical(series.value) / _typical(own(series)) if others else None

    counts = [each for each in data.series if each.state in (ESCAPEMENT, IN_RIVER)]
    for series in (each for each in counts if each.absolute):
        fill(own(series), series.value)
    left = np.fmax(data.run - np.nan_to_num(data.harvest), data.run / 100)
    fill(total if len(data.stocks) > 1 else found.escapement[:, 0], left)
    pending = [each for each in counts if not each.absolute]
    ways: tuple[tuple[Callable[[Series], float | None], list[Series]], ...] = (
        (overlap, []),
        (lambda x: given.get(x.label), found.assumed),
        (continued, found.borrowed),
    )
    while step := next(((x, q, to) for how, to in ways for x in pending if (q := how(x))), None):
        series, catchability, kind = step
        found.catchability[series.label] = catchability
        pending.remove(series)
        kind.append(series)
        fill(own(series), series.value / catchability)
    return found._replace(unknown=pending)


def run_per_spawner(data: Data, scales: Scales) -> float:
    """Roughly, the mean run over the mean escapement: 1 / (1 - U)."""
    escapement = scales.mean.sum()
    return 1 + np.fmax(np.nan_to_num(data.harvest), data.run - escapement).mean() / escapement


def _typical(values: np.ndarray) -> float:
    return float(np.exp(np.log(values[values > 0]).mean()))
