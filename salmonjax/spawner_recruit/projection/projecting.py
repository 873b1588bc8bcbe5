"""Projecting a fit under harvest rules, and the questions that a projection can then answer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._result import Place, Result
from salmonjax.spawner_recruit.projection import performance
from salmonjax.spawner_recruit.projection.covariates import Values, is_list
from salmonjax.spawner_recruit.projection.forecasting import Forecast, forecast_run
from salmonjax.spawner_recruit.projection.futures import (
    Limit,
    Simulator,
    inherited_doubts,
    with_states,
)
from salmonjax.spawner_recruit.projection.kernels import HIGHEST_RATE, Future
from salmonjax.spawner_recruit.projection.rules import (
    Rule,
    fixed_escapement,
    fixed_rate,
    require_rule,
    starting_rule,
)
from salmonjax.spawner_recruit.projection.sensitivity import rule_sensitivities
from salmonjax.spawner_recruit.projection.tuning import STEPS, TUNING_DRAWS, Frontier, Optimum, tune
from salmonjax.spawner_recruit.result import Fit

_NO_SURPLUS = (
    "At this productivity there is probably no surplus to take, so the only default rule is no "
    "fishing. Give rules of your own to try others."
)
_MOST_RULES = 500
_ROUGH_CATCH = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Result):
    """How harvest rules perform on the same simulated futures. `project` makes one.

    Attributes:
        rules: The rules.
        table: Every measure: `rule`, `quantity`, `stock` (blank for all), `value` and `mc_error`.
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
        return _warned(_projection(self._simulator, self._futures, [*self.rules, *rules]))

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

        The rule is tuned on futures of its own, set on the limit with many more, and then judged
        on this projection's.

        Args:
            rule: "hockey_stick", "fixed_escapement", "fixed_rate", or a `Rule` to start from.
            risk_limit: The highest acceptable risk; 1 sets no limit.
            objective: "catch", or "log_catch", which favours steady catches over closures.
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
        rate with the most catch.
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
        assumed = _meaning(self._simulator), *self._simulator.productivity_notes()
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
            parameter's posterior standard deviation. Those of risk are of the smoothed risk.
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
            optimum: From `optimise`. Its rule joins the others.
            frontier: By default `frontier()` is traced, which takes some seconds.
            forecast: By default that of the next run, with this projection's settings.
        """
        shown, simulator = self, self._simulator
        if optimum and optimum.feasible and str(optimum.rule) not in map(str, self.rules):
            shown = self.with_rules(optimum.rule)
        given = (simulator.covariates or {}).items()  # A list is for broods to come.
        forecast = forecast or forecast_run(
            simulator.fit,
            monitored_share=simulator.monitored_share,
            covariates={name: each for name, each in given if not is_list(each)} or None,
            draws=len(self._futures.limit),
            seed=simulator.seed,
        )
        frontier = frontier or self.frontier()
        return shown._write(folder, forecast=forecast, frontier=frontier, optimum=optimum)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        first, last = self._simulator.calendar[[0, -1]]
        heading = f"Projection of {len(self._futures.limit):,} futures, {first}-{last}"
        doubts = warning_lines(self.warnings)
        table = self.summary().drop(columns=["mean_rate", "catch_mc_error", "risk_mc_error"])
        return [heading, *self.notes, *doubts], table


def project(
    fit: Fit,
    rules: Rule | Iterable[Rule] | None = None,
    *,
    years: int = 30,
    burn_in: int = 0,
    forecast_cv: float = 0.25,
    implementation_cv: float = 0.1,
    process_error: bool = True,
    productivity: str | None = None,
    covariates: Values | None = None,
    limit: Limit = "s_gen",
    risk_measure: str = "worst",
    monitored_share: float = 1.0,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
) -> Projection:
    """Project a fit forward from each posterior draw's last states, under harvest rules.

    Args:
        fit: A state-space fit.
        rules: By default no fishing, the median U_MSY as a rate and the median S_MSY as a goal.
        years: How many runs to project; for one line of pink salmon they are two years apart.
        burn_in: How many of them to leave out of the measures, for a long-run view.
        forecast_cv: The CV of the lognormal error in the run that the rule sees.
        implementation_cv: The CV of the lognormal error in instantaneous fishing mortality.
        process_error: Whether recruitment and maturity vary at random.
        productivity: For a fit with a random walk. "hold", the default, keeps the log alpha of
            the fit's reference points. "wander" goes on from the walk's last level.
        covariates: Their values by name, for broods that have none in the fit's table: one
            number, a list for the broods of the projected years, or values by the table's year.
            Any others vary at random about the reference points' value, as much as they have.
        limit: The spawners below which a stock is at risk: each draw's "s_gen", "s_msy" or, for
            a depensatory curve, "s_crit"; a number of fish; or any of these by stock name, with
            S_gen for stocks not named. Benchmarks stay at the reference points' productivity.
        risk_measure: The overall risk is that of the "worst" stock, or the stocks' "mean".
        monitored_share: The fitted stocks' share of the whole river's run. The rules' thresholds
            and all totals are then for the whole river.
        draws: The number of futures. Posterior draws are reused, with new noise, if too few.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N"; by default the fit's.

    Example:
        >>> projection = project(fit, [fixed_rate(0.3), fixed_escapement(60_000)])  # doctest: +SKIP
        >>> projection.optimise("hockey_stick", risk_limit=0.2).rule  # doctest: +SKIP
    """
    simulator = Simulator(
        fit=with_states(fit).on(device),
        years=years,
        burn_in=burn_in,
        forecast_cv=forecast_cv,
        implementation_cv=implementation_cv,
        process_error=process_error,
        productivity=productivity,
        covariates=covariates,
        limit=limit,
        risk_measure=risk_measure,
        monitored_share=monitored_share,
        seed=seed,
    )
    doubts: tuple[str, ...] = ()
    if rules is None:
        points = simulator.fit.reference_points().set_index("quantity")["median"]
        rate, goal = min(points["u_msy"], HIGHEST_RATE), points["s_msy"] / monitored_share
        rules = [fixed_rate(0.0, name="no fishing"), fixed_rate(rate), fixed_escapement(goal)]
        if goal == 0:  # A goal of no spawners would take every fish.
            rules, doubts = rules[:1], (_NO_SURPLUS,)
    listed = list(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    found = _projection(simulator, simulator.draw(draws), listed)  # type: ignore[arg-type]
    return _warned(replace(found, warnings=(*doubts, *found.warnings)))


def _projection(simulator: Simulator, futures: Future, rules: Sequence[Rule]) -> Projection:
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
    doubts = inherited_doubts(simulator.fit)
    summary = _summary(table)
    if (rough := (summary["catch_mc_error"] / summary["mean_catch"]).max()) > _ROUGH_CATCH:
        doubts.append(
            f"Mean catch has a Monte Carlo error of up to {rough:.1%}, because a few futures "
            "dominate it. Raise draws, and compare the medians by year."
        )
    lost = zip(simulator.fit.stocks, np.isinf(futures.limit).mean(axis=0), strict=True)
    if shares := [f"{stock} in {share:.2%}" for stock, share in lost if share > 0]:
        doubts.append(
            f"Where a stock cannot replace itself ({', '.join(shares)} of the futures) it has no "
            "benchmarks, and counts as below its limit in every year. A limit in fish avoids this."
        )
    notes = _notes(simulator)
    return Projection(tuple(rules), table, by_year, notes, tuple(doubts), simulator, futures)


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    by_rule = table.groupby("rule", sort=False)
    return pd.DataFrame([{"rule": name, **performance.headline(rows)} for name, rows in by_rule])


def _warned(projection: Projection) -> Projection:
    for doubt in projection.warnings:
        warn_doubtful(doubt)
    return projection


def _meaning(simulator: Simulator) -> str:
    whose = {"worst": "the weakest stock", "mean": "a stock chosen at random"}
    stock = whose[simulator.risk_measure] if len(simulator.fit.stocks) > 1 else "the stock"
    first, last = simulator.calendar[[simulator.burn_in, -1]]
    return (
        f"Risk is the probability that {stock} is below {simulator.describe_limit()} in a given "
        f"year of {first}-{last}."
    )


def _notes(simulator: Simulator) -> tuple[str, ...]:
    notes = [
        _meaning(simulator),
        f"Forecasts have a CV of {simulator.forecast_cv:g}, and fishing mortality misses its "
        f"target with a CV of {simulator.implementation_cv:g}.",
        *simulator.productivity_notes(),
    ]
    if simulator.fit.parts.varies:
        notes += simulator.fit.parts.notes()
    if not simulator.process_error:
        notes.append("Recruitment and maturity do not vary, so risk is understated.")
    if simulator.monitored_share < 1:
        notes.append(
            "Totals and rules are for the whole river, of which the fitted stocks make up "
            f"{simulator.monitored_share:.3g}."
        )
    return tuple(notes)
