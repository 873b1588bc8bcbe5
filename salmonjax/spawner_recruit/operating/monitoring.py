"""What is sampled in which years, and the data that come of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Shaped

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.noise import Noise
from salmonjax.spawner_recruit.operating.surveys import planned_series, true_catchability
from salmonjax.spawner_recruit.reading.series.fisheries import with_two_fisheries
from salmonjax.spawner_recruit.series import (
    ESCAPEMENT,
    HARVEST,
    RUN,
)

_FEWEST_COUNTS = 5


class Schedule(NamedTuple):
    """Each observation's CV, NaN where none is made, the numbers of fish aged, and any methods."""

    escapement_cv: Float[np.ndarray, "year stock"]
    harvest_cv: Float[np.ndarray, " year"]
    run_cv: Float[np.ndarray, " year"]
    fish_aged: Float[np.ndarray, "year stock"]
    aggregate_fish_aged: Float[np.ndarray, " year"]
    methods: Shaped[np.ndarray, "year stock"] | None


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
    methods = np.where(counted & late, np.where(np.arange(stocks) < weirs, "weir", "aerial"), "")
    return Schedule(
        np.where(counted & late, escapement_cv, np.nan),
        np.where(known, harvest_cv, np.nan),
        np.full(years, np.nan),
        model.fish_aged * (counted & (np.arange(stocks) < weirs)),
        np.zeros(years),
        methods if model.schedule == "patchy" else None,
    )


def observe(noise: Noise, truth: xr.Dataset, schedule: Schedule) -> tuple[Data, xr.Dataset]:
    """Observations as the fit assumes them; and the truth with the parameters of their errors."""
    model = noise.model
    series = planned_series(model, schedule.harvest_cv)
    if not all(each.absolute for each in series):
        shares = true_catchability(model, series, noise.fitted.get("catchability", {}))
        truth = truth.assign(catchability=shares)
    stocks = model.names if model.size > 1 else [None]
    copied = isinstance(model.schedule, Data) and model.schedule.has_two_fisheries
    harvest_cv = np.where(model.share_below is None or copied, schedule.harvest_cv, np.nan)
    by_stock = zip(stocks, schedule.escapement_cv.T, strict=True)
    escapement_sd = np.column_stack([noise.sd(ESCAPEMENT, stock, cv) for stock, cv in by_stock])
    by_age = truth["run_by_age"]
    data = Data(
        stocks=model.names,
        years=truth["year"].to_numpy(),
        ages=tuple(map(int, truth["age"])),
        escapement=noise.counted(truth["spawners"], escapement_sd),
        escapement_cv=schedule.escapement_cv,
        harvest=noise.counted(truth["harvest"], noise.sd(HARVEST, None, harvest_cv)),
        harvest_cv=harvest_cv,
        run=noise.counted(truth["run"].sum("stock"), noise.sd(RUN, None, schedule.run_cv)),
        run_cv=schedule.run_cv,
        age_counts=noise.aged(by_age, schedule.fish_aged, stocks),
        aggregate_age_counts=noise.aged(by_age.sum("stock"), schedule.aggregate_fish_aged, [None]),
        vulnerability=truth["vulnerability"].to_numpy(),
        infilled_escapement=np.full(schedule.escapement_cv.shape, np.nan),
        notes=("Simulated data.",),
        series=tuple(noise.observed(each, truth) for each in series),
        escapement_method=schedule.methods,
    )
    data = replace(with_two_fisheries(data), notes=data.notes, warnings=())
    return data, truth.assign(noise.parameters())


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
        data.escapement_method,
    )
