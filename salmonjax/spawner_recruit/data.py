"""The checked observations that the state-space model is fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from salmonjax._display import Displayed, warning_lines
from salmonjax.spawner_recruit.series import ESCAPEMENT, HARVEST, HARVESTS, RUN, Series, long_table


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Escapement, harvest and ages on one calendar. Make it with `read`. NaN is not observed.

    Attributes:
        stocks: The stocks' names.
        years: Calendar years, evenly spaced: 1 apart, or 2 for one line of pink salmon.
        ages: The total ages at return that occur, ascending; each a multiple of the years' spacing.
        escapement: Observed spawners, positive.
        escapement_cv: Infinite where the escapement only follows from a run and a harvest, and so
            has no weight of its own.
        harvest: Observed catch of all the stocks together. Zero is a closed fishery. Its CV is
            infinite where it is the sum of the harvests below and above an in-river count.
        run: Observed total run of all the stocks, for tables that give it in place of harvest.
        age_counts: Effective numbers of fish aged, by stock; zero where none were sampled.
        aggregate_age_counts: The same for samples of all the stocks together.
        vulnerability: Each stock's share of the exploitation rate, from 0 to 1.
        infilled_escapement: Values marked as in-filled. Only the brood table's exploitation
            rate uses them; the state-space model never does.
        notes: What was read and what was assumed.
        warnings: What may have been misread.
        series: Any further observations: indices, in-river counts, and those two harvests.
        escapement_method: How each count was made, as its table says, or "" where it does not.
            None if no count has a method. No model uses it.
    """

    stocks: tuple[str, ...]
    years: Int[np.ndarray, " year"]
    ages: tuple[int, ...]
    escapement: Float[np.ndarray, "year stock"]
    escapement_cv: Float[np.ndarray, "year stock"]
    harvest: Float[np.ndarray, " year"]
    harvest_cv: Float[np.ndarray, " year"]
    run: Float[np.ndarray, " year"]
    run_cv: Float[np.ndarray, " year"]
    age_counts: Float[np.ndarray, "year stock age"]
    aggregate_age_counts: Float[np.ndarray, "year age"]
    vulnerability: Float[np.ndarray, " stock"]
    infilled_escapement: Float[np.ndarray, "year stock"]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
    escapement_method: Shaped[np.ndarray, "year stock"] | None = None

    @property
    def year_step(self) -> int:
        """The spacing of the years."""
        return int(self.years[1] - self.years[0])

    @property
    def lags(self) -> tuple[int, ...]:
        """The ages in steps of the calendar."""
        return tuple(age // self.year_step for age in self.ages)

    @property
    def brood_years(self) -> Int[np.ndarray, " brood_year"]:
        """Every brood year with fish that return within the calendar."""
        first, last = self.years[0] - self.ages[-1], self.years[-1] - self.ages[0]
        return np.arange(first, last + 1, self.year_step)

    @property
    def indices(self) -> list[Series]:
        """The series that have a catchability."""
        return [each for each in self.series if not each.absolute]

    @property
    def has_two_fisheries(self) -> bool:
        """Whether any series tells the fish below an in-river count from those above it."""
        return any(each.state != ESCAPEMENT for each in self.series)

    def every_series(self) -> list[Series]:
        """The escapements, the harvest and the run, if they have values; and then `series`."""
        stocks = self.stocks if len(self.stocks) > 1 else [None]
        usual = [
            Series(ESCAPEMENT, stock, ESCAPEMENT, self.escapement[:, at], self.escapement_cv[:, at])
            for at, stock in enumerate(stocks)
        ]
        usual.append(Series(HARVEST, None, HARVEST, self.harvest, self.harvest_cv))
        usual.append(Series(RUN, None, RUN, self.run, self.run_cv))
        return [*(each for each in usual if np.isfinite(each.value).any()), *self.series]

    def without_lone_stock(self, text: str) -> str:
        """A series' name as an option gives it, less the stock if that is the only one."""
        stock, _, name = text.partition(":")
        return (
            name
            if name and (stock.strip().casefold(),) == tuple(map(str.casefold, self.stocks))
            else text
        )

    def catch(self, harvest: str) -> Float[np.ndarray, " year"]:
        """The observed "harvest", "harvest_below" or "harvest_above"."""
        found = (each.value for each in self.every_series() if each.state == harvest)
        return next(found, np.full(len(self.years), np.nan))

    def counted(self) -> Bool[np.ndarray, "year stock"]:
        """Where a stock has an escapement, or an index or in-river count of its own."""
        found = np.isfinite(self.escapement)
        for at, each in self._own_counts():
            found[:, at] |= each.value > 0
        return found

    def methods(self) -> Shaped[np.ndarray, "year stock"]:
        """How each stock was `counted`, or "". All are "" unless the escapements have methods.

        A year that has only an index or an in-river count takes the name of that series.
        """
        if self.escapement_method is None:
            return np.full(self.escapement.shape, "", dtype=object)
        found = self.escapement_method.astype(object)
        for at, each in self._own_counts():
            alone = (each.value > 0) & np.isnan(self.escapement[:, at]) & (found[:, at] == "")
            found[alone, at] = "" if each.name == ESCAPEMENT else each.name
        return np.where(self.counted(), found, "")

    def _own_counts(self) -> list[tuple[int, Series]]:
        """The further series that count one stock, each with that stock's place."""
        return [
            (self.stocks.index(each.stock) if each.stock else 0, each)
            for each in self.series
            if each.state not in HARVESTS and (each.stock or len(self.stocks) == 1)
        ]

    def age_samples(self) -> dict[str | None, Float[np.ndarray, "year age"]]:
        """The counts of each stock that has any, and under None those of all, or of a lone one."""
        if len(self.ages) == 1:
            return {}
        found: dict[str | None, np.ndarray] = {None: self.aggregate_age_counts}
        if len(self.stocks) == 1:
            found[None] = found[None] + self.age_counts[:, 0]
        else:
            found = dict(zip(self.stocks, self.age_counts.swapaxes(0, 1), strict=True)) | found
        return {stock: counts for stock, counts in found.items() if counts.any()}

    def coverage(self) -> pd.DataFrame:
        """For each stock, how many years have an escapement and how many an age sample."""
        return pd.DataFrame(
            {
                "stock": self.stocks,
                "years_counted": self.counted().sum(axis=0),
                "years_aged": (self.age_counts.sum(axis=-1) > 0).sum(axis=0),
                "median_escapement": pd.DataFrame(self.escapement).median().to_numpy(),
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """The observations as `read(**tables)` takes them."""
        further = {"indices": long_table(self.series, self.years)} if self.series else {}
        if len(self.stocks) == 1 and (
            np.isfinite(self.run).any() or self.aggregate_age_counts.any() or self.series
        ):
            return {"run_table": self.run_table(), **further}
        stock, year = np.repeat(self.stocks, len(self.years)), np.tile(self.years, len(self.stocks))
        counts = {"escapement": self.escapement.T.ravel(), "cv": self.escapement_cv.T.ravel()}
        if self.escapement_method is not None:
            counts["method"] = self.escapement_method.T.ravel()
        harvest = {"year": self.years, **self._own_harvest("cv")}
        # A stock that has only indices is named by a blank row.
        listed = np.isfinite(counts["escapement"]) | (
            np.repeat(np.isnan(self.escapement).all(axis=0), len(self.years)) & (year == year[0])
        )
        by_stock = self.age_counts.swapaxes(0, 1).reshape(len(year), -1)
        ages = self._ages(np.concatenate([by_stock, self.aggregate_age_counts]))
        ages["sample_size"] = ages.sum(axis=1)
        ages.insert(0, "year", np.append(year, self.years))
        ages.insert(0, "stock", np.append(stock, ["All"] * len(self.years)))
        sampled = ages["sample_size"] > 0
        tables = {
            "escapement": pd.DataFrame({"stock": stock, "year": year, **counts})[listed],
            "harvest": pd.DataFrame(harvest),
            "ages": ages[sampled] if sampled.any() else ages.head(1),  # That row names the ages.
            **further,
        }
        if np.isfinite(infilled := self.infilled_escapement.T.ravel()).any():
            filled = pd.DataFrame({"stock": stock, "year": year, "escapement": infilled}).dropna()
            both = [tables["escapement"].assign(observed=1), filled.assign(observed=0)]
            tables["escapement"] = pd.concat(both).sort_index()
        if (self.vulnerability != 1).any():
            shares = {"stock": self.stocks, "vulnerability": self.vulnerability}
            tables["vulnerability"] = pd.DataFrame(shares)
        return {name: table.reset_index(drop=True) for name, table in tables.items()}

    def run_table(self) -> pd.DataFrame:
        """A lone stock's observations as `read(run_table=...)` takes them, but for `series`."""
        columns = {
            "year": self.years,
            "escapement": self.escapement[:, 0],
            "cv_E": np.where(np.isinf(cvs := self.escapement_cv[:, 0]), np.nan, cvs),
            **self._own_harvest("cv_H"),
            "run": self.run,
            "cv_N": self.run_cv,
        }
        ages = self._ages(self.age_counts[:, 0] + self.aggregate_age_counts)
        table = pd.DataFrame(columns).dropna(axis=1, how="all")
        table = table.join(ages).assign(efn=ages.sum(axis=1))
        methods = self.escapement_method
        return table if methods is None else table.assign(method=methods[:, 0])

    def _own_harvest(self, cv: str) -> dict[str, np.ndarray]:
        summed = np.isinf(self.harvest_cv)
        columns = {"harvest": self.harvest, cv: self.harvest_cv}
        return {name: np.where(summed, np.nan, values) for name, values in columns.items()}

    def _ages(self, counts: np.ndarray) -> pd.DataFrame:
        whole = counts if (counts % 1).any() else counts.astype(int)
        return pd.DataFrame(whole, columns=[f"age_{age}" for age in self.ages])

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        stocks = f"{len(self.stocks)} stock{'s' * (len(self.stocks) > 1)}"
        ages = f"age{'s' * (len(self.ages) > 1)} {', '.join(map(str, self.ages))}"
        heading = f"Spawner-recruit data: {stocks}, {self.years[0]}-{self.years[-1]}, {ages}"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.coverage()
