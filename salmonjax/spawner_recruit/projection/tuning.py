"""Optimised rules and the catch-risk frontier, judged on futures that they were not tuned on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from salmonjax._cores import on_cores
from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax._programs import kernel
from salmonjax._result import Result
from salmonjax._runtime import computing, on_a_cpu
from salmonjax.spawner_recruit.projection.calibration import Calibrated, calibrate
from salmonjax.spawner_recruit.projection.doubts import frontier_doubts, infeasible
from salmonjax.spawner_recruit.projection.futures import FEWEST_DRAWS, Simulator
from salmonjax.spawner_recruit.projection.kernels import Future, Plan
from salmonjax.spawner_recruit.projection.performance import (
    evaluate,
    headline,
    measures,
    risk_and_catch,
)
from salmonjax.spawner_recruit.projection.rules import Rule, fixed_rate
from salmonjax.spawner_recruit.projection.search import BLOCKS, Problem, Solution, search_limits

STEPS = 96
TUNING_DRAWS = 1000
OBJECTIVES = {"catch": "mean catch", "log_catch": "mean log catch"}

_MOST_LIMITS = 50
_MOST_VALUES = 200_000_000
_DEFAULT_LIMITS = 6
_CATCH_UNIT = 0.01  # Of the typical run. It makes the log catch of a closed year finite.
_CALIBRATION = (4, 16)  # Times the fresh futures or the tuning ones, whichever is more.
_MOST_ERRORS = 3.5  # A risk this many Monte Carlo errors over its limit is not chance.
_SHOWN = ["risk_limit", "feasible", "risk", "risk_mc_error", "catch", "catch_cv", "closures"]


@dataclass(frozen=True, repr=False, eq=False)
class Frontier(Result):
    """The best rule of one family at each limit on risk.

    Attributes:
        family: The family's name.
        parameters: The names of its parameters.
        objective: "catch" or "log_catch".
        rules: The rule for each row of the table; None where the limit is infeasible.
        table: A row for each `risk_limit`: `feasible`, the exact `risk` and mean `catch` on fresh
            draws, the other measures of `Projection.summary`, `tuning_risk` (on the draws that
            set the rule on its limit) and the parameters. Only the first two if infeasible.
        closed_risk: The risk with no fishing.
    """

    family: str
    parameters: list[str]
    objective: str
    rules: tuple[Rule | None, ...]
    table: pd.DataFrame
    closed_risk: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _search: Mapping[str, Any]  # The arguments of `Projection.frontier`, but for the limits.
    _futures: Future  # Those on which the rules were judged.

    def summary(self) -> pd.DataFrame:
        """`table`, a row for each limit on risk."""
        return self.table.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        heading = f"Catch-risk frontier: {self.family} rules, by {OBJECTIVES[self.objective]}"
        doubts = warning_lines(self.warnings)
        return [heading, *self.notes, *doubts], self.table[[*_SHOWN, *self.parameters]]


class Optimum(Frontier):
    """A `Frontier` of one point."""

    @property
    def feasible(self) -> bool:
        """Whether a rule was found that meets the limit."""
        return self.rules[0] is not None

    @property
    def rule(self) -> Rule:
        """The optimised rule. Raises `InputError` if the limit is infeasible."""
        if self.rules[0] is None:
            raise InputError(self.answer)
        return self.rules[0]

    @property
    def catch(self) -> float:
        """Mean catch on fresh draws; NaN if infeasible."""
        return float(self.table["catch"].item())

    @property
    def risk(self) -> float:
        """Exact risk on fresh draws; NaN if infeasible."""
        return float(self.table["risk"].item())

    @property
    def answer(self) -> str:
        """The result in a sentence."""
        limit = self.table["risk_limit"].item()
        if not self.feasible:
            return infeasible(self.family, [limit], self.closed_risk)
        return (
            f"Within a risk of {limit:.3g}, the most {OBJECTIVES[self.objective]} comes from "
            f"{self.rule.describe()}: a mean catch of {format_value(self.catch)} at a risk of "
            f"{self.risk:.3f} (Monte Carlo error {self.table['risk_mc_error'].item():.3f})."
        )

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        (_, *lines), table = super()._display()
        if not self.feasible:
            return [f"No {self.family} rule meets the limit", *lines], None
        return [f"Optimised {self.family} rule", self.answer, *lines], table


def tune(
    simulator: Simulator,
    fresh: Future,
    rule: Rule,
    risk_limits: Sequence[float] | None,
    *,
    objective: str,
    tuning_draws: int,
    steps: int,
) -> Frontier:
    """Optimise `rule` at each limit, and evaluate the results on `fresh`."""
    plan, at_a_rate = simulator.plan(rule), simulator.plan(fixed_rate(0.0))
    check_choice("objective", objective, OBJECTIVES)
    check_number("steps", steps, at_least=20, at_most=10_000, whole=True)
    check_number("tuning_draws", tuning_draws, at_least=FEWEST_DRAWS, whole=True)
    if not rule.bounds:
        raise InputError(
            f"The rule '{rule}' has no bounds, so nothing may change. Give "
            "bounds={name: (low, high)} for each parameter to optimise."
        )
    futures = simulator.draw(-(-tuning_draws // BLOCKS) * BLOCKS, "tuning")
    count = max(_CALIBRATION[0] * len(fresh.limit), _CALIBRATION[1] * tuning_draws)
    many = simulator.draw(min(count, simulator.most_draws), "calibration")
    closed, *_ = risk_and_catch(simulator, many, fixed_rate(0.0), at_a_rate)
    if risk_limits is None:
        limits = _default_limits(simulator, futures, at_a_rate, closed)
    else:
        limits = _checked(risk_limits)
    problem = pose(simulator, rule, objective)
    found = solve(simulator, futures, rule, plan, problem, limits, steps)

    def measure(position: np.ndarray) -> tuple[float, float, float]:
        tried = rule_at(rule, problem, position, simulator.device)
        risk, error, catch = risk_and_catch(simulator, many, tried, plan)
        with computing(simulator.device):
            return risk, error, float(_utility(problem, catch))

    def on_its_limit(row: int) -> Calibrated:
        position, normal = np.asarray(found.position[row]), np.asarray(found.normal[row])
        return calibrate(measure, position, normal, limits[row], binding=bool(found.binding[row]))

    tuned, rows = {}, []
    for row, (position, risk, error, _) in enumerate(on_cores(on_its_limit, range(len(limits)))):
        if risk > (limit := limits[row]):
            continue
        name = f"optimised {rule.family}, risk limit {limit:.3g}"
        best = replace(rule_at(rule, problem, position, simulator.device), name=name)
        figures = _headline(simulator, fresh, best, plan)
        if figures["risk"] <= limit + _MOST_ERRORS * np.hypot(figures["risk_mc_error"], error):
            tuned[row] = best
            rows.append({**figures, "tuning_risk": risk, **best.parameters})
    table = pd.DataFrame(rows, index=list(tuned)).rename(columns={"mean_catch": "catch"})
    others = ["mean_rate", "mean_spawners", "weakest_stock", "catch_mc_error", "risk_mc_error"]
    first = [name for name in _SHOWN if name not in others]
    columns = [*first, *others, "tuning_risk", *rule.parameters]
    if len(set(columns)) < len(columns):
        raise InputError(f"A parameter of '{rule}' is named like a column of results. Rename it.")
    table = table.reindex(index=range(len(limits)), columns=columns)
    table = table.assign(risk_limit=limits, feasible=table.index.isin(tuned))
    note = (
        f"Tuned on {len(futures.limit):,} futures and set on the limit with {len(many.limit):,} "
        f"more. Catch and risk are from {len(fresh.limit):,} fresh ones, so the risk scatters "
        f"about the limit by its Monte Carlo error. With no fishing it is {closed:.3f}."
    )
    rules = tuple(map(tuned.get, range(len(limits))))
    search = {"rule": rule, "objective": objective, "tuning_draws": tuning_draws, "steps": steps}
    doubts = frontier_doubts(table, rule.family, closed)
    named = rule.family, [*rule.parameters], objective
    return Frontier(*named, rules, table, closed, (note,), doubts, search, fresh)


def pose(simulator: Simulator, rule: Rule, objective: str) -> Problem:
    """The search's view of a rule and an objective."""
    low, high = np.array(list(rule.bounds.values()), float).T
    fixed: Any = {name: float(x) for name, x in rule.parameters.items() if name not in rule.bounds}
    return Problem(
        fixed,
        low,
        high,
        catch_unit=_CATCH_UNIT * simulator.typical_run,
        logarithmic=objective == "log_catch",
        worst=simulator.risk_measure == "worst",
    )


