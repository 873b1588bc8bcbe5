"""For other samplers: a model's posterior as a target, and their draws as a fit."""

import functools
import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from salmonjax._errors import InputError, check_choice
from salmonjax._sampler import Settings
from salmonjax.inference import Target
from salmonjax.inference.adopting import adopt
from salmonjax.inference.protocol import Draws
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.target import ProblemTarget
from salmonjax.spawner_recruit.regression import RegressionFit, RegressionPriors
from salmonjax.spawner_recruit.regression import fitting as regression
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space import fitting as state_space
from salmonjax.spawner_recruit.state_space.priors import Priors
from salmonjax.spawner_recruit.state_space.problem import Problem as StateSpaceProblem
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from salmonjax.tables import Source


def target(
    data: Data | BroodTable | Source,
    *,
    model: str | None = None,
    covariance: str | None = None,
    maturity: str = "varying",
    first_broods: str | None = None,
    priors: Priors | RegressionPriors | str = "default",
    curve: str | Curve = "ricker",
    productivity: str = "constant",
    recent_years: int | None = None,
    recent: str = "pooled",
    covariates: Covariates | None = None,
    covariates_at: Mapping[str, float] | None = None,
    prior: str | Iterable[str] = (),
    estimate_error: str | Iterable[str] = (),
    extra_error: str | Iterable[str] = (),
    rates: str | None = None,
    ar1: bool = False,
    year_effect: bool = False,
    vulnerability: Mapping[str, float] | None = None,
) -> Target:
    """The posterior that `fit` or `regress` samples, in the form that any sampler can take.

    Args:
        data: As `fit` or `regress` takes them.
        model: "state_space", or a regression's "independent" or "mixed". By default the first for
            `Data`, and "independent" for a brood table.

    The other arguments are the model's options in `fit` or `regress`.

    Returns:
        A target with a flat `log_density` (which omits constants), `starting_points`, and a NumPyro
        `model` to call with its `data`. `from_draws` turns draws of it into a fit.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
        >>> target(data, covariance="shared", maturity="constant").leading
        ['u_msy', 's_msy', 'phi', 'sigma', 'rho', 'mean_maturity', 'earlier_rate']
    """
    shared: dict[str, Any] = {
        "priors": priors,
        "curve": curve,
        "productivity": productivity,
        "recent_years": recent_years,
        "recent": recent,
        "covariates": covariates,
        "covariates_at": covariates_at,
        "prior": prior,
    }
    of_state_space: dict[str, Any] = {
        "covariance": covariance,
        "maturity": maturity,
        "first_broods": first_broods,
        "estimate_error": estimate_error,
        "extra_error": extra_error,
        "rates": rates,
    }
    of_regression: dict[str, Any] = {
        "ar1": ar1,
        "year_effect": year_effect,
        "vulnerability": vulnerability,
    }
    if model is None:
        model = "state_space" if isinstance(data, Data) else "independent"
    check_choice("model", model, ("state_space", "independent", "mixed"))
    if model == "state_space":
        _refuse_given(of_regression, "a regression. Add model='independent' or 'mixed'")
        return state_space.problem_of(data, **shared, **of_state_space).target()  # type: ignore[arg-type]
    _refuse_given(of_state_space, "the state-space model. Give it the Data that read returns")
    return regression.problem_of(data, model=model, **shared, **of_regression).target()


def from_draws(target: Target, positions: Any, *, seed: int = 0, device: str | None = None) -> Fit:
    """A full fit from any sampler's draws of a target, judged as the draws of `fit` are.

    Args:
        target: From `spawner_recruit.target` or `Fit.target`.
        positions: Unconstrained draws after warm-up, by chain, draw and parameter. Wrap them in
            `studies.Draws` to report divergences, or that they are approximate. NumPyro's
            `mcmc.get_samples(group_by_chain=True)` for the target's `model` will do too.
        seed: For what the model integrates out, which is drawn now: a full covariance, or a walk.
        device: "cpu", "gpu" or "gpu:N".

    Returns:
        A `StateSpaceFit` or a `RegressionFit`. Its verdict can see chains that have not mixed, but
        not a sampler that mixes well over the wrong distribution: `compare_samplers` tests that.

    Examples:
        >>> posterior = target(data)  # doctest: +SKIP
        >>> positions = my_sampler(posterior.log_density)  # doctest: +SKIP
        >>> from_draws(posterior, positions).reference_points()  # doctest: +SKIP
    """
    if not isinstance(target, ProblemTarget):
        raise InputError(
            f"target is a {type(target).__name__} that holds no spawner-recruit model. Make it "
            "with spawner_recruit.target(data)."
        )
    settings, problem = Settings(seed=seed, device=device), target.problem
    draws = positions if isinstance(positions, Draws) else Draws(positions)
    if isinstance(draws.positions, Mapping):
        draws = draws._replace(positions=target.unconstrain(draws.positions, device=device))
    samples = adopt(
        target._for_one_run(),
        draws,
        settings,
        functools.partial(problem.completed, settings),
        source="The sampler",
        sampler="from_draws",
        method="a sampler outside salmonjax",
    )
    if isinstance(problem, StateSpaceProblem):
        return StateSpaceFit._of(problem, samples, device).warned(problem.data.warnings)
    return RegressionFit._of(problem, samples, device).warned(problem.broods.warnings)


def _refuse_given(options: Mapping[str, Any], whose: str) -> None:
    usual = inspect.signature(target).parameters
    for name, value in options.items():
        if value != usual[name].default:
            raise InputError(f"{name} is an option of {whose}, or drop it.")
