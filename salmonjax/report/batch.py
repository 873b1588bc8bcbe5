"""The report of `salmonjax batch`."""

from typing import Any

from salmonjax.plots._study import MOST_BATCH_ROWS, batch_estimates, headline_estimates
from salmonjax.report.page import Report, Section
from salmonjax.studies import Batch
from salmonjax.studies.batches.result import SHOWN
from salmonjax.studies.running import tally


def report(batch: Batch) -> Report:
    """How the fits ended, their main reference points, and every message."""
    outcomes, sections = batch.outcomes, []
    if len(table := headline_estimates(batch)):
        text = (
            "Posterior medians and 95% intervals. For a fit of several stocks these are the "
            "mixed-stock reference points; estimates.csv also has each stock's."
        )
        if table["name"].nunique() > MOST_BATCH_ROWS:
            text += f" The plot shows the first {MOST_BATCH_ROWS} fits."
        columns = ["name", "outcome", "quantity", "median", "q2.5", "q97.5", "basis"]
        items: list[Any] = [text, batch_estimates(batch), table[columns]]
        sections.append(Section("Reference points", items))
    if goals := [f"{x.name}: {x.goal_message}" for x in outcomes.itertuples() if x.goal_message]:
        sections.append(Section("Escapement goals", [goals]))
    text = "R-hat is the largest, and ESS the smallest, among each fit's leading parameters."
    sections.append(Section("Fits", [text, outcomes[SHOWN]]))
    if messages := [f"{row.name}: {row.message}" for row in outcomes.itertuples() if row.message]:
        sections.append(Section("Errors and warnings", [messages]))
    if batch.notes:
        sections.append(Section("Notes", [list(batch.notes)]))
    folders = "Each fit that did not fail has its own folder and report beside this one."
    if batch.out is None:
        folders = "The draws were not kept, so the fits have no reports of their own."
    lead = [f"{tally(outcomes)}. {folders}"]
    return Report("Batch of spawner-recruit fits", lead, sections, batch.warnings)
