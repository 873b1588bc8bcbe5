"""An area's catch, shared among its units by their escapement (Peacock 2019, 1.1)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from salmonjax.status.assessing.data import Data, Unit
from salmonjax.status.kernels import Expansion
from salmonjax.tables.names import listed


class Shared(NamedTuple):
    """Each unit's catch from all its areas, with what was assumed and what is in doubt."""

    catch: dict[str, Float[np.ndarray, " year"]]
    notes: list[str]
    doubts: list[str]


def share_catch(data: Data, expansions: Mapping[str, Expansion]) -> Shared:
    """Share out each area's catch, so that all the area's fish have one harvest rate."""
    recorded = [area.streams for area in data.areas.values() if np.isfinite(area.catch).any()]
    zeros = {name: np.zeros(len(data.years)) for streams in recorded for name in streams}
    shared = Shared(zeros, [], [])
    for place, (catch, streams) in data.areas.items():
        fished = [name for name in streams if data.units[name].ages is not None]
        for name in fished:
            shared.catch.setdefault(name, np.full(len(catch), np.nan))
        if fished and np.isnan(catch).all():
            shared.doubts.append(
                f"Area {place} has no catch in these years, so none is added for the streams of "
                f"{listed(fished)} there. Write 0 if it was not fished."
            )
        elif fished:
            escapements = {
                name: _escapement_in(own, data.units[name], expansions[name], data.years)
                for name, own in streams.items()
            }
            _share_one(shared, place, catch, escapements, data.years)
    return shared


def _share_one(
    shared: Shared,
    place: str,
    catch: np.ndarray,
    escapements: dict[str, np.ndarray],
    years: np.ndarray,
) -> None:
    """Add one area's catch to its units'."""
    known = {name: each for name, each in escapements.items() if np.isfinite(each).any()}
    if known and (unknown := [name for name in escapements if name not in known]):
        shared.doubts.append(
            f"Area {place}: no year has an escapement for {listed(unknown)}, so all the catch goes "
            "to the other units, and their recruits are too high."
        )
    total = sum(known.values(), np.zeros(len(years)))
    rate = np.where(catch == 0, 0, catch / np.where(total > 0, total, np.nan))
    # Where a unit has no fish, its catch is zero whatever the others' escapement, if they have any.
    parts = {x: np.where((each == 0) & (total != 0), 0, rate * each) for x, each in known.items()}
    for name in escapements:
        shared.catch[name] += parts.get(name, np.nan)
    if np.isnan(catch).any():
        shared.doubts.append(
            f"Area {place}: there is no catch for {listed(years[np.isnan(catch)])}, so broods that "
            "returned then are left out of the Ricker fits. Write 0 for a year without fishing."
        )
    if (unshared := np.isnan(rate) & np.isfinite(catch)).any():
        lacking = [name for name, each in known.items() if np.isnan(each[unshared]).any()]
        shared.doubts.append(
            f"Area {place}: the catch of {listed(years[unshared])} cannot be shared, for want of "
            f"an escapement for {listed(lacking or escapements)}. Broods that returned then are "
            "left out of the Ricker fits. To keep them, give the catch by unit."
        )
    if whole := sum(map(np.nansum, parts.values())):
        shares = (f"{np.nansum(part) / whole:.0%} to {name}" for name, part in parts.items())
        shared.notes.append(
            f"Area {place}: shared the catch in proportion to escapement, {listed(shares)}. This "
            "takes the stream table to hold every unit that is caught there."
        )


def _escapement_in(
    area: np.ndarray, unit: Unit, expansion: Expansion, years: np.ndarray
) -> np.ndarray:
    """The part of a unit's escapement that is in these streams, by their reference means.

    A stream that was not counted in the reference period has its mean of all the years.
    """
    first, last = np.asarray(expansion.reference_first_year), expansion.reference_last_year
    within = ((first[:, None] <= years) & (years <= np.asarray(last)[:, None])).astype(float)
    counted, counts = np.isfinite(unit.streams.counts), np.nan_to_num(unit.streams.counts)
    visits, overall = within @ counted, counts.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    means = np.where(visits > 0, within @ counts / np.maximum(visits, 1), overall)
    total = means.sum(axis=1)
    share = means[:, area].sum(axis=1) / np.where(total > 0, total, np.nan)
    found = np.where(share == 0, 0, np.asarray(expansion.escapement) * share)
    lines = set(years[counted.any(axis=1)] % 2)
    if len(lines) == 1 and unit.ages is not None and unit.ages.ages == (2,):
        found[years % 2 != lines.pop()] = 0  # One line of pink salmon has no fish in these years.
    return found
