"""The pointwise log-likelihood laid out so that ArviZ scores all the observations together."""

import numpy as np
import xarray as xr

ALL_OBSERVATIONS = "all_observations"
_DIMENSION = "observation"


def joined_log_likelihood(by_kind: xr.Dataset) -> xr.Dataset:
    """One variable over every observation, beside the arrays of each kind of data.

    ArviZ chooses a log-likelihood unasked only if its group has a single data variable, but it
    finds one that is asked for by name among the coordinates too. So the arrays by kind become
    coordinates. Each has a dimension of its own, so none is attached to the joined variable.

    Args:
        by_kind: A variable for each kind of data, by chain, draw and that kind's observations.

    Returns:
        The group with `all_observations` as its one data variable, labelled by `kind`, `stock`,
        `year` and, if there are further series, `series`. A label that does not apply is "". With
        only one kind of data, `by_kind` itself.
    """
    kinds = [str(kind) for kind in by_kind.data_vars]
    if len(kinds) == 1:
        return by_kind
    labels = {"kind": np.repeat(kinds, [by_kind[kind].shape[-1] for kind in kinds])}
    for label in ("stock", "year", "series"):
        if label == "series" and "series" not in kinds:
            continue
        labels[label] = np.concatenate([_labels_of(by_kind, kind, label) for kind in kinds])
    # The prefix keeps a label apart from the posterior's dimensions, and from the kind "series".
    coords = {f"{_DIMENSION}_{name}": (_DIMENSION, values) for name, values in labels.items()}
    values = np.concatenate([by_kind[kind].to_numpy() for kind in kinds], axis=-1)
    joined = xr.DataArray(values, coords, ("chain", "draw", _DIMENSION))
    return by_kind.set_coords(kinds).assign({ALL_OBSERVATIONS: joined})


def _labels_of(by_kind: xr.Dataset, kind: str, label: str) -> np.ndarray:
    name = f"{kind}_{label}"
    if name in by_kind.coords:
        return by_kind[name].to_numpy()
    return np.full(by_kind[kind].shape[-1], "")
