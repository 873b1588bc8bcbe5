"""The report of `salmonjax tac`."""

import pandas as pd

from salmonjax.plots._tac import tac_recruitment, tac_response, tac_survey, tac_update
from salmonjax.report.page import Report, Section
from salmonjax.tac import Update
from salmonjax.tac.result import format_tac


def report(result: Update) -> Report:
    """The revised TAC, how it follows from the survey, and how much the prior matters."""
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
                _answers(result, result.sensitivity()),
            ],
        ),
    ]
    if result.regression is not None:
        sections += [
            Section(
                "How well the survey has tracked recruitment",
                [
                    "Each point is a past year. A trend in k would mean that the past average "
                    "misreads this year's survey.",
                    tac_survey(result),
                ],
            ),
            Section(
                "Had the survey come out differently",
                ["A line stops where the answer leaves the table's TACs.", tac_response(result)],
            ),
        ]
    sections.append(Section("What was read and assumed", [list(result.notes), result.data.grid()]))
    return Report("Comparable-risk TAC update", _lead(result), sections, result.warnings)


def _lead(result: Update) -> list[str]:
    initial = format_tac(result.initial_tac)
    if pd.isna(result.tac):
        lead = [
            f"No TAC in the table carries the risk that was accepted with the initial TAC of "
            f"{initial}. The revised TAC is {result.answer}."
        ]
    else:
        lead = [
            f"After the survey, a TAC of {result.answer} carries the same risk as the initial TAC "
            f"of {initial} did before it."
        ]
    if len(result.table) > 1:
        each = ", ".join(
            f"{result.describe(row.tac, row.outcome)} for {row.measure}"
            for row in result.table.itertuples()
        )
        lead.append(f"That is the lowest, and so the most cautious, of the answers: {each}.")
    return lead


def _answers(result: Update, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure and a column for each prior."""
    table = pd.DataFrame({"Measure": result.data.measures})
    for prior, group in rows.groupby("prior", sort=False):
        heading = str(prior).replace("_", " ")
        table[heading[0].upper() + heading[1:]] = list(
            map(result.describe, group["tac"], group["outcome"])
        )
    return table
