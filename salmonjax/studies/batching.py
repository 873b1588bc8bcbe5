"""Batch fits: many data sets and model variants, each saved as it finishes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._files import named_files
from salmonjax._result import Result
from salmonjax.spawner_recruit.loading import load
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies import jobs
from salmonjax.studies.executors import check_executor
from salmonjax.studies.folder_names import check_name
from salmonjax.studies.manifest import MOST_FITS, read_manifest
from salmonjax.studies.planning import check_sampler, make_job
from salmonjax.studies.running import doubts_held, reuse_notes, run_jobs, tally
from salmonjax.studies.settings import TABLES, check_settings
from salmonjax.studies.store import Store
from salmonjax.tables import Source
from salmonjax.tables.names import counted, listed


@dataclass(frozen=True, repr=False, eq=False)
class Batch(Result):
    """What `batch` returns.

    Attributes:
        outcomes: A row for each fit: `name`; `outcome` ("converged", "not_converged" or
            "failed"); `message`, its warnings or its error; the leading parameters' largest
            `r_hat` and smallest `ess`; `divergences`, `iterations`, `seconds` and `reused`.
        estimates: The medians and 95% intervals of every fit that ran, beside its outcome.
            `level` is "stock" or, for reference points of all the stocks together, "mixed".
        out: The folder of results, if there is one.
    """

    outcomes: pd.DataFrame
    estimates: pd.DataFrame
    out: Path | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _aside: Mapping[str, Path] = field(default_factory=dict)
    _curves: Mapping[str, Curve] = field(default_factory=dict)

    _command = "batch"

    @property
    def converged(self) -> bool:
        """Whether every fit ran and converged."""
        return bool((self.outcomes["outcome"] == jobs.CONVERGED).all())

    def load(self, name: str) -> Fit:
        """One fit in full, from its folder."""
        outcomes = self.outcomes.set_index("name")
        check_choice("name", name, outcomes.index)
        if outcomes.loc[name, "outcome"] == jobs.FAILED:
            raise InputError(f"The fit {name!r} failed. {outcomes.loc[name, 'message']}")
        if self.out is None:
            raise InputError("This batch kept no draws. Run it with out= set to a folder.")
        folder = self._aside.get(name, self.out / name)
        return load(folder / jobs.POSTERIOR, curve=self._curves.get(name))

    def summary(self) -> pd.DataFrame:
        """`outcomes`, a row for each fit."""
        return self.outcomes.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        table = self.outcomes.drop(columns=["message", "reused"])
        return [f"Batch of {tally(self.outcomes)}", *self.notes, *doubts], table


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
    doubts = (*_doubts(outcomes), *(store.doubts() if store else ()))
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


def _doubts(outcomes: pd.DataFrame) -> tuple[str, ...]:
    def named(rows: pd.DataFrame, what: str) -> str:
        return f"{counted(len(rows), 'fit')} {what}: {listed(rows['name'])}."

    ended = {kind: outcomes[outcomes["outcome"] == kind] for kind in jobs.OUTCOMES}
    doubts = []
    if len(rows := ended[jobs.FAILED]):
        which = "The first: " if len(rows) > 1 else ""
        doubts.append(f"{named(rows, 'failed')} {which}{rows['message'].iloc[0]}")
    if len(rows := ended[jobs.NOT_CONVERGED]):
        doubts.append(f"{named(rows, 'did not converge')} Do not quote those estimates.")
    if len(rows := ended[jobs.CONVERGED].query("message != ''")):
        doubts.append(f"{named(rows, 'converged with warnings')} See the message column.")
    return tuple(doubts)
