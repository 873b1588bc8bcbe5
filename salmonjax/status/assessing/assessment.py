"""Biological status of Conservation Units from their stream counts."""

from collections.abc import Mapping
from typing import Any

from salmonjax import _runtime
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax.status.assessing.data import Data, between
from salmonjax.status.assessing.doubts import expansion_notes, unit_doubts
from salmonjax.status.assessing.reading.entry import read
from salmonjax.status.assessing.result import Assessment
from salmonjax.status.assessing.sharing import share_catch
from salmonjax.status.assessing.unit import assess_unit, expand_streams
from salmonjax.status.kernels.rating import Rules
from salmonjax.status.options import check_rules
from salmonjax.tables import Source
from salmonjax.tables.names import listed

MOST_DRAWS = 1_000_000


def assess(
    data: Data | Source,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    observer_factor: float | Mapping[str, float] = 1.0,
    generation: int | Mapping[str, int] = 5,
    generation_gaps: int = 0,
    s_msy_fraction: float = 1.0,
    lower_percentile: float = 25.0,
    upper_percentile: float = 75.0,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
) -> Assessment:
    """Reconstruct each unit's escapement and recruits, and rate it red, amber or green.

    The geometric mean escapement of the last generation is compared with S_gen and S_MSY from a
    Ricker fit, and with percentiles of the unit's own history (Peacock 2019, 3.4). Red is at or
    below the lower benchmark, and green at or above the upper.

    Escapement is the sum of the indicator counts times Factors I, II and III; `kernels.expand`
    has the equations and the choice of reference period. Other streams with no count in that
    period are left out of Factor II, and a period whose indicator counts are all zero is never a
    reference. With escapement S, catch C and age proportions p, a brood's recruits are the sum
    over ages a of (S + C) p_a in the year a years later. Catch by area is shared among the
    area's units in proportion to their escapement there. A unit that spans areas is divided among
    them by its streams' mean counts in the reference period.

    The stock-recruit benchmarks come from least squares for log(R / S) = log alpha - beta S. Their
    draws are from its exact posterior, with a prior flat in log alpha, beta and log sigma. The
    percentiles' draws are a circular bootstrap in blocks of a generation, or of a quarter of the
    series if that is shorter.

    A year is not assessable if no indicator stream was counted, or if those counted had no fish
    in the reference period. It is left out of the percentiles, and the broods that it touches out
    of the Ricker fit. Stock-recruit status needs 4 broods and a fit with positive beta and log
    alpha; percentile status needs 4 years. Neither is assessable if the last generation lacks
    more than `generation_gaps` years.

    Args:
        data: From `read`; or a stream table that needs none of `read`'s options.
        first_year: The first year to use, in reference decades too. Default: the first count.
        last_year: The year whose status is wanted. Default: the last count.
        observer_factor: Expansion Factor III; one number, or one for each unit by name.
        generation: The years in the geometric mean; one number, or one for each unit by name.
        generation_gaps: How many of those years may lack an escapement.
        s_msy_fraction: The upper stock-recruit benchmark as a fraction of S_MSY, such as the 0.8
            of the author's later work.
        lower_percentile: The lower percentile benchmark.
        upper_percentile: The upper one, such as the 50 of her later work.
        draws: Draws of the benchmarks, for the probability of each status.
        seed: The same seed gives the same probabilities.
        device: "cpu", "gpu" or "gpu:N".

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.status.read(**sj.datasets.example("status"))
        >>> sj.status.assess(data, observer_factor=1.5).status().metric.tolist()
        ['stock_recruit', 'percentile', 'stock_recruit', 'percentile']
    """
    data = data if isinstance(data, Data) else read(data)
    check_number("draws", draws, at_least=100, at_most=MOST_DRAWS, whole=True)
    data = between(data, first_year, last_year)
    years, notes = data.years, []
    factors = _by_unit("observer_factor", observer_factor, data)
    choices = generation_gaps, s_msy_fraction, lower_percentile, upper_percentile
    rules = {}
    for name, length in _by_unit("generation", generation, data).items():
        check_number("observer_factor", factors[name], above=0, at_most=100)
        rules[name] = check_rules(Rules(length, *choices))
        if length > len(years):
            raise InputError(
                f"{years[0]}-{years[-1]} is shorter than a generation of {length} years. "
                "Assess more years, or give a shorter generation."
            )
    if observer_factor == 1:
        notes.append(
            "The observer factor is 1: counts are not corrected for fish that were missed."
        )

    with _runtime.computing(device):
        expansions = {
            name: expand_streams(unit.streams, int(years[0]), float(factors[name]))
            for name, unit in data.units.items()
        }
        shared = share_catch(data, expansions)
        notes += shared.notes
        results, doubts = {}, list(shared.doubts)
        # One key for all, so that a unit's draws do not depend on the others in the file.
        key = _runtime.key_from(seed)
        for name, unit in data.units.items():
            fished = unit._replace(catch=shared.catch.get(name, unit.catch))
            result = results[name] = assess_unit(
                key, fished, expansions[name], float(factors[name]), rules[name], int(draws)
            )
            notes += [f"{name}: {note}" for note in expansion_notes(result, unit, years)]
            doubts += [f"{name}: {doubt}" for doubt in unit_doubts(result, unit, years)]
    for doubt in doubts:
        warn_doubtful(doubt)
    return Assessment(years, int(draws), results, (*data.notes, *notes), (*data.warnings, *doubts))


def _by_unit(option: str, value: Any, data: Data) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(data.units, value)
    for name in value:
        check_choice(f"A unit in {option}", name, data.units)
    if missing := [name for name in data.units if name not in value]:
        raise InputError(f"{option} has no value for {listed(missing)}. Give one for every unit.")
    return dict(value)
