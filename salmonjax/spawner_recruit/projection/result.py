"""How harvest rules perform, and the questions that a projection can then answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._result import Place, Result
from salmonjax.spawner_recruit.projection import performance
from salmonjax.spawner_recruit.projection.doubts import (
    inherited_doubts,
    projection_doubts,
    projection_notes,
    risk_meaning,
)
from salmonjax.spawner_recruit.projection.forecasting import Forecast
from salmonjax.spawner_recruit.projection.futures import (
    Simulator,
)
from salmonjax.spawner_recruit.projection.kernels import Future
from salmonjax.spawner_recruit.projection.rules import (
    Rule,
    require_rule,
    starting_rule,
)
from salmonjax.spawner_recruit.projection.sensitivity import rule_sensitivities
from salmonjax.spawner_recruit.projection.tuning import STEPS, TUNING_DRAWS, Frontier, Optimum, tune

_MOST_RULES = 500


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Result):
    """How harvest rules perform on the same simulated futures. `project` makes one.

    Attributes:
        rules: The rules.
        table: Every measure: `rule`, `quantity`, `stock` (blank for all), `value` and `mc_error`.
            `mean_catch`, `mean_spawners` and `mean_rate` are means over years and futures, as are
            `stock_catch` and `stock_spawners`. `catch_cv` is among years, averaged over the futures
            with any catch. `closures` is the share of years with no fishing. `stock_risk` is the
            probability of being below the limit in a given year, `stock_risk_ever` in at least
            one, and `risk` the largest `stock_risk` or their mean. The errors leave out that of
            the fit's own chains.
        by_year: Each rule's mean and quantiles of run, spawners, catch and rate in each year.
    """

    rules: tuple[Rule, ...]
    table: pd.DataFrame
    by_year: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _simulator: Simulator
    _futures: Future

    _command = "project"

    @property
    def limit(self) -> str:
        """The limit on spawners, in words."""
        return self._simulator.describe_limit()

    def summary(self) -> pd.DataFrame:
        """A row for each rule: mean catch, its CV among years, closures, spawners and risk."""
        return _summary(self.table)

    def stock_risks(self) -> pd.DataFrame:
        """The probability of a year below the limit, with stocks in rows and rules in columns."""
        rows = self.table[self.table["quantity"] == "stock_risk"]
        return rows.pivot_table("value", "stock", "rule", sort=False).rename_axis(columns=None)

    def with_rules(self, *rules: Rule) -> "Projection":
        """This projection with more rules, on the same futures."""
        return warned(evaluated(self._simulator, self._futures, [*self.rules, *rules]))

    def optimise(
        self,
        rule: Rule | str = "hockey_stick",
        *,
        risk_limit: float,
        objective: str = "catch",
        tuning_draws: int = TUNING_DRAWS,
        steps: int = STEPS,
    ) -> Optimum:
        """The parameters that give the most catch at a risk of at most `risk_limit`.

        Adam climbs the objective on futures of its own, and moves along the limit once that binds.
        The limit is tested on the exact risk. Only its gradient is smoothed, by counting a year as
        1 / (1 + (spawners / limit)^8).

        That search lands on the limit of its own futures, luck included. So the rule is then moved
        along the risk's gradient to the limit of a larger set, 16 times the `tuning_draws` or 4
        times the projection's `draws`, whichever is more; `tuning_risk` is its risk there.

        The reported `catch` and `risk` are from this projection's futures, which neither step saw.
        If no rule is found within the limit, or that risk is over by 3.5 Monte Carlo errors, the
        result is not `feasible`, and asking for its `rule` raises `InputError`.

        Args:
            rule: "hockey_stick", "fixed_escapement", "fixed_rate", or a `Rule` to start from.
            risk_limit: The highest acceptable risk; 1 sets no limit.
            objective: "catch", or "log_catch", the mean of log(catch + 1% of the median fitted
                run), which favours steady catches over closures.
            tuning_draws: The number of futures to tune on.
            steps: The optimiser's steps.
        """
        check_number("risk_limit (0.1 for 10%)", risk_limit, at_least=0, at_most=1)
        options = {"objective": objective, "tuning_draws": tuning_draws, "steps": steps}
        return Optimum(**vars(self.frontier(rule, risk_limits=[risk_limit], **options)))  # type: ignore[arg-type]

    def frontier(
        self,
        rule: Rule | str = "hockey_stick",
        *,
        risk_limits: Sequence[float] | None = None,
        objective: str = "catch",
        tuning_draws: int = TUNING_DRAWS,
        steps: int = STEPS,
    ) -> Frontier:
        """`optimise` at each of `risk_limits`: on a CPU side by side, and on a GPU vectorised.

        By default six limits run from just above the risk with no fishing to that of the fixed
        rate with the most catch. There may be 50. The points share their futures, so their risks
        tend to fall on the same side of their limits.
        """
        start = starting_rule(rule, self._simulator.typical_run)
        found = tune(
            self._simulator,
            self._futures,
            start,
            risk_limits,
            objective=objective,
            tuning_draws=tuning_draws,
            steps=steps,
        )
        for doubt in found.warnings:
            warn_doubtful(doubt)
        doubts = (*found.warnings, *inherited_doubts(self._simulator.fit))
        assumed = risk_meaning(self._simulator), *self._simulator.productivity_notes()
        return replace(found, notes=(*assumed, *found.notes), warnings=doubts)

    def sensitivities(self, rule: Rule, *, stock: str | None = None) -> pd.DataFrame:
        """Derivatives of a rule's mean catch and risk, by automatic differentiation.

        Each `parameter` is shifted in every posterior draw at once: `log_alpha`, the log of each
        of the curve's others (`log_beta`), `log_sigma` and `vulnerability` by stock; `phi` or, if
        productivity wanders, `log_omega`; and the rule's own as `rule_NAME`. The fit's last states
        stay as they are; a limit that is a benchmark moves with the parameters.

        Args:
            rule: Any rule.
            stock: Whose risk; by default as `risk_measure` says.

        Returns:
            The `derivative` with its `mc_error`, and `per_sd`, the derivative times the
            parameter's posterior standard deviation. Those of risk are of the risk smoothed as
            in `optimise`, but with a power of 32.
        """
        simulator, stocks = self._simulator, self._simulator.fit.stocks
        plan = simulator.plan(rule)
        if stock is None and simulator.risk_measure == "worst":
            ((_, outcome),) = performance.evaluate(simulator, self._futures, [rule], plan)
            stock = stocks[outcome.risk.mean(axis=0).argmax()]
        if stock is not None:
            check_choice("stock", stock, stocks)
        weights = np.array([stock in (None, each) for each in stocks], float)
        return rule_sensitivities(simulator, self._futures, rule, plan, weights / weights.sum())

    def write(
        self,
        folder: Place,
        *,
        optimum: Optimum | None = None,
        frontier: Frontier | None = None,
        forecast: Forecast | None = None,
    ) -> Path:
        """Write the folder of `salmonjax project`.

        Args:
            folder: An earlier run's files in it are replaced, and no others.
            optimum: From `optimise`. Its rule joins the others, and the sensitivities are its own;
                otherwise they are the last rule's.
            frontier: By default one is traced, which takes some seconds: of the optimum's family
                and objective, or else of hockey sticks.
            forecast: By default that of the next run, with this projection's settings.
        """
        return self._write(folder, forecast=forecast, frontier=frontier, optimum=optimum)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        first, last = self._simulator.calendar[[0, -1]]
        heading = f"Projection of {len(self._futures.limit):,} futures, {first}-{last}"
        doubts = warning_lines(self.warnings)
        table = self.summary().drop(columns=["mean_rate", "catch_mc_error", "risk_mc_error"])
        return [heading, *self.notes, *doubts], table


def evaluated(simulator: Simulator, futures: Future, rules: Sequence[Rule]) -> Projection:
    """The projection of these rules on these futures."""
    check_number("The number of rules", len(rules), at_least=1, at_most=_MOST_RULES)
    for rule in rules:
        require_rule(rule)
    names = [str(rule) for rule in rules]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two rules are both called '{twice[0]}'. Drop one, or give it a name.")
    found = {
        place: (performance.measures(simulator, outcome), performance.by_year(simulator, outcome))
        for place, outcome in performance.evaluate(simulator, futures, rules)
    }
    table, by_year = (
        pd.concat({name: found[place][part] for place, name in enumerate(names)}, names=["rule"])
        .reset_index("rule")
        .reset_index(drop=True)
        for part in range(2)
    )
    notes, doubts = (
        projection_notes(simulator),
        projection_doubts(simulator, futures, _summary(table)),
    )
    return Projection(tuple(rules), table, by_year, notes, doubts, simulator, futures)


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    by_rule = table.groupby("rule", sort=False)
    return pd.DataFrame([{"rule": name, **performance.headline(rows)} for name, rows in by_rule])


def warned(projection: Projection) -> Projection:
    """The projection, after its warnings have been raised."""
    for doubt in projection.warnings:
        warn_doubtful(doubt)
    return projection