def solve(
    simulator: Simulator,
    futures: Future,
    rule: Rule,
    plan: Plan,
    problem: Problem,
    limits: Sequence[float],
    steps: int = STEPS,
) -> Solution:
    """The search at each limit, as NumPy arrays."""
    if len(limits) * (1 + len(rule.bounds)) * futures.innovations.size > BLOCKS * _MOST_VALUES:
        raise InputError("The search is too large. Give fewer limits, tuning_draws or years.")
    low, high = np.asarray(problem.low), np.asarray(problem.high)
    start = _position(np.array([rule.parameters[name] for name in rule.bounds], float), low, high)
    static = plan, tuple(rule.bounds), steps

    def at(some: np.ndarray) -> Solution:
        with computing(simulator.device):
            return jax.device_get(search_limits(*static, problem, start, some, futures))

    groups = np.array(limits, float).reshape((-1, 1) if on_a_cpu(simulator.device) else (1, -1))
    found = jax.tree.map(lambda *parts: np.concatenate(parts), *on_cores(at, list(groups)))
    if not (np.isfinite(found.utility).all() and np.isfinite(found.risk).all()):
        raise InputError(
            f"The rule '{rule}' gave a rate or a gradient that is not a number. Check it for a "
            "division by zero or the root or logarithm of zero, also inside jnp.where."
        )
    return found


