"""What is sampled in which years, and the errors of observation."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating.model import OperatingModel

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

    return Schedule(
        np.where(counted, cvs(model.escapement_cv, counted.shape), np.nan),
        cvs(model.harvest_cv, (years,)),
        np.full(years, np.nan),
        model.fish_aged * (counted & (np.arange(stocks) < weirs)),
        np.zeros(years),
    )


def observe(rng: np.random.Generator, truth: xr.Dataset, schedule: Schedule) -> Data:
    """Lognormal counts, with no bias correction, and multinomial ages, as the fit assumes."""

    def counted(state: xr.DataArray, cv: np.ndarray) -> np.ndarray:
        return state.to_numpy() * np.exp(np.sqrt(np.log1p(cv**2)) * rng.standard_normal(cv.shape))

    def aged(run: xr.DataArray, fish: np.ndarray) -> np.ndarray:
        return rng.multinomial(fish.astype(int), (run / run.sum("age")).to_numpy()).astype(float)

    return Data(
        stocks=tuple(map(str, truth["stock"].to_numpy())),
        years=truth["year"].to_numpy(),
        ages=tuple(map(int, truth["age"])),
        escapement=counted(truth["spawners"], schedule.escapement_cv),
        escapement_cv=schedule.escapement_cv,
        harvest=counted(truth["harvest"], schedule.harvest_cv),
        harvest_cv=schedule.harvest_cv,
        run=counted(truth["run"].sum("stock"), schedule.run_cv),
        run_cv=schedule.run_cv,
        age_counts=aged(truth["run_by_age"], schedule.fish_aged),
        aggregate_age_counts=aged(truth["run_by_age"].sum("stock"), schedule.aggregate_fish_aged),
        vulnerability=truth["vulnerability"].to_numpy(),
        infilled_escapement=np.full(schedule.escapement_cv.shape, np.nan),
        notes=("Simulated data.",),
    )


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
        np.where(np.isfinite(data.harvest), harvest_cv, np.nan),
        np.where(np.isfinite(data.run), data.run_cv, np.nan),
        np.round(data.age_counts.sum(axis=-1)),
        np.round(data.aggregate_age_counts.sum(axis=-1)),
    )
