"""Batch fits: many data sets and model variants, each saved as it finishes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._files import named_files
from salmonjax.studies import jobs
from salmonjax.studies.batches.doubts import batch_doubts
from salmonjax.studies.batches.manifest import MOST_FITS, read_manifest
from salmonjax.studies.batches.planning import make_job
from salmonjax.studies.batches.result import Batch
from salmonjax.studies.executors import check_executor
from salmonjax.studies.folder_names import check_name
from salmonjax.studies.jobs import doubts_held
from salmonjax.studies.running import reuse_notes, run_jobs
from salmonjax.studies.settings import TABLES, check_sampler, check_settings
from salmonjax.studies.store import Store
from salmonjax.tables import Source


def batch(
    fits: Mapping[str, Any] | Source,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    writer: jobs.Writer = jobs.save_posterior,
    progress: bool = True,
    **settings: Any,
) -> Batch:
    """Fit many data sets and model variants. A fit that fails is recorded, and the rest go on.

    Each fit gives the draws that `fit` or `regress` would give alone with the same seed, which is
    0 unless you give one, on any number of workers. Other hardware can give other draws.

    Local workers are separate processes, and a script needs no `__main__` guard. If one dies
    other than by Ctrl-C, its fit is tried once more on a new one. They stop when the caller does,
    even if it is killed. With one worker or one fit, the calling process does the work. A worker
    compiles once for each model and shape of data, and after `inference.enable_cache()`, which the
    command calls, workers share their programs. A `Curve` from a script or notebook is sent to
    them whole. One from a module is imported there, and its fit fails if that copy differs.

    A fit's folder appears whole or not at all, and one that salmonjax did not write is never
    replaced. When a fit cannot be saved as usual:

    - If an open file keeps Windows from replacing its folder, it stays in `.NAME.part` with a
      warning. `Batch.load` finds it, and the next run moves it into place.
    - If the disk is full or cannot be written, it goes to the temporary folder, and the run stops
      and says where. If there is no room there either, a run at a terminal or in a notebook waits
      for you to free some; any other stops, and that fit is lost.
    - If its tables cannot be made, or Ctrl-C comes while it samples in the calling process, it is
      recorded as failed and its draws are kept. Ctrl-C abandons the fits on workers.
    - If it fails where an earlier run succeeded, the earlier fit stays in `.NAME.old`, and is
      reused if its data and settings come back.

    Args:
        fits: By name, a fit's data or a mapping of its settings; or a manifest, with a `name`
            column and a column for each setting. Data are a `Data`, a `BroodTable`, or a run table
            or brood table as a DataFrame or a path. Such a table is read with the fit's settings.
            It is a run table unless `read` finds it to be a brood table; if `model` names a
            regression, it is tried as a brood table first. The settings are `data`, `example` or
            the arguments of `read` (or `brood_table`, with `spawners`, `recruits` and `min_pairs`),
            and the arguments of `fit` (or `model` and those of `regress`, whose `vulnerability` is
            a mapping). `covariate` names columns with their lags, as `["flow", "sst:2"]`, of the
            table `covariates` or of the data's own; or `covariates` alone is the result of
            `read_covariates`. `basis` and `overfished` choose the reference points, and
            `goal_stock`, `goal_criterion`, `goal_share` and `goal_probability` the escapement goal
            in the tables and the fit's report. One stock has the default goal if none is chosen. A
            name becomes a folder. Names must differ by more than case, hold none of
            `/ \\ : * ? " < > |`, neither start nor end with a point, and not end with a space. A
            new one may not be a Windows device, such as `CON`, `AUX`, `NUL` or `COM1`.
        variants: Settings by name. Every data set is fitted with each, as "NAME-VARIANT". The
            tables also have the two apart, as `data_set` and `variant`.
        out: A folder, in which each fit is saved as it finishes. A later run reuses those whose
            data and settings are unchanged; a `Curve` has changed if it computes something else.
            A fit whose `sampler` is a function is never reused.
            Without it the draws are not kept. `Batch.write` adds the tables and reports.
        workers: How many local cores to use; by default all. If there is a GPU, the default is one
            fit at a time on it, with the chains vectorised; `device="cpu"` uses the cores.
        executor: In place of local workers, a `concurrent.futures` executor, a Dask client or
            the address of a Dask scheduler. It is left running, and with no workers yet the batch
            waits for them. They receive arrays and send back each fit's files, which the caller
            writes. A fit that Dask gives up on is recorded as failed, and tried again on resuming.
        sheet: The manifest's sheet, if it is a workbook.
        columns: The manifest's header for any setting whose name is unusual.
        writer: Writes a fit's files on the worker, as `writer(fit, folder, **details)`. It
            must be importable there. By default it saves `posterior.nc`.
        progress: Whether to show a progress bar on standard error.
        settings: Defaults for every fit, such as `seed`, `device` or `max_iterations`. An
            `encoding` is the manifest's too.

    Examples:
        >>> import salmonjax as sj
        >>> fits = {"river": sj.datasets.example("single_stock")}
        >>> variants = {kind: {"maturity": kind} for kind in ("constant", "varying")}
        >>> batch(fits, variants=variants, out="fits").estimates  # doctest: +SKIP
    """
    check_executor(workers, executor)
    check_settings(settings)
    check_sampler(settings)
    notes: tuple[str, ...] = ()
    if not isinstance(fits, Mapping):
        fits, notes = read_manifest(fits, sheet, columns, settings.get("encoding"))
    elif sheet is not None or columns is not None:
        raise InputError("sheet and columns describe a manifest. Put them in a fit's own settings.")
    store = None if out is None else Store(Path(out))
    planned: dict[str, jobs.Job | jobs.Record] = {}
    crossed, labels = _crossed(fits, variants)
    if store is not None:
        tables = ("data", *TABLES)
        paths = (own.get(table) for own in (settings, *crossed.values()) for table in tables)
        store.protect(crossed, named_files(paths))
    for name, own in crossed.items():
        try:
            with doubts_held():
                planned[name] = make_job(settings | own, writer if store else None)
        except Exception as error:
            planned[name] = jobs.Record.failure(error)
    outcomes, estimates = run_jobs(
        planned, store=store, workers=workers, executor=executor, progress=progress, goals=True
    )
    outcomes, estimates = _labelled(outcomes, estimates, labels)
    doubts = (*batch_doubts(outcomes), *(store.doubts() if store else ()))
    for doubt in doubts:
        warn_doubtful(doubt)
    notes += reuse_notes(outcomes)
    if store is None:
        return Batch(outcomes, estimates, None, notes, doubts)
    ran = {name: job for name, job in planned.items() if isinstance(job, jobs.Job)}
    return Batch(outcomes, estimates, store.root, notes, doubts, store.aside, ran, progress)


def _crossed(
    fits: Mapping[str, Any], variants: Mapping[str, Mapping[str, Any]] | None
) -> tuple[dict[str, dict[str, Any]], pd.DataFrame]:
    """Each fit's settings by its name, and a table of its `name`, `data_set` and `variant`."""
    if variants is not None and not (
        isinstance(variants, Mapping) and all(isinstance(v, Mapping) for v in variants.values())
    ):
        raise InputError('variants must be settings by name, as {"a": {"maturity": "constant"}}.')
    each_variant = variants or {"": {}}
    count = len(fits) * len(each_variant)
    check_number("The number of fits", count, at_least=1, at_most=MOST_FITS)
    crossed, labels, taken = {}, [], set[str]()
    for key, given in fits.items():
        # Grouping a DataFrame by a list of columns gives tuples.
        data_set = " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        own = given if isinstance(given, Mapping) else {"data": given}
        for variant, changes in each_variant.items():
            name = f"{data_set}-{variant}" if variants else data_set
            check_name(name, taken)
            check_settings([*own, *changes])
            crossed[name] = {**own, **changes}
            labels.append((name, data_set, str(variant)))
    return crossed, pd.DataFrame(labels, columns=["name", "data_set", "variant"])


def _labelled(
    outcomes: pd.DataFrame, estimates: pd.DataFrame, labels: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with the data set, the variant and then the goal as their last columns.

    In the estimates, a goal is on the rows of its own stock.
    """
    goals = outcomes[["name", *jobs.GOAL_COLUMNS]]
    outcomes = outcomes.drop(columns=list(jobs.GOAL_COLUMNS)).merge(labels).merge(goals)
    of_stocks = goals.drop(columns="goal_message").rename(columns={"goal_stock": "stock"})
    estimates = estimates.merge(labels, how="left", on="name")
    return outcomes, estimates.merge(of_stocks, how="left", on=["name", "stock"])
