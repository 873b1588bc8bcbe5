"""Harvests on two sides of an in-river count: what follows from what, so none counts twice."""

from dataclasses import replace

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading.series.copies import ROUNDING, equal
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, IN_RIVER, Series
from salmonjax.tables.names import counted, listed

_APART = 0.02
_FOLLOWS = "Did not use the {} in {} in which it follows from {}, so as not to count fish twice."


def with_two_fisheries(data: Data) -> Data:
    """The data with each quantity that is a sum or a difference of others given no weight."""
    if not data.has_two_fisheries:
        return data
    notes, doubts = list(data.notes), list(data.warnings)
    data = _with_other_side(data, notes)
    below, above = data.catch(BELOW), data.catch(ABOVE)
    if np.isnan(below).all() and np.isnan(above).all() and (data.harvest > 0).any():
        doubts.append(
            "The harvest is taken to be that of both sides of the in-river count, in unknown "
            "shares. If it is all on one side, say so with --column harvest_below=HEADER or "
            "--column harvest_above=HEADER."
        )
    elif np.isnan(data.harvest).all() and np.isnan(data.run).all():
        below, above = (x if np.isfinite(x).any() else np.zeros_like(x) for x in (below, above))
    both = np.isfinite(below + above)
    if (apart := np.abs(data.harvest - below - above) > _APART * data.harvest).any():
        doubts.append(
            f"The harvest is not the sum of its two sides in {listed(data.years[apart])}, and only "
            "they are used. Check that they hold every fishery."
        )
    data = replace(
        data,
        harvest=np.where(both, below + above, data.harvest),
        harvest_cv=np.where(both, np.inf, data.harvest_cv),
    )
    if len(data.stocks) == 1:
        data = _of_one_stock(data, below, above, notes, doubts)
    doubts += _worked_out(data, above)
    return replace(data, notes=tuple(notes), warnings=tuple(doubts))


def _worked_out(data: Data, above: np.ndarray) -> list[str]:
    """Warn of escapements that follow from an in-river series, and still have weight."""
    own = np.where(np.isinf(data.escapement_cv), np.nan, data.escapement).sum(axis=1)
    whole = [each for each in data.series if each.stock is None]
    escapements = [own, *(each.value for each in whole if each.state == ESCAPEMENT)]
    return [
        f"The escapement is {count.label} less the harvest above it in "
        f"{listed(data.years[years])}, so those fish count twice. Leave one of the two blank there."
        for count in whole
        for escapement in escapements
        if count.state == IN_RIVER and (years := equal(escapement, count.value - above)).any()
    ]


def _with_other_side(data: Data, notes: list[str]) -> Data:
    """Where the whole harvest and one side of it are known, the other is their difference."""
    for side, other in ((BELOW, ABOVE), (ABOVE, BELOW)):
        rest = data.harvest - data.catch(other)
        if not (wanted := np.isnan(data.catch(side)) & np.isfinite(rest)).any():
            continue
        if (short := wanted & (rest < -ROUNDING * data.harvest)).any():
            raise InputError(
                f"The harvest is less than {other} in {listed(data.years[short])}, so it cannot be "
                f"the whole. If it is the other side, say so with --column {side}=HEADER."
            )
        notes.append(
            f"Took the harvest as the whole, and so {side} as the harvest less {other} in "
            f"{counted(int(wanted.sum()), 'year')}. If that column is itself {side}, name it so."
        )
        known = [each for each in data.series if each.state == side]
        value = np.where(wanted, np.fmax(rest, 0), data.catch(side))
        cv = np.where(wanted, data.harvest_cv, known[0].cv if known else np.nan)
        kept = [each for each in data.series if each.state != side]
        data = replace(data, series=(*kept, Series(side, None, side, value, cv)))
    return data


def _of_one_stock(
    data: Data, below: np.ndarray, above: np.ndarray, notes: list[str], doubts: list[str]
) -> Data:
    counts = [each.value for each in data.series if each.state == IN_RIVER and each.absolute]
    in_river = np.fmax.reduce(counts) if counts else np.full(len(data.years), np.nan)
    spawners, cvs = data.escapement[:, 0], data.escapement_cv[:, 0]
    if (over := above >= in_river).any():
        doubts.append(
            f"The harvest above the in-river count is more than the count in "
            f"{listed(data.years[over])}. Check which side of it the harvest is on."
        )
    if 2 * (spawners > (1 + _APART) * in_river).sum() > max(
        np.isfinite(spawners + in_river).sum(), 1
    ):
        doubts.append(
            "The in-river count is mostly less than the escapement. If it sees only a share of the "
            "fish, read it as an index (--in-river-index)."
        )
    left = np.where(over, np.nan, in_river - above)
    if (derived := equal(spawners, left)).any():
        years = counted(int(derived.sum()), "year")
        notes.append(_FOLLOWS.format("escapement", years, "the in-river count"))
    if (
        summed := equal(data.run, in_river + below) | equal(data.run, spawners + data.harvest)
    ).any():
        notes.append(_FOLLOWS.format("total run", counted(int(summed.sum()), "year"), "its parts"))
    implied = derived | (np.isnan(spawners) & np.isfinite(left))
    return replace(
        data,
        escapement=np.where(np.isnan(spawners), left, spawners)[:, None],
        escapement_cv=np.where(implied, np.inf, cvs)[:, None],
        run=np.where(summed, np.nan, data.run),
        run_cv=np.where(summed, np.nan, data.run_cv),
    )
