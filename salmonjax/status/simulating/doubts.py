"""What a simulation study assumed, and the reasons to doubt it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from salmonjax.status.kernels.rating import METRICS
from salmonjax.status.simulating.histories import by_year
from salmonjax.status.simulating.runner import Results
from salmonjax.status.simulating.scenario import HISTORIES, SHARED, Scenario
from salmonjax.tables.names import listed

_MANY_NOT_ASSESSABLE = 0.01
_FEW_REPLICATES = 100
# Parameters that only some scenarios use: which those are, and how to make one.
_CONDITIONAL: tuple[tuple[tuple[str, ...], Callable[[Scenario], bool], str], ...] = (
    (
        ("age_sample_years",),
        lambda each: each.age_sampling.startswith("sample"),
        "age_sampling is sample or sample_with_error",
    ),
    (
        ("age_sd",),
        lambda each: each.age_sampling != "sample",
        "age_sampling is one with error, such as sample_with_error",
    ),
    (
        ("neighbour_fishing", "neighbour_count_bias"),
        lambda each: each.neighbour_size > 0,
        "neighbour_size is above 0",
    ),
)


def study_notes(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """What the study assumed."""
    notes = ["Every scenario uses the same random numbers."] if len(scenarios) > 1 else []
    indicators, others = zip(*SHARED.values(), strict=True)
    if _changed(scenarios, indicators) and not _changed(scenarios, others):
        notes.append(
            "Only the indicator streams' monitoring was changed. To change the other streams' "
            "too, use coverage and coverage_decline."
        )
    return tuple(notes)


def study_doubts(scenarios: Sequence[Scenario], results: Results) -> tuple[str, ...]:
    """Reasons to doubt a study."""
    replicates = results.code.shape[1]
    found = list(_without_effect(scenarios))
    if replicates < _FEW_REPLICATES:
        found.append(f"With {replicates} replicates, even the Monte Carlo errors are rough.")
    for scenario, codes in zip(scenarios, results.code, strict=True):
        for metric, share in zip(METRICS, (codes == 0).mean(axis=0), strict=True):
            if share > _MANY_NOT_ASSESSABLE:
                found.append(
                    f"{scenario.name}: true or assessed {metric.replace('_', '-')} status is not "
                    f"assessable in {share:.1%} of replicates, which count as neither right nor "
                    "wrong. Fits near that edge give huge benchmarks, so prefer median errors to "
                    "means."
                )
    return tuple(found)


def _without_effect(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Parameters that were given to no purpose."""
    for names, uses, condition in _CONDITIONAL:
        if not any(map(uses, scenarios)):
            for name in _changed(scenarios, names):
                yield f"{name} has no effect unless {condition}."
    for name in HISTORIES:
        level = [
            each.name
            for each in scenarios
            if isinstance(history := getattr(each, name), str)
            and not np.ptp(by_year(history, each.first_year, each.years))
        ]
        if level:
            yield (
                f"{listed(level)}: {name} changes only outside the simulated years. Check its "
                "years against first_year and years."
            )


def _changed(scenarios: Sequence[Scenario], names: Sequence[str]) -> list[str]:
    """Those of these parameters that differ from the base case in any scenario."""
    return [x for x in names if any(getattr(each, x) != getattr(Scenario, x) for each in scenarios)]
