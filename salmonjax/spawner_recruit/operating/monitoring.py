"""What is sampled in which years, and the errors of observation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.surveys import planned_series, true_catchability
from salmonjax.spawner_recruit.reading.fisheries import with_two_fisheries
from salmonjax.spawner_recruit.series import (
    AGES,
    ESCAPEMENT,
    HARVEST,
    HARVESTS,
    RUN,
    Series,
    key_of,
)
from salmonjax.spawner_recruit.state_space.observations import ages, counts

_FEWEST_COUNTS = 5


class Schedule(NamedTuple):
    """Each observation's CV, NaN where none is made, and the numbers of fish aged."""

    escapement_cv: Float[np.ndarray, "year stock"]
    harvest_cv: Float[np.ndarray, " year"]
    run_cv: Float[np.ndarray, " year"]
    fish_aged: Float[np.ndarray, "year stock"]
    aggregate_fish_aged: Float[np.ndarray, " year"]


def draw_schedule(rng: np.random.Generator, model: OperatingModel) -> Schedule:
    """The model's schedule: a copy of real data's, or one drawn afresh."""
    if isinstance(model.schedule, Data):
        return _copied(model.schedule, float(np.mean(model.harvest_cv)))
    years, stocks = model.years, model.size
    weirs = int(np.ceil(model.share_aged * stocks - 1e-9))
    counted = np.ones((years, stocks), bool)
    if model.schedule == "patchy":
        counted = _patchy(rng, years, stocks, weirs)

    def cvs(limits: tuple[float, float], shape: tuple[int, ...]) -> np.ndarray:
        return rng.uniform(np.min(limits), np.max(limits), shape)

    late = np.arange(years)[:, None] >= years - np.ceil(model.share_counted * years - 1e-9)
    escapement_cv, harvest_cv = (
        cvs(model.escapement_cv, counted.shape),
        cvs(model.harvest_cv, (years,)),
    )
    known = rng.permutation(years) < np.ceil(model.share_caught * years - 1e-9)
    return Schedule(
        np.where(counted & late, escapement_cv, np.nan),
        np.where(known, harvest_cv, np.nan),
        np.full(years, np.nan),
        model.fish_aged * (counted & (np.arange(stocks) < weirs)),
        np.zeros(years),
    )


