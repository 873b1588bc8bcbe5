"""A scenario of the simulation: its parameters, their defaults and their limits."""

import dataclasses
import difflib
import functools
from collections.abc import Collection, Mapping
from dataclasses import InitVar, dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.status.kernels.noise import OLDEST_AGE
from salmonjax.status.kernels.parameters import (
    AgeSampling,
    Drift,
    Knowledge,
    Monitoring,
    Neighbour,
    Parameters,
)
from salmonjax.status.kernels.rating import Rules
from salmonjax.status.options import check_rules
from salmonjax.status.pairs import age_proportions, pairs_in, spelled
from salmonjax.status.simulating.histories import History, by_year, check_history
from salmonjax.tables.limits import EARLIEST_YEAR, LATEST_YEAR, MOST_YEARS

ASSUMPTIONS: tuple[str, ...] = Knowledge._fields
HISTORIES: tuple[str, ...] = Drift._fields
AGE_SAMPLING = ("expected", "all_years", "sample", "sample_with_error")
# Each of these sets a parameter of the indicator streams and of the others.
SHARED = {
    shared: (f"indicator_{part}", f"other_{part}")
    for shared, part in (
        ("coverage", "coverage"),
        ("coverage_decline", "decline"),
        ("coverage_decline_start", "decline_start"),
        ("coverage_decline_end", "decline_end"),
    )
}

_SHARE: dict[str, Any] = {"at_least": 0, "at_most": 1}
_SIGNED: dict[str, Any] = {"at_least": -1, "at_most": 1}
_SPREAD: dict[str, Any] = {"at_least": 0, "at_most": 5}
_BIAS: dict[str, Any] = {"at_least": -5, "at_most": 5}
_YEAR: dict[str, Any] = {"at_least": 1, "at_most": MOST_YEARS, "whole": True}
_LIMITS: dict[str, dict[str, Any]] = {
    "first_year": {"at_least": EARLIEST_YEAR, "at_most": LATEST_YEAR, "whole": True},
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
    **dict.fromkeys(["spawner_bias", "catch_bias", "neighbour_count_bias"], _BIAS),
    "age_sample_years": _YEAR,
    "neighbour_size": {"at_least": 0, "at_most": 1000},
    "neighbour_fishing": {"at_least": 0, "at_most": 10},
}
_Class = TypeVar("_Class", bound=type)


