"""A manager's question of an in-season update, and its answer in words and in tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from salmonjax._display import format_chance, format_value, rounded
from salmonjax._result import check_part
from salmonjax.inseason import Retrospective, Update
from salmonjax.inseason.result.explain import round_harvests
from salmonjax.inseason.result.progress import SHARE, TOTAL
from salmonjax.report.contents import inseason
from salmonjax.report.folder import Results


@dataclass(frozen=True)
class Decision:
    """A manager's question of an update. Each answer is worked out when it is first needed.

    Attributes:
        limits: The escapement limits. The answer in words is for the first.
        p_star: The accepted risk, if there is one.
        goal: The escapement goal, if there is one.
        harvest: The candidate harvests, if any were asked for.
    """

    update: Update
    limits: Sequence[float]
    p_star: float | None = None
    goal: tuple[float, float] | None = None
    harvest: Sequence[float] | None = None
    harvest_taken: float | None = None
    harvest_taken_cv: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "limits", tuple(dict.fromkeys(self.limits)))
        # The files cover every day, so refuse now what any day would.
        self.update.risk(harvest=self.harvest or 0, **self.at_every_limit)

    @property
    def terms(self) -> dict[str, Any]:
        """The first limit and the harvest taken, as `Update.risk` takes them."""
        taken = {"harvest_taken": self.harvest_taken, "harvest_taken_cv": self.harvest_taken_cv}
        return {"limit": self.limits[0], **taken}

    @property
    def at_every_limit(self) -> dict[str, Any]:
        """The keywords of `Update`'s `risk`, `outcomes` and `compare_harvests`."""
        return {**self.terms, "limit": self.limits, "goal": self.goal}

    @cached_property
    def harvests(self) -> Sequence[float]:
        """The candidates: those asked for, or else round numbers."""
        return self.harvest or round_harvests(self.update, self.limits[0])

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """`Update.compare_harvests` at every limit."""
        return self.update.compare_harvests(self.harvests, **self.at_every_limit)

    @cached_property
    def outcomes(self) -> pd.DataFrame | None:
        """`Update.outcomes` on the last day at every limit, if there is a P*."""
        today = self.update.on()
        return (
            None
            if self.p_star is None
            else today.outcomes(p_star=self.p_star, **self.at_every_limit)
        )

    @property
    def largest(self) -> pd.DataFrame | None:
        """Those at the first limit."""
        found = self.outcomes
        return None if found is None else found[found["limit"] == self.limits[0]]


def tables(update: Update, decision: Decision | None) -> dict[str, pd.DataFrame]:
    """Every table of an update, by the name of its file."""
    found = {"run_size": update.run_size(), "days": update.days.drop(columns="day")}
    found["summary"] = update.summary()
    if update.data is not None:
        found["progress"] = update.progress()
    if decision is not None:
        found["risk"] = update.risk(harvest=decision.harvests, **decision.at_every_limit)
        found["candidates"] = decision.candidates
        if decision.p_star is not None:
            outcomes = update.outcomes(p_star=decision.p_star, **decision.at_every_limit)
            found |= {"harvest": outcomes.loc[:, :"still_to_take"], "outcomes": outcomes}
    return found


def by_scenario(
    update: Update, decision: Decision | None
) -> Iterator[tuple[str, Update, Decision | None]]:
    """Each scenario's label, to open a line with, and its own update and decision."""
    for name in update.priors:
        if name is None:
            yield "", update, decision
        else:
            own = update.under(name)
            yield (
                f"[{name}] ",
                own,
                decision and replace(decision, update=own, harvest=decision.harvests),
            )


def answer(update: Update, decision: Decision | None) -> Iterator[str]:
    """The last day's answer in plain words, with the index's own if the CPUE is doubtful."""
    for label, today, asked in by_scenario(update.on(), decision):
        *first, last = run_answer(today), *([harvest_answer(today, asked)] if asked else [])
        doubts = (line.removeprefix(label) for line in _index_answer(today, asked))
        yield from (label + line for line in (*first, " ".join([last, *doubts])))


def further_doubts(update: Update, decision: Decision | None) -> Iterator[str]:
    """The doubt that arises only at an unusual P*, which the update could not have known."""
    for _, today, asked in by_scenario(update.on(), decision):
        if asked is not None and asked.largest is not None and not today.cpue_doubt():
            yield from today.cautions(asked.largest)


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
    unfished = today.risk(**decision.terms).iloc[-1]
    taken = unfished["harvest_taken"]
    none = "no further harvest" if taken else "no harvest"
    if decision.largest is None:
        return f"With {none}, the chance that {outcome} is {format_chance(unfished['risk'])}."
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
    result: Update | Retrospective,
    *,
    limit: Sequence[float] = (),
    retrospective: Retrospective | None = None,
    **question: Any,
) -> Results:
    """The folder of `Update.write` or `Retrospective.write`."""
    check_part("retrospective", retrospective, Retrospective, "inseason.retrospective")
    if isinstance(result, Retrospective):
        return inseason(None, None, result)
    return inseason(result, Decision(result, limit, **question) if limit else None, retrospective)
