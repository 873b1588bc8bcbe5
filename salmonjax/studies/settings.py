"""The settings that describe one fit of a batch, and the data that they name."""

import dataclasses
import difflib
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from salmonjax import datasets
from salmonjax._errors import InputError
from salmonjax._files import named_files
from salmonjax._sampler import Settings
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.reading.broods.ages import AS_BROODS
from salmonjax.spawner_recruit.reading.with_covariates import TABLE_OPTIONS, read_broods, read_runs
from salmonjax.spawner_recruit.recruitment.covariates import Covariates, Lags, read_covariates
from salmonjax.tables import Source, Table

_RUN_TABLES = ("escapement", "harvest", "ages", "vulnerability", "run_table", "indices")
TABLES = (*_RUN_TABLES, "brood_table", "covariates")
SAMPLER = tuple(each.name for each in dataclasses.fields(Settings) if each.name != "progress")
_ANY_READING = (*TABLE_OPTIONS, "stock", "first_year", "last_year")
_READING = (
    *_ANY_READING, "escapement_cv", "harvest_cv", "run_cv", "age_sample_size", "age_units",
    "age_at_return", "index", "in_river_index", "method_change",
)  # fmt: skip
_BROOD_READING = (*_ANY_READING, "spawners", "recruits", "min_pairs")
_RECRUITMENT = (
    "curve", "productivity", "recent_years", "recent", "covariates", "covariates_at", "priors",
    "prior",
)  # fmt: skip
_OBSERVATION = ("estimate_error", "extra_error", "rates")
STATE_SPACE = ("covariance", "maturity", "first_broods", *_OBSERVATION, *_RECRUITMENT, *SAMPLER)
REGRESSION = ("model", "ar1", "year_effect", *_RECRUITMENT, *SAMPLER)
OUTPUTS = ("basis", "overfished")
GOAL = ("goal_stock", "goal_criterion", "goal_share", "goal_probability")
_DATA = ("data", "example", "covariate", *TABLES, *_READING, *_BROOD_READING)
SETTINGS = tuple(dict.fromkeys((*_DATA, *STATE_SPACE, *REGRESSION, *OUTPUTS, *GOAL)))


def check_settings(given: Iterable[str], known: Collection[str] = SETTINGS) -> None:
    """Refuse a misspelt setting, which would otherwise pass for the default."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Is it {close[0]!r}?" if close else f"Use any of: {', '.join(known)}."
            raise InputError(f"{name!r} is not a setting of a fit. {hint}")


def check_sampler(settings: Mapping[str, Any]) -> None:
    """Refuse at the start a setting with which every fit would fail."""
    Settings(**{name: settings[name] for name in SAMPLER if settings.get(name) is not None})


def take(left: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these settings from `left`, and return them."""
    return {name: left.pop(name) for name in names if name in left}


def read_data(left: dict[str, Any]) -> Data | BroodTable:
    """Read a fit's data, and remove from `left` the settings that describe them.

    Any covariates are read too, and left there as `covariates`.
    """
    if "example" in left:
        left |= datasets.example(left.pop("example")) | left
    ready = isinstance(left.get("covariates"), Covariates)
    lags, source = left.pop("covariate", None), None if ready else left.pop("covariates", None)
    if ready and lags:
        raise InputError("The covariates have been read, and have their columns. Drop covariate.")
    if isinstance(left.get("data"), pd.DataFrame | str | os.PathLike | Table):
        data, covariates = _read_runs_or_broods(left.pop("data"), left, lags, source)
    elif "data" in left:
        data, covariates = left.pop("data"), None
        if lags and source is not None:
            covariates = read_covariates(source, lags, **take(left, TABLE_OPTIONS))
        elif lags or source is not None:
            raise InputError(
                "With data that have been read, give both covariates, a table, and covariate, its "
                "columns; or give the result of read_covariates."
            )
    elif "brood_table" in left:
        table = left.pop("brood_table")
        data, covariates = read_broods(lags, source, table, **take(left, _BROOD_READING))
    else:
        data, covariates = read_runs(lags, source, **take(left, (*_RUN_TABLES, *_READING)))
    if covariates is not None:
        left["covariates"] = covariates
    if not isinstance(data, Data | BroodTable):
        raise InputError(
            f"data is a {type(data).__name__}. Make it with spawner_recruit.read, or give a run "
            "table or a brood table as a DataFrame or a path."
        )
    return data


def _read_runs_or_broods(
    table: Source, left: dict[str, Any], lags: Lags | None, source: Source | None
) -> tuple[Data | BroodTable, Covariates | None]:
    """Read a table of either kind. Each reader knows the other's kind, and refuses it.

    A regression tries it as a brood table first, as `regress` would. Otherwise it is a run table
    unless that reader says that it is a brood table, so a fault in it never changes the model.
    """

    def as_runs() -> tuple[Data, Covariates | None]:
        names = [*_READING, "indices"]
        if not isinstance(left.get("vulnerability"), Mapping):  # A mapping is for `regress`.
            names.append("vulnerability")
        result = read_runs(lags, source, run_table=table, **take(dict(left), names))
        take(left, names)
        return result

    def as_broods() -> tuple[BroodTable, Covariates | None]:
        result = read_broods(lags, source, table, **take(dict(left), _BROOD_READING))
        take(left, _BROOD_READING)
        return result

    model, roles = left.get("model"), left.get("columns") or ()
    if "spawners" in left or "recruits" in left or "recruits" in roles or "brood_year" in roles:
        return as_broods()
    regression = model in ("independent", "mixed")
    if isinstance(table, str | os.PathLike) and not named_files([table]):
        # There is no such file, or it is a pipe, which can be read only once.
        return as_broods() if regression else as_runs()
    if regression:
        try:
            return as_broods()
        except InputError as not_broods:
            try:
                return as_runs()
            except InputError as not_runs:
                if AS_BROODS in str(not_runs):
                    raise not_broods from None
                raise InputError(
                    "The data cannot be read as a brood table or as a run table. Mend the one "
                    f"that you meant. As a brood table: {not_broods} As a run table: {not_runs}"
                ) from None
    try:
        return as_runs()
    except InputError as not_runs:
        if model is None and AS_BROODS in str(not_runs):
            return as_broods()
        raise InputError(
            f"The data cannot be read as a run table. {not_runs} For a brood table, of spawners "
            'and recruits by brood year, set model="independent" or "mixed".'
        ) from None
