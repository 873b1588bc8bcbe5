"""The report of `salmonjax inseason`, written for a fishery's manager."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from salmonjax._display import format_chance, format_value
from salmonjax._rounding import rounded
from salmonjax.inseason import Retrospective, Update
from salmonjax.inseason.explain import predictor_of
from salmonjax.plots import _inseason as plots
from salmonjax.plots._inseason_validation import inseason_retrospective
from salmonjax.report.page import Report, Section

_NAMES = {source: label for source, (label, _) in plots.SOURCES.items()}
_RUN_COLUMNS = {"q10": "Low (10%)", "median": "Middle", "q90": "High (90%)"}


@dataclass(frozen=True)
class Decision:
    """The manager's question, with its answers on the last day.

    Attributes:
        terms: `limit`, `harvest_taken` and `harvest_taken_cv`, as `Update.risk` takes them.
        goal: The escapement goal, if there is one.
        candidates: From `Update.compare_harvests`.
        largest: From `Update.harvest`, if a P* was given.
    """

    terms: dict[str, Any]
    goal: tuple[float, float] | None
    candidates: pd.DataFrame
    largest: pd.DataFrame | None


def report(
    update: Update | None, decision: Decision | None = None, test: Retrospective | None = None
) -> Report:
    """The report on an update's last day, a retrospective, or both."""
    title, lead, sections = "In-season updates in past years", [], []
    if update is not None:
        title = f"Run size and escapement risk on {update.last_date}"
        lead = list(answer(update, decision))
        sections = list(_update_sections(update, decision))
    if test is not None:
        lead += [_track_record(test)] * (update is None)
        sections.append(_retrospective(test))
    notes = [note for each in (update, test) if each is not None for note in each.notes]
    doubts = [doubt for each in (update, test) if each is not None for doubt in each.warnings]
    if update is not None:
        notes += update.data.notes
        doubts += _further_doubts(update, decision)
    # An update words a change in catchability as a retrospective does, and adds its effect.
    doubts = [one for one in doubts if not any(other.startswith(f"{one} ") for other in doubts)]
    sections.append(Section("What was read and assumed", [notes]))
    return Report(title, lead, sections, list(dict.fromkeys(doubts)))


def answer(update: Update, decision: Decision | None) -> Iterator[str]:
    """The last day's answer in plain words, with the index's own if the CPUE is doubtful."""
    today = update.on()
    *first, last = _posterior_answer(today, decision)
    yield from first
    yield " ".join([last, *_index_answer(today, decision)])


def _further_doubts(update: Update, decision: Decision | None) -> list[str]:
    """The doubt that arises only at an unusual P*, which the update could not have known."""
    today = update.on()
    if decision is None or decision.largest is None or today.cpue_doubt():
        return []
    return list(today.cautions(decision.largest))


def _index_answer(today: Update, decision: Decision | None) -> Iterator[str]:
    if decision is not None and decision.largest is not None:
        yield from today.cautions(decision.largest)
        return
    if not (doubt := today.cpue_doubt()):
        return
    day = today.days.iloc[0]
    yield f"On {day['date']} {doubt}."
    if day["explanation"]:
        return
    if decision is None:
        low, high = today.run_size().set_index("source").loc["index", ["q10", "q90"]]
        yield f"By the index alone the 80% interval is {rounded(low)} to {rounded(high)}."
    else:
        risk = today.risk(**decision.terms).set_index("source").at["index", "risk"]
        yield f"By the index alone that chance is {format_chance(risk)}."


