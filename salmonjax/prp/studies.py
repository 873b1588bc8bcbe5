"""How many years are enough: the accuracy of estimated risk, and the power to detect AR(1)."""

from collections.abc import Iterable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax._lazy import deferred
from salmonjax._programs import kernel, kernel_with
from salmonjax._result import Result
from salmonjax._runtime import computing, key_from
from salmonjax.dynamics import ar1_residuals
from salmonjax.prp.doubts import MODEL_NAMES
from salmonjax.prp.kernels.estimation import LARGEST_PHI, Ar1Fit, fit_ar1, fit_independent
from salmonjax.prp.kernels.probability import (
    independent_probability,
    look_up,
    normal_probability,
    normal_run_table,
    simulate_runs,
    standard_level,
)
from salmonjax.prp.options import LONGEST_RULE, Numbers, several

stats = deferred("scipy.stats")

_MOST_VALUES = 20_000_000
_ANGLES = np.linspace(-1, 1, 21) * np.arcsin(LARGEST_PHI)
_YEARS_PER_PHI = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """The outcome of `sample_size_study` or `power_study`.

    Attributes:
        title: What was studied.
        notes: How it was simulated.
        warnings: Reasons for doubt.
    """

    title: str
    _table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """A row for each case and each sample size."""
        return self._table.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        return [self.title, *self.notes], self._table


def sample_size_study(
    sample_size: int | Iterable[int] | None = None,
    *,
    phi: float = 0.0,
    scenarios: Iterable[tuple[float, int]] = ((-1.0, 1), (-1.645, 1), (-0.5, 3)),
    model: str | None = None,
    replicates: int = 1000,
    seed: int = 0,
    device: str | None = None,
) -> Study:
    """How the estimate of pi_k settles as years accumulate (Bernard et al. 2009, Figure 6).

    Args:
        sample_size: Sample sizes. Default: 2 to 20, or 6 to 20 for the AR(1) estimate.
        phi: The autocorrelation of the simulated series.
        scenarios: Pairs of a log PRP, in standard deviations from the mean, and k.
        model: The estimate to study, "independent" or "ar1". Default: "ar1" unless `phi` is 0.
            "independent" with a `phi` of 0.6 shows the bias from ignoring serial correlation.
        replicates: The number of series.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N".

    Returns:
        A study whose summary has level, years, sample_size, the `true` pi_k, the estimates' `mean`
        with its `mc_error`, their `q16`, `median` and `q84`, and the share `overstated`.

    Examples:
        >>> import salmonjax as sj
        >>> sj.prp.sample_size_study(20).summary()["true"].round(3).tolist()
        [0.159, 0.05, 0.029]
    """
    check_number("phi", phi, at_least=-0.95, at_most=0.95)
    model = model or ("ar1" if phi else "independent")
    check_choice("model", model, MODEL_NAMES)
    fewest = 6 if model == "ar1" else 2
    sizes = _check_sizes(
        range(fewest, 21) if sample_size is None else sample_size, fewest, replicates
    )
    levels, rules = _check_scenarios(scenarios)
    estimate = _ar1_estimates if model == "ar1" else _independent_estimates
    with computing(device):
        series_key, key = jax.random.split(key_from(seed))
        series = simulate_series(series_key, phi, years=sizes[-1], replicates=replicates)
        estimates = [np.asarray(estimate(key, series, size, levels, rules)) for size in sizes]
        truths = [
            float(
                normal_probability(normal_run_table(k), level, phi)
                if phi
                else stats.norm.cdf(level) ** k
            )
            for level, k in zip(levels, rules, strict=True)
        ]
    rows = []
    for case, true in enumerate(truths):
        for size, found in zip(sizes, np.array(estimates)[:, case], strict=True):
            spread = stats.sem(found), *np.quantile(found, [0.16, 0.5, 0.84])
            rows.append(
                (
                    levels[case],
                    rules[case],
                    size,
                    true,
                    found.mean(),
                    *spread,
                    np.mean(found > true),
                )
            )
    columns = [
        "level",
        "years",
        "sample_size",
        "true",
        "mean",
        "mc_error",
        "q16",
        "median",
        "q84",
        "overstated",
    ]
    note = f"{replicates:,} simulated series with phi = {phi:g}, fitted as {MODEL_NAMES[model]}."
    title = "Estimated probability of action by sample size"
    return Study(title, pd.DataFrame(rows, columns=columns), (note,))


