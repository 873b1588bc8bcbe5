"""The result of an in-season update, and the tables that it gives."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._quantiles import QUANTILES, QUARTILES
from salmonjax._result import Place, Result
from salmonjax._rounding import rounded
from salmonjax.inseason import progress, unusual
from salmonjax.inseason import risk as risks
from salmonjax.inseason.data import Data
from salmonjax.inseason.distribution import (
    BINS,
    RunDistribution,
    batch_error,
    offset_at,
    probability_below,
    quantile,
)
from salmonjax.inseason.engine import row_of
from salmonjax.inseason.index import Predictor
from salmonjax.inseason.prior import Prior
from salmonjax.inseason.quadrature import index_moments
from salmonjax.inseason.taken import check_taken

if TYPE_CHECKING:
    from salmonjax.inseason.leave_one_out import Retrospective

SOURCES = ("prior", "index", "posterior")
_MOST_HARVESTS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Update(Result):
    """Run size by the prior, the index and the posterior, on one day or many.

    Tables have a row for each date and source, and a `scenario` column if scenarios were given.
    A day on which the index says nothing has no `index` row, and its posterior is the prior.

    Attributes:
        days: Each day's inputs, with `posterior_mean`, `effective_draws`, `agreement` (a two-sided
            p-value for the gap between index and prior), `explanation` (why the prior stands),
            `outside_record` (CPUE "below" or "above" every fitted year's on that date) and
            `less_cpue_allows_more` (harvest, at some accepted risk from 5% to 50%).
        data: The past seasons behind the index; None from `before_season`.
        priors: The prior of each scenario. Without scenarios the one key is None.
        draws: Draws made for each day.
    """

    days: pd.DataFrame
    data: Data | None
    priors: Mapping[str | None, Prior]
    draws: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _predictors: Mapping[str | None, Predictor]
    _rows: pd.DataFrame  # The row of `days` (as the index) and the source of each distribution.
    _distributions: RunDistribution
    _gains: np.ndarray  # From `unusual.gains_from_less`, in the rows that `days` has as its index.

    _command = "inseason"

    def run_size(self) -> pd.DataFrame:
        """Quantiles of the run. `mc_error` is the Monte Carlo standard error of the median."""
        pooled = self._distributions.pooled()
        points = {name: quantile(pooled, level)[:, 0] for name, level in QUANTILES.items()}
        return self._table(**points, mc_error=_error(quantile(self._distributions, 0.5)))

    def summary(self) -> pd.DataFrame:
        """`run_size` with the run's `mean`, `sd` and quartiles.

        Early in the season the index has so long a tail that its mean or sd is left blank.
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

    def risk(
        self,
        *,
        limit: float | Sequence[float],
        harvest: float | Sequence[float] = 0,
        goal: tuple[float, float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
    ) -> pd.DataFrame:
        """The `risk` that escapement ends at or below `limit`: P(N - U - harvest <= limit).

        Args:
            limit: The escapement limit, or several.
            harvest: One harvest or several, each in addition to `harvest_taken`. With none taken
                it is the whole season's harvest, downstream harvest included.
            goal: A range of escapement; adds `below_goal`, `within_goal` and `above_goal`.
            harvest_taken: U, the harvest so far in the whole river, so either 0 or at least the
                downstream harvest. By default the season table's column of that name, or else 0.
            harvest_taken_cv: Its CV, with the same default.
        """
        grids = np.meshgrid(_several(limit, "limit"), _several(harvest), indexing="ij")
        limits, harvests = (each.ravel() for each in grids)
        check_number("The number of limits times harvests", len(limits), at_most=_MOST_HARVESTS)
        mean, taken = self._taken(harvest_taken, harvest_taken_cv)
        below = risks.remaining_below_each(self._distributions, taken, limits + harvests)
        return self._for_each(
            harvest=harvests[None],
            harvest_taken=mean[:, None],
            limit=limits[None],
            risk=below.mean(axis=-1),
            mc_error=_error(below),
            **self._chances(goal, taken, harvests[None]),
        )

    def harvest(
        self,
        *,
        limit: float | Sequence[float],
        p_star: float,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
    ) -> pd.DataFrame:
        """The largest `harvest` whose risk is at most `p_star` (section 4.2), for each limit.

        It is in addition to `harvest_taken`, as in `risk`. It is 0 where `risk_without_harvest`
        is already above `p_star`. `still_to_take` is what is left of it: with `harvest_taken` at
        0 it is the season's total, and the downstream harvest counts against it.

        If the last day's CPUE makes the posterior doubtful, a warning gives the index's answer.
        """
        limits = np.array(_several(limit, "limit"))
        check_number("p_star (0.2 for 20%)", p_star, at_least=0.001, at_most=0.999)
        mean, taken = self._taken(harvest_taken, harvest_taken_cv)
        pooled = self._distributions.pooled()
        largest, batches = (
            np.maximum(risks.remaining_quantile(run, taken, p_star)[:, None] - limits[:, None], 0)
            for run in (pooled, self._distributions)
        )
        table = self._for_each(
            harvest=largest[..., 0],
            mc_error=_error(batches),
            harvest_taken=mean[:, None],
            limit=limits[None],
            p_star=p_star,
            risk_without_harvest=risks.remaining_below_each(pooled, taken, limits)[..., 0],
            still_to_take=np.maximum(largest[..., 0] - self._counted(mean), 0),
        )
        for caution in self.cautions(table):
            warn_doubtful(caution)
        return table

    def outcomes(
        self,
        *,
        limit: float | Sequence[float],
        p_star: float,
        goal: tuple[float, float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
    ) -> pd.DataFrame:
        """`harvest`, and what would follow from taking what is left of it, by each source.

        That is the `expected_escapement`, which is blank where `summary` has no mean, and the
        chances of ending below, within and above any `goal`.
        """
        so_far: Any = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
        table = self.harvest(limit=limit, p_star=p_star, **so_far)
        mean, taken = self._taken(harvest_taken, harvest_taken_cv)
        caught = table["still_to_take"].to_numpy().reshape(len(mean), -1) + self._counted(mean)
        found = {"expected_escapement": self._expected(taken, caught)}
        found |= self._chances(goal, taken, caught)
        return table.assign(**{name: values.ravel() for name, values in found.items()})

    def compare_harvests(
        self,
        harvests: Sequence[float],
        *,
        limit: float | Sequence[float],
        goal: tuple[float, float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
        source: str = "posterior",
    ) -> pd.DataFrame:
        """Escapement and its risks under each candidate harvest, on the last day (section 4.3).

        Use `on(date)` first for another day. The arguments are those of `risk`.
        """
        day = self.on()._only(source)
        table = day.risk(
            limit=limit,
            harvest=harvests,
            goal=goal,
            harvest_taken=harvest_taken,
            harvest_taken_cv=harvest_taken_cv,
        )
        _, taken = day._taken(harvest_taken, harvest_taken_cv)
        pooled = day._distributions.pooled()
        for name in ("q10", "median", "q90"):
            left = risks.remaining_quantile(pooled, taken, QUANTILES[name])
            left = np.repeat(left[:, 0], len(table) // len(left))
            table[f"escapement_{name}"] = np.maximum(left - table["harvest"], 0)
        each = table["harvest"].to_numpy().reshape(len(day._rows), -1)
        return table.assign(expected_escapement=day._expected(taken, each).ravel())

    def densities(self, runs: Sequence[float] | None = None) -> pd.DataFrame:
        """The probability `density` per fish at each of `runs`, by default 200 plausible ones."""
        pooled = self._distributions.pooled()
        if runs is None:
            highest = quantile(pooled, 0.999)[(self._rows["source"] != "index").to_numpy()].max()
            highest = max(highest, min(quantile(pooled, 0.9).max(), 1.5 * highest))
            points = np.linspace(0, highest, 201)[1:]
        else:
            points = np.array(_several(runs, "run"), dtype=float).clip(1e-9)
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

    def write(
        self,
        folder: Place,
        *,
        limit: float | Sequence[float] | None = None,
        risk_limit: float | None = None,
        goal: tuple[float, float] | None = None,
        harvest: float | Sequence[float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
        retrospective: "Retrospective | None" = None,
    ) -> Path:
        """Write the folder of `salmonjax inseason`.

        Args:
            folder: An earlier run's files in it are replaced, and no others.
            limit: With it the folder has the risks too. The next five are as in `risk` and
                `harvest`; without `harvest` the candidates are round numbers.
            retrospective: A test on past years, to add to the report.
        """
        taken = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
        harvests = None if harvest is None else _several(harvest)
        asked = {"p_star": risk_limit, "goal": goal, "harvest": harvests, **taken}
        if limit is None and any(each is not None for each in asked.values()):
            raise InputError("Harvests and risks need an escapement limit. Give limit.")
        limits = [] if limit is None else _several(limit, "limit")
        return self._write(folder, limit=limits, retrospective=retrospective, **asked)

    def on(self, date: Any = None, *, scenario: str | None = None) -> "Update":
        """The update on one date (by default the last), and in one scenario if it is named."""
        return self._keep(self.days["day"] == self._day(date)).under(scenario)

    def until(self, date: Any) -> "Update":
        """The days up to and including one date. The notes and warnings still cover them all."""
        return self._keep(self.days["day"] <= self._day(date))

    def under(self, scenario: str | None) -> "Update":
        """Every day of one scenario."""
        if scenario is None:
            return self
        if "scenario" not in self.days:
            raise InputError(f"The scenario is {scenario!r}, but this update has no scenarios.")
        check_choice("The scenario", scenario, self.priors)
        return self._keep(self.days["scenario"] == scenario)

    @property
    def _history(self) -> Data:
        if self.data is None:
            raise InputError("This is the forecast alone, which has no index. Make an update.")
        return self.data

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

    def _counted(self, taken: np.ndarray) -> np.ndarray:
        """The fish already caught that count against each row's harvest, as a column."""
        downstream = self.days.loc[self._rows.index, "downstream_harvest"].to_numpy()
        return np.where(taken == 0, downstream, 0)[:, None]

    def _expected(self, taken: risks.Taken, harvests: np.ndarray) -> np.ndarray:
        return risks.expected_left(
            self._distributions.pooled(), self._moments()[0], taken, harvests
        )

    def _chances(self, goal: Any, taken: risks.Taken, harvests: np.ndarray) -> dict[str, Any]:
        """Those of ending below, within and above any goal, by row and harvest."""
        if goal is None:
            return {}
        risks.check_goal(goal)
        pooled = self._distributions.pooled()
        low, high = (
            risks.remaining_below_each(pooled, taken, (end + harvests).T)[..., 0] for end in goal
        )
        return {"below_goal": low, "within_goal": high - low, "above_goal": 1 - high}

    def _keep(self, wanted: pd.Series) -> "Update":
        days = self.days[wanted]
        names = set(days.get("scenario", [None]))
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        return self._with(self._rows.index.isin(days.index), days=days, priors=priors)

    def _only(self, source: str) -> "Update":
        check_choice("source", source, SOURCES)
        wanted = (self._rows["source"] == source).to_numpy()
        if not wanted.any():
            last = self.days.iloc[-1]
            raise InputError(
                f"The index says nothing on {last['date']}: {last['explanation']}. Use the prior."
            )
        return self._with(wanted)

    def _with(self, rows: np.ndarray, **changes: Any) -> "Update":
        kept = {"_rows": self._rows[rows], "_distributions": row_of(self._distributions, rows)}
        return Update(**{**vars(self), **kept, **changes})

    def _table(self, **columns: Any) -> pd.DataFrame:
        keys = self.days.filter(["scenario", "date"]).loc[self._rows.index]
        return keys.reset_index(drop=True).assign(source=self._rows["source"].array, **columns)

    def _for_each(self, **columns: Any) -> pd.DataFrame:
        """`_table` with a row for each case too. The columns broadcast to rows by cases."""
        rows, *values = np.broadcast_arrays(np.arange(len(self._rows))[:, None], *columns.values())
        flat = {name: each.ravel() for name, each in zip(columns, values, strict=True)}
        keys = self._table().iloc[rows.ravel()].reset_index(drop=True)
        return pd.concat([keys, pd.DataFrame(flat)], axis=1)

    def _taken(self, mean: float | None, cv: float | None) -> tuple[np.ndarray, risks.Taken]:
        days = self.days.loc[self._rows.index]
        if mean is not None:
            risks.check_fish("harvest_taken", mean)
            days = days.assign(harvest_taken=float(mean))
            check_taken(days)
        if cv is not None:
            risks.check_cv("harvest_taken_cv", cv)
            days = days.assign(harvest_taken_cv=float(cv))
        means = days["harvest_taken"].to_numpy()
        return means, risks.taken_harvest(means, days["harvest_taken_cv"].to_numpy())

    def cpue_doubt(self, p_star: float | None = None) -> str:
        """Why the last day's CPUE is doubtful, at this risk or at the usual ones; or nothing."""
        day = self.days.iloc[-1]
        usual = unusual.reasons(day["outside_record"], day["less_cpue_allows_more"])
        if p_star is None:
            return usual
        (reverses,) = unusual.is_reversed(self._gains[[day.name]], [p_star])
        doubt = unusual.reasons(day["outside_record"], reverses)
        return doubt or (usual and f"{usual} at other accepted risks")

    def cautions(self, largest: pd.DataFrame) -> Iterator[str]:
        """For a table from `harvest`, what the index alone allows on a doubtful last day."""
        limits = largest["limit"].unique()
        for name, limit in itertools.product(self.priors, limits):
            rows = largest if name is None else largest[largest["scenario"] == name]
            rows = rows[rows["limit"] == limit].drop_duplicates(["date", "source"])
            rows = rows[rows["date"] == rows["date"].iloc[-1]].set_index("source")
            if not (doubt := self.under(name).cpue_doubt(rows["p_star"].iloc[0])):
                continue
            if "index" not in rows.index:
                allowed = "The index alone gives no estimate, so this harvest rests on the forecast"
            elif not (fish := rows.at["index", "harvest"]):
                further = "further " * bool(rows["harvest_taken"].iloc[0])
                allowed = f"The index alone would allow no {further}harvest"
            else:
                more = "more " * bool(rows["harvest_taken"].iloc[0])
                allowed = f"The index alone would allow about {rounded(fish)} {more}fish"
            allowed += f" at a limit of {format_value(limit)}" * (len(limits) > 1)
            label = "" if name is None else f"[{name}] "
            yield f"{label}On {rows['date'].iloc[0]} {doubt}. {allowed}."

    @property
    def last_date(self) -> str:
        """The last day of the update, as people write it."""
        last = self.days.iloc[-1]
        return last["date"] if self.data is None else str(self.data.season.date(last["day"]))

    @property
    def _when(self) -> str:
        return "before the season" if self.data is None else f"on {self.last_date}"

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        dates = self.days["date"].unique()
        table = self.run_size().drop(columns=["q2.5", "q97.5"])
        if self.data is None:
            heading, table = f"Run size {self._when}", table[:1]
        elif len(dates) == 1:
            heading = f"Run size on {dates[0]}"
        else:
            heading = f"Run size on {len(dates)} days, {dates[0]} to {dates[-1]}"
            weekly = table["date"].isin(dates[::-7]) & (table["source"] == "posterior")
            table = table[weekly | (table["date"] == dates[-1])]
        return [heading, *self.notes, *warning_lines(self.warnings)], table


def _error(estimates: np.ndarray) -> np.ndarray:
    """The batches' standard error, with exactly 0 where they agree, as the prior's do."""
    return batch_error(estimates - estimates[..., :1])


def _several(values: Any, name: str = "harvest") -> list[float]:
    listed = list(values) if np.ndim(values) else [values]
    check_number(f"The number of {name}s", len(listed), at_least=1, at_most=_MOST_HARVESTS)
    for value in listed:
        risks.check_fish(name, value)
    return listed
