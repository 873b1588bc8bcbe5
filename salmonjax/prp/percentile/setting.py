"""The entry point: from counts to each stock's percentile goal, and its lower bound's risks."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from salmonjax._display import progress_bar
from salmonjax._errors import (
    DoubtfulResultWarning,
    InputError,
    check_choice,
    check_number,
    warn_doubtful,
)
from salmonjax.prp import assessment
from salmonjax.prp.data import FEWEST_YEARS, Data, with_all_years
from salmonjax.prp.options import Numbers, check_declines, check_rules
from salmonjax.prp.percentile import doubts
from salmonjax.prp.percentile.lines import Line, lines_of
from salmonjax.prp.percentile.result import PercentileGoal
from salmonjax.prp.percentile.tiers import PERCENTILES, SURVEYS, Verdict, judge
from salmonjax.prp.reading.counts import read
from salmonjax.prp.result import Risk
from salmonjax.tables import Source
from salmonjax.tables.limits import check_years
from salmonjax.tables.names import listed

_Value = TypeVar("_Value")
_WHOLE = dict.fromkeys(("tier", "first_year", "last_year"), "Int64")


class _Bounds(NamedTuple):
    """A row of the table of goals. A series is `usable` if it has enough counts to be judged."""

    row: dict[str, Any]
    usable: bool
    notes: list[str]
    doubts: list[str]


def percentile_goal(
    escapement: Data | Source,
    *,
    survey: str | Mapping[str, str] | None = None,
    percentiles: Sequence[float] | None = None,
    harvest_rate: float | Mapping[str, float] | None = None,
    year_step: int | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    zeros: str = "count",
    risk: bool = True,
    years: int | Iterable[int] = 5,
    decline: Numbers = (0.25, 0.5),
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
) -> PercentileGoal:
    """Set an escapement goal at percentiles of past counts, by the tiers of Clark et al. (2014).

    The contrast is the largest count over the smallest. Above 8, the goal is percentiles 20 to 60
    of aerial or foot surveys and 15 to 65 of weir or tower counts; otherwise it is 5 to 65. A stock
    gets none if its mean harvest rate is 0.4 or more, or if it is surveyed from the air or on foot
    and its contrast is 4 or less.

    Args:
        escapement: The result of `read`, or a table that it can read.
        survey: "aerial" (or "foot") or "weir" (or "tower"); or a mapping from stock to that.
        percentiles: Your own, as (20, 60). They give a goal even where none is recommended.
        harvest_rate: The mean share of the run that is caught, or a mapping from stock to that.
            By default it comes from the table's harvest rates, harvests or runs, if it has any.
            If you call `read` yourself, give it `harvest=True`.
        year_step: 2 keeps odd and even years apart, and 1 pools them. By default they are apart
            if a species column, the counts' header, the stock's name or the file's says pink. If no
            species is named, they are also apart, with a warning, when one line has twice the fish
            of the other (paired t test, p < 0.001). Up to p = 0.02 there is only the warning.
        first_year: The first year to use.
        last_year: The last year to use.
        zeros: "count" for a true count, which makes the contrast infinite; "missing" for no survey.
        risk: Whether to find the risks of each lower bound as a precautionary reference point.
            They leave out counts of zero.
        years: With `decline`, `seed`, `device` and `progress`, as in `risk`.

    Examples:
        >>> import salmonjax as sj
        >>> counts = sj.datasets.example("goodnews_chinook")
        >>> goal = percentile_goal(**counts, survey="weir", harvest_rate=0.3, risk=False)
        >>> goal.summary()[["tier", "lower", "upper"]].round().to_numpy().tolist()
        [[3, 1904.0, 3283.0]]
    """
    check_years(first_year, last_year)
    check_choice("zeros", zeros, ("count", "missing"))
    if year_step is not None:
        check_choice("year_step", year_step, (1, 2))
    own = _checked_percentiles(percentiles)
    rule: dict[str, Any] = {"years": check_rules(years), "decline": check_declines(decline)}
    rule |= {"seed": seed, "device": device}
    data = escapement if isinstance(escapement, Data) else read(escapement, harvest=True)
    data, first_year, last_year = with_all_years(data, first_year, last_year)

    lines, notes, doubted = _lines(data, year_step, slice(first_year, last_year), zeros)
    surveys, rates = _surveys(survey, lines, needed=own is None), _rates(harvest_rate, lines)
    goals = [_bounds(line, surveys.get(line.name), rates.get(line.name), own) for line in lines]
    if not any(goal.usable for goal in goals):
        lead = f"None of the {len(goals)} stocks can have a goal. " * (len(goals) > 1)
        raise InputError(f"{lead}{lines[0].name}: {goals[0].row['reason']}")
    if unknown := [x.row["stock"] for x in goals if x.usable and np.isnan(x.row["harvest_rate"])]:
        some = len(unknown) < sum(goal.usable for goal in goals)
        doubted.append(doubts.unknown_harvest(unknown if some else []))

    risks = {}
    with progress_bar("Stocks", len(lines), show=progress and risk and len(lines) > 2) as update:
        for line, goal in zip(lines, goals, strict=True):
            label = f"{line.name}: " * (len(lines) > 1)
            notes += [label + note for note in goal.notes]
            doubted += [label + doubt for doubt in goal.doubts]
            if risk and goal.row["lower"] > 0:
                risks[line.name], found = _risk(line, goal.row["lower"], rule)
                doubted += [label + doubt for doubt in found]
            update(advance=1)
    for doubt in doubted:
        warn_doubtful(doubt)
    table = pd.DataFrame([goal.row for goal in goals]).astype(_WHOLE | {"recommended": "boolean"})
    return PercentileGoal(
        {name: each for name, each in risks.items() if each is not None},
        (*data.notes, *notes),
        (*data.warnings, *doubted),
        table,
        {line.name: line for line in lines},
        bool(risk),
    )


def _checked_percentiles(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    if isinstance(given, str) or not np.iterable(given) or len(pair := list(given)) != 2:
        raise InputError(f"percentiles is {given!r}. Give the lower and the upper, as (20, 60).")
    check_number("The lower percentile", pair[0], at_least=0, below=100)
    check_number("The upper percentile", pair[1], above=pair[0], at_most=100)
    if pair[1] <= 1:
        raise InputError(
            f"The percentiles are {pair[0]:g} and {pair[1]:g}, which look like fractions. Give "
            f"them out of 100, as {100 * pair[0]:g} and {100 * pair[1]:g}."
        )
    return float(pair[0]), float(pair[1])


def _lines(
    data: Data, year_step: int | None, years: slice, zeros: str
) -> tuple[list[Line], list[str], list[str]]:
    lines, doubted = [], []
    notes: dict[str, list[str]] = {}
    for stock in data.stocks:
        own, said, found = lines_of(data, stock, year_step, years, zeros)
        lines += own
        doubted += [f"{stock}: " * (len(data.stocks) > 1) + doubt for doubt in found]
        for note in said:
            notes.setdefault(note, []).append(stock)
    many = len(data.stocks) > 1
    return lines, [f"{listed(stocks)}: " * many + note for note, stocks in notes.items()], doubted


def _by_line(name: str, given: _Value | Mapping[str, _Value], lines: list[Line]) -> dict[str, Any]:
    """An option for each line. A mapping names lines or their stocks; "" is all the rest."""
    if not isinstance(given, Mapping):
        return {} if given is None else {line.name: given for line in lines}
    known = dict.fromkeys(each for line in lines for each in (line.stock, line.name))
    for stock in filter(None, given):
        check_choice(f"A stock in {name}", stock, known)
    keys = {x.name: [key for key in (x.name, x.stock, "") if key in given] for x in lines}
    return {line: given[own[0]] for line, own in keys.items() if own}


def _surveys(given: Any, lines: list[Line], *, needed: bool) -> dict[str, str]:
    surveys = {name: str(x).lower() for name, x in _by_line("survey", given, lines).items()}
    for survey in surveys.values():
        check_choice("survey", survey, SURVEYS)
    if needed and (lacking := [line.name for line in lines if line.name not in surveys]):
        which = f" of {listed(lacking)}" * bool(surveys)
        raise InputError(
            f"The tier depends on how the fish{which} were counted. Give survey='aerial' for "
            "aerial or foot surveys (--survey aerial), or 'weir' for weirs and towers; or give "
            "your own percentiles=(20, 60) (--percentiles 20,60)."
        )
    return {name: SURVEYS[survey] for name, survey in surveys.items()}


def _rates(given: Any, lines: list[Line]) -> dict[str, float]:
    rates = _by_line("harvest_rate", given, lines)
    for rate in rates.values():
        check_number("harvest_rate (0.3 for 30%)", rate, at_least=0, below=1)
    return rates


def _bounds(
    line: Line, survey: str | None, harvest_rate: float | None, own: tuple[float, float] | None
) -> _Bounds:
    """The goal at the tier's percentiles, or at the user's `own`."""
    counts = line.counts
    rate = line.harvest_rates.mean() if harvest_rate is None else harvest_rate
    fault = doubts.fault(line)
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
        return _Bounds(row, False, [], [f"There is no goal. {fault}"])
    if own and row["recommended"] is False:
        row["reason"] = f"The percentiles are your own. {verdict.reason}"
    if np.isnan(rate) and not verdict.refused:
        row["reason"] += " The harvest rate is unknown, and could rule the method out."
    notes, on_harvest = doubts.on_the_harvest(line, survey, harvest_rate)
    found = [*doubts.on_the_verdict(line, verdict, own), *doubts.on_the_counts(line, lower)]
    return _Bounds(row, True, [*doubts.gaps(line), *notes], [*found, *on_harvest])


def _risk(line: Line, lower: float, rule: dict[str, Any]) -> tuple[Risk | None, list[str]]:
    """The lower bound's risks, if the counts allow them, and the reasons to doubt them."""
    if (positive := line.counts[line.counts > 0]).nunique() < 2 or len(positive) < FEWEST_YEARS:
        return None, ["There is no PRP risk, because too few of the counts are above zero."]
    calendar = range(line.record.index[0], line.record.index[-1] + 1)
    data = Data(line.record.reindex(calendar).to_frame(line.name), line.step, {}, ())
    span: Any = {"first_year": line.counts.index[0], "last_year": line.counts.index[-1]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtfulResultWarning)  # They are raised with the rest.
        found = assessment.risk(data, prp=lower, zeros="missing", **span, **rule)
    return found, [f"In the PRP risk: {doubt}" for doubt in found.warnings]