def observe(
    rng: np.random.Generator,
    model: OperatingModel,
    fitted: Mapping[str, Any],
    truth: xr.Dataset,
    schedule: Schedule,
) -> tuple[Data, xr.Dataset]:
    """Observations as the fit assumes them; and the truth with the parameters of their errors.

    `fitted` holds any such parameters that a posterior gave.
    """
    series = planned_series(model, schedule.harvest_cv)
    if not all(each.absolute for each in series):
        shares = true_catchability(model, series, fitted.get("catchability", {}))
        truth = truth.assign(catchability=shares)
    stocks = model.names if model.size > 1 else [None]
    extra_sd: dict[str, float] = {}
    effective: dict[str, float] = {}

    def sd(name: str, stock: str | None, cv: np.ndarray, label: str = "") -> np.ndarray:
        key = label if label in fitted.get("observation_sd", {}) else key_of(stock, name)
        own = model.observation_sd or {}
        given = own.get(name, own.get(HARVEST) if name in HARVESTS else None)
        extra = fitted.get("observation_sd", {}).get(key, 0) if given is None else given
        if extra and np.isfinite(cv).any():
            extra_sd[key] = float(extra)
        weight = fitted.get("cv_weight", {}).get(key, 1) if given is None else 1
        return np.sqrt(weight * np.log1p(cv**2) + extra**2)

    def aged(run: xr.DataArray, fish: np.ndarray, whose: Sequence[str | None]) -> np.ndarray:
        known = {x: fitted.get("effective_share", {}).get(key_of(x, AGES)) for x in whose}
        own = {x: model.effective_share or share for x, share in known.items()}
        proportions = (run / run.sum("age")).to_numpy().reshape(len(fish), len(whose), -1)
        sizes = fish.reshape(len(fish), -1)
        drawn = ages.Expected(proportions, None).draw(rng, sizes)
        for at, (stock, share) in enumerate(own.items()):
            if share and sizes[:, at].any():
                effective[key_of(stock, AGES)] = float(share)
                drawn[:, at] = ages.Expected(proportions[:, at], share).draw(rng, sizes[:, at])
        return drawn.reshape(run.shape).astype(float)

    def further(each: Series) -> Series:
        median = counts.state_of(truth, each) * counts.catchability_of(truth, each)
        return replace(
            each,
            value=counts.Expected(median, sd(each.name, each.stock, each.cv, each.label)).draw(rng),
        )

    by_stock = [
        sd(ESCAPEMENT, x, cv) for x, cv in zip(stocks, schedule.escapement_cv.T, strict=True)
    ]
    parted = model.share_below is not None and not getattr(
        model.schedule, "has_two_fisheries", False
    )
    harvest_cv = np.where(parted, np.nan, schedule.harvest_cv)
    data = Data(
        stocks=model.names,
        years=truth["year"].to_numpy(),
        ages=tuple(map(int, truth["age"])),
        escapement=counts.Expected(truth["spawners"].to_numpy(), np.column_stack(by_stock)).draw(
            rng
        ),
        escapement_cv=schedule.escapement_cv,
        harvest=counts.Expected(truth["harvest"].to_numpy(), sd(HARVEST, None, harvest_cv)).draw(
            rng
        ),
        harvest_cv=harvest_cv,
        run=counts.Expected(
            truth["run"].sum("stock").to_numpy(), sd(RUN, None, schedule.run_cv)
        ).draw(rng),
        run_cv=schedule.run_cv,
        age_counts=aged(truth["run_by_age"], schedule.fish_aged, stocks),
        aggregate_age_counts=aged(
            truth["run_by_age"].sum("stock"), schedule.aggregate_fish_aged, [None]
        ),
        vulnerability=truth["vulnerability"].to_numpy(),
        infilled_escapement=np.full(schedule.escapement_cv.shape, np.nan),
        notes=("Simulated data.",),
        series=tuple(map(further, series)),
    )
    for name, dim, values in (
        ("observation_sd", "error_series", extra_sd),
        ("effective_share", "age_series", effective),
    ):
        if values:
            truth = truth.assign({name: xr.DataArray(list(values.values()), {dim: list(values)})})
    return replace(with_two_fisheries(data), notes=data.notes, warnings=()), truth


def _patchy(
    rng: np.random.Generator, years: int, stocks: int, weirs: int
) -> Bool[np.ndarray, "year stock"]:
    """Monitoring like the Kuskokwim's, which grew about halfway through its record.

    One weir runs throughout and the others open late. Aerial surveys are flown in about half of
    the early years and most of the later ones.
    """
    elapsed = np.arange(years)[:, None] / years
    grown = elapsed >= np.append(0, rng.uniform(0.4, 0.6, stocks - 1))
    chance = np.where(np.arange(stocks) < weirs, 0.92 * grown, np.where(grown, 0.88, 0.45))
    margin = chance - rng.uniform(size=chance.shape)
    return (margin > 0) | (margin >= np.sort(margin, axis=0)[-_FEWEST_COUNTS])


def _copied(data: Data, closed_cv: float) -> Schedule:
    """A year in which the real fishery was closed may have no CV; it takes `closed_cv`."""
    harvest_cv = np.where(data.harvest_cv > 0, data.harvest_cv, closed_cv)
    # An escapement that only follows from the run is about as uncertain as the run.
    counted_cv = np.where(np.isinf(data.escapement_cv), data.run_cv[:, None], data.escapement_cv)
    return Schedule(
        np.where(np.isfinite(data.escapement), counted_cv, np.nan),
        np.where(np.isfinite(data.harvest + harvest_cv), harvest_cv, np.nan),
        np.where(np.isfinite(data.run), data.run_cv, np.nan),
        np.round(data.age_counts.sum(axis=-1)),
        np.round(data.aggregate_age_counts.sum(axis=-1)),
    )
