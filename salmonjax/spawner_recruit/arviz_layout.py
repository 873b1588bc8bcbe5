"""The pointwise log-likelihood laid out so that ArviZ scores all the observations together.

ArviZ takes a log-likelihood unasked only if the group lists one data variable, and a state-space
fit has an array for each kind of data. Those must still be found by name, and each generation of
ArviZ needs its own way to have both.
"""

from typing import Any

import numpy as np
import xarray as xr

ALL_OBSERVATIONS = "all_observations"
_DIMENSION = "observation"


def joined_group(by_kind: xr.Dataset) -> xr.Dataset:
    """The group for ArviZ 0.x, which looks for a name among the coordinates too.

    Args:
        by_kind: A variable for each kind of data, by chain, draw and that kind's observations.

    Returns:
        The group with `all_observations` as its one data variable, and the kinds as coordinates.
        Each kind has a dimension of its own, so none is attached to the joined variable.
    """
    return by_kind.set_coords(list(by_kind.data_vars)).assign(_joined(by_kind).data_vars)


class JoinedNode(xr.DataTree):
    """The group for ArviZ 1: it holds the arrays by kind, but lists `all_observations` alone.

    The kinds cannot be coordinates here. `loo_expectations`, `loo_metrics` and `loo_r2` would then
    not find them among the variables of `ds`, and would broadcast over every kind's dimension.
    A tree that is saved or sliced has plain nodes, in which `arviz.loo` asks for a `var_name`.
    """

    @property
    def data_vars(self) -> Any:
        """The joined variable, which is what `arviz.loo` takes if it is given no name."""
        return _joined(self.to_dataset()).data_vars

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key == ALL_OBSERVATIONS:
            return self.data_vars[key]
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        # xarray looks for an attribute such as `.escapement` in `data_vars`, which lacks the kinds.
        if not name.startswith("_") and name in self.variables:
            return self[name]
        return super().__getattr__(name)


def _joined(by_kind: xr.Dataset) -> xr.Dataset:
    """Every kind end to end, with each observation's labels. One that does not apply is ""."""
    kinds = [str(kind) for kind in by_kind.data_vars]
    if not kinds:  # xarray makes an empty node as the first step of a copy.
        return by_kind
    labels = {"kind": np.repeat(kinds, [by_kind[kind].shape[-1] for kind in kinds])}
    for label in ("stock", "year", "series"):
        if label == "series" and "series" not in kinds:
            continue
        labels[label] = np.concatenate([_labels_of(by_kind, kind, label) for kind in kinds])
    # The prefix keeps a label apart from the posterior's dimensions, and from the kind "series".
    coords = {f"{_DIMENSION}_{name}": (_DIMENSION, values) for name, values in labels.items()}
    values = np.concatenate([by_kind[kind].to_numpy() for kind in kinds], axis=-1)
    return xr.Dataset(
        {ALL_OBSERVATIONS: (("chain", "draw", _DIMENSION), values)},
        {"chain": by_kind["chain"], "draw": by_kind["draw"], **coords},
    )


def _labels_of(by_kind: xr.Dataset, kind: str, label: str) -> np.ndarray:
    name = f"{kind}_{label}"
    if name in by_kind.coords:
        return by_kind[name].to_numpy()
    return np.full(by_kind[kind].shape[-1], "")
