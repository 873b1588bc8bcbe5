"""The report of `salmonjax inseason`, written for a fishery's manager."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from salmonjax._display import format_value
from salmonjax.inseason import Retrospective, Update
from salmonjax.inseason.result.explain import predictor_of
from salmonjax.plots import _inseason as plots
from salmonjax.plots._inseason_index import inseason_regression, inseason_timing
from salmonjax.plots._inseason_validation import inseason_retrospective
from salmonjax.report.inseason_answer import (
    Decision,
    answer,
    by_scenario,
    further_doubts,
    progress_words,
)
from salmonjax.report.page import Report, Section

_NAMES = {source: label for source, (label, _) in plots.SOURCES.items()}
_RUN_COLUMNS = {"q10": "Low (10%)", "median": "Middle", "q90": "High (90%)"}
_INTERVAL = (
    "The run has one chance in ten of being under the low figure, and one in ten of being over the "
    "high one."
)


def report(
    update: Update | None, decision: Decision | None = None, test: Retrospective | None = None
) -> Report:
    """The report on an update's last day, a retrospective, or both."""
    title, lead, sections = "In-season updates in past years", [], []
    if update is not None:
        title = f"Run size and escapement risk {update._when}"
        lead = list(answer(update, decision))
        sections = [
            Section(label + section.title, section.items) if label else section
            for label, own, asked in by_scenario(update, decision)
            for section in _update_sections(own, asked)
        ]
    if test is not None:
        lead += [_track_record(test)] * (update is None)
        sections.append(_retrospective(test))
    notes = [note for each in (update, test) if each is not None for note in each.notes]
    doubts = [doubt for each in (update, test) if each is not None for doubt in each.warnings]
    if update is not None:
        notes += update.data.notes if update.data else ()
        doubts += further_doubts(update, decision)
    # An update words a change in catchability as a retrospective does, and adds its effect.
    doubts = [one for one in doubts if not any(other.startswith(f"{one} ") for other in doubts)]
    sections.append(Section("What was read and assumed", [notes]))
    return Report(title, lead, sections, list(dict.fromkeys(doubts)))


def _update_sections(update: Update, decision: Decision | None) -> Iterator[Section]:
    today = update.on()
    if decision is not None:
        yield _harvests(today, decision)
    day, sizes = today.days.iloc[0], today._shown(today.run_size())
    if update.data is None:
        items = [_INTERVAL, _sizes(sizes), plots.inseason_densities(today)]
        yield Section("How large is the run?", items)
        return
    seen = f"The index's cumulative catch per unit effort (CPUE) is {format_value(day['ccpue'])}"
    if day["downstream_harvest"]:
        seen += f", and {format_value(day['downstream_harvest'])} fish were caught below it"
    yield Section(
        "How large is the run?",
        [
            f"{seen}. The estimate weighs that against the pre-season forecast, and leans on "
            f"whichever is the more certain. {_INTERVAL}",
            _sizes(sizes, Source=sizes["source"].map(_NAMES)),
            plots.inseason_densities(today),
        ],
    )
    if len(update.days) > 1:
        yield season_section(update)
    yield Section(
        "What the index is compared with",
        [
            "Past years show how much of the run has usually passed by this date, and how large "
            "the run turned out to be for a given CPUE. The scatter in both is why the index is "
            "uncertain. A recent change in how well the index catches fish would not show here.",
            inseason_timing(update),
            *progress_words(today),
            predictor_of(update).describe(),
            inseason_regression(today),
        ],
    )


def season_section(update: Update) -> Section:
    """The estimate on each of an update's days."""
    daily = update.run_size().query("source == 'posterior'")
    return Section(
        "How the estimate has moved",
        [
            "Each day's estimate starts again from the forecast and uses all the CPUE so far. "
            "Early on the index says little, because a small early run looks like a large late "
            "one.",
            plots.inseason_learning(update),
            _sizes(daily, Date=daily["date"], CPUE=update.days["ccpue"].to_numpy()),
        ],
    )


def _harvests(today: Update, decision: Decision) -> Section:
    every = decision.candidates
    rows = every[every["limit"] == decision.limits[0]]
    taken = rows["harvest_taken"].iloc[0]
    name = "Further harvest" if taken else "Season's harvest"
    table = {
        name: rows["harvest"],
        "Middle escapement": _rounded(rows["escapement_median"]),
        "Expected escapement": _rounded(rows["expected_escapement"]),
    }
    for limit, own in every.groupby("limit", sort=False):
        table[f"Chance of {format_value(limit)} or fewer (%)"] = _percent(own["risk"]).to_numpy()
    scope = (
        f"Harvests here come on top of the {format_value(taken)} fish already caught."
        if taken
        else "Harvests here are totals for the season, and include fish already caught."
    )
    if decision.goal is not None:
        scope += " The goal is {} to {}.".format(*map(format_value, decision.goal))
        for place in ("below", "within", "above"):
            table[f"{place.title()} goal (%)"] = _percent(rows[f"{place}_goal"])
    items: list[Any] = [
        f"Escapement is the run less the harvest: the fish left to spawn. {scope} A chance of 20% "
        "means one year in five, among years that look like this one. Chances are rounded, and "
        "none is truly zero.",
        pd.DataFrame(table),
        plots.inseason_risk(today, p_star=decision.p_star, **decision.terms),
    ]
    if decision.outcomes is not None:
        largest = today._shown(decision.outcomes)
        by_source = {
            "Source": largest["source"].map(_NAMES),
            **({"Limit": largest["limit"]} if len(decision.limits) > 1 else {}),
            name: _rounded(largest["harvest"]),
            "Expected escapement": _rounded(largest["expected_escapement"]),
        }
        items += [
            "The largest harvest at the accepted risk (P*), by each source of information:",
            pd.DataFrame(by_source),
        ]
    return Section("What each harvest would risk", items)


def _retrospective(test: Retrospective) -> Section:
    summary = test.summary()
    table = {
        "Date": summary["date"],
        "Source": summary["source"].map(_NAMES),
        "Years": summary["years"],
        "Average miss (%)": _percent(summary["mean_absolute_error"]),
        "Bias (%)": _percent(summary["mean_error"]),
        "Inside 80% interval (%)": _percent(summary["coverage_80"]),
    }
    text = (
        "Each past year was estimated as if it were new, from the other years' data, and compared "
        "with its final run. Honest 80% intervals hold the run in about eight years out of ten."
    )
    items: Sequence[Any] = [text, inseason_retrospective(test), pd.DataFrame(table)]
    return Section("How well this has worked before", items)


def _track_record(test: Retrospective) -> str:
    summary = test.summary()
    ours = summary[summary["source"] == "posterior"]
    first, last = ours.iloc[0], ours.iloc[-1]
    return (
        f"Over {last['years']} past years the updated estimate missed the run by an average of "
        f"{first['mean_absolute_error']:.0%} on {first['date']} and "
        f"{last['mean_absolute_error']:.0%} on {last['date']}. The forecast alone missed by "
        f"{summary['mean_absolute_error'].iloc[0]:.0%}."
    )


def _sizes(rows: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    points = {heading: _rounded(rows[name]) for name, heading in _RUN_COLUMNS.items()}
    return pd.DataFrame({**keys, **points})


def _rounded(fish: pd.Series) -> pd.Series:
    return fish.map(lambda count: float(f"{count:.3g}"))


def _percent(shares: pd.Series) -> pd.Series:
    return (100 * shares).round() + 0.0  # Adding zero turns -0 into 0.
