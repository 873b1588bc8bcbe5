"""A fit's parts and draws at another productivity than the one that it was given."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from salmonjax._errors import InputError, check_choice
from salmonjax.inference import Samples
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import base_name, with_reference

_MOVED = ("u_msy", "s_msy", "log_alpha", "r_max", "base_log_alpha")


def check_varies(parts: Parts) -> None:
    """Refuse a model that has only one productivity."""
    if not parts.varies:
        raise InputError(
            "This fit has the same productivity in every year. Fit it with "
            "productivity='random_walk' or with covariates."
        )


def moved_parts(
    parts: Parts,
    known: np.ndarray,
    covariates: Mapping[str, float] | None,
    years: int | Iterable[int] | None,
    recent: str | None,
) -> Parts:
    """The parts with the options of `Fit.at`, checked. `known` are the broods that were fitted."""
    check_varies(parts)
    if covariates is not None and years is not None:
        raise InputError("Each year has its own covariates. Give either years or covariates.")
    recent = recent or parts.recent
    check_choice("recent", recent, ("pooled", "mean"))
    if covariates is None and years is None:
        return replace(parts, recent=recent)
    values = parts.check_values(covariates or {}, "covariates")
    chosen = () if years is None else _checked_years(years, known)
    return replace(parts, covariates_at=values, years=chosen, recent=recent)


def moved_samples(
    samples: Samples, parts: Parts, complete: Bool[np.ndarray, "year stock"], device: str | None
) -> Samples:
    """The samples with log alpha and the benchmarks where `parts` has them."""
    posterior = samples.posterior
    base = posterior.assign(base_log_alpha=posterior[base_name(posterior)])
    posterior = with_reference(base, parts, complete, samples.sampling["seed"], device)[list(base)]
    return samples.with_posterior(posterior, [name for name in _MOVED if name in posterior])


def _checked_years(years: Any, known: np.ndarray) -> tuple[int, ...]:
    chosen = np.unique(list(years) if np.iterable(years) else [years]).tolist()
    if not set(chosen) <= set(range(known[0], known[-1] + 1)) or not set(chosen) & set(known):
        raise InputError(f"years is {chosen}. Give brood years from {known[0]} to {known[-1]}.")
    return tuple(chosen)
