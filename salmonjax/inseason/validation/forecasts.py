"""Expanding-window cross-validation of a forecast from one predictor."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._programs import kernel
from salmonjax._result import Result
from salmonjax._runtime import computing
from salmonjax.tables.names import listed


class Forecasts(NamedTuple):
    """Each year's forecast from the years before it, and how many of those there were."""

    forecast: Float[Array, "*window year"]
    se: Float[Array, "*window year"]
    past_mean: Float[Array, "*window year"]
    years_used: Float[Array, "*window year"]


@kernel
def expanding_forecasts(x: Float[Array, " year"], y: Float[Array, " year"]) -> Forecasts:
    """Forecast each y by least squares on the earlier pairs, all at once from running sums.

    Pairs with a NaN are left out of the fits. While x has not varied, the forecast is y's mean.
    """
    known = ~(jnp.isnan(x) | jnp.isnan(y))
    first = jnp.argmax(known)  # Measuring from the first pair keeps the sums small.
    ahead = jnp.where(jnp.isnan(x), 0, x - x[first])
    dx, dy = jnp.where(known, ahead, 0), jnp.where(known, y - y[first], 0)
    terms = jnp.stack([known.astype(dx.dtype), dx, dy, dx * dx, dx * dy, dy * dy])
    count, *sums = jnp.pad(jnp.cumsum(terms, axis=1)[:, :-1], ((0, 0), (1, 0)))
    n = jnp.maximum(count, 1)
    mean_x, mean_y, xx, xy, yy = (each / n for each in sums)
    spread = xx - mean_x**2
    varies = spread > 1e-20 * x[first] ** 2
    precision = varies / jnp.where(varies, spread, 1)
    slope = (xy - mean_x * mean_y) * precision
    variance = n * (yy - mean_y**2 - slope**2 * spread) / jnp.maximum(n - 1 - varies, 1)
    leverage = (1 + (ahead - mean_x) ** 2 * precision) / n
    se = jnp.sqrt(jnp.maximum(variance * (1 + leverage), 1e-30))
    return Forecasts(y[first] + mean_y + slope * (ahead - mean_x), se, y[first] + mean_y, count)


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Result):
    """Forecasts made only from earlier years, and their errors.

    Attributes:
        forecasts: By `year`: `observed`, `forecast`, its standard error `se`, `error` (observed
            less forecast), the mean of earlier years `past_mean`, and whether it is `scored`.
        windows: From `climate_window`, every window's `first_day`, `last_day`, `width` and
            `mean_absolute_error`, best first. Those errors chose the window, so they flatter it.
    """

    forecasts: pd.DataFrame
    windows: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """The errors of the `forecast`, and of the `past_mean` that it has to beat."""
        return scores_of(self.forecasts)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        ours, plain = map(format_value, self.summary()["mean_absolute_error"])
        heading = f"Cross-validation: mean absolute error {ours}, against {plain} for the past mean"
        table = self.forecasts.drop(columns="scored")
        return [heading, *self.notes, *warning_lines(self.warnings)], table


def scores_of(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The scored years' errors, for the forecast and for the mean of earlier years."""
    scored = forecasts[forecasts["scored"]]
    errors = scored[["forecast", "past_mean"]].rsub(scored["observed"], axis=0)
    scores = {
        "years": len(errors),
        "mean_error": errors.mean(),
        "mean_absolute_error": errors.abs().mean(),
        "root_mean_squared_error": errors.pow(2).mean() ** 0.5,
    }
    return pd.DataFrame(scores).rename_axis("method").reset_index()


def cross_validate(
    x: ArrayLike | pd.Series,
    y: ArrayLike | pd.Series,
    *,
    training_years: int = 10,
    score_last_year: bool = True,
    device: str | None = None,
) -> CrossValidation:
    """Forecast each year's y from its x by a straight line fitted to the years before it.

    This is the forecast cross-validation of Staton's mixed-stock dissertation draft, appendix A.

    Args:
        x: The predictor, in order of time. Two Series are matched by their index of years.
        y: The quantity to forecast. A year with x but no y is forecast and not scored.
        training_years: The complete years to fit before the first forecast.
        score_last_year: Whether the last observed year's error counts in the scores.
        device: "cpu", "gpu" or "gpu:N".

    Examples:
        >>> import salmonjax as sj
        >>> test = sj.inseason.cross_validate([1, 2, 3, 4, 5], [2, 4, 6, 9, None], training_years=3)
        >>> test.forecasts["forecast"].round(1).tolist()
        [8.0, 11.0]
    """
    check_number("training_years", training_years, at_least=3, whole=True)
    first, second = as_series("x", x), as_series("y", y)
    if not (isinstance(x, pd.Series) and isinstance(y, pd.Series)):
        if len(first) != len(second):
            raise InputError(f"x has {len(first)} values and y has {len(second)}. Give pairs.")
        first.index = second.index = first.index if isinstance(x, pd.Series) else second.index
    pairs = pd.DataFrame({"x": first, "y": second}).sort_index()
    check_enough(len(pairs.dropna()), training_years + (not score_last_year))
    with computing(device):
        made = jax.device_get(expanding_forecasts(*pairs.to_numpy().T))
    table = forecast_table(pairs["y"], made)[
        (made.years_used >= training_years) & pairs["x"].notna()
    ]
    lacking = pairs.index[pairs.isna().any(axis=1)]
    notes = [f"Did not fit or score {listed(lacking)}: x or y is missing."] * bool(len(lacking))
    return validated(table, None, notes, score_last_year)


def as_series(name: str, values: Any) -> pd.Series:
    """Numbers by year, or by position from 1."""
    try:
        series = pd.Series(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a series of numbers. Give one number a year.") from None
    if np.isinf(series).any() or series.index.has_duplicates:
        raise InputError(f"{name} has an infinite value or a repeated year. Correct it.")
    return series.copy() if isinstance(values, pd.Series) else series.set_axis(series.index + 1)


def check_enough(complete: int, training_years: int) -> None:
    """Refuse a series that leaves no year to test."""
    if complete <= training_years:
        raise InputError(
            f"Only {complete} years have both the predictor and the response, which leaves none to "
            "score after training. Add years, or lower training_years."
        )


def forecast_table(observed: pd.Series, made: Forecasts) -> pd.DataFrame:
    """Forecasts beside what happened, indexed by year."""
    columns = {"observed": observed, "forecast": made.forecast, "se": made.se}
    return pd.DataFrame(columns).assign(error=observed - made.forecast, past_mean=made.past_mean)


def validated(
    table: pd.DataFrame, windows: pd.DataFrame | None, notes: list[str], score_last_year: bool
) -> CrossValidation:
    """The result, with a warning if the forecast has no skill."""
    table = table.rename_axis("year").reset_index().assign(scored=lambda t: t["error"].notna())
    if not score_last_year:
        table.loc[table["error"].last_valid_index(), "scored"] = False
    ours, plain = scores_of(table)["mean_absolute_error"]
    doubts = []
    if ours >= plain:
        doubts.append(
            f"The forecast's mean absolute error, {format_value(ours)}, is no smaller than that of "
            f"the mean of earlier years, {format_value(plain)}. Use that mean instead."
        )
        warn_doubtful(doubts[0])
    return CrossValidation(table, windows, tuple(notes), tuple(doubts))
