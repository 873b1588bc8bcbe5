"""A manager's question of an in-season update, and its answer in words and in tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from salmonjax._display import format_chance, format_value
from salmonjax._rounding import rounded
from salmonjax.inseason import Retrospective, Update
from salmonjax.inseason.explain import round_harvests
from salmonjax.inseason.progress import SHARE, TOTAL
from salmonjax.report.contents import inseason
from salmonjax.report.folder import Results


@dataclass(frozen=True)
class Decision:
    """The manager's question, with its answers on the last day at the first limit.

    Attributes:
        terms: `limit`, `harvest_taken` and `harvest_taken_cv`, as `Update.risk` takes them.
        goal: The escapement goal, if there is one.
        candidates: From `Update.compare_harvests`.
        largest: From `Update.outcomes`, if a P* was given.
        limits: That limit and any others.
    """

    terms: dict[str, Any]
    goal: tuple[float, float] | None
    candidates: pd.DataFrame
    largest: pd.DataFrame | None
    limits: tuple[float, ...]

    @property
    def harvests(self) -> list[float]:
        return self.candidates["harvest"].tolist()

    @property
    def p_star(self) -> float | None:
        return None if self.largest is None else self.largest["p_star"].iloc[0]

    @property
    def at_every_limit(self) -> dict[str, Any]:
        """The keywords of `Update`'s `risk`, `outcomes` and `compare_harvests`."""
        return {**self.terms, "limit": self.limits, "goal": self.goal}


def decide(
    update: Update,
    limits: Sequence[float],
    *,
    p_star: float | None,
    goal: tuple[float, float] | None,
    harvests: Sequence[float] | None,
    **taken: float | None,
) -> Decision:
    """Put the question. Without `harvests` the candidates are round numbers."""
    limits = tuple(dict.fromkeys(limits))
    terms: Any = {"limit": limits[0], **taken}
    update.risk(**terms | {"limit": limits})  # The files cover every day, so refuse what any would.
    harvests = harvests or round_harvests(update, limits[0])
    largest = None if p_star is None else update.on().outcomes(p_star=p_star, goal=goal, **terms)
    candidates = update.compare_harvests(harvests, goal=goal, **terms)
    return Decision(terms, goal, candidates, largest, limits)


def tables(update: Update, decision: Decision | None) -> dict[str, pd.DataFrame]:
    """Every table of an update, by the name of its file."""
    found = {"run_size": update.run_size(), "days": update.days.drop(columns="day")}
    found["summary"] = update.summary()
    if update.data is not None:
        found["progress"] = update.progress()
    if decision is not None:
        found["risk"] = update.risk(harvest=decision.harvests, **decision.at_every_limit)
        found["candidates"] = update.compare_harvests(decision.harvests, **decision.at_every_limit)
        if decision.p_star is not None:
            outcomes = update.outcomes(p_star=decision.p_star, **decision.at_every_limit)
            found |= {"harvest": outcomes.loc[:, :"still_to_take"], "outcomes": outcomes}
    return found


def answer(update: Update, decision: Decision | None) -> Iterator[str]:
    """The last day's answer in plain words, with the index's own if the CPUE is doubtful."""
    today = update.on()
    *first, last = run_answer(today), *([harvest_answer(today, decision)] if decision else [])
    yield from first
    yield " ".join([last, *_index_answer(today, decision)])


def further_doubts(update: Update, decision: Decision | None) -> list[str]:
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


def run_answer(today: Update) -> str:
    """How large the run is, on an update's one day."""
    sizes, day = today.run_size().set_index("source"), today.days.iloc[0]
    run = sizes.loc["posterior"]
    when = "Before the season" if today.data is None else f"As of {today.last_date}"
    if today.data is None:
        basis = "This is the forecast alone."
    elif day["explanation"]:
        basis = f"This is the pre-season forecast unchanged, because {day['explanation']}."
    else:
        basis = (
            f"The pre-season forecast alone gives {rounded(sizes.at['prior', 'median'])}, and the "
            f"index alone {rounded(sizes.at['index', 'median'])}."
        )
    return (
        f"{when}, the total run is about {rounded(run['median'])} fish, with an "
        f"80% chance that it is between {rounded(run['q10'])} and {rounded(run['q90'])}. {basis}"
    )


def harvest_answer(today: Update, decision: Decision) -> str:
    """How much can be taken, on an update's one day."""
    day = today.days.iloc[0]
    outcome = f"escapement ends at or below {format_value(decision.terms['limit'])}"
    taken = decision.candidates["harvest_taken"].iloc[0]
    none = "no further harvest" if taken else "no harvest"
    if decision.largest is None:
        least = today.risk(**decision.terms)["risk"].iloc[-1]
        return f"With {none}, the chance that {outcome} is {format_chance(least)}."
    best = decision.largest.iloc[-1]
    accepted = f"{100 * best['p_star']:.3g}%"
    if best["harvest"] == 0:
        return (
            f"{none.capitalize()} meets the accepted risk of {accepted}: even with "
            f"none, the chance that {outcome} is {format_chance(best['risk_without_harvest'])}."
        )
    amount = f"up to about {rounded(best['harvest'])}"
    if taken:
        amount += f" more fish can be taken, beyond the {format_value(taken)} already caught."
    else:
        amount += " fish can be taken over the whole season, counting any already caught."
    if not taken and day["downstream_harvest"]:
        left = best["still_to_take"]
        effect = f"count against that, and leave about {rounded(left)}" if left else "use that up"
        amount += f" The {format_value(day['downstream_harvest'])} caught downstream {effect}."
    return f"To keep the chance that {outcome} to {accepted}, {amount}"


def progress_words(today: Update) -> Iterator[str]:
    """How far the run has got on an update's one day, if past timing says."""
    rows = today.progress().set_index("quantity")[["median", "q10", "q90"]]
    if SHARE not in rows.index:
        return
    text = "By past timing, about {:.0%} of the run has passed (80% interval {:.0%} to {:.0%})."
    text = text.format(*rows.loc[SHARE])
    if TOTAL in rows.index:
        text += " So CPUE should end near {} ({} to {}).".format(*map(rounded, rows.loc[TOTAL]))
    yield text


def contents(
    result: Update | Retrospective, *, limit: Sequence[float] = (), **question: Any
) -> Results:
    """The folder of `Update.write` or `Retrospective.write`."""
    if isinstance(result, Retrospective):
        return inseason(None, None, result)
    test = question.pop("retrospective")
    harvests = question.pop("harvest")
    decision = decide(result, limit, harvests=harvests, **question) if limit else None
    return inseason(result, decision, test)