def power_study(
    sample_size: int | Iterable[int] = (10, 15, 20, 25, 30, 35),
    *,
    phi: Numbers = (0.2, 0.4, 0.5, 0.6, 0.8),
    significance: float = 0.05,
    replicates: int = 2000,
    seed: int = 0,
    device: str | None = None,
) -> Study:
    """The power of the test that `risk` uses to choose AR(1) (Bernard et al. 2009, Figure 7).

    The paper finds 80% power at a phi and n of (0.8, 20), (0.6, 25), (0.5, 30) and (0.4, 35). Here
    the power is 87%, 80%, 74% and 63%, each within 1%. The paper does not give its statistic, and
    smooths 200 series a point.

    Args:
        sample_size: Sample sizes.
        phi: True autocorrelations. The power does not depend on the mean or the variance.
        significance: The level of the one-sided test of phi <= 0.
        replicates: The number of series for each phi.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N".

    Returns:
        A study whose summary has phi, sample_size, power and mc_error.

    Examples:
        >>> import salmonjax as sj
        >>> sj.prp.power_study(25, phi=0.6).summary()["power"].round(1).tolist()
        [0.8]
    """
    sizes = _check_sizes(sample_size, 6, replicates)
    check_number("significance", significance, above=0, below=1)
    rows = []
    with computing(device):
        for each in several("phi", phi, most=50, at_least=-LARGEST_PHI, at_most=LARGEST_PHI):
            series = simulate_series(key_from(seed), each, years=sizes[-1], replicates=replicates)
            for size in sizes:
                statistics = np.asarray(_fit_first(series, size).t_statistic)
                power = np.mean(statistics > stats.t.isf(significance, size - 2))
                rows.append((each, size, power, np.sqrt(power * (1 - power) / replicates)))
    note = f"{replicates:,} simulated series for each phi; one-sided test at {significance:g}."
    table = pd.DataFrame(rows, columns=["phi", "sample_size", "power", "mc_error"])
    return Study("Power to detect serial correlation", table, (note,))


@kernel_with("years replicates", heavy=True)
def simulate_series(
    key: Array, phi: ArrayLike, *, years: int, replicates: int
) -> Float[Array, "replicate year"]:
    """Stationary normal AR(1) series with mean 0 and variance 1."""
    normals = jax.random.normal(key, (years + 1, replicates))
    return ar1_residuals(jnp.sqrt(1 - jnp.square(phi)) * normals[1:], phi, normals[0]).T


@kernel
def _fit_first(series: Array, size: int) -> Ar1Fit:
    observed = jnp.arange(series.shape[1]) < size
    return jax.vmap(lambda each: fit_ar1(each, observed, iterations=40, gaps=False))(series)


@kernel_with("rules", heavy=True)
def _independent_estimates(
    _: Array, series: Array, size: int, levels: tuple[float, ...], rules: tuple[int, ...]
) -> Float[Array, "scenario replicate"]:
    def estimate(each: Array) -> Array:
        process = fit_independent(each, jnp.arange(len(each)) < size)
        return independent_probability(process, jnp.exp(jnp.array(levels)), years=jnp.array(rules))

    return jax.vmap(estimate, out_axes=1)(series)


@kernel_with("rules", heavy=True)
def _ar1_estimates(
    key: Array, series: Array, size: int, levels: tuple[float, ...], rules: tuple[int, ...]
) -> Float[Array, "scenario replicate"]:
    """Simulate at a few values of phi and interpolate, instead of simulating every replicate."""
    process = _fit_first(series, size).process
    standard = jnp.stack([standard_level(process, jnp.exp(level)) for level in levels])

    def at_phi(angle: Array) -> Array:
        table = simulate_runs(key, jnp.sin(angle), size - 2.0, years=rules, draws=_YEARS_PER_PHI)
        distance = jnp.abs(jnp.arcsin(process.phi) - angle) / (_ANGLES[1] - _ANGLES[0])
        own_rule = look_up(table, standard)[0].diagonal().T
        return jnp.maximum(1 - distance, 0)[None, :] * own_rule

    return jax.lax.map(at_phi, jnp.asarray(_ANGLES)).sum(axis=0)


def _check_sizes(given: int | Iterable[int], fewest: int, replicates: int) -> tuple[int, ...]:
    sizes = several("sample_size", given, most=200, at_least=fewest, at_most=1000, whole=True)
    most = min(100_000, _MOST_VALUES // sizes[-1])
    check_number("replicates", replicates, at_least=10, at_most=most, whole=True)
    return sizes


def _check_scenarios(
    scenarios: Iterable[tuple[float, int]],
) -> tuple[tuple[float, ...], tuple[int, ...]]:
    try:
        levels, rules = zip(*scenarios, strict=True)
    except (TypeError, ValueError):
        raise InputError(
            f"scenarios is {scenarios!r}. Give pairs of a level and k, as in [(-0.5, 3)]."
        ) from None
    several("A scenario's level", levels, most=9, at_least=-5, at_most=5)
    several("A scenario's k", rules, most=9, at_least=1, at_most=LONGEST_RULE, whole=True)
    return tuple(map(float, levels)), tuple(map(int, rules))
