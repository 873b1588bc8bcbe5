"""Bayes' theorem over a few named hypotheses (section 2.1 of the Bayes Tool)."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from salmonjax._errors import InputError, check_choice, check_number


def discrete_update(
    prior: Mapping[Any, float] | pd.Series,
    likelihood: Mapping[Any, float] | pd.Series | pd.DataFrame,
    *,
    observed: Hashable | None = None,
) -> pd.DataFrame:
    """P(H_i | data) = P(data | H_i) P(H_i) / sum_j P(data | H_j) P(H_j) (equation 1).

    Args:
        prior: The probability of each hypothesis.
        likelihood: P(data | hypothesis) for each hypothesis; or a table that counts past years,
            with the hypotheses as its index and a column for each class of observation.
        observed: With a table of counts, the column that was observed this year.

    Returns:
        A table of `hypothesis`, `prior`, `likelihood` and `posterior`.

    Examples:
        >>> import salmonjax as sj
        >>> prior = {"small": 0.3, "medium": 0.6, "large": 0.1}
        >>> seen = {"small": 0, "medium": 3 / 6, "large": 1 / 3}
        >>> sj.inseason.discrete_update(prior, seen)["posterior"].round(3).tolist()
        [0.0, 0.9, 0.1]
    """
    if isinstance(likelihood, pd.DataFrame):
        likelihood = _from_counts(likelihood, observed)
    elif observed is not None:
        raise InputError("observed names a column of a table of counts, and none was given.")
    before, chances = _checked("prior", prior), _checked("likelihood", likelihood)
    if set(before.index) != set(chances.index):
        raise InputError(
            f"The prior is for {list(before.index)} but the likelihood is for "
            f"{list(chances.index)}. Give both for the same hypotheses."
        )
    if abs(before.sum() - 1) > 0.011:
        raise InputError(f"The prior sums to {before.sum():g}. Give probabilities that sum to 1.")
    chances = chances[before.index]
    joint = before * chances
    if joint.sum() == 0:
        raise InputError(
            "The observation is impossible under every hypothesis that the prior allows, so there "
            "is no posterior. Use wider classes or a less certain prior."
        )
    table = {"prior": before, "likelihood": chances, "posterior": joint / joint.sum()}
    return pd.DataFrame(table).rename_axis("hypothesis").reset_index()


def _checked(name: str, values: Any) -> pd.Series:
    series = pd.Series(values, dtype=object)
    if series.index.has_duplicates:
        raise InputError(f"The {name} names a hypothesis twice. Give each once.")
    for hypothesis, value in series.items():
        check_number(f"The {name} of {hypothesis!r}", value, at_least=0)
    return series.astype(float)


def _from_counts(counts: pd.DataFrame, observed: Hashable | None) -> pd.Series:
    if any(str(name).strip().lower() == "total" for name in (*counts.columns, *counts.index)):
        raise InputError("The table of counts has totals, which would be counted again. Drop them.")
    check_choice("observed", observed, counts.columns)
    counts = counts.apply(lambda column: _checked(f"count in column {column.name!r}", column))
    years = counts.sum(axis=1)
    if (years == 0).any():
        raise InputError(
            f"No past year was {years.idxmin()!r}, so its likelihood is unknown. Merge it with "
            "another hypothesis, or give the likelihoods."
        )
    return counts[observed] / years