def for_each_kind(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with each shared one handed to the kinds of stream that lack their own."""
    spread = {name: value for name, value in parameters.items() if name not in SHARED}
    for shared, kinds in SHARED.items():
        if (value := parameters.get(shared)) is not None:
            check_number(shared, value, **_LIMITS[kinds[0]])
            if all(kind in parameters for kind in kinds):
                raise InputError(
                    f"{shared} would change nothing beside {' and '.join(kinds)}. Drop one of them."
                )
            spread = dict.fromkeys(kinds, value) | spread
    return spread


def _taking_shared(cls: _Class) -> _Class:
    """Spread the shared parameters first, as `__post_init__` cannot tell a value from a default."""
    initialise = vars(cls)["__init__"]

    @functools.wraps(initialise)
    def spreading(self: Any, *arguments: Any, **parameters: Any) -> None:
        initialise(self, *arguments, **for_each_kind(parameters))

    cls.__init__ = spreading  # type: ignore[misc]
    return cls


@_taking_shared
@dataclass(frozen=True, repr=False, kw_only=True)
class Scenario(Displayed):
    """One set of parameters. The defaults are the base case, a central coast chum unit.

    Each stream recruits as R = S exp(a - b S + e), where e is an AR(1) whose innovations are
    correlated among streams. Seven initial broods come from 20% of equilibrium spawners. A brood's
    proportions at age are proportional to `maturity` times exp(omega z), with z standard normal.
    Errors in counts and catch are lognormal, with the mean exp(bias).

    `exploitation_rate`, `stream_correlation` and `sigma` each take a number or a history, as
    `{1960: 0.6, 2009: 0.2}`, `"1960=0.6,2009=0.2"` or a Series. Its years are calendar years, or
    are counted from 1. It is linear between them and level beyond them, and the initial broods
    take the first assessed year's value. The years of `stream_correlation` and `sigma` are brood
    years.

    `coverage`, `coverage_decline`, `coverage_decline_start` and `coverage_decline_end` each set
    the `indicator_` and the `other_` parameter together, but for one that is given as well. The
    scenario keeps those two, so read the value there.

    The limits are 500 streams of each kind, 200 years and ages to 7.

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
        exploitation_rate_sd: The standard deviation of the realised rate, which is normal and
            truncated to (0, 1).
        indicator_coverage: The chance that an indicator stream is counted, at first. At least
            one is counted each year.
        indicator_decline: How far that chance falls; negative for a rise.
        indicator_decline_start: The last year of full coverage, counting from 1.
        indicator_decline_end: The year in which the fall is complete.
        other_coverage: The chance that another stream is counted, at first. It does not follow
            `indicator_coverage`; `coverage` sets both.
        other_decline: As `indicator_decline`, for the other streams.
        other_decline_start: As `indicator_decline_start`, for the other streams.
        other_decline_end: As `indicator_decline_end`, for the other streams.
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
            `factor_3`, `counts`, `catch`, `ages` and `recent_broods`. They are known of a
            neighbour too, and `catch` is the unit's own true catch, with nothing to share.
        age_sampling: Where the assessment's age composition comes from. `"expected"` is `maturity`
            with error. The paper's three alternatives use the true compositions of the assessed
            years' broods: `"all_years"` is their mean, with error; `"sample"` is the mean of a
            random sample of them, with no error; and `"sample_with_error"` gives each brood in
            that sample its own error.
        age_sample_years: The brood years in that sample, drawn without replacement.
        neighbour_size: The capacity of a second unit in the fishing area, as a multiple of this
            unit's; 0 for none. It has this unit's parameters, maturity and harvest draws, and its
            own streams and counts. All the area's streams are equally correlated. The area's
            catch is observed as one, and shared in proportion to the two estimated escapements.
        neighbour_fishing: The neighbour's instantaneous fishing mortality as a multiple k of the
            unit's, so that its harvest rate is 1 - (1 - h)^k.
        neighbour_count_bias: What is added to `spawner_bias` in the neighbour's counts.

    Examples:
        >>> Scenario(name="undercounted", spawner_bias=-0.8).changes()
        {'spawner_bias': -0.8}
    """

    name: str = "base"
    first_year: int = 1960
    years: int = 50
    indicator_streams: int = 15
    other_streams: int = 20
    log_alpha: float = 1.4
    log_alpha_sd: float = 0.12
    beta: float = 0.0001
    phi: float = 0.476
    sigma: History = 0.68
    stream_correlation: History = 0.4
    maturity: Mapping[int, float] | str = "3=0.23,4=0.64,5=0.13"
    maturity_sd: float = 0.8
    exploitation_rate: History = 0.35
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
    age_sampling: str = "expected"
    age_sample_years: int = 5
    neighbour_size: float = 0.0
    neighbour_fishing: float = 1.0
    neighbour_count_bias: float = 0.0
    coverage: InitVar[float | None] = None
    coverage_decline: InitVar[float | None] = None
    coverage_decline_start: InitVar[int | None] = None
    coverage_decline_end: InitVar[int | None] = None

    def __post_init__(self, *_: Any) -> None:
        for name, limits in _LIMITS.items():
            if name in HISTORIES:
                object.__setattr__(self, name, check_history(name, getattr(self, name), limits))
            else:
                check_number(name, getattr(self, name), **limits)
        object.__setattr__(self, "name", str(self.name))
        check_rules(self._rules())
        check_number("generation", self.generation, at_most=self.years)
        check_choice("age_sampling", self.age_sampling, AGE_SAMPLING)
        check_number("age_sample_years", self.age_sample_years, at_most=self.years)
        self._check_correlation()
        self._check_monitoring("indicator")
        self._check_monitoring("other")
        proportions = age_proportions(self.maturity, "maturity", oldest=OLDEST_AGE)
        object.__setattr__(self, "maturity", spelled(proportions))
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
        return dataclasses.replace(self, **for_each_kind(changes))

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
            if name in Parameters._fields and name not in HISTORIES
        }
        paths = [by_year(getattr(self, name), self.first_year, MOST_YEARS) for name in HISTORIES]
        values |= {name: float(path[0]) for name, path in zip(HISTORIES, paths, strict=True)}
        if any(map(np.ptp, paths)):
            values["drift"] = Drift(*(path - path[0] for path in paths))
        if self.age_sampling != "expected":
            values["age_sampling"] = self._age_sampling()
        if self.neighbour_size:
            neighbour = self.neighbour_size, self.neighbour_fishing, self.neighbour_count_bias
            values["neighbour"] = Neighbour(*map(float, neighbour))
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

    def _age_sampling(self) -> AgeSampling:
        if self.age_sampling == "all_years":
            return AgeSampling(int(self.years))
        with_error = self.age_sampling == "sample_with_error"
        return AgeSampling(int(self.age_sample_years), with_error, error_in_mean=False)

    def _check_correlation(self) -> None:
        history: Any = self.stream_correlation
        lowest = min((value for _, value in pairs_in(history)), default=history)
        streams = self.streams * (2 if self.neighbour_size else 1)
        if 1 + (streams - 1) * lowest < -1e-12:
            whose = ", counting the neighbour's" if self.neighbour_size else ""
            raise InputError(
                f"stream_correlation {'falls to' if isinstance(history, str) else 'is'} {lowest}, "
                f"which is impossible among {streams} streams{whose}. Give at least "
                f"-1/{streams - 1}, which is {-1 / (streams - 1):.4f}."
            )

    def _check_monitoring(self, kind: str) -> None:
        monitoring: Any = self._monitoring(kind)
        coverage, decline, start, end = monitoring
        if not -1e-12 <= coverage - decline <= 1 + 1e-12:
            raise InputError(
                f"{kind}_coverage of {coverage:g} less {kind}_decline of {decline:g} leaves "
                f"{coverage - decline:g}. Change one so that coverage stays between 0 and 1; "
                "coverage_decline=0 holds it steady in all streams."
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


PARAMETERS = (*(field.name for field in dataclasses.fields(Scenario)), *SHARED)


def is_whole(name: str) -> bool:
    """Whether a parameter is a whole number."""
    return isinstance(getattr(Scenario, SHARED.get(name, (name,))[0]), int)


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
