"""Batch fits: many data sets and model variants, each saved as it finishes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._files import named_files
from salmonjax.spawner_recruit.recruitment.curves import Curve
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

    Each fit gives the draws that `fit` or `regress` would give alone, wherever it runs.

    Args:
        fits: By name, a `Data`, a `BroodTable` or a mapping of settings; or a manifest, with a
            `name` column and a column for each setting. The settings are `data` or the arguments
            of `read` (or `brood_table`), and the arguments of `fit` (or `model` and those of
            `regress`). `covariate` names columns of the table `covariates`, or of the data's own.
            `basis` and `overfished` choose the reference points.
        variants: Settings by name. Every data set is fitted with each, as "NAME-VARIANT".
        out: A folder, in which each fit is saved as it finishes. A later run reuses those whose
            data and settings are unchanged. Without it the draws are not kept.
        workers: How many local cores to use; by default all.
        executor: In place of local workers, a `concurrent.futures` executor, a Dask client or
            the address of a Dask scheduler.
        sheet: The manifest's sheet, if it is a workbook.
        columns: The manifest's header for any setting whose name is unusual.
        writer: Writes a fit's files on the worker, as `writer(fit, folder, **details)`. It
            must be importable there. By default it saves `posterior.nc`.
        progress: Whether to show a progress bar on standard error.
        settings: Defaults for every fit, such as `seed`, `device` or `max_iterations`. An
            `encoding` is the manifest's too.

    Example:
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
    crossed = _crossed(fits, variants)
    if store is not None:
        paths = (own.get(table) for own in (settings, *crossed.values()) for table in TABLES)
        store.protect(crossed, named_files(paths))
    for name, own in crossed.items():
        try:
            with doubts_held():
                planned[name] = make_job(settings | own, writer if store else None)
        except Exception as error:
            planned[name] = jobs.Record.failure(error)
    outcomes, estimates = run_jobs(
        planned, store=store, workers=workers, executor=executor, progress=progress
    )
    doubts = (*batch_doubts(outcomes), *(store.doubts() if store else ()))
    for doubt in doubts:
        warn_doubtful(doubt)
    folder, aside = (store.root, store.aside) if store else (None, {})
    chosen = {name: (settings | own).get("curve") for name, own in crossed.items()}
    curves = {name: curve for name, curve in chosen.items() if isinstance(curve, Curve)}
    notes += reuse_notes(outcomes)
    return Batch(outcomes, estimates, folder, notes, doubts, aside, curves)


def _crossed(
    fits: Mapping[str, Any], variants: Mapping[str, Mapping[str, Any]] | None
) -> dict[str, dict[str, Any]]:
    if variants is not None and not (
        isinstance(variants, Mapping) and all(isinstance(v, Mapping) for v in variants.values())
    ):
        raise InputError('variants must be settings by name, as {"a": {"maturity": "constant"}}.')
    suffixes = {f"-{name}": changes for name, changes in (variants or {}).items()} or {"": {}}
    check_number("The number of fits", len(fits) * len(suffixes), at_least=1, at_most=MOST_FITS)
    crossed, taken = {}, set[str]()
    for name, given in fits.items():
        own = given if isinstance(given, Mapping) else {"data": given}
        for suffix, changes in suffixes.items():
            check_name(full_name := f"{name}{suffix}", taken)
            check_settings([*own, *changes])
            crossed[full_name] = {**own, **changes}
    return crossed
