"""The half of an `Update` that describes the run: its days, and their distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax._quantiles import QUANTILES, QUARTILES
from salmonjax._result import Result
from salmonjax.inseason.checks import several
from salmonjax.inseason.data import Data
from salmonjax.inseason.engine import row_of
from salmonjax.inseason.index import Predictor
from salmonjax.inseason.kernels.distribution import (
    BINS,
    RunDistribution,
    batch_error,
    offset_at,
    probability_below,
    quantile,
)
from salmonjax.inseason.kernels.quadrature import index_moments
from salmonjax.inseason.prior import Prior
from salmonjax.inseason.result import progress
from salmonjax.inseason.result import risk as risks

SOURCES = ("prior", "index", "posterior")
NO_INDEX = "This is the forecast alone, which has no index. Make an update."


@dataclass(frozen=True, repr=False, eq=False)
class RunSizes(Result):
    """A distribution of the run for each day, scenario and source. `Update` documents it."""

    days: pd.DataFrame
    data: Data | None
    priors: Mapping[str | None, Prior]
    draws: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _predictors: Mapping[str | None, Predictor]
    _rows: pd.DataFrame  # The row of `days` (as the index) and the source of each distribution.
    _distributions: RunDistribution

    def run_size(self) -> pd.DataFrame:
        """Quantiles of the run. `mc_error` is the Monte Carlo standard error of the median."""
        pooled = self._distributions.pooled()
        points = {name: quantile(pooled, level)[:, 0] for name, level in QUANTILES.items()}
        return self._table(**points, mc_error=error_of(quantile(self._distributions, 0.5)))

    def summary(self) -> pd.DataFrame:
        """`run_size` with the run's `mean`, `sd` and quartiles.

        Early in the season the index has so long a tail that its mean or sd is left blank. They
        leave out the rarest millionth of its timing at each end, and are blank if leaving out a
        ten-thousandth would change them by over 1% and 5%.
        """
        pooled, (mean, sd) = self._distributions.pooled(), self._moments()
        points = {name: quantile(pooled, level)[:, 0] for name, level in QUARTILES.items()}
        return self.run_size().assign(mean=mean, sd=sd, **points)

    def progress(self) -> pd.DataFrame:
        """By date, the `share_complete` of the run and the `end_of_season_cpue` that it implies.

        Each `quantity` has its mean, sd and quantiles. They follow from past years' timing alone.
        A day on which that says nothing has no rows.
        """
        keys = [name for name in ("scenario", "date") if name in self.days]
        rows = [
            (*(getattr(day, name) for name in keys), *row)
            for day in self.days.itertuples()
            if self.data is not None
            for row in progress.summaries(self._predictor(day).share_complete(day.day), day.ccpue)
        ]
        return pd.DataFrame(rows, columns=[*keys, *progress.COLUMNS])

    def densities(self, runs: Sequence[float] | None = None) -> pd.DataFrame:
        """The probability `density` per fish at each of `runs`, by default 200 plausible ones."""
        pooled = self._distributions.pooled()
        if runs is None:
            highest = quantile(pooled, 0.999)[(self._rows["source"] != "index").to_numpy()].max()
            highest = max(highest, min(quantile(pooled, 0.9).max(), 1.5 * highest))
            points = np.linspace(0, highest, 201)[1:]
        else:
            points = np.array(several(runs, "run"), dtype=float).clip(1e-9)
        # A difference over 0.3 of a standard deviation averages out the bins' noise.
        reach = np.exp(np.minimum(0.06 * np.asarray(pooled.scale), 0.1))[:, None]
        low, high = points / reach, points * reach
        mass = (probability_below(pooled, high) - probability_below(pooled, low))[:, 0]
        return self._for_each(run=points[None], density=mass / (high - low))

    def sample(self, draws: int = 4000, *, source: str = "posterior", seed: int = 0) -> np.ndarray:
        """Independent, equally weighted draws of the run on the last day."""
        check_number("draws", draws, at_least=1, at_most=10**7, whole=True)
        check_number("seed", seed, at_least=0, whole=True)
        day = self.on()._only(source)
        if len(day._rows) > 1:
            raise InputError("There are several scenarios. Choose one with on(scenario=...).")
        centre, scale, cumulative = row_of(day._distributions.pooled(), 0)
        levels = np.random.default_rng(seed).random(draws)
        positions = np.interp(levels, cumulative[0], np.arange(BINS + 1)).clip(0.5, BINS - 0.5)
        return np.exp(np.minimum(centre + offset_at(positions, scale), 700))

    def on(self, date: Any = None, *, scenario: str | None = None) -> Self:
        """The update on one date (by default the last), and in one scenario if it is named."""
        return self._keep(self.days["day"] == self._day(date)).under(scenario)

    def until(self, date: Any) -> Self:
        """The days up to and including one date. The notes and warnings still cover them all."""
        return self._keep(self.days["day"] <= self._day(date))

    def under(self, scenario: str | None) -> Self:
        """Every day of one scenario."""
        if scenario is None:
            return self
        if "scenario" not in self.days:
            raise InputError(f"The scenario is {scenario!r}, but this update has no scenarios.")
        check_choice("The scenario", scenario, self.priors)
        return self._keep(self.days["scenario"] == scenario)

    @property
    def last_date(self) -> str:
        """The last day of the update, as people write it."""
        last = self.days.iloc[-1]
        return last["date"] if self.data is None else str(self.data.season.date(last["day"]))

    @property
    def sources(self) -> tuple[str, ...]:
        """Those worth showing: before the season the posterior only repeats the prior."""
        return SOURCES[:1] if self.data is None else SOURCES

    def _shown(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["source"].isin(self.sources)]

    @property
    def _history(self) -> Data:
        if self.data is None:
            raise InputError(NO_INDEX)
        return self.data

    @property
    def _when(self) -> str:
        return "before the season" if self.data is None else f"on {self.last_date}"

    def _day(self, date: Any) -> int:
        if date is None:
            return self.days["day"].iloc[-1]
        season = self._history.season
        check_choice("The date", season.label(season.day(date)), self.days["date"].unique())
        return season.day(date)

    def _predictor(self, day: Any) -> Predictor:
        return self._predictors[getattr(day, "scenario", None)]

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The run's mean and sd in each row."""
        found, spreads = [], risks.spread_of(self._distributions.pooled())
        days = self.days.loc[self._rows.index].itertuples()
        for day, source, spread in zip(days, self._rows["source"], spreads, strict=True):
            if source == "index":
                observed = day.day, day.ccpue, day.downstream_harvest, day.harvest_cv
                found.append(index_moments(self._predictor(day).predict(*observed)))  # type: ignore[arg-type]
            elif source == "prior" or day.explanation:
                prior = self.priors[getattr(day, "scenario", None)]
                found.append((prior.mean, prior.mean * prior.cv))
            else:
                found.append((day.posterior_mean, spread))
        return tuple(np.transpose(found))

    def _keep(self, wanted: pd.Series) -> Self:
        days = self.days[wanted]
        names = set(days.get("scenario", [None]))
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        others = tuple(f"[{name}] " for name in self.priors if name not in names)
        said = {
            kind: tuple(line for line in getattr(self, kind) if not line.startswith(others))
            for kind in ("notes", "warnings")
        }
        return self._with(self._rows.index.isin(days.index), days=days, priors=priors, **said)

    def _only(self, source: str) -> Self:
        check_choice("source", source, SOURCES)
        wanted = (self._rows["source"] == source).to_numpy()
        if not wanted.any():
            last = self.days.iloc[-1]
            raise InputError(
                f"The index says nothing on {last['date']}: {last['explanation']}. Use the prior."
            )
        return self._with(wanted)

    def _with(self, rows: np.ndarray, **changes: Any) -> Self:
        kept: Any = {"_rows": self._rows[rows], "_distributions": row_of(self._distributions, rows)}
        return replace(self, **kept, **changes)

    def _table(self, **columns: Any) -> pd.DataFrame:
        keys = self.days.filter(["scenario", "date"]).loc[self._rows.index]
        return keys.reset_index(drop=True).assign(source=self._rows["source"].array, **columns)

    def _for_each(self, **columns: Any) -> pd.DataFrame:
        """`_table` with a row for each case too. The columns broadcast to rows by cases."""
        rows, *values = np.broadcast_arrays(np.arange(len(self._rows))[:, None], *columns.values())
        flat = {name: each.ravel() for name, each in zip(columns, values, strict=True)}
        keys = self._table().iloc[rows.ravel()].reset_index(drop=True)
        return pd.concat([keys, pd.DataFrame(flat)], axis=1)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        dates = self.days["date"].unique()
        table = self._shown(self.run_size()).drop(columns=["q2.5", "q97.5"])
        if self.data is None:
            heading = f"Run size {self._when}"
        elif len(dates) == 1:
            heading = f"Run size on {dates[0]}"
        else:
            heading = f"Run size on {len(dates)} days, {dates[0]} to {dates[-1]}"
            weekly = table["date"].isin(dates[::-7]) & (table["source"] == "posterior")
            table = table[weekly | (table["date"] == dates[-1])]
        return [heading, *self.notes, *warning_lines(self.warnings)], table


def error_of(estimates: np.ndarray) -> np.ndarray:
    """The batches' standard error, with exactly 0 where they agree, as the prior's do."""
    return batch_error(estimates - estimates[..., :1])
