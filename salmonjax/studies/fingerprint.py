"""A digest of everything that decides a result, the same in every process."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax._source import versions
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.studies.jobs import Job


def fingerprint(value: Any) -> str:
    """A SHA-256 digest of the value's content and of the versions of the code that will use it."""
    digest = hashlib.sha256()
    for token in _tokens((versions(), value)):
        digest.update(len(token).to_bytes(8, "little") + token)
    return digest.hexdigest()


def _tokens(value: Any) -> Iterator[bytes]:
    """Pickles will not do: they differ with the identity of equal objects."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        yield f"{type(value).__name__} {value!r}".encode()  # The usual cap is not a plain 20,000.
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield f"array{value.shape}".encode()
        yield np.where(np.isnan(value), np.nan, value).astype(float).tobytes()  # NaNs have signs.
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"sequence{len(value)}".encode()
        for item in value:
            yield from _tokens(item)
    else:
        yield from _tokens(_parts(value))


def _parts(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return [(name, column.to_numpy()) for name, column in value.items()]
    if isinstance(value, Curve):  # What the function computes, and not what it is called.
        return [value.frozen().digest, list(value.priors.items()), value.name]
    if isinstance(value, Covariates):  # Their stocks and years are in the index.
        return [value.to_record()]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, Job) and value.only_this_run:
        return [value.only_this_run]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "__qualname__"):
        return [value.__module__, value.__qualname__]
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, each.name) for each in dataclasses.fields(value))]
    raise InputError(f"{value!r} cannot be a setting of a fit. Give a number, text or priors.")
