"""Samples in a netCDF file, with whatever else a method needs to rebuild its result."""

import functools
import json
import os
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from salmonjax import __version__
from salmonjax._errors import InputError
from salmonjax._files import write_whole
from salmonjax._helpers import Job
from salmonjax.inference.samples import Samples

# 2: fits name their curve, productivity and first broods, which a reader of version 1 would ignore.
FORMAT_VERSION = 2

_SMALL_BYTES = 30e6  # More would take longer to send to a helper than to write.


def save(
    path: str | os.PathLike[str],
    samples: Samples,
    groups: Mapping[str, xr.Dataset],
    description: Mapping[str, Any],
) -> None:
    """Write the samples, further `groups`, and a `description` that JSON can hold."""
    summary = samples.summary()
    record = {
        "leading": samples.leading,
        "sampling": dict(samples.sampling),
        "summary_types": summary.dtypes.astype(str).to_dict(),
        "description": dict(description),
    }
    stamp = {
        "format_version": FORMAT_VERSION,
        "salmonjax_version": __version__,
        "record": json.dumps(record),
    }
    text = summary.select_dtypes(exclude="number").columns
    plain = summary.astype({name: object if name in text else float for name in summary})
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=stamp),
            "posterior": samples.posterior,
            "sample_stats": samples.sample_stats,
            "summary": plain.fillna(dict.fromkeys(text, "")).to_xarray(),
            **groups,
        }
    )
    encode = functools.partial(tree.to_netcdf, engine="h5netcdf")
    # In memory first, because HDF5 can crash the process when a write to a file fails.
    with _without_a_cluster():
        small = tree.nbytes < _SMALL_BYTES
        content = Job(lambda: bytes(encode()), hand_over=True).result() if small else encode()
    write_whole(path, content)


def _without_a_cluster() -> AbstractContextManager[Any]:
    """Stop xarray from asking a Dask cluster to lock a buffer, which fails if names collide."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else nullcontext()


def load(path: str | os.PathLike[str]) -> tuple[Samples, dict[str, xr.Dataset], dict[str, Any]]:
    """The samples, the further groups and the description that `save` wrote."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give the posterior.nc of a fit.")
    not_ours = f"{path} is not a fit saved by salmonjax, or is damaged. Give a fit's posterior.nc."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            version, record = int(tree.attrs["format_version"]), tree.attrs.get("record", "")
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(not_ours) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this salmonjax reads up to "
            f"{FORMAT_VERSION}. Upgrade salmonjax to open it."
        )
    try:
        record = json.loads(record)
        types = record["summary_types"]
        summary = groups.pop("summary").to_dataframe().reset_index(drop=True)[list(types)]
        samples = Samples(
            groups.pop("posterior"),
            groups.pop("sample_stats"),
            tuple(record["leading"]),
            record["sampling"],
            summary.replace("", pd.NA).astype(types),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(not_ours) from error
    return samples, groups, record["description"]
