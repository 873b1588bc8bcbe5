"""The result of `sibling_forecast`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._quantiles import QUANTILES
from salmonjax.spawner_recruit.projection.forecasting import Forecast
from salmonjax.spawner_recruit.siblings import hindcasts
from salmonjax.spawner_recruit.siblings.data import Returns
from salmonjax.spawner_recruit.siblings.model import Prediction
from salmonjax.spawner_recruit.siblings.runs import TOTAL
from salmonjax.tables.names import counted

_FITTED = (
    *("sibling_age", "sibling", "intercept", "slope", "residual_sd", "r_squared"),
    *("log_sd", "df", "zero_chance"),
)


@dataclass(frozen=True, repr=False, eq=False)
class SiblingForecast(Forecast):
    """A run forecast from siblings, with its record. It serves wherever `forecast_run`'s does.

    Beside `year`, `draws`, `stocks` and `stock_draws`, it has tables in which the sum of several
    stocks is named "Total". They are not scaled by `monitored_share`.

    Attributes:
        returns: The data of the stocks that were forecast.
        converged: False if a state-space fit or refit did not converge.
    """

    returns: Returns
    converged: bool
    _ages: Mapping[str, list[Prediction]]
    _forecasts: pd.DataFrame

    _command = "forecast"

    @property
    def subject(self) -> str:
        """The name of the whole forecast in the tables: the lone stock's, or "Total"."""
        return self.stocks[0] if len(self.stocks) == 1 else TOTAL

    @property
    def record(self) -> list[str]:
        """The hindcasts' errors in words."""
        scores, lines = self.scores(), []
        for _, rows in scores[scores["stock"] == self.subject].groupby("period"):
            own, *others = rows.itertuples()
            rivals = "; ".join(
                f"{hindcasts.METHODS[x.method].lower()} {x.mape:.0%}" for x in others
            )
            lines.append(
                f"In {counted(own.years, 'hindcast')} from {own.first_year} to {own.last_year}, "
                f"siblings missed by {own.mape:.0%} on average{f' ({rivals})' * bool(rivals)}, and "
                f"their 80% interval held {own.coverage_80:.0%} of the runs."
            )
        return lines

    def by_age(self) -> pd.DataFrame:
        """Each age's forecast, and the `model` behind it, fitted to `n` returns with fish.

        For "sibling", log N = intercept + slope log(sibling). The forecast's logarithm is a t with
        `df` degrees of freedom and the scale `log_sd`; it is 0 fish with `zero_chance`.

        For Deshka River Chinook to 2024, age 5 on age 4 matches an independent calculation: 46
        pairs, intercept -0.3708, slope 1.1196, residual_sd 0.5524, median 1,620 and log_sd 0.5933.
        """
        rows = [
            {"stock": stock, "year": self.year, "age": each.age, "model": each.model}
            | dict(zip(QUANTILES, each.quantiles(hindcasts.LEVELS), strict=True))
            | {"n": len(each.values), **{name: getattr(each, name) for name in _FITTED}}
            for stock, predictions in self._ages.items()
            for each in predictions
        ]
        return pd.DataFrame(rows).astype({"sibling_age": "Int64", "df": "Int64"})

    def pairs(self) -> pd.DataFrame:
        """The points of each regression: stock, age, brood_year, sibling and fish."""
        rows = []
        for stock, predictions in self._ages.items():
            fish = self.returns.fish[stock]
            for each in predictions:
                if each.sibling_age is None:
                    continue
                broods = self.year - len(each.errors) + np.flatnonzero(np.isfinite(each.errors))
                broods -= each.age
                siblings = fish.loc[broods + each.sibling_age, each.sibling_age]
                points = zip(broods, siblings, each.values, strict=True)
                rows += [(stock, each.age, *point) for point in points]
        return pd.DataFrame(rows, columns=["stock", "age", "brood_year", "sibling", "fish"])

    def by_method(self) -> pd.DataFrame:
        """This year's forecast by each method, beside the `observed` run if the table has it."""
        return self._forecasts[self._forecasts["year"] == self.year].reset_index(drop=True)

    def hindcasts(self) -> pd.DataFrame:
        """Each method's forecast of earlier runs from the years before each, and the `observed`."""
        past = self._forecasts[self._forecasts["year"] < self.year]
        return past.dropna(subset="observed").reset_index(drop=True)

    def scores(self) -> pd.DataFrame:
        """The hindcasts' errors, and the shares of runs within their 80% and 95% intervals.

        `mape` is the mean of |median / run - 1|; `log_rmse` and `log_bias` are of log(median /
        run). The methods of one `period` share their years: "all", or those of the "refits".
        """
        return hindcasts.scores(self.hindcasts())

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines = [self.answer, *self.notes, *warning_lines(self.warnings), *self.record]
        if len(self.stocks) > 1:
            return lines, self.summary().drop(columns="year")
        return lines, self.by_age()[["age", "model", "sibling", "n", "q10", "median", "q90"]]
