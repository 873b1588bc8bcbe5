"""The posterior of a stock's process and of its missing years."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from salmonjax._errors import DoubtfulResultWarning
from salmonjax._lazy import deferred
from salmonjax._programs import kernel
from salmonjax._runtime import computing, key_from
from salmonjax.prp.data import Series
from salmonjax.prp.kernels.estimation import Process
from salmonjax.prp.kernels.model import ar1_model, impute

if TYPE_CHECKING:
    import xarray as xr

    from salmonjax import inference
else:
    xr, inference = deferred("xarray"), deferred("salmonjax.inference")

PARAMETERS = ("mu", "phi", "variance")
CHAINS, DRAWS = 4, 2000


class Posterior(NamedTuple):
    """Draws of `mu`, `phi`, `variance` and (under AR(1)) `log_count`, and their diagnostics."""

    draws: "xr.Dataset"
    converged: bool = True
    divergences: int = 0
    warnings: tuple[str, ...] = ()


_impute_all = kernel(jax.vmap(impute, in_axes=(0, None, None, 0, 0, 0)))


def sample_ar1(
    series: Series,
    *,
    chains: int = CHAINS,
    warmup: int | None = None,
    draws: int = DRAWS,
    seed: int,
    device: str | None,
    progress: bool,
) -> Posterior:
    """Sample the parameters with NUTS, then the missing years exactly for each draw."""
    log_counts, observed = series.padded()
    with warnings.catch_warnings():
        # The caller repeats these with the stock's name.
        warnings.simplefilter("ignore", DoubtfulResultWarning)
        fit = inference.sample(
            ar1_model,
            {"log_counts": log_counts, "observed": observed},
            leading=list(PARAMETERS),
            chains=chains,
            warmup=warmup,
            draws=draws,
            seed=seed,
            device=device,
            progress=progress,
        )
    dataset = xr.Dataset({name: fit.posterior[name] for name in PARAMETERS})
    flat = [dataset[name].to_numpy().ravel() for name in PARAMETERS]
    with computing(device):
        keys = jax.random.split(jax.random.fold_in(key_from(seed), 2**31), len(flat[0]))
        imputed = np.asarray(_impute_all(keys, log_counts, observed, *flat))
    imputed = imputed[:, : len(series.years)].reshape(*dataset["mu"].shape, -1)
    dataset = dataset.assign(log_count=(("chain", "draw", "year"), imputed))
    dataset = dataset.assign_coords(year=series.years)
    return Posterior(dataset, bool(fit.converged), int(fit.divergences), tuple(fit.warnings))


def sample_independent(
    process: Process, *, chains: int, draws: int, seed: int, device: str | None
) -> Posterior:
    """Exact draws under flat priors on mu and log sigma, whose predictive is the paper's t."""
    shape = (chains, draws)
    with computing(device):
        mean_key, variance_key = jax.random.split(key_from(seed))
        chi_square = np.asarray(jax.random.chisquare(variance_key, process.df, shape))
        normal = np.asarray(jax.random.normal(mean_key, shape))
    variance = np.multiply(process.df, process.variance) / chi_square
    mu = process.mu + normal * np.sqrt(variance / process.observations)
    values = zip(PARAMETERS, (mu, np.zeros(shape), variance), strict=True)
    return Posterior(
        xr.Dataset(
            {name: (("chain", "draw"), value) for name, value in values},
            {"chain": np.arange(chains), "draw": np.arange(draws)},
        )
    )
