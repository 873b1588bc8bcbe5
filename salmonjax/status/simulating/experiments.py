"""Simulation studies of status: scenarios, sweeps, and one assumption at a time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax.status.simulating import runner
from salmonjax.status.simulating.doubts import study_doubts, study_notes
from salmonjax.status.simulating.histories import in_brief
from salmonjax.status.simulating.reading import MOST_SCENARIOS, read_scenarios
from salmonjax.status.simulating.result import Study, Sweep
from salmonjax.status.simulating.scenario import (
    ASSUMPTIONS,
    HISTORIES,
    SHARED,
    Scenario,
    assumptions,
    check_parameter,
    is_whole,
)
from salmonjax.tables import Source
from salmonjax.tables.choosing import Missing, Where

MOST_RUNS = 20_000_000  # Scenarios times replicates; each takes 86 bytes.

Scenarios: TypeAlias = Scenario | Sequence[Scenario] | Source | None


def simulate(
    scenarios: Scenarios = None,
    *,
    replicates: int = 4000,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
    **parameters: Any,
) -> Study:
    """Simulate, observe and assess a Conservation Unit, and count how often status is wrong.

    All the scenarios share their random numbers, so that differences between them are far more
    precise than their separate results (Peacock 2019, 3.2-3.5). Replicate i is the same in every
    study with that seed. True status uses all the true spawners and recruits.

    No parameter's value is compiled in. The code compiles once for single scenarios and once for
    several. It compiles again for a study with more than 50 years or 35 streams, or with ages other
    than 3 to 5, and for each combination that it meets of a history, sampled ages and a neighbour.
    A study may have 2,000 scenarios and 20 million replicates in all.

    Args:
        scenarios: A `Scenario`, a list of them, or a table with a row for each scenario, a
            `scenario` column of names and a column for each parameter that changes. A blank keeps
            the keyword's value or the base case's. An unknown column is refused, but for `notes`.
            Default: the base case.
        replicates: Replicates of each scenario.
        sheet: The sheet to read, if the table is in a workbook.
        columns: Headers for parameters that the table names otherwise, as `{"sigma": "sigma_u"}`.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.
        seed: The same seed gives the same replicates.
        device: "cpu", "gpu" or "gpu:N".
        progress: Show a progress bar.
        **parameters: Parameters of `Scenario` to change in every scenario. A table's own values
            take precedence.

    Examples:
        >>> import salmonjax as sj
        >>> study = sj.status.simulate(replicates=500, perfect="all")
        >>> study.summary().wrong.tolist()
        [0.0, 0.0]
    """
    given, notes = _gather(
        scenarios,
        parameters,
        sheet=sheet,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    return _run(given, replicates, seed, device, progress, notes=notes)


def sweep(
    parameter: str,
    values: Iterable[Any],
    *,
    replicates: int = 4000,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
    **parameters: Any,
) -> Study:
    """Run `simulate` at each of a parameter's values, all with the same compiled code.

    The study's tables gain a column that is named for the parameter. Sweep `coverage` to move the
    monitoring of indicator and other streams together. The values may be histories or age
    compositions as well as numbers.

    Examples:
        >>> import salmonjax as sj
        >>> study = sj.status.sweep("spawner_bias", [-0.8, -0.4, 0], replicates=500)
        >>> study.summary().spawner_bias.unique().tolist()
        [-0.8, -0.4, 0.0]
    """
    check_parameter(parameter)
    if parameter == "name" or parameter in parameters:
        raise InputError(f"{parameter} cannot be both swept and fixed. Sweep another, or drop it.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values is {values!r}. Give a list of values for {parameter}.")
    scenarios, checked = [], []
    for number, value in enumerate(values, start=1):
        value = value.item() if getattr(value, "ndim", None) == 0 else value
        if isinstance(value, float) and is_whole(parameter) and value.is_integer():
            value = int(value)
        if value is None:
            raise InputError(f"values holds None. Give values for {parameter}.")
        scenario = Scenario().replace(**parameters, **{parameter: value})
        checked.append(value := value if parameter in SHARED else getattr(scenario, parameter))
        label = f"{value:.10g}" if isinstance(value, float) else _label(parameter, value) or "none"
        if isinstance(value, str) and value and label != value:  # Histories may differ in between.
            label += f" ({number})"
        scenarios.append(scenario.replace(name=f"{parameter}={label}"))
    swept = Sweep(parameter, tuple(checked))
    return _run(scenarios, replicates, seed, device, progress, swept=swept)


def isolate(
    scenarios: Scenarios = None,
    *,
    replicates: int = 4000,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
    **parameters: Any,
) -> Study:
    """Measure each assumption's effect, by replacing it alone with the truth.

    Each scenario is run as it is, then with each assumption known, then with all of them known,
    on the same populations and the same errors. `Study.effects` has the differences. The arguments
    are those of `simulate`.

    With perfect knowledge, `factor_1` is each year's true ratio of all indicator streams to those
    counted, and `factor_2` that of all streams to indicator streams. `factor_3` undoes
    `spawner_bias`, and `counts` removes the random error in counts. `catch` is the unit's true
    catch, and `ages` the true composition of each year's run, whatever the `age_sampling`.
    `recent_broods` adds the true recruits of broods yet to return in full. A history is part of
    the truth, and is never switched.

    In the base case, `salmonjax study status --isolate` changes the share of wrong statuses by
    these percentage points, with Monte Carlo errors in brackets:

    | Known | Stock-recruit | Percentile |
    |---|---|---|
    | `factor_1` | +0.5 (0.5) | -3.2 (0.6) |
    | `factor_2` | +0.4 (0.4) | -0.1 (0.5) |
    | `factor_3` | 0.0 (0.1) | 0 |
    | `counts` | -3.7 (0.4) | -4.5 (0.5) |
    | `catch` | -0.2 (0.1) | 0 |
    | `ages` | -1.6 (0.3) | 0 |
    | `recent_broods` | -0.6 (0.2) | 0 |
    | `all` | -11.7 (0.5) | -16.8 (0.6) |

    Examples:
        >>> import salmonjax as sj
        >>> sj.status.isolate(replicates=500).effects().scenario.unique().tolist()[:2]
        ['perfect factor_1', 'perfect factor_2']
    """
    given, notes = _gather(
        scenarios,
        parameters,
        sheet=sheet,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    variants: list[Scenario] = []
    baselines: list[int] = []
    for scenario in given:
        prefix = f"{scenario.name}, " if len(given) > 1 else ""
        switched = [
            scenario.replace(
                name=f"{prefix}perfect {name}", perfect=(*assumptions(scenario.perfect), name)
            )
            for name in (*ASSUMPTIONS, "all")
        ]
        baselines += [len(variants)] * (1 + len(switched))
        variants += [scenario, *switched]
    return _run(variants, replicates, seed, device, progress, notes=notes, baselines=baselines)


def _gather(
    scenarios: Any, parameters: dict[str, Any], **reading: Any
) -> tuple[list[Scenario], tuple[str, ...]]:
    if scenarios is None:
        scenario = Scenario().replace(**parameters)
        changes = " ".join(
            f"{name}={_label(name, x)}" for name, x in _changes(scenario, parameters).items()
        )
        return [scenario.replace(name=parameters.get("name", changes or scenario.name))], ()
    if isinstance(scenarios, Scenario):
        scenarios = [scenarios]
    if not isinstance(scenarios, list | tuple):
        return read_scenarios(scenarios, parameters, **reading)
    for each in scenarios:
        if not isinstance(each, Scenario):
            raise InputError(f"scenarios holds {each!r}. Give a list of Scenario, or a table.")
    return [each.replace(**parameters) for each in scenarios], ()


def _changes(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """The changes from the base case, with a shared parameter in place of the two that it set."""
    changes = scenario.changes()
    for shared, kinds in SHARED.items():
        if shared in given and all(changes.get(kind) == given[shared] for kind in kinds):
            changes = {shared if name in kinds else name: x for name, x in changes.items()}
    return changes


def _label(parameter: str, value: Any) -> str:
    return in_brief(value) if parameter in HISTORIES and isinstance(value, str) else str(value)


def _run(
    scenarios: list[Scenario],
    replicates: int,
    seed: int,
    device: str | None,
    progress: bool,
    *,
    notes: tuple[str, ...] = (),
    baselines: Sequence[int] | None = None,
    swept: Sweep | None = None,
) -> Study:
    check_number("The number of scenarios", len(scenarios), at_least=1, at_most=MOST_SCENARIOS)
    most = MOST_RUNS // len(scenarios)
    check_number("replicates", replicates, at_least=2, at_most=most, whole=True)
    names = [scenario.name for scenario in scenarios]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two scenarios are named {repeated[0]!r}. Give each its own name or value."
        )
    results = runner.run(scenarios, int(replicates), seed, device, progress)
    warnings = study_doubts(scenarios, results)
    for warning in warnings:
        warn_doubtful(warning)
    notes += study_notes(scenarios)
    compared = tuple(baselines or [0] * len(names))
    return Study(tuple(scenarios), int(replicates), swept, compared, results, notes, warnings)
