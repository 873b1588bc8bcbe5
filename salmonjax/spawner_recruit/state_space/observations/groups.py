"""Each observation's log-likelihood and posterior predictive draws, in ArviZ's groups."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import AGES
from salmonjax.spawner_recruit.state_space.observations import ages, counts
from salmonjax.spawner_recruit.state_space.observations.errors import Errors

_GROUPS = ("observed_data", "log_likelihood", "posterior_predictive")


class _Part(NamedTuple):
    """One series' labels by observation, and its array for each group."""

    labels: dict[str, np.ndarray]
    arrays: tuple[np.ndarray, ...]


def observation_groups(
    posterior: xr.Dataset, data: Data, rng: np.random.Generator, errors: Errors = Errors()
) -> dict[str, xr.Dataset]:
    """One variable for each kind of data, along a dimension that lists its observations."""
    kinds = defaultdict(list)
    for kind, part in _parts(posterior, data, errors, rng):
        kinds[kind].append(part)
    groups: dict[str, dict[str, xr.DataArray]] = {name: {} for name in _GROUPS}
    for kind, parts in kinds.items():
        dim = f"{kind}_observation"
        labels = {x: np.concatenate([part.labels[x] for part in parts]) for x in parts[0].labels}
        order = slice(None) if kind == AGES else np.argsort(labels["year"], kind="stable")
        coords = {f"{kind}_{name}": (dim, values[order]) for name, values in labels.items()}
        for at, group in enumerate(_GROUPS):
            dims = [dim] if group == "observed_data" else ["chain", "draw", dim]
            values = np.concatenate([part.arrays[at] for part in parts], axis=len(dims) - 1)
            values = values[(*[slice(None)] * (len(dims) - 1), order)]
            dims += ["age"] * (values.ndim - len(dims))
            shared = {each: posterior[each] for each in dims if each != dim}
            groups[group][kind] = xr.DataArray(values, coords | shared, dims)
    return {name: xr.Dataset(variables) for name, variables in groups.items()}


def _parts(
    posterior: xr.Dataset, data: Data, errors: Errors, rng: np.random.Generator
) -> Iterator[tuple[str, _Part]]:
    lone = data.stocks[0] if len(data.stocks) == 1 else ""

    def labelled(years: np.ndarray, **names: str) -> dict[str, np.ndarray]:
        return {"year": years, **{x: np.repeat(name, len(years)) for x, name in names.items()}}

    for series in (each for each in data.every_series() if each.seen.any()):
        kind, names = series.state, {}
        if series in data.series:
            kind, names = "series", {"stock": series.stock or lone, "series": series.label}
        elif kind == "escapement":
            names = {"stock": series.stock or lone}
        expected, seen = counts.Expected.of(posterior, series, errors), series.value[series.seen]
        arrays = seen, expected.log_likelihood(seen), expected.draw(rng)
        yield kind, _Part(labelled(data.years[series.seen], **names), arrays)
    for stock, samples in data.age_samples().items():
        own = bool(stock or (lone and data.age_counts.any()))
        shares, sampled = ages.Expected.of(posterior, data, stock, errors), samples.any(axis=1)
        fish = samples[sampled]
        arrays = fish, shares.log_likelihood(fish), shares.draw(rng, fish.sum(axis=1))
        labels = labelled(data.years[sampled], **({"stock": stock or lone} if own else {}))
        yield AGES if own else "aggregate_ages", _Part(labels, arrays)
