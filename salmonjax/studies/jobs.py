"""One fit as a unit of work: what goes to a worker, and what comes back."""

import contextlib
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import DoubtfulResultWarning, InputError
from salmonjax._runtime import computing
from salmonjax.inference.interrupted import kept_by
from salmonjax.inference.verdict import worst
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.advice.goals import EscapementGoal, escapement_goal
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.curves import Curve, Portable
from salmonjax.spawner_recruit.regression.fitting import regress
from salmonjax.spawner_recruit.regression.reconstruction import BroodTable
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.fitting import fit
from salmonjax.studies.scratch import discard, temporary_folder

CONVERGED, NOT_CONVERGED, FAILED = OUTCOMES = ("converged", "not_converged", "failed")
POSTERIOR = "posterior.nc"
ESTIMATE_COLUMNS = ["level", "quantity", "stock", "median", "q2.5", "q97.5", "basis"]
GOAL_COLUMNS = {
    "goal_lower": float,
    "goal_upper": float,
    "goal_met": "boolean",
    "goal_stock": str,
    "goal_message": str,
}

# Called on the worker as `writer(fit, folder, settings=, seconds=, **outputs)`.
Writer = Callable[..., None]
# By name, each file's content, or a fit that the worker could not write and the caller is to save.
Files = Mapping[str, bytes | Fit]

_STOPPED = "Stopped by Ctrl-C"
WRITING = threading.Lock()  # Neither HDF5 nor matplotlib may be used by two threads at once.


@dataclass(frozen=True)
class Job:
    """Data, and the arguments of `fit` or, if they name a `model`, of `regress`.

    `outputs` holds any `basis` and `overfished` for the reference points, and `goal` the arguments
    of `escapement_goal`. `curve_values` are what the caller made of a user's curve. With
    `records_goal`, the record holds the goal's range.
    """

    data: Data | BroodTable
    settings: Mapping[str, Any]
    writer: Writer | None = None
    outputs: Mapping[str, Any] = field(default_factory=dict)
    goal: Mapping[str, Any] = field(default_factory=dict)
    curve_values: tuple[float, ...] = ()
    records_goal: bool = False
    only_this_run: str = field(default="", init=False)

    def __post_init__(self) -> None:
        # Nothing shows whether a user's sampler has changed, so no other run has this fingerprint.
        if callable(self.settings.get("sampler")):
            object.__setattr__(self, "only_this_run", uuid.uuid4().hex)

    def __getstate__(self) -> dict[str, Any]:
        if not callable(sampler := self.settings.get("sampler")):
            return vars(self)
        return vars(self) | {"settings": {**self.settings, "sampler": Portable(sampler, "sampler")}}


@dataclass(frozen=True)
class Record:
    """What is kept of a fit, in values that JSON holds exactly."""

    outcome: str
    message: str = ""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    estimates: Mapping[str, list[Any]] = field(default_factory=dict)
    goal: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def failure(cls, error: BaseException) -> "Record":
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return cls(FAILED, f"{kind}{error}")


class StoppedWithDraws(KeyboardInterrupt):
    """Ctrl-C came when there were draws. The arguments are the record and files to keep."""


@contextlib.contextmanager
def doubts_held() -> Iterator[None]:
    """Hold back the warnings of single fits, which their records carry."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtfulResultWarning)
        yield


def run_job(job: Job, threads: int) -> tuple[Record, Files]:
    """Fit, and return the files too, so that workers need share no disk with the caller."""
    began = time.perf_counter()
    method: Any = regress if "model" in job.settings else fit
    with doubts_held():
        try:
            _check_curve(job)
            result = method(job.data, **{"threads": threads, **job.settings}, progress=False)
        except Exception as error:
            return Record.failure(error), {}
        except KeyboardInterrupt as stop:
            if (so_far := kept_by(stop)) is None:
                raise
            raise StoppedWithDraws(*_draws_alone(so_far, job, _STOPPED)) from None
        seconds = time.perf_counter() - began
        try:
            return _record(result, job, seconds), _files(result, job, seconds)
        except Exception as error:
            return _draws_alone(result, job, Record.failure(error).message)
        except KeyboardInterrupt:
            raise StoppedWithDraws(*_draws_alone(result, job, _STOPPED)) from None


def curve_values(settings: Mapping[str, Any]) -> tuple[float, ...]:
    """Some values of a user's curve. Unlike its digest, they are the same on any machine."""
    if not isinstance(curve := settings.get("curve"), Curve):
        return ()
    spawners, values = np.meshgrid(np.geomspace(1e-3, 1e7, 6), np.geomspace(1e-7, 1e5, 7))
    with computing("cpu"):
        shape = dict.fromkeys(curve.priors, values)
        found = curve.frozen().log_recruits_per_spawner(spawners, 1.0, shape)
    return tuple(np.ravel(found).tolist())


