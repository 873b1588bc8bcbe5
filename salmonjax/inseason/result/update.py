"""The result of an in-season update, and the risks to escapement that it gives."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value, rounded
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Place
from salmonjax.inseason.checks import (
    MOST_HARVESTS,
    accepted_risk,
    check_cv,
    check_fish,
    check_goal,
    check_taken,
    several,
)
from salmonjax.inseason.doubts import unusual
from salmonjax.inseason.result import risk as risks
from salmonjax.inseason.result.run_size import RunSizes, error_of

if TYPE_CHECKING:
    from salmonjax.inseason.validation.leave_one_out import Retrospective


@dataclass(frozen=True, repr=False, eq=False)
class Update(RunSizes):
    """Run size by the prior, the index and the posterior, on one day or many.

    Tables have a row for each date and source, and a `scenario` column if scenarios were given.
    A day on which the index says nothing has no `index` row, and its posterior is the prior.

    Attributes:
        days: Each day's inputs, with `posterior_mean`, `effective_draws`, `agreement` (a two-sided
            p-value for the gap between index and prior), `explanation` (why the prior stands),
            `outside_record` (CPUE "below" or "above" every fitted year's on that date) and
            `less_cpue_allows_more` (by over 0.1% of the run, at some accepted risk from 5% to 50%).
            An `agreement` under 0.01, or under 400 effective draws, brings a warning.
        data: The past seasons behind the index; None from `before_season`.
        priors: The prior of each scenario. Without scenarios the one key is None.
        draws: Draws made for each day.
    """

    _gains: np.ndarray  # From `unusual.gains_from_less`, in the rows that `days` has as its index.

    _command = "inseason"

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
        grids = np.meshgrid(several(limit, "limit"), several(harvest, "harvest"), indexing="ij")
        limits, harvests = (each.ravel() for each in grids)
        check_number("The number of limits times harvests", len(limits), at_most=MOST_HARVESTS)
        mean, taken = self._taken(harvest_taken, harvest_taken_cv)
        below = risks.remaining_below_each(self._distributions, taken, limits + harvests)
        return self._for_each(
            harvest=harvests[None],
            harvest_taken=mean[:, None],
            limit=limits[None],
            risk=below.mean(axis=-1),
            mc_error=error_of(below),
            **self._chances(goal, taken, harvests[None]),
        )

    def harvest(
        self,
        *,
        limit: float | Sequence[float],
        risk_limit: float | None = None,
        p_star: float | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
    ) -> pd.DataFrame:
        """The largest `harvest` whose risk is at most `risk_limit` (section 4.2), for each limit.

        It is in addition to `harvest_taken`, as in `risk`. It is 0 where `risk_without_harvest`
        is already above that. `still_to_take` is what is left of it: with `harvest_taken` at
        0 it is the season's total, and the downstream harvest counts against it.

        `p_star`, the paper's P*, is another name for `risk_limit`, and is that of its column.
        If the last day's CPUE makes the posterior doubtful, a warning gives the index's answer.
        """
        limits = np.array(several(limit, "limit"))
        if (p_star := accepted_risk(risk_limit, p_star)) is None:
            raise InputError("The accepted risk is missing. Give risk_limit, as in 0.2 for 20%.")
        mean, taken = self._taken(harvest_taken, harvest_taken_cv)
        pooled = self._distributions.pooled()
        largest, batches = (
            np.maximum(risks.remaining_quantile(run, taken, p_star)[:, None] - limits[:, None], 0)
            for run in (pooled, self._distributions)
        )
        table = self._for_each(
            harvest=largest[..., 0],
            mc_error=error_of(batches),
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
        risk_limit: float | None = None,
        p_star: float | None = None,
        goal: tuple[float, float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
    ) -> pd.DataFrame:
        """`harvest`, and what would follow from taking what is left of it, by each source.

        That is the `expected_escapement`, which is blank where `summary` has no mean and counts a
        shortfall as no fish, and the chances of ending below, within and above any `goal`.
        """
        so_far: Any = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
        table = self.harvest(limit=limit, risk_limit=risk_limit, p_star=p_star, **so_far)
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

    def write(
        self,
        folder: Place,
        *,
        limit: float | Sequence[float] | None = None,
        risk_limit: float | None = None,
        p_star: float | None = None,
        goal: tuple[float, float] | None = None,
        harvest: float | Sequence[float] | None = None,
        harvest_taken: float | None = None,
        harvest_taken_cv: float | None = None,
        retrospective: "Retrospective | None" = None,
    ) -> Path:
        """Write the folder of `salmonjax inseason`, with an answer for each scenario.

        Args:
            folder: An earlier run's files in it are replaced, and no others.
            limit: With it the folder has the risks too. The next six are as in `risk` and
                `harvest`; without `harvest` the candidates are round numbers.
            retrospective: A test on past years, to add to the report.
        """
        taken = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
        harvests = None if harvest is None else several(harvest, "harvest")
        asked = {
            "p_star": accepted_risk(risk_limit, p_star),
            "goal": goal,
            "harvest": harvests,
            **taken,
        }
        if limit is None and any(each is not None for each in asked.values()):
            raise InputError("Harvests and risks need an escapement limit. Give limit.")
        limits = [] if limit is None else several(limit, "limit")
        return self._write(folder, limit=limits, retrospective=retrospective, **asked)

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
        check_goal(goal)
        pooled = self._distributions.pooled()
        low, high = (
            risks.remaining_below_each(pooled, taken, (end + harvests).T)[..., 0] for end in goal
        )
        return {"below_goal": low, "within_goal": high - low, "above_goal": 1 - high}

    def _taken(self, mean: float | None, cv: float | None) -> tuple[np.ndarray, risks.Taken]:
        days = self.days.loc[self._rows.index]
        if mean is not None:
            check_fish("harvest_taken", mean)
            days = days.assign(harvest_taken=float(mean))
            check_taken(days)
        if cv is not None:
            check_cv("harvest_taken_cv", cv)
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
