"""Fitting the state-space model."""

import functools

import numpy as np
import xarray as xr

from salmonjax._errors import InputError, check_choice, warn_doubtful
from salmonjax.inference import Samples, Target
from salmonjax.inference.interrupted import kept_as
from salmonjax.inference.sampling import MAX_ITERATIONS, Settings, run
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.state_space.innovations import draw_covariance
from salmonjax.spawner_recruit.state_space.inputs import prepare
from salmonjax.spawner_recruit.state_space.model import StateSpaceModel
from salmonjax.spawner_recruit.state_space.priors import Priors, resolve
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_DIMS = {
    **dict.fromkeys(("u_msy", "s_msy", "log_alpha", "beta", "first_recruits"), ("stock",)),
    **dict.fromkeys(("recruits", "residual"), ("brood_year", "stock")),
    **dict.fromkeys(("run", "spawners"), ("year", "stock")),
    **dict.fromkeys(("harvest", "exploitation_rate"), ("year",)),
    "mean_maturity": ("age",),
    "maturity": ("brood_year", "age"),
}
_FIRST = (
    "u_msy",
    "s_msy",
    "log_alpha",
    "beta",
    "phi",
    "sigma",
    "rho",
    "dirichlet_precision",
    "mean_maturity",
    "earlier_rate",
)


def fit(
    data: Data,
    *,
    covariance: str | None = None,
    maturity: str = "varying",
    first_broods: str | None = None,
    priors: Priors | str = "default",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    target_accept: float = 0.8,
    max_tree_depth: int = 7,
    seed: int = 0,
    device: str | None = None,
    vectorise: bool | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> StateSpaceFit:
    """Fit the state-space spawner-recruit model of Staton et al. (2020) to one stock or many.

    Args:
        data: The observations, from `read`.
        covariance: Of the stocks' recruitment innovations: "full", or "shared" for one variance
            and one correlation. By default full for several stocks and shared for one.
        maturity: "varying" among brood years, or "constant". With one age it is constant.
        first_broods: What to expect of broods whose parents predate the data: the equilibrium
            under an estimated earlier rate ("fished"), the "unfished" equilibrium, or a "free"
            level for each stock. By default as `priors` has it: "fished", except in "staton2020".
        priors: "default", "staton2020" or a `Priors`.
        max_tree_depth: Lower than is usual, because poorly observed stocks mix through changes
            of energy, and many short trajectories bring more of those than a few long ones.

    The other arguments are those of `salmonjax.inference.sample`. By default the chains run
    until the leading parameters converge, and a `DoubtfulResultWarning` says if they do not.

    Example:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
        >>> sj.spawner_recruit.fit(data, seed=1).reference_points()  # doctest: +SKIP
    """
    settings = Settings(
        chains=chains,
        warmup=warmup,
        draws=draws,
        max_iterations=max_iterations,
        target_accept=target_accept,
        max_tree_depth=max_tree_depth,
        seed=seed,
        device=device,
        vectorise=vectorise,
        threads=threads,
        progress=progress,
    )
    model, priors = _choose_model(data, covariance, maturity, first_broods, priors)
    complete = functools.partial(_complete, model=model, priors=priors, seed=seed)

    def build(samples: Samples) -> StateSpaceFit:
        return StateSpaceFit(
            samples, data, model.covariance, model.maturity, priors, _device=device
        )

    with kept_as(build):
        result = build(run(_target(data, model, priors), settings, complete))
    for doubt in result.warnings:
        if doubt not in data.warnings:  # The reader raised its own.
            warn_doubtful(doubt)
    return result


def target(
    data: Data,
    *,
    covariance: str | None = None,
    maturity: str = "varying",
    first_broods: str | None = None,
    priors: Priors | str = "default",
) -> Target:
    """The posterior that `fit` samples: its NumPyro model, flat log density and starting points.

    Example:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
        >>> target(data, covariance="shared", maturity="constant").leading
        ['u_msy', 's_msy', 'phi', 'sigma', 'rho', 'mean_maturity', 'earlier_rate']
    """
    return _target(data, *_choose_model(data, covariance, maturity, first_broods, priors))


def _choose_model(
    data: Data,
    covariance: str | None,
    maturity: str,
    first_broods: str | None,
    priors: Priors | str,
) -> tuple[StateSpaceModel, Priors]:
    if not isinstance(data, Data):
        raise InputError(f"data is a {type(data).__name__}. Make it with spawner_recruit.read.")
    if covariance is None:
        covariance = "full" if len(data.stocks) > 1 else "shared"
    check_choice("covariance", covariance, ("shared", "full"))
    check_choice("maturity", maturity, ("constant", "varying"))
    priors = resolve(priors, data, first_broods)
    maturity = maturity if len(data.ages) > 1 else "constant"
    return StateSpaceModel(data.lags, covariance, maturity, priors.first_broods), priors


def _target(data: Data, model: StateSpaceModel, priors: Priors) -> Target:
    estimated = {
        "sigma": model.covariance == "shared",
        "rho": model.covariance == "shared" and len(data.stocks) > 1,
        "mean_maturity": len(data.ages) > 1,
        "dirichlet_precision": model.maturity == "varying",
        "earlier_rate": model.first_broods == "fished",
    }
    return Target(
        model,
        prepare(data, priors),
        leading=["u_msy", "s_msy", "phi", *(name for name, used in estimated.items() if used)],
        dims=_DIMS,
        coords={
            "stock": list(data.stocks),
            "year": data.years,
            "brood_year": data.brood_years,
            "age": list(data.ages),
        },
    )


def _complete(
    posterior: xr.Dataset, *, model: StateSpaceModel, priors: Priors, seed: int
) -> xr.Dataset:
    """Draw the covariance that was integrated out, and put the parameters before the states."""
    if model.covariance == "full":
        rng = np.random.default_rng([seed, 2])
        residual = posterior["residual"]
        innovations = residual - posterior["phi"] * residual.shift(brood_year=1, fill_value=0)
        scale, extra_df = priors.covariance_scale, priors.covariance_extra_df
        covariance = np.stack(
            [draw_covariance(rng, chain, scale, extra_df) for chain in innovations.to_numpy()]
        )
        sigma = np.sqrt(covariance.diagonal(axis1=2, axis2=3))
        correlation = covariance / sigma[..., None] / sigma[..., None, :]
        correlation[..., *np.diag_indices(sigma.shape[-1])] = 1  # Not 1 plus rounding noise.
        posterior = posterior.assign_coords(other_stock=posterior["stock"].to_numpy()).assign(
            sigma=(("chain", "draw", "stock"), sigma),
            correlation=(("chain", "draw", "stock", "other_stock"), correlation),
        )
    first = [name for name in _FIRST if name in posterior]
    return posterior[[*first, *(name for name in posterior if name not in first)]]
