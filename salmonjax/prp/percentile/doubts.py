"""What should be said about one series' percentile goal."""

import numpy as np

from salmonjax._display import format_value
from salmonjax.prp.data import FEWEST_YEARS, list_years
from salmonjax.prp.percentile.lines import Line
from salmonjax.prp.percentile.tiers import HEAVY_HARVEST, LAST_RESORT, Verdict, in_words
from salmonjax.tables.names import listed

_ENOUGH_YEARS = 10


def fault(line: Line) -> str | None:
    """Why the counts can give no goal, if they cannot."""
    if len(line.counts) < FEWEST_YEARS:
        chosen = " in the chosen years" * (len(line.counts) < len(line.record))
        return (
            f"There are too few counts{chosen}: {len(line.counts)}. Give at least {FEWEST_YEARS}, "
            f"and {_ENOUGH_YEARS} or more if you can."
        )
    if line.counts.nunique() == 1:
        value = format_value(line.counts.iloc[0])
        return f"Every count is {value}. Check that the right column was read."
    return None


def on_the_verdict(line: Line, verdict: Verdict, own: tuple[float, float] | None) -> list[str]:
    """Doubts where the method is not recommended, or may not be."""
    if not verdict.refused:
        unsure = f"{verdict.reason} State it with survey (--survey)."
        return [unsure] if None in verdict.tiers else []
    advice = "The goal is given only because you chose its percentiles." if own else ""
    if verdict.heavy_harvest and own != LAST_RESORT:
        low, high = map(format_value, np.percentile(line.counts, LAST_RESORT))
        advice += (
            f" If a goal is needed all the same, the method's authors suggest "
            f"{in_words(LAST_RESORT)} (--percentiles 25,75), which are {low} to {high}."
        )
    return [f"{verdict.reason} {advice.strip()}".strip()]


def on_the_counts(line: Line, lower: float) -> list[str]:
    """Doubts from a short series, and from zeros."""
    counts, doubts = line.counts, []
    if len(counts) < _ENOUGH_YEARS:
        doubts.append(
            f"There are only {len(counts)} counts. With fewer than {_ENOUGH_YEARS}, one more can "
            "move the bounds far, and change the tier."
        )
    if len(zeros := counts.index[counts == 0]):
        others = counts.max() / counts[counts > 0].min()
        doubts.append(
            f"Counts of zero ({list_years(tuple(zeros))}) were taken as true, so the contrast is "
            f"infinite; without them it is {format_value(others)}. If no survey was made, give "
            "zeros='missing' (--zeros missing)."
        )
    if lower == 0:
        doubts.append("The lower bound is 0, which protects nothing and has no PRP risk.")
    return doubts


def on_the_harvest(
    line: Line, survey: str | None, given: float | None
) -> tuple[list[str], list[str]]:
    """Notes and doubts on the table's harvest rates."""
    rates = line.harvest_rates
    if rates.empty:
        return [], []
    mean = f"a mean harvest rate of {rates.mean():.3g} in {len(rates)} of the years"
    if given is not None:
        return [f"The table gives {mean}, but your {given:g} was used."], []
    notes, doubts = [f"The table gives {mean}."], []
    if 2 * len(rates) < len(line.counts):
        doubts.append(
            f"The harvest rate is known in only {len(rates)} of {len(line.counts)} years. If they "
            "are not typical, give harvest_rate (--harvest-rate)."
        )
    if survey == "aerial":
        notes.append(
            "A survey sees only some of the spawners, so a rate worked out from its counts is too "
            "high unless they were expanded."
        )
    return notes, doubts


def gaps(line: Line) -> list[str]:
    """Notes on the years that were skipped."""
    years = line.counts.index
    absent = np.setdiff1d(np.arange(years[0], years[-1] + 1, line.step), years)
    zeros = line.record.index[(line.record == 0) & ~line.record.index.isin(years)]
    return [
        *[f"Years without a count ({list_years(absent)}) were skipped."] * bool(len(absent)),
        *[f"Counts of zero ({list_years(tuple(zeros))}) were not used."] * bool(len(zeros)),
    ]


def unknown_harvest(stocks: list[str]) -> str:
    """The doubt on stocks with no harvest rate. An empty list stands for them all."""
    return (
        f"The harvest rate{f' of {listed(stocks)}' * bool(stocks)} is unknown. The method is not "
        f"recommended if its mean is {HEAVY_HARVEST} or more. Give harvest_rate (--harvest-rate), "
        "or a harvest column in the table (in Python, read it with harvest=True)."
    )
