"""The folders of a batch's fits, made afterwards from their saved draws."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from salmonjax._console import Notice
from salmonjax._display import progress_bar
from salmonjax._errors import InputError
from salmonjax.report import fit as fit_folder
from salmonjax.report.folder import Folder
from salmonjax.report.outputs import output_names
from salmonjax.report.writing import fill, refuse_foreign
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.studies import Batch, jobs
from salmonjax.studies.fingerprint import fingerprint
from salmonjax.studies.store import Store

# A regression writes every file that a state-space fit does. The draws are the store's affair.
_DERIVED = [name for name in output_names("regress") if name != jobs.POSTERIOR]
_USUAL: dict[str, Any] = {"basis": "median", "overfished": SHARES_OVERFISHED, "goal": None}


def write_fits(batch: Batch, path: Path) -> None:
    """Give each fit the folder that the command would. Any refusal comes before the first."""
    if batch.out is None:
        return
    messages = dict(zip(batch.outcomes["name"], batch.outcomes["message"], strict=True))
    fitted = batch.outcomes.loc[batch.outcomes["outcome"] != jobs.FAILED, "name"].tolist()
    source = Store(batch.out, dict(batch._aside))
    in_place = path.exists() and batch.out.exists() and path.samefile(batch.out)
    target = source if in_place else Store(path)
    for name in fitted:
        if not source.holds(name, fingerprint(batch._jobs[name])):
            raise InputError(
                f"{source.folder(name)} has been moved, changed or replaced since this batch saved "
                "its fit there. Run the batch again, which reuses every fit that it can."
            )
        refuse_foreign(target.folder(name), _DERIVED)
    if not in_place:
        target.prepare(messages)
        for name in messages.keys() - fitted:
            target.save(name, "", jobs.Record(jobs.FAILED, messages[name]), {})
    with jobs.doubts_held(), progress_bar("Writing", len(fitted), show=batch._progress) as bar:
        for name in fitted:
            if not in_place:
                source.copy(name, target)
            _write_fit(batch, name, target)
            bar(advance=1)
    for doubt in [] if in_place else target.doubts():
        warnings.warn(doubt, Notice, stacklevel=2)


def _write_fit(batch: Batch, name: str, store: Store) -> None:
    fit, path = batch.load(name), store.folder(name)
    details = _USUAL | jobs.writer_details(fit, batch._jobs[name])
    record = {"command": "batch", "settings": details.pop("settings"), "seconds": None}
    # The draws are there already, and a later run reuses them only if they are left as they are.
    results = replace(fit_folder.contents(fit, **details), save=lambda _: None)
    folder = Folder(path)
    try:
        fill(folder, results, **record)
    finally:
        store.note_derived(name, (file for file in folder.written if file != jobs.POSTERIOR))
