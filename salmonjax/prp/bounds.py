"""One series' percentile goal, with what should be said about it."""

from typing import Any, NamedTuple

import numpy as np

from salmonjax._display import format_value
from salmonjax.prp.lines import Line
from salmonjax.prp.series import FEWEST_YEARS, list_years
from salmonjax.prp.tiers import LAST_RESORT, PERCENTILES, Verdict, in_words, judge

_ENOUGH_YEARS = 10


class Bounds(NamedTuple):
    """A row of the table of goals. A series is `usable` if it has enough counts to be judged."""

    row: dict[str, Any]
    usable: bool
    notes: list[str]
    doubts: list[str]


def of(
    line: Line, survey: str | None, harvest_rate: float | None, own: tuple[float, float] | None
) -> Bounds:
    """The goal at the tier's percentiles, or at the user's `own`."""
    counts = line.counts
    rate = line.harvest_rates.mean() if harvest_rate is None else harvest_rate
    fault = _fault(line)
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = float(np.divide(counts.max(), counts.min()))
    verdict = Verdict((None,), fault) if fault else judge(contrast, survey, float(rate))
    chosen = None if fault else own or PERCENTILES.get(verdict.tier or 0)
    lower, upper = np.percentile(counts, chosen) if chosen else (np.nan, np.nan)
    row = {
        "stock": line.name,
        "contrast": contrast,
        "lower": lower,
        "upper": upper,
        "recommended": verdict.recommends(chosen),
        "tier": verdict.tier,
        "lower_percentile": chosen[0] if chosen else np.nan,
        "upper_percentile": chosen[1] if chosen else np.nan,
        "survey": survey,
        "harvest_rate": float(rate),
        "counts": len(counts),
        "first_year": counts.index.min(),
        "last_year": counts.index.max(),
        "reason": verdict.reason,
    }
    if fault:
        return Bounds(row, False, [], [f"There is no goal. {fault}"])
    if own and row["recommended"] is False:
        row["reason"] = f"The percentiles are your own. {verdict.reason}"
    if np.isnan(rate) and not verdict.refused:
        row["reason"] += " The harvest rate is unknown, and could rule the method out."
    notes, doubts = _on_the_harvest(line, survey, harvest_rate)
    doubts = [*_on_the_verdict(line, verdict, own), *_on_the_counts(line, lower), *doubts]
    return Bounds(row, True, [*_gaps(line), *notes], doubts)


def _fault(line: Line) -> str | None:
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


def _on_the_verdict(line: Line, verdict: Verdict, own: tuple[float, float] | None) -> list[str]:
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


def _on_the_counts(line: Line, lower: float) -> list[str]:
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


def _on_the_harvest(
    line: Line, survey: str | None, given: float | None
) -> tuple[list[str], list[str]]:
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


def _gaps(line: Line) -> list[str]:
    years = line.counts.index
    absent = np.setdiff1d(np.arange(years[0], years[-1] + 1, line.step), years)
    zeros = line.record.index[(line.record == 0) & ~line.record.index.isin(years)]
    return [
        *[f"Years without a count ({list_years(absent)}) were skipped."] * bool(len(absent)),
        *[f"Counts of zero ({list_years(tuple(zeros))}) were not used."] * bool(len(zeros)),
    ]
