"""A scenario of the simulation: its parameters, their defaults and their limits."""

import dataclasses
import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.status.kernels.noise import OLDEST_AGE
from salmonjax.status.kernels.rating import Rules
from salmonjax.status.kernels.simulation import Knowledge, Monitoring, Parameters
from salmonjax.status.options import check_rules
from salmonjax.status.returns import age_proportions

ASSUMPTIONS: tuple[str, ...] = Knowledge._fields
BASE_CASE = "base"

_SHARE: dict[str, Any] = {"at_least": 0, "at_most": 1}
_SIGNED: dict[str, Any] = {"at_least": -1, "at_most": 1}
_SPREAD: dict[str, Any] = {"at_least": 0, "at_most": 5}
_BIAS: dict[str, Any] = {"at_least": -5, "at_most": 5}
_YEAR: dict[str, Any] = {"at_least": 1, "at_most": 200, "whole": True}
_LIMITS: dict[str, dict[str, Any]] = {
    "first_year": {"at_least": 1800, "at_most": 2200, "whole": True},
    "years": {**_YEAR, "at_least": 10},
    "indicator_streams": {"at_least": 1, "at_most": 500, "whole": True},
    "other_streams": {"at_least": 0, "at_most": 500, "whole": True},
    "log_alpha": {"above": 0, "at_most": 5},
    "beta": {"at_least": 1e-12, "at_most": 1000},
    "phi": {"above": -1, "below": 1},
    "exploitation_rate": {"at_least": 0, "below": 1},
    "observer_factor": {"above": 0, "at_most": 100},
    **dict.fromkeys(["exploitation_rate_sd", "indicator_coverage", "other_coverage"], _SHARE),
    **dict.fromkeys(["stream_correlation", "indicator_decline", "other_decline"], _SIGNED),
    **dict.fromkeys(["indicator_decline_start", "indicator_decline_end"], _YEAR),
    **dict.fromkeys(["other_decline_start", "other_decline_end"], _YEAR),
    **dict.fromkeys(["log_alpha_sd", "sigma", "maturity_sd"], _SPREAD),
    **dict.fromkeys(["spawner_sd", "catch_sd", "age_sd"], _SPREAD),
    **dict.fromkeys(["spawner_bias", "catch_bias"], _BIAS),
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Scenario(Displayed):
    """One set of parameters. The defaults are the base case, a central coast chum unit.

    Attributes:
        name: The scenario's label in results.
        first_year: The first calendar year, which places the decades.
        years: The years observed and assessed, after seven of initialisation.
        indicator_streams: The number of indicator streams.
        other_streams: The number of other streams.
        log_alpha: Mean productivity (a), drawn for each stream in each replicate.
        log_alpha_sd: Its standard deviation among streams.
        beta: Each stream's density dependence (b).
        phi: The autocorrelation of recruitment residuals (rho).
        sigma: The standard deviation of their innovations.
        stream_correlation: The correlation of innovations among streams.
        maturity: Mean proportions by age at return, as `{3: 0.23, ...}` or `"3=0.23,..."`.
        maturity_sd: Their logistic variation among broods (omega).
        exploitation_rate: The target harvest rate (h').
        exploitation_rate_sd: The standard deviation of the realised rate.
        indicator_coverage: The chance that an indicator stream is counted, at first.
        indicator_decline: How far that chance falls; negative for a rise.
        indicator_decline_start: The last year of full coverage, counting from 1.
        indicator_decline_end: The year in which the fall is complete.
        other_coverage: With the next three, the same for the other streams.
        spawner_bias: The log of the mean ratio of a count to the true spawners.
        spawner_sd: The lognormal error of a count.
        catch_bias: The log of the mean ratio of observed to true catch.
        catch_sd: The lognormal error of catch.
        age_sd: The logistic error of the one age composition that the assessment uses.
        observer_factor: Expansion Factor III.
        generation: The years in the geometric mean of recent spawners.
        s_msy_fraction: The upper stock-recruit benchmark as a fraction of S_MSY.
        lower_percentile: The lower percentile benchmark.
        upper_percentile: The upper percentile benchmark.
        perfect: Assumptions that the truth replaces: `"all"`, or any of `factor_1`, `factor_2`,
            `factor_3`, `counts`, `catch`, `ages` and `recent_broods`.

    Example:
        >>> Scenario(name="undercounted", spawner_bias=-0.8).changes()
        {'spawner_bias': -0.8}
    """

    name: str = BASE_CASE
    first_year: int = 1960
    years: int = 50
    indicator_streams: int = 15
    other_streams: int = 20
    log_alpha: float = 1.4
    log_alpha_sd: float = 0.12
    beta: float = 0.0001
    phi: float = 0.476
    sigma: float = 0.68
    stream_correlation: float = 0.4
    maturity: Mapping[int, float] | str = "3=0.23,4=0.64,5=0.13"
    maturity_sd: float = 0.8
    exploitation_rate: float = 0.35
    exploitation_rate_sd: float = 0.13
    indicator_coverage: float = 0.728
    indicator_decline: float = 0.416
    indicator_decline_start: int = 24
    indicator_decline_end: int = 50
    other_coverage: float = 0.728
    other_decline: float = 0.416
    other_decline_start: int = 24
    other_decline_end: int = 50
    spawner_bias: float = -0.4
    spawner_sd: float = 0.5
    catch_bias: float = 0.0
    catch_sd: float = 0.2
    age_sd: float = 0.1
    observer_factor: float = 1.5
    generation: int = 5
    s_msy_fraction: float = 1.0
    lower_percentile: float = 25.0
    upper_percentile: float = 75.0
    perfect: Collection[str] | str = ""

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            check_number(name, getattr(self, name), **limits)
        object.__setattr__(self, "name", str(self.name))
        check_rules(self._rules())
        check_number("generation", self.generation, at_most=self.years)
        self._check_correlation()
        self._check_monitoring("indicator")
        self._check_monitoring("other")
        # Text is the one spelling that is immutable, compares equal and fits a cell of a table.
        proportions = age_proportions(self.maturity, "maturity", oldest=OLDEST_AGE)
        maturity = ",".join(f"{age}={share:.12g}" for age, share in proportions.items())
        object.__setattr__(self, "maturity", maturity)
        object.__setattr__(self, "perfect", ",".join(assumptions(self.perfect)))

    @property
    def streams(self) -> int:
        """The number of streams of both kinds."""
        return self.indicator_streams + self.other_streams

    @property
    def ages(self) -> tuple[int, ...]:
        """The ages at which fish return."""
        return tuple(age_proportions(self.maturity, "maturity"))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some parameters changed."""
        for name in changes:
            check_parameter(name)
        return dataclasses.replace(self, **changes)

    def changes(self) -> dict[str, Any]:
        """The parameters that differ from the base case."""
        values, base = dataclasses.asdict(self), Scenario(name=self.name)
        return {name: value for name, value in values.items() if value != getattr(base, name)}

    def parameters(self, ages: tuple[int, ...] | None = None) -> Parameters:
        """The pytree that `kernels.replicate` takes, with maturity laid out over `ages`."""
        proportions = age_proportions(self.maturity, "maturity")
        values: dict[str, Any] = {
            name: getattr(self, name) if limits.get("whole") else float(getattr(self, name))
            for name, limits in _LIMITS.items()
            if name in Parameters._fields
        }
        values["maturity"] = np.array([proportions.get(age, 0.0) for age in ages or self.ages])
        return Parameters(
            **values,
            indicator_monitoring=self._monitoring("indicator"),
            other_monitoring=self._monitoring("other"),
            rules=check_rules(self._rules()),
            perfect=Knowledge(**dict.fromkeys(assumptions(self.perfect), True)),
        )

    def _rules(self) -> Rules:
        return Rules(
            self.generation, 0, self.s_msy_fraction, self.lower_percentile, self.upper_percentile
        )

    def _monitoring(self, kind: str) -> Monitoring:
        parts = ("coverage", "decline", "decline_start", "decline_end")
        return Monitoring(*(float(getattr(self, f"{kind}_{part}")) for part in parts))

    def _check_correlation(self) -> None:
        if 1 + (self.streams - 1) * self.stream_correlation < -1e-12:
            raise InputError(
                f"stream_correlation is {self.stream_correlation}, which is impossible among "
                f"{self.streams} streams. Give at least -1/{self.streams - 1}, which is "
                f"{-1 / (self.streams - 1):.4f}."
            )

    def _check_monitoring(self, kind: str) -> None:
        monitoring: Any = self._monitoring(kind)
        coverage, decline, start, end = monitoring
        if not -1e-12 <= coverage - decline <= 1 + 1e-12:
            raise InputError(
                f"{kind}_coverage of {coverage:g} less {kind}_decline of {decline:g} leaves "
                f"{coverage - decline:g}. Change one so that coverage stays between 0 and 1."
            )
        if end < start:
            raise InputError(
                f"{kind}_decline_end is {end:g}, before {kind}_decline_start of {start:g}. "
                "Give an end that is no earlier than the start."
            )

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        changes = [f"{name} = {value}" for name, value in self.changes().items()]
        heading = f"Scenario {self.name!r}: the base case{', but for' if changes else ''}"
        return [heading, *changes], None


PARAMETERS = tuple(field.name for field in dataclasses.fields(Scenario))


def check_parameter(name: str) -> None:
    """Refuse a name that is not a parameter, suggesting the nearest."""
    if name not in PARAMETERS:
        near = difflib.get_close_matches(name, PARAMETERS, n=3)
        advice = f"Did you mean {' or '.join(near)}?" if near else f"Use: {', '.join(PARAMETERS)}."
        raise InputError(f"{name!r} is not a parameter of a scenario. {advice}")


def assumptions(perfect: Collection[str] | str) -> tuple[str, ...]:
    """The assumptions named by `perfect`, in their standard order."""
    if not isinstance(perfect, Collection):
        raise InputError(f"perfect is {perfect!r}. Give 'all' or any of {', '.join(ASSUMPTIONS)}.")
    if isinstance(perfect, str):
        perfect = perfect.lower().replace(",", " ").replace(";", " ").replace("+", " ").split()
    for name in perfect:
        check_choice("perfect", name, (*ASSUMPTIONS, "all", "none"))
    return tuple(name for name in ASSUMPTIONS if name in perfect or "all" in perfect)