def rule_at(rule: Rule, problem: Problem, position: np.ndarray, device: str | None) -> Rule:
    """The rule with the parameters that a position of the search stands for."""
    with computing(device):
        values = np.clip(np.asarray(_values(problem, position)), problem.low, problem.high)
    free = dict(zip(rule.bounds, values.tolist(), strict=True))
    return replace(rule, parameters={**rule.parameters, **free})


_values = kernel(Problem.values)
_utility = kernel(Problem.utility)


def _position(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The inverse of `Problem.values`, moved off the bounds, where the gradient vanishes."""
    above = values - low
    place = np.clip(above / (high - low), 0.05, 0.95)
    above = np.where(above > 0, above, 0.05 * max(np.abs(values).max(), 1))
    return np.where(np.isfinite(high), np.log(place / (1 - place)), np.log(above))


def _headline(simulator: Simulator, futures: Future, rule: Rule, plan: Plan) -> dict[str, Any]:
    ((_, outcome),) = evaluate(simulator, futures, [rule], plan)
    return headline(measures(simulator, outcome))


def _default_limits(simulator: Simulator, futures: Future, plan: Plan, least: float) -> list[float]:
    """From just above the risk with no fishing to that of the fixed rate with the most catch."""
    rates = [_headline(simulator, futures, fixed_rate(x / 10), plan) for x in range(10)]
    most = max(max(rates, key=lambda each: each["mean_catch"])["risk"], least + 0.05)
    limits = least + (most - least) * np.linspace(0.2, 1, _DEFAULT_LIMITS) ** 2
    return sorted(set(np.minimum(np.ceil(1000 * limits) / 1000, 1).tolist()))


def _checked(risk_limits: Any) -> list[float]:
    limits = list(risk_limits) if np.ndim(risk_limits) else [risk_limits]
    check_number("The number of risk limits", len(limits), at_least=1, at_most=_MOST_LIMITS)
    for limit in limits:
        check_number("A risk limit (0.1 for 10%)", limit, at_least=0, at_most=1)
    return sorted(set(map(float, limits)))
