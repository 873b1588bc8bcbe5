"""All that `salmonjax project` reports, gathered alike for the command and for `write`."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from salmonjax._cores import on_cores
from salmonjax._result import check_part, refuse_stranger
from salmonjax.spawner_recruit.projection.covariates import already_spawned
from salmonjax.spawner_recruit.projection.forecasting import Forecast, forecast_run
from salmonjax.spawner_recruit.projection.result import Projection
from salmonjax.spawner_recruit.projection.rules import Rule
from salmonjax.spawner_recruit.projection.tuning import Frontier, Optimum


class Advice(NamedTuple):
    """A projection, with any optimised rule among its own, and what follows from it.

    Attributes:
        rule: The optimised rule, or else the projection's last.
        sensitivities: That rule's.
    """

    forecast: Forecast
    projection: Projection
    frontier: Frontier
    optimum: Optimum | None
    rule: Rule
    sensitivities: pd.DataFrame

    @property
    def results(self) -> list[Projection | Frontier]:
        """The projection, the frontier and any optimum."""
        return [self.projection, self.frontier, *([self.optimum] if self.optimum else [])]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The results' warnings, each once."""
        return tuple(dict.fromkeys(doubt for each in self.results for doubt in each.warnings))


def advise(
    projection: Projection,
    *,
    forecast: Forecast | None = None,
    optimum: Optimum | None = None,
    frontier: Frontier | None = None,
    trace: Callable[[], Frontier] | None = None,
    sensitivities: bool = True,
) -> Advice:
    """Compute what is not given. A frontier comes from `trace`, or else the optimum's search."""
    check_part("forecast", forecast, Forecast, "forecast_run")
    if forecast and forecast.stocks != projection._simulator.fit.stocks:
        refuse_stranger("forecast", "forecast_run")
    for part, kind, maker in ((optimum, Optimum, "optimise"), (frontier, Frontier, "frontier")):
        check_part(kind.__name__.lower(), part, kind, maker)
        if part is not None and part._futures is not projection._futures:
            refuse_stranger(kind.__name__.lower(), maker)
    rule = optimum.rule if optimum and optimum.feasible else projection.rules[-1]
    if _identity(rule) not in map(_identity, projection.rules):
        projection = projection.with_rules(rule)

    def traced() -> Frontier:
        return trace() if trace else projection.frontier(**(optimum._search if optimum else {}))

    # Each spends seconds compiling, on one core.
    found, slopes = on_cores(
        operator.call,
        [
            lambda: frontier or traced(),
            lambda: projection.sensitivities(rule) if sensitivities else pd.DataFrame(),
        ],
    )
    return Advice(forecast or _next_run(projection), projection, found, optimum, rule, slopes)


def _identity(rule: Rule) -> tuple[object, ...]:
    """The name is not enough: rules that were optimised for different objectives share one."""
    return str(rule), rule.function, rule.parameters


def _next_run(projection: Projection) -> Forecast:
    simulator = projection._simulator
    return forecast_run(
        simulator.fit,
        monitored_share=simulator.monitored_share,
        covariates=already_spawned(simulator.fit, simulator.covariates),
        draws=len(projection._futures.limit),
        seed=simulator.seed,
    )
