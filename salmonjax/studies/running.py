"""The loop that batches and studies share: reuse what is saved, run the rest, save each."""

import contextlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmonjax._display import progress_bar
from salmonjax.studies.executors import finish
from salmonjax.studies.fingerprint import fingerprint
from salmonjax.studies.jobs import (
    CONVERGED,
    ESTIMATE_COLUMNS,
    FAILED,
    GOAL_COLUMNS,
    NOT_CONVERGED,
    Job,
    Record,
    doubts_held,
)
from salmonjax.studies.store import Store
from salmonjax.tables.names import counted

_DIAGNOSTICS = {
    "r_hat": float,
    "ess": float,
    "divergences": "Int64",
    "iterations": "Int64",
    "seconds": float,
}


def run_jobs(
    jobs: Mapping[str, Job | Record],
    *,
    store: Store | None,
    workers: int | None,
    executor: Any,
    progress: bool,
    goals: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each job's outcome, and all their estimates, in the order given.

    A `Record` in place of a job is one that failed before it could start. With `goals`, the
    outcomes end with each record's goal.
    """
    waiting = {name: job for name, job in jobs.items() if isinstance(job, Job)}
    records = {name: job for name, job in jobs.items() if isinstance(job, Record)}
    prints, reused = {}, set()
    if store is not None:
        prints = {name: fingerprint(job) for name, job in waiting.items()}
        store.prepare(jobs)
        for name, record in records.items():
            store.save(name, "", record, {})
        for name, digest in prints.items():
            if saved := store.find(name, digest):
                records[name] = saved
                reused.add(name)
                del waiting[name]
    with (
        doubts_held(),
        progress_bar("Fitting", len(jobs), show=progress) as bar,
        contextlib.closing(finish(waiting, workers, executor)) as finished,  # type: ignore[type-var]
    ):
        bar(advance=len(records))
        for name, record, files in finished:
            if store is not None:
                store.save(name, prints[name], record, files)
            records[name] = record
            bar(advance=1)
    records = {name: records[name] for name in jobs}
    outcomes, estimates = _tables(records, reused)
    return outcomes.join(_goal_table(records)) if goals else outcomes, estimates


def tally(outcomes: pd.DataFrame) -> str:
    """How many fits ended each way, in words."""
    counts = outcomes["outcome"].value_counts()
    return (
        f"{counted(len(outcomes), 'fit')}: {counts.get(CONVERGED, 0):,} converged, "
        f"{counts.get(NOT_CONVERGED, 0):,} did not converge and {counts.get(FAILED, 0):,} failed"
    )


def reuse_notes(outcomes: pd.DataFrame) -> tuple[str, ...]:
    """A note on the fits that an earlier run made, if there are any."""
    reused = int(outcomes["reused"].sum())
    return (f"Reused {counted(reused, 'fit')} saved by an earlier run.",) if reused else ()


def _goal_table(records: Mapping[str, Record]) -> pd.DataFrame:
    blank = {"goal_stock": "", "goal_message": ""}
    rows = [{**blank, **record.goal} for record in records.values()]
    return pd.DataFrame(rows, columns=list(GOAL_COLUMNS)).astype(GOAL_COLUMNS)


def _tables(records: Mapping[str, Record], reused: set[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = [
        {"name": name, "outcome": each.outcome, "message": each.message, **each.diagnostics}
        for name, each in records.items()
    ]
    outcomes = pd.DataFrame(rows, columns=["name", "outcome", "message", *_DIAGNOSTICS])
    outcomes = outcomes.astype(_DIAGNOSTICS).assign(reused=outcomes["name"].isin(reused))
    estimates = pd.DataFrame(
        [
            (name, each.outcome, *row)
            for name, each in records.items()
            if each.estimates
            for row in zip(*(each.estimates[column] for column in ESTIMATE_COLUMNS), strict=True)
        ],
        columns=["name", "outcome", *ESTIMATE_COLUMNS],
    )
    return outcomes, estimates.astype(dict.fromkeys(("median", "q2.5", "q97.5"), float))
