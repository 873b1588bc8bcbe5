"""Running rules through the futures, and tabulating how they perform."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax._programs import kernel_with
from salmonjax._quantiles import QUANTILES
from salmonjax._runtime import computing, on_a_cpu
from salmonjax.spawner_recruit.projection.futures import Simulator
from salmonjax.spawner_recruit.projection.kernels import Future, Outcome, Parameters, Plan, outcomes
from salmonjax.spawner_recruit.projection.rules import Rule

_RULES_AT_ONCE = 10
_DRAWS_AT_ONCE = 250


def evaluate(
    simulator: Simulator, futures: Future, rules: Sequence[Rule], plan: Plan | None = None
) -> Iterator[tuple[int, Outcome]]:
    """Each rule's place in `rules` and its outcomes, as NumPy arrays with draws first.

    A caller that tries one function many times gives its `plan`, to spare tracing it each time.
    """
    # A CPU gains nothing from several rules at once, and each number of them is another program.
    at_once = 1 if on_a_cpu(simulator.device) else _RULES_AT_ONCE
    alike: dict[Any, list[int]] = {}
    for place, rule in enumerate(rules):
        alike.setdefault((rule.function, *sorted(rule.parameters)), []).append(place)
    for places in alike.values():
        shared = plan or simulator.plan(rules[places[0]])
        for first in range(0, len(places), at_once):
            group = places[first : first + at_once]
            found = _simulate(simulator, futures, [rules[place] for place in group], shared)
            for row, place in enumerate(group):
                outcome = Outcome(*(field[row] for field in found))
                if not np.isfinite(outcome.catch).all():
                    raise InputError(
                        f"The rule '{rules[place]}' gave a rate that is not a number. Check it "
                        "for a division by zero or the root or logarithm of a negative number."
                    )
                yield place, outcome


def measures(simulator: Simulator, outcome: Outcome) -> pd.DataFrame:
    """One rule's `quantity`, `stock` (blank for all together), `value` and `mc_error`."""
    counted = slice(simulator.burn_in, None)
    catch, rate = outcome.catch[:, counted], outcome.exploitation_rate[:, counted]
    mean_catch = catch.mean(axis=1)
    fished = mean_catch > 0
    risk = np.asarray(outcome.risk)
    totals = {
        "mean_catch": mean_catch,
        "catch_cv": catch[fished].std(axis=1) / mean_catch[fished],
        "closures": (rate == 0).mean(axis=1),
        "mean_rate": rate.mean(axis=1),
        "mean_spawners": outcome.run[:, counted].mean(axis=1) - mean_catch,
        "risk": _overall(simulator, risk),
    }
    by_stock: dict[str, Any] = {
        "stock_risk": risk,
        "stock_risk_ever": risk > 0,
        "stock_spawners": outcome.stock_spawners,
        "stock_catch": outcome.stock_catch,
    }
    rows: list[Any] = [(name, None, *_mean(draws)) for name, draws in totals.items()]
    for name, draws in by_stock.items():
        each = zip(simulator.fit.stocks, draws.T, strict=True)
        rows += [(name, stock, *_mean(column)) for stock, column in each]
    return pd.DataFrame(rows, columns=["quantity", "stock", "value", "mc_error"])


def risk_and_catch(
    simulator: Simulator, futures: Future, rule: Rule, plan: Plan
) -> tuple[float, float, np.ndarray]:
    """One rule's risk, its Monte Carlo error, and the catches of the years that count."""
    ((_, outcome),) = evaluate(simulator, futures, [rule], plan)
    catch = np.asarray(outcome.catch)[:, simulator.burn_in :]
    return *_mean(_overall(simulator, np.asarray(outcome.risk))), catch


def headline(table: pd.DataFrame) -> dict[str, Any]:
    """The main figures among one rule's `measures`."""
    totals = table[table["stock"].isna()].set_index("quantity")
    risks = table[table["quantity"] == "stock_risk"].set_index("stock")["value"]
    return {
        **totals["value"].to_dict(),
        "weakest_stock": risks.idxmax() if risks.max() > 0 else None,
        "catch_mc_error": totals["mc_error"]["mean_catch"],
        "risk_mc_error": totals["mc_error"]["risk"],
    }


def by_year(simulator: Simulator, outcome: Outcome) -> pd.DataFrame:
    """Quantiles of one rule's totals in each year."""
    series = {
        "run": outcome.run,
        "spawners": outcome.run - outcome.catch,
        "catch": outcome.catch,
        "exploitation_rate": outcome.exploitation_rate,
    }
    tables = [
        pd.DataFrame({"quantity": name, "year": simulator.calendar, **spread(draws)})
        for name, draws in series.items()
    ]
    return pd.concat(tables, ignore_index=True)


def spread(draws: Any) -> dict[str, np.ndarray]:
    """The mean and quantiles over the first axis, as a table's columns."""
    points = np.quantile(draws, list(QUANTILES.values()), axis=0)
    return {"mean": draws.mean(axis=0), **dict(zip(QUANTILES, points, strict=True))}


def _overall(simulator: Simulator, risk: np.ndarray) -> np.ndarray:
    """Each future's risk for the worst stock, or for the mean of the stocks."""
    worst = simulator.risk_measure == "worst"
    return risk[:, risk.mean(axis=0).argmax()] if worst else risk.mean(axis=1)


def _mean(draws: Any) -> tuple[float, float]:
    if len(draws) < 2:
        return np.nan, np.nan
    return float(draws.mean()), float(draws.std(ddof=1) / np.sqrt(len(draws)))


def _simulate(
    simulator: Simulator, futures: Future, rules: Sequence[Rule], plan: Plan
) -> list[np.ndarray]:
    """Batches of one size bound the memory, and let any number of draws share one program."""
    draws = len(futures.limit)
    parameters = {
        name: np.array([rule.parameters[name] for rule in rules], float)
        for name in rules[0].parameters
    }
    batches = []
    with computing(simulator.device):
        for first in range(0, draws, _DRAWS_AT_ONCE):
            last = first + _DRAWS_AT_ONCE
            rows = slice(first, last) if last <= draws else np.arange(first, last) % draws
            batch = jax.tree.map(lambda x, rows=rows: x[rows], futures)
            batches.append(rule_outcomes(plan, len(rules), parameters, batch))
    return [np.hstack(field)[:, :draws] for field in zip(*batches, strict=True)]


@kernel_with("plan rules")
def rule_outcomes(plan: Plan, rules: int, parameters: Parameters, futures: Future) -> Outcome:
    """`outcome` vectorised over rules (first) and futures (second)."""
    return jax.vmap(lambda each: outcomes(plan, each, futures), axis_size=rules)(parameters)
