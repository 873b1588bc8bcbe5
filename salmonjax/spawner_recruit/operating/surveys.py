"""The operating model's indices, its two fisheries and the errors that nobody reports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import (
    ABOVE,
    AGES,
    BELOW,
    ESCAPEMENT,
    HARVEST,
    HARVESTS,
    IN_RIVER,
    RUN,
    Series,
    as_texts,
    span,
)

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating.model import OperatingModel

_INDEX_CV = 0.2
_MOST_SD = 3


def check_surveys(model: "OperatingModel") -> None:
    """Refuse settings of the monitoring that name nothing, or could not be simulated."""
    for name in ("catchability", "index_cv", "observation_sd"):
        if not isinstance(given := getattr(model, name), Mapping | None):
            raise InputError(f"{name} is {given!r}. Give values by series, as {{'aerial': 0.3}}.")
    if model.effective_share is not None:
        check_number("effective_share", model.effective_share, above=0, below=1)
    if model.share_below is not None:
        check_number("share_below", model.share_below, at_least=0, at_most=1)
    own = list(model.catchability or ())
    for name, shares in (model.catchability or {}).items():
        if not isinstance(name, str) or name.casefold() in (
            ESCAPEMENT,
            IN_RIVER,
            RUN,
            AGES,
            *HARVESTS,
        ):
            raise InputError(f"An index cannot be called {name!r}. Name it after its method.")
        check_number(f"The periods of {name}", np.size(shares), at_least=1, at_most=model.years)
        for share in np.ravel(np.asarray(shares, object)):
            check_number(f"The catchability of {name}", share, above=0)
    copied = model.schedule.series if isinstance(model.schedule, Data) else ()
    sides = (BELOW, ABOVE, IN_RIVER) * (model.share_below is not None)
    known = [ESCAPEMENT, HARVEST, RUN, *sides, *own, *(each.name for each in copied)]
    for setting, names in (("index_cv", own), ("observation_sd", known)):
        for name, value in (getattr(model, setting) or {}).items():
            check_choice(f"A name in {setting}", name, dict.fromkeys(names))
            check_number(f"The {setting} of {name}", value, at_least=0, at_most=_MOST_SD)
    for name in own:
        if not (model.index_cv or {}).get(name, _INDEX_CV) + (model.observation_sd or {}).get(
            name, 0
        ):
            raise InputError(f"The index {name} has no error. Give it a CV or an observation_sd.")
    for name in _in_river(model):
        check_choice("A name in in_river", name, [IN_RIVER, *own])
    if model.share_below is None and (
        _in_river(model) or any(x.state != ESCAPEMENT for x in copied)
    ):
        raise InputError("An in-river count lies between two fisheries. Give share_below.")


def planned_series(model: "OperatingModel", harvest_cv: np.ndarray) -> list[Series]:
    """The further series, with a CV in each year that has an observation, and no values yet."""
    years, stocks = model.calendar, model.names if model.size > 1 else [None]
    blank, planned = np.full(len(years), np.nan), []
    if isinstance(model.schedule, Data):
        renamed = dict(zip(model.schedule.stocks, stocks, strict=True))
        for each in (x for x in model.schedule.series if x.name not in (model.catchability or ())):
            # A year in which the real fishery was closed may have no CV.
            cv = np.where(each.value == 0, np.mean(model.harvest_cv), each.cv)
            stock = renamed[each.stock] if each.stock else None
            planned.append(replace(each, stock=stock, value=blank, cv=cv))
    if model.share_below is not None and not any(each.state != ESCAPEMENT for each in planned):
        planned += [Series(side, None, side, blank, harvest_cv) for side in (BELOW, ABOVE)]
    if IN_RIVER in _in_river(model):
        cv = np.full(len(years), np.mean(model.escapement_cv))
        planned.append(Series(IN_RIVER, None, IN_RIVER, blank, cv))
    for name, shares in (model.catchability or {}).items():
        state = IN_RIVER if name in _in_river(model) else ESCAPEMENT
        periods = np.array_split(years, np.size(shares))
        for stock in stocks:
            for own in periods:
                cv = np.where(
                    np.isin(years, own), (model.index_cv or {}).get(name, _INDEX_CV), np.nan
                )
                period = span(own) if len(periods) > 1 else ""
                planned.append(Series(name, stock, state, blank, cv, False, period))
    return planned


def true_catchability(
    model: "OperatingModel", series: list[Series], fitted: Mapping
) -> xr.DataArray:
    """For each index: as set, or else as `fitted` by label, or else 1."""
    found = {}
    for each in (x for x in series if not x.absolute):
        periods = [x for x in series if x.key == each.key]
        given = (model.catchability or {}).get(each.name)
        found[each.label] = (
            fitted.get(each.label, 1.0) if given is None else np.ravel(given)[periods.index(each)]
        )
    return xr.DataArray(np.array(list(found.values()), float), {"index_series": list(found)})


def with_sides(rng: np.random.Generator, model: "OperatingModel", truth: xr.Dataset) -> xr.Dataset:
    """The truth with each year's harvest parted, by a share that is beta about `share_below`."""
    if (share := model.share_below) is None:
        return truth
    whole, precision = truth["exploitation_rate"], model.rate_precision
    if 0 < share < 1:
        share = rng.beta(share * precision, (1 - share) * precision, whole.size)  # type: ignore[assignment]
    below, caught = whole * share, truth["harvest"] * share
    return truth.assign(
        rate_below=below,
        rate_above=(whole - below) / (1 - below),
        harvest_below=caught,
        harvest_above=truth["harvest"] - caught,
        in_river_run=truth["run"] * (1 - below * truth["vulnerability"]),
    )


def _in_river(model: "OperatingModel") -> list[str]:
    return list(as_texts(model.in_river, "in_river"))
