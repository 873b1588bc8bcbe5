"""A fit's reference points by draw, and how far a tilt of the posterior moves their quantiles.

Leaving out an observation, or strengthening a prior, multiplies the posterior by some function of
the draw. To first order that is 1 + t, where the tilt t has mean 0, and the mean of anything then
moves by its covariance with t.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from salmonjax._errors import check_choice
from salmonjax._lazy import deferred
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.recruitment.productivity import recruitment_draws

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.result import Fit

special = deferred("scipy.special")

ByDraw = Float[np.ndarray, "draw point"]
Shifts = Float[np.ndarray, "cause point"]

_DRAWN_SCORES = np.linspace(-3, 3, 13)  # Far enough apart that the quantiles are smooth.
_FAR = 100  # Steps of those, over which the tails go on in a straight line.
_SCORES = np.pad(_DRAWN_SCORES, 1, constant_values=(-3 - _FAR / 2, 3 + _FAR / 2))
_SMOOTHING = 0.5
_BATCHES = 20


def point_draws(fit: "Fit", posterior: xr.Dataset, stock: str | None) -> pd.DataFrame:
    """The draws of one stock's reference points or, for None among several, the mixed-stock ones.

    They are on the median basis. The posterior is the fit's, or one of the same model.
    """
    if stock is not None:
        check_choice("stock", stock, fit.stocks)
    curves = recruitment_draws(posterior, fit.parts.curve)
    shape = curves.log_alpha.shape
    stocks = FishedStocks(curves, np.zeros(shape[0]), np.broadcast_to(fit._vulnerability(), shape))
    if stock is None and len(fit.stocks) > 1:
        return reference_points.mixed_draws(stocks, SHARES_OVERFISHED, fit.device)
    place = fit.stocks.index(stock) if stock else 0
    found = reference_points.stock_draws(stocks, fit.device)
    table = pd.DataFrame({name: draws[:, place] for name, draws in found.items()})
    table["msy"] = table["s_msy"] * table["u_msy"] / (1 - table["u_msy"])
    return table.drop(columns="viable").loc[:, np.isfinite(table).all()]


@dataclass(frozen=True)
class Points:
    """Reference points on the scale of normal scores, where a shift of 1 is a posterior sd.

    Attributes:
        names: The reference points.
        quantiles: Each one's quantiles at `_SCORES`.
    """

    names: tuple[str, ...]
    quantiles: Float[np.ndarray, "score point"]

    @classmethod
    def of(cls, draws: pd.DataFrame) -> "Points":
        levels = [NormalDist().cdf(score) for score in _DRAWN_SCORES]
        drawn = np.quantile(draws.to_numpy(), levels, axis=0)
        # Without a gross outlier, a median can lie beyond every one of the fit's draws.
        ends = drawn[[0, -1]] + _FAR * (drawn[[0, -1]] - drawn[[1, -2]])
        return cls(tuple(draws.columns), np.vstack([ends[0], drawn, ends[1]]))

    def scores(self, draws: pd.DataFrame) -> ByDraw:
        """The normal scores of any draws of these reference points."""
        columns = zip(self.names, self.quantiles.T, strict=True)
        return np.column_stack([np.interp(draws[name], own, _SCORES) for name, own in columns])

    def effects(self, shifts: Shifts, level: float = 0.5) -> Shifts:
        """The relative change in a quantile when its score is shifted. NaN if it was 0."""
        score, changes = NormalDist().inv_cdf(level), []
        for shift, own in zip(shifts.T, self.quantiles.T, strict=True):
            before = np.interp(score, _SCORES, own)
            after = np.maximum(np.interp(score + shift, _SCORES, own), 0)
            changes.append(after / (before or np.nan) - 1)
        return np.column_stack(changes)

    def effect_errors(self, shifts: Shifts, errors: Shifts) -> Shifts:
        """The error of the median's effect, given that of its shift."""
        return (self.effects(shifts + errors) - self.effects(shifts - errors)) / 2


def quantile_shifts(
    scores: ByDraw, tilts: Float[np.ndarray, "draw cause"], level: float = 0.5
) -> tuple[Shifts, Shifts]:
    """How far each tilt shifts the score of a quantile, and the Monte Carlo error of that.

    The share of draws above the quantile moves by its covariance with the tilt. A soft step counts
    them with less noise than a sharp one, and dividing by its mean slope gives the shift.
    """
    score = NormalDist().inv_cdf(level)
    blur = _SMOOTHING / (1 + abs(score))  # In a tail, a wide one would hide changes of spread.
    above = special.ndtr((scores - score) / blur)
    above = (above - above.mean(axis=0)) / NormalDist(0, np.hypot(1, blur)).pdf(score)
    tilts = tilts - tilts.mean(axis=0)
    # Successive draws are alike, so the error comes from the scatter among long batches of them.
    batches = np.array_split(np.arange(len(scores)), min(_BATCHES, len(scores)))
    by_batch = np.stack([tilts[rows].T @ above[rows] / len(rows) for rows in batches])
    return by_batch.mean(axis=0), by_batch.std(axis=0, ddof=1) / np.sqrt(len(batches))


def tidy(causes: pd.DataFrame, points: Points, **columns: Shifts) -> pd.DataFrame:
    """A row for each cause and reference point."""
    rows = causes.loc[causes.index.repeat(len(points.names))].reset_index(drop=True)
    values = {name: np.ravel(each) for name, each in columns.items()}
    return rows.assign(quantity=np.tile(points.names, len(causes)), **values)
