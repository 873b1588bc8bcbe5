"""The series that each get a goal: a stock, or the odd or the even years of pink salmon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from salmonjax.prp.data import FEWEST_YEARS, LINE_NAMES, PINK, Data

# Lines are told from counts alone only if they differ this many times over, and not by chance.
_RATIO = 2
_SURE, _LIKELY = 0.001, 0.02
_APART = "year_step=2 (--year-step 2)"
_TOGETHER = "year_step=1 (--year-step 1)"


@dataclass(frozen=True, eq=False)
class Line:
    """One series.

    Attributes:
        name: The stock's, with its line if it has two.
        record: Every count by year, whether or not it is in the chosen years.
        counts: Those that set the goal.
        harvest_rates: Those of the chosen years that are known.
        step: The years from one count to the next.
    """

    name: str
    record: pd.Series
    counts: pd.Series
    harvest_rates: pd.Series
    step: int

    @property
    def stock(self) -> str:
        """The name without its line."""
        return self.name.removesuffix(LINE_NAMES[0]).removesuffix(LINE_NAMES[1])


def lines_of(
    data: Data, stock: str, year_step: int | None, years: slice, zeros: str
) -> tuple[list[Line], list[str], list[str]]:
    """A stock's one or two series in the chosen years; notes; doubts."""
    record = data.escapement[stock].dropna()
    counts = record.loc[years]
    counts = counts[counts > 0] if zeros == "missing" else counts
    rates = (
        record[:0] if data.harvest_rate is None else data.harvest_rate[stock].loc[years].dropna()
    )
    rates = rates[rates.index.isin(counts.index) | ~rates.index.isin(record.index)]
    step = max(data.year_step, year_step or 1)
    notes: list[str] = []
    doubts: list[str] = []
    if year_step is None and step == 1:
        step, notes, doubts = _step(counts, data.species.get(stock))
    if step == 1 or counts.empty:
        return [Line(stock, record, counts, rates, 1)], notes, doubts
    lines = []
    for parity in sorted(set(counts.index % 2)):
        name = stock + LINE_NAMES[parity] * (len(set(record.index % 2)) > 1)
        own = (each[each.index % 2 == parity] for each in (record, counts, rates))
        lines.append(Line(name, *own, step=2))  # type: ignore[misc, call-arg]
    return lines, notes, doubts


def _step(counts: pd.Series, species: str | None) -> tuple[int, list[str], list[str]]:
    """2 if the stock's labels or its counts show that it has lines; notes; doubts."""
    if len(counts) > 1 and len(set(counts.index % 2)) == 1:
        return 2, ["There are counts in every other year only, as for one line of pink salmon."], []
    if species == PINK:
        why = "These are pink salmon, whose odd and even years are separate lines with a goal each."
        return 2, [f"{why} To pool them, give {_TOGETHER}."], []
    ratio, p_value = _odd_over_even(counts)
    if species is not None or p_value > _LIKELY or 1 / _RATIO < ratio < _RATIO:
        return 1, [], []
    larger, smaller = ("Odd", "even") if ratio > 1 else ("Even", "odd")
    found = (
        f"{larger} years have about {max(ratio, 1 / ratio):,.1f} times the fish of {smaller} ones"
    )
    if p_value > _SURE:
        return 1, [], [f"{found}, but they were pooled. If these are pink salmon, give {_APART}."]
    advice = f"Confirm that with {_APART}, or pool them with {_TOGETHER}."
    return 2, [], [f"{found}, so they were taken as two lines of pink salmon. {advice}"]


def _odd_over_even(counts: pd.Series) -> tuple[float, float]:
    """The typical ratio of an odd year to the year before, and the p-value of a paired t test."""
    logs = np.log1p(counts)
    odd = logs[logs.index % 2 == 1]
    gaps = (odd - logs.reindex(odd.index - 1).to_numpy()).dropna()
    if len(gaps) < FEWEST_YEARS:
        return 1.0, 1.0
    t = abs(gaps.mean()) / max(gaps.sem(), 1e-12)
    return float(np.exp(gaps.mean())), float(2 * stdtr(len(gaps) - 1, -t))
