"""Running several samplers on one posterior, and comparing their cost and their answers."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import progress_bar, warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._result import Result
from salmonjax._runtime import computing
from salmonjax._sampler import has_blackjax, require_blackjax
from salmonjax.inference import Samples, Target
from salmonjax.inference.protocol import Draws, Sampler, checked_draws
from salmonjax.inference.sampling import MAX_VALUES, Settings, run
from salmonjax.inference.timing import timed
from salmonjax.inference.verdict import MAX_R_HAT, MIN_ESS, RARE_DIVERGENCES
from salmonjax.spawner_recruit.recruitment.target import ProblemTarget
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies.comparison import distance
from salmonjax.studies.comparison.samplers import SAMPLERS

_REFERENCE_ACCEPT = 0.9
_COLUMNS = (
    *("sampler", "approximate", "ess", "ess_per_second", "ess_per_gradient", "divergences"),
    *("r_hat", "distance", "seconds", "compile_seconds", "gradients"),
)


@dataclass(frozen=True, repr=False, eq=False)
class SamplerComparison(Result):
    """Samplers on one posterior. `compare_samplers` makes one.

    Attributes:
        table: A row for each `sampler`. `ess` is the smallest bulk effective sample size of the
            leading quantities, `r_hat` the largest R-hat and `distance` the largest distance from
            the reference. `seconds` and `gradients` include warm-up but not `compile_seconds`,
            the time that JAX reports for tracing and compiling. `ess_per_second` and
            `ess_per_gradient` follow from them. `divergences` are those after warm-up.
            An `approximate` sampler has no `ess`: its draws are of another distribution.
            One that raised an error has a blank row, and a warning that gives the error.
        by_quantity: Each sampler's statistics for each leading scalar, with `distance`,
            `distance_limit`, `mean_shift` (in reference standard deviations) and `sd_ratio`.
        posteriors: Each sampler's draws of the leading quantities.
        reference: The reference's.
    """

    table: pd.DataFrame
    by_quantity: pd.DataFrame
    posteriors: Mapping[str, xr.Dataset]
    reference: xr.Dataset
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """`table`, a row for each sampler."""
        return self.table.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        table = self.table.drop(columns=["gradients", "compile_seconds"])
        return ["Comparison of samplers", *self.notes, *doubts], table


def compare_samplers(
    target: Target,
    samplers: Sequence[str] | Mapping[str, Sampler | str] | None = None,
    *,
    reference: Fit | Samples | xr.Dataset | None = None,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    seed: int = 0,
    device: str | None = None,
    progress: bool = True,
) -> SamplerComparison:
    """Compare samplers on efficiency, divergences and distance from a reference posterior.

    All start from the same points, and are judged on the target's leading quantities. A
    warning names any sampler that did not converge, that diverged, or that is further from the
    reference than chance allows, given both effective sample sizes, at a false-alarm rate of about
    1 in 1,000. Change a bundled sampler's settings with `functools.partial`, as in
    `partial(numpyro_nuts, target_accept=0.95)`.

    Args:
        target: From `spawner_recruit.target`, or `inference.Target` for any NumPyro model.
        samplers: Any of "salmonjax", "numpyro", "blackjax" and "variational", by default all that
            are installed; or a mapping from your own names to these or to any `Sampler`.
        reference: A trusted posterior of the same model, priors and data; a fit of any other is
            refused. By default a separate run of `inference.sample` at a target acceptance of 0.9,
            until it converges.
        chains: The number of chains.
        warmup: Warm-up iterations for each chain.
        draws: Draws for each chain.
        seed: The same seed gives the same draws.
        device: "cpu", "gpu" or "gpu:N".
        progress: Whether to show a progress bar on standard error.

    Examples:
        >>> import numpyro, numpyro.distributions as dist, salmonjax as sj
        >>> def model(counts):
        ...     rate = numpyro.sample("rate", dist.Gamma(1.0, 0.1))
        ...     numpyro.sample("counts", dist.Poisson(rate), obs=counts)
        >>> target = sj.inference.Target(model, np.array([4, 7, 5]))
        >>> compare_samplers(target, ["salmonjax", "variational"]).table  # doctest: +SKIP
    """
    if not isinstance(target, Target):
        raise InputError(
            f"target is a {type(target).__name__}. Make it with spawner_recruit.target(data) or "
            "inference.Target(model, data)."
        )
    Settings(chains=chains, warmup=warmup, draws=draws, seed=seed)
    target = target._for_one_run()
    check_number("warmup", warmup, whole=True)
    check_number("draws", draws, at_most=MAX_VALUES // (target.size * chains), whole=True)
    chosen = _chosen(samplers)
    if isinstance(reference, Fit):
        _check_same_posterior(reference, target)
    notes = [f"{chains} chains of {draws:,} draws after {warmup:,} of warm-up; {target}."]
    if samplers is None and not has_blackjax():
        notes.append("BlackJAX is left out: it needs the 'samplers' extra.")
    start = target.starting_points(chains, seed=seed, device=device)
    leading = functools.partial(target.constrain, names=target.leading, device=device)
    rows, details, posteriors = [], {}, {}
    with progress_bar("Reference", 1 + len(chosen), show=progress) as bar:
        if reference is None:
            careful: Any = {"target_accept": _REFERENCE_ACCEPT, "device": device, "progress": False}
            reference = run(target, Settings(seed=(seed + 1) % 2**32, **careful))
            notes.append("The reference is a separate run of the default sampler.")
        doubts = [f"In the reference: {doubt}" for doubt in getattr(reference, "warnings", ())]
        truth = _matching(reference, leading(start[:, None]))
        for name, sampler in chosen.items():
            bar(advance=1, description=name)
            options = {"warmup": warmup, "draws": draws, "seed": seed}
            try:
                with computing(device):
                    given, *seconds = timed(
                        functools.partial(sampler, target, start.copy(), **options)
                    )
            except Exception as error:  # The other samplers' work is not to be lost with it.
                rows.append({"sampler": name, "approximate": False})
                doubts.append(f"'{name}' failed with {type(error).__name__}: {error}")
                continue
            found = checked_draws(given, target.size, f"The sampler '{name}'")
            positions = np.asarray(found.positions)
            posteriors[name] = leading(positions)
            details[name] = distance.against(posteriors[name], truth)
            rows.append(_row(name, found, details[name], *seconds))
            doubts += _doubts(rows[-1], details[name], positions[..., 0].size)
        bar(advance=1)
    for doubt in doubts:
        warn_doubtful(doubt)
    # If every sampler failed, the reference's rows give the empty table its columns.
    details = details or {"": distance.against(truth, truth).iloc[:0]}
    by_quantity = pd.concat(details, names=["sampler"]).reset_index("sampler")
    tables = pd.DataFrame(rows, columns=_COLUMNS), by_quantity.reset_index(drop=True)
    return SamplerComparison(*tables, posteriors, truth, tuple(notes), tuple(doubts))


def _chosen(samplers: Any) -> dict[str, Sampler]:
    if samplers is None:
        samplers = [name for name in SAMPLERS if name != "blackjax" or has_blackjax()]
    if not isinstance(samplers, Mapping):
        listed = samplers if isinstance(samplers, list | tuple) else [samplers]
        samplers = {str(getattr(each, "__name__", each)): each for each in listed}
        if len(samplers) < len(listed):
            raise InputError("Two samplers have the same name. Give them as {name: sampler}.")
    check_number("The number of samplers", len(samplers), at_least=1)
    for each in samplers.values():
        if not callable(each):
            check_choice("A sampler that is not a function", each, SAMPLERS)
        if each == "blackjax":
            require_blackjax()
    return {name: each if callable(each) else SAMPLERS[each] for name, each in samplers.items()}


def _check_same_posterior(reference: Fit, target: Target) -> None:
    if isinstance(target, ProblemTarget) and not target.is_same_posterior(reference.target()):
        raise InputError(
            f"The reference ({reference.title}) has another model, other priors or other data than "
            "the target, so even an exact sampler would differ from it. Give reference.target() as "
            "the target, or leave the reference out."
        )


def _matching(reference: Any, example: xr.Dataset) -> xr.Dataset:
    """The reference's draws of the example's quantities."""
    posterior = reference.posterior if isinstance(reference, Fit | Samples) else reference
    if not isinstance(posterior, xr.Dataset):
        raise InputError(
            f"reference is a {type(reference).__name__}. Give a fit, the result of "
            "inference.sample, or an xarray Dataset by chain and draw."
        )
    for name, wanted in example.items():
        given = posterior.get(name)
        if (
            given is None
            or given.dims != wanted.dims
            or not all(given[dim].equals(wanted[dim]) for dim in wanted.dims[2:])
        ):
            raise InputError(
                f"The reference has no {name!r} with the target's dimensions "
                f"({', '.join(map(str, wanted.dims))}) and labels. Give a posterior of the same "
                "model and data, or leave the reference out."
            )
    return posterior[list(example)]


def _row(
    name: str, found: Draws, scalars: pd.DataFrame, seconds: float, compile_seconds: float
) -> dict[str, Any]:
    ess = np.nan if found.approximate else scalars["ess_bulk"].min()
    gradients = int(found.gradients) if found.gradients else np.nan
    return {
        "sampler": name,
        "approximate": bool(found.approximate),
        "ess": ess,
        "ess_per_second": ess / seconds,
        "ess_per_gradient": ess / gradients,
        "divergences": np.nan if found.divergences is None else int(found.divergences),
        "r_hat": scalars["r_hat"].max(),
        "distance": scalars["distance"].max(skipna=False),
        "seconds": seconds,
        "compile_seconds": compile_seconds,
        "gradients": gradients,
    }


def _doubts(row: Mapping[str, Any], scalars: pd.DataFrame, iterations: int) -> list[str]:
    name = row["sampler"]
    if np.isnan(row["distance"]) or np.isnan(row["r_hat"]):
        return [f"'{name}' failed: its draws never moved, or are not all numbers."]
    doubts = []
    far = scalars[scalars["distance"] > scalars["distance_limit"]]
    if len(far):
        worst = far.loc[far["distance"].idxmax()]
        doubts.append(
            f"'{name}'{' is approximate, and' * row['approximate']} differs from the reference by "
            f"more than Monte Carlo error in {len(far)} of {len(scalars)} quantities, most in "
            f"{worst['quantity']}: distance {worst['distance']:.2f}, with "
            f"{worst['sd_ratio']:.2f} times the standard deviation."
        )
    if row["r_hat"] > MAX_R_HAT or row["ess"] < MIN_ESS:
        ess = "" if row["approximate"] else f", ESS {row['ess']:,.0f}"
        doubts.append(
            f"'{name}' has not converged (R-hat {row['r_hat']:.3f}{ess}), so its figures are "
            "rough. Run it for longer."
        )
    if row["divergences"] >= RARE_DIVERGENCES * iterations:
        doubts.append(
            f"'{name}' diverged in {row['divergences']:,} of {iterations:,} iterations, so it may "
            "have missed part of the posterior."
        )
    return doubts