def _posterior_answer(today: Update, decision: Decision | None) -> Iterator[str]:
    sizes, day = today.run_size().set_index("source"), today.days.iloc[0]
    run = sizes.loc["posterior"]
    if day["explanation"]:
        basis = f"This is the pre-season forecast unchanged, because {day['explanation']}."
    else:
        basis = (
            f"The pre-season forecast alone gives {rounded(sizes.at['prior', 'median'])}, and the "
            f"index alone {rounded(sizes.at['index', 'median'])}."
        )
    yield (
        f"As of {today.last_date}, the total run is about {rounded(run['median'])} fish, with an "
        f"80% chance that it is between {rounded(run['q10'])} and {rounded(run['q90'])}. {basis}"
    )
    if decision is None:
        return
    outcome = f"escapement ends at or below {format_value(decision.terms['limit'])}"
    taken = decision.candidates["harvest_taken"].iloc[0]
    none = "no further harvest" if taken else "no harvest"
    if decision.largest is None:
        least = today.risk(**decision.terms)["risk"].iloc[-1]
        yield f"With {none}, the chance that {outcome} is {format_chance(least)}."
        return
    best = decision.largest.iloc[-1]
    accepted = f"{100 * best['p_star']:.3g}%"
    if best["harvest"] == 0:
        yield (
            f"{none.capitalize()} meets the accepted risk of {accepted}: even with "
            f"none, the chance that {outcome} is {format_chance(best['risk_without_harvest'])}."
        )
        return
    amount = f"up to about {rounded(best['harvest'])}"
    if taken:
        amount += f" more fish can be taken, beyond the {format_value(taken)} already caught."
    else:
        amount += " fish can be taken over the whole season, counting any already caught."
    if not taken and day["downstream_harvest"]:
        left = best["still_to_take"]
        effect = f"count against that, and leave about {rounded(left)}" if left else "use that up"
        amount += f" The {format_value(day['downstream_harvest'])} caught downstream {effect}."
    yield f"To keep the chance that {outcome} to {accepted}, {amount}"


def _update_sections(update: Update, decision: Decision | None) -> Iterator[Section]:
    today = update.on()
    if decision is not None:
        yield _harvests(today, decision)
    day, sizes = today.days.iloc[0], today.run_size()
    seen = f"The index's cumulative catch per unit effort (CPUE) is {format_value(day['ccpue'])}"
    if day["downstream_harvest"]:
        seen += f", and {format_value(day['downstream_harvest'])} fish were caught below it"
    yield Section(
        "How large is the run?",
        [
            f"{seen}. The estimate weighs that against the pre-season forecast, and leans on "
            "whichever is the more certain. The run has one chance in ten of being under the low "
            "figure, and one in ten of being over the high one.",
            _sizes(sizes, Source=sizes["source"].map(_NAMES)),
            plots.inseason_densities(today),
        ],
    )
    if len(update.days) > 1:
        daily = update.run_size().query("source == 'posterior'")
        yield Section(
            "How the estimate has moved",
            [
                "Each day's estimate starts again from the forecast and uses all the CPUE so far. "
                "Early on the index says little, because a small early run looks like a large late "
                "one.",
                plots.inseason_learning(update),
                _sizes(daily, Date=daily["date"], CPUE=update.days["ccpue"].to_numpy()),
            ],
        )
    yield Section(
        "What the index is compared with",
        [
            "Past years show how much of the run has usually passed by this date, and how large "
            "the run turned out to be for a given CPUE. The scatter in both is why the index is "
            "uncertain. A recent change in how well the index catches fish would not show here.",
            plots.inseason_timing(update),
            predictor_of(update).describe(),
            plots.inseason_regression(today),
        ],
    )


def _harvests(today: Update, decision: Decision) -> Section:
    rows, limit = decision.candidates, format_value(decision.terms["limit"])
    taken = rows["harvest_taken"].iloc[0]
    name = "Further harvest" if taken else "Season's harvest"
    table = {
        name: rows["harvest"],
        "Middle escapement": _rounded(rows["escapement_median"]),
        f"Chance of {limit} or fewer (%)": _percent(rows["risk"]),
    }
    scope = (
        f"Harvests here come on top of the {format_value(taken)} fish already caught."
        if taken
        else "Harvests here are totals for the season, and include fish already caught."
    )
    if decision.goal is not None:
        scope += " The goal is {} to {}.".format(*map(format_value, decision.goal))
        for place in ("below", "within", "above"):
            table[f"{place.title()} goal (%)"] = _percent(rows[f"{place}_goal"])
    p_star = None if decision.largest is None else decision.largest["p_star"].iloc[0]
    items: list[Any] = [
        f"Escapement is the run less the harvest: the fish left to spawn. {scope} A chance of 20% "
        "means one year in five, among years that look like this one. Chances are rounded, and "
        "none is truly zero.",
        pd.DataFrame(table),
        plots.inseason_risk(today, p_star=p_star, **decision.terms),
    ]
    if (largest := decision.largest) is not None:
        by_source = {"Source": largest["source"].map(_NAMES), name: _rounded(largest["harvest"])}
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