def _check_curve(job: Job) -> None:
    """A worker imports a module's function afresh, without the caller's changes to its globals."""
    if not np.allclose(curve_values(job.settings), job.curve_values, rtol=1e-9, equal_nan=True):
        raise InputError(
            "The curve computes something else on the worker, whose copy of its module differs. "
            "Define it in the script or notebook itself, or use workers=1."
        )


def save_posterior(fit: Fit, folder: Path, **_: Any) -> None:
    """The writer that keeps only what `load` needs."""
    fit.save(folder / POSTERIOR)


def estimate_table(
    draws: AnyStocks,
    names: Sequence[str],
    overfished: Sequence[float] = SHARES_OVERFISHED,
    device: str | None = None,
) -> pd.DataFrame:
    """Medians and 95% intervals of each stock's parameters and benchmarks, and of the mixture's."""
    parameters = {"alpha": np.exp(draws.recruitment.log_alpha), **draws.recruitment.shape}
    tables = [
        pd.DataFrame({"quantity": name, "stock": names, **reference_points.quantiles(values)})
        for name, values in parameters.items()
    ]
    tables.append(reference_points.stock_table(draws, names, device))
    table = pd.concat(tables).assign(level="stock")
    if len(names) > 1:
        mixed = reference_points.mixed_table(draws, overfished, device)
        table = pd.concat([table, mixed.assign(level="mixed", stock="")])
    return table.reset_index(drop=True)


def _record(result: Fit, job: Job, seconds: float) -> Record:
    summary = result.samples.summary()
    r_hat, ess = worst(summary[summary["quantity"].isin(result.samples.leading)])
    diagnostics = {
        "r_hat": r_hat,
        "ess": ess,
        "divergences": int(result.divergences),
        "iterations": int(result.samples.sampling["iterations"]),
        "seconds": seconds,
    }
    basis = job.outputs.get("basis", "median")
    overfished = job.outputs.get("overfished", SHARES_OVERFISHED)
    table = estimate_table(result.stock_draws(basis), result.stocks, overfished, result.device)
    table = table.assign(basis=basis)
    return Record(
        CONVERGED if result.converged else NOT_CONVERGED,
        " ".join([*result.warnings, *result.basis_warnings(basis)]),
        diagnostics,
        {name: table[name].tolist() for name in ESTIMATE_COLUMNS},
        _goal_record(_goal(result, job)) if job.records_goal else {},
    )


def _goal(result: Fit, job: Job) -> EscapementGoal:
    return escapement_goal(result, basis=job.outputs.get("basis", "median"), **job.goal)


def _goal_record(goal: EscapementGoal) -> dict[str, Any]:
    lower, upper = goal.range or (None, None)
    return {
        "goal_lower": lower,
        "goal_upper": upper,
        "goal_met": goal.range is not None,
        "goal_stock": goal.stock,
        "goal_message": " ".join([goal.statement, *goal.warnings]),
    }


def writer_details(result: Fit, job: Job) -> dict[str, Any]:
    """What a fit's files need beside it: the `settings`, the job's `outputs` and any `goal`."""
    outputs = dict(job.outputs)
    settings = {**job.settings, **outputs, **{f"goal_{k}": v for k, v in job.goal.items()}}
    if "curve" in settings:
        settings["curve"] = result.curve
    if callable(settings.get("sampler")):
        settings["sampler"] = result.samples.sampling["sampler"]
    if covariates := settings.pop("covariates", None):
        settings["covariate"] = [f"{column}:{lag}" for column, lag in covariates.lags]
    if job.goal:
        outputs["goal"] = _goal(result, job)
    return {"settings": settings, **outputs}


def _files(result: Fit, job: Job, seconds: float) -> dict[str, bytes]:
    if job.writer is None:
        return {}
    details = writer_details(result, job)
    folder = temporary_folder()
    try:
        with WRITING:
            job.writer(result, folder, seconds=seconds, **details)
        return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    finally:
        discard(folder)


def _draws_alone(result: Fit, job: Job, trouble: str) -> tuple[Record, Files]:
    """What is kept of a fit that was stopped or not written. As a failure, it is never reused."""
    if job.writer is None:
        return Record(FAILED, trouble), {}
    kept = f"Its draws are in the folder's {POSTERIOR}."
    return Record(FAILED, f"{trouble.rstrip('.')}. {kept}"), {POSTERIOR: result}
