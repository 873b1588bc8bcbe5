"""The report of `salmonjax tac`."""

import pandas as pd

from salmonjax._display import format_value
from salmonjax.plots._tac import tac_recruitment, tac_response, tac_survey, tac_update
from salmonjax.report.page import Report, Section
from salmonjax.tac import Update
from salmonjax.tac.outcomes import (
    ABOVE,
    BELOW,
    CONSTANT,
    FLAT,
    LEVELLING,
    SLOPING,
    WITHIN,
    format_tac,
)


def report(result: Update) -> Report:
    """The revised TAC, how it follows from the survey, and how much the prior matters."""
    priors = result.sensitivity()
    sections = [
        Section(
            "The update",
            [
                "The dotted line is the expected consequence that the initial TAC accepted. The "
                "revised TAC is where the curve after the survey meets that line.",
                tac_update(result),
                _answers(result, result.table.assign(prior="Revised TAC")).assign(
                    Accepted=result.table["criterion"]
                ),
            ],
        ),
        Section("What the survey says about recruitment", [tac_recruitment(result)]),
        Section(
            "Does the prior matter?",
            [
                "The revised TAC under each prior for recruitment, the one used first. A prior "
                "changes both the risk that was accepted and the reading of the survey.",
                _answers(result, priors),
                *_key(result, priors),
            ],
        ),
    ]
    if result.regression is not None:
        sections += [
            Section(
                "How well the survey has tracked recruitment",
                [
                    "Each point is a past year. The survey sees k for each recruit, and sigma is "
                    "its error on the log scale. A trend in k would mean that the past average "
                    "misreads this year's survey.",
                    tac_survey(result),
                ],
            ),
            Section(
                "Had the survey come out differently",
                [
                    "A line stops where no TAC in the table carries the accepted risk.",
                    tac_response(result),
                    *_level_ends(result),
                ],
            ),
        ]
    sections.append(Section("What was read and assumed", [list(result.notes), result.data.grid()]))
    return Report("Comparable-risk TAC update", _lead(result), sections, result.warnings)


def _lead(result: Update) -> list[str]:
    row = result._deciding()
    lead = [_verdict(result, row["outcome"], row["curve"])]
    if len(result.table) > 1:
        answers = zip(result._described(result.table), result.data.measures, strict=True)
        each = ", ".join(f"{answer} for {measure}" for answer, measure in answers)
        lead.append(f"That is the lowest, and so the most cautious, of the answers: {each}.")
    return lead


def _verdict(result: Update, outcome: str, curve: str) -> str:
    initial = f"the initial TAC of {format_tac(result.initial_tac)}"
    if outcome == WITHIN:
        loose = {
            SLOPING: "",
            LEVELLING: " The measure hardly changes there, so that figure is imprecise.",
        }.get(curve, " So do other TACs, because the measure is flat there.")
        return (
            f"After the survey, a TAC of {result.answer} carries the same risk as {initial} did "
            f"before it.{loose}"
        )
    if outcome == BELOW and not result.data.tacs[0]:
        return f"After the survey, even a closure is riskier than {initial} was before it."
    if outcome not in (ABOVE, BELOW) or curve == SLOPING:
        return (
            f"No TAC in the table carries the risk that was accepted with {initial}. The revised "
            f"TAC is {result.answer}."
        )
    risky, end = ("less risky", "largest") if outcome == ABOVE else ("riskier", "smallest")
    course = {
        FLAT: f"stops changing at the {end} TACs",
        LEVELLING: f"levels off at the {end} TACs",
        CONSTANT: "is about the same at all of them",
    }[curve]
    meaning = {
        (ABOVE, FLAT): "the table sets no limit on the TAC",
        (ABOVE, LEVELLING): "there may be no TAC that is as risky",
        (BELOW, FLAT): "even a closure is unlikely to restore the accepted risk",
        (BELOW, LEVELLING): "even a closure may not restore the accepted risk",
    }.get((outcome, curve), "the table does not show whether any TAC carries the accepted risk")
    return (
        f"After the survey, every TAC in the table is {risky} than {initial} was before it. The "
        f"risk {course}, so {meaning}."
    )


def _key(result: Update, rows: pd.DataFrame) -> list[str]:
    """What the words for a level end mean, if these answers use them."""
    words = " ".join(result._described(rows))
    meanings = {
        "no limit found": "the measure stops changing before it reaches the accepted risk, as it "
        "does when no more can be caught",
        "if any": "the measure is nearly level at that end of the table, so a wider table may "
        "hold no answer either",
    }
    return [f"'{x.capitalize()}' means that {y}." for x, y in meanings.items() if x in words]


def _level_ends(result: Update) -> list[list[str]]:
    """The surveys for which a wider table may not extend a measure's line."""
    response, found = result.survey_response(), []
    level = response[response["outcome"].isin([ABOVE, BELOW]) & (response["curve"] != SLOPING)]
    for (measure, outcome), rows in level.groupby(["measure", "outcome"], sort=False):
        low, high = (format_value(float(f"{x:.2g}")) for x in rows["survey"].iloc[[0, -1]])
        surveys = f"a survey of about {low}" if low == high else f"surveys of about {low} to {high}"
        if outcome == ABOVE:
            why = "levels off short of the accepted risk, so larger TACs may not extend its line"
        elif result.data.tacs[0]:
            why = "levels off beyond the accepted risk, so smaller TACs may not extend its line"
        else:
            continue
        found.append(f"For {surveys}, '{measure}' {why}.")
    return [found] if found else []


def _answers(result: Update, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure and a column for each prior."""
    table = pd.DataFrame({"Measure": result.data.measures})
    for prior, group in rows.groupby("prior", sort=False):
        heading = str(prior).replace("_", " ")
        table[heading[0].upper() + heading[1:]] = result._described(group)
    return table
