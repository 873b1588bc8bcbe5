"""Risk curves that carry the whole uncertainty in the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from salmonjax._display import warning_lines
from salmonjax._errors import check_number, warn_doubtful
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Place, Result
from salmonjax._runtime import computing
from salmonjax.prp.kernels.probability import normal_probability, normal_run_table
from salmonjax.prp.options import Prps
from salmonjax.prp.result import Risk, for_display, require_result
from salmonjax.prp.stock.curve import as_risk, tidy
from salmonjax.prp.stock.fitting import Stock
from salmonjax.prp.stock.posterior import (
    CHAINS,
    DRAWS,
    PARAMETERS,
    Posterior,
    sample_ar1,
    sample_independent,
)

_BATCHES = 40
_PRPS_AT_ONCE = 20
_MOST_DRAWS = 200_000


@dataclass(frozen=True, repr=False, eq=False)
class BayesianRisk(Result):
    """The posterior distribution of each risk. Make it with `bayesian_risk`.

    Attributes:
        estimate: The result that chose each stock's years and model.
        notes: What was read and assumed.
        warnings: Reasons for doubt, the sampler's among them.
    """

    estimate: Risk
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _posteriors: Mapping[str, Posterior]

    @property
    def converged(self) -> bool:
        """Whether every stock's chains converged."""
        return all(each.converged for each in self._posteriors.values())

    @property
    def divergences(self) -> int:
        """Divergent transitions, over all the stocks."""
        return sum(each.divergences for each in self._posteriors.values())

    @property
    def posterior(self) -> xr.Dataset:
        """Draws of `mu`, `phi` and `variance` by chain, draw and stock."""
        draws = [each.draws[list(PARAMETERS)] for each in self._posteriors.values()]
        stocks = pd.Index(list(self._posteriors), name="stock", dtype=object)
        return xr.concat(draws, stocks).transpose("chain", "draw", "stock")

    def summary(self) -> pd.DataFrame:
        """The mean, standard deviation, quantiles and Monte Carlo error of each parameter."""

        def table(name: str, _: Stock) -> pd.DataFrame:
            draws = self._flat_draws(name)
            described = _describe(draws)
            first = {"quantity": PARAMETERS, "mean": draws.mean(1), "sd": draws.std(1, ddof=1)}
            return pd.DataFrame(first | described)

        return self.estimate._by_stock(table)

    def curves(self, prp: Prps | None = None) -> pd.DataFrame:
        """For each stock, years, decline and prp: the posterior mean `risk` and its quantiles."""
        points, settings = self.estimate._points(prp), self.estimate._settings

        def table(name: str, stock: Stock) -> pd.DataFrame:
            prps, (mu, phi, variance) = points[name], self._flat_draws(name)
            spread = np.sqrt(variance / (1 - phi**2))
            chunks = np.array_split(prps, -(-len(prps) // _PRPS_AT_ONCE))
            parts = []
            for k in settings.years:
                runs = normal_run_table(k) if stock.model == "ar1" else None
                for decline in settings.declines:
                    for chunk in chunks:
                        level = (np.log(chunk / (1 - decline))[:, None] - mu) / spread
                        if runs is None:
                            action = ndtr(level) ** k
                        else:
                            action = np.asarray(normal_probability(runs, level, phi))
                        risks = as_risk(action, decline)
                        parts.append({"risk": risks.mean(axis=1)} | _describe(risks))
            columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            return tidy(settings, prps, **columns)

        with computing(settings.device):
            return self.estimate._by_stock(table)

    def _flat_draws(self, stock: str) -> np.ndarray:
        draws = self._posteriors[stock].draws
        return np.stack([draws[name].to_numpy().ravel() for name in PARAMETERS])

    def write(self, folder: Place) -> Path:
        """Write the folder of `salmonjax prp`, with these curves beside the estimate's."""
        return self.estimate.write(folder, bayesian=self)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines = ["Bayesian risk of management error", *self.notes, *warning_lines(self.warnings)]
        return lines, for_display(self.curves() if self.estimate.prp else self.summary())


def bayesian_risk(
    result: Risk,
    *,
    chains: int = CHAINS,
    warmup: int | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
) -> BayesianRisk:
    """Give each risk curve a posterior mean and an uncertainty band.

    Each draw of mu, phi and sigma^2 has its own pi_k: the probability that k years of a stationary
    normal series are all at or below log PRP. The paper's curves allow for uncertain parameters
    one year at a time; here the k years share them, and phi is uncertain too. AR(1) stocks are
    sampled with NUTS, gaps included (`kernels.ar1_model`), and pi_k is found by quadrature to
    within 0.002. Independent ones are sampled exactly, with flat priors on mu and log sigma.

    Args:
        result: What `risk` returned. It sets the years, model, k and declines.
        chains: The number of Markov chains.
        warmup: Warm-up iterations for each chain.
        draws: Draws for each chain.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N".
        progress: Show a progress bar.

    Examples:
        >>> import salmonjax as sj
        >>> result = sj.prp.risk(**sj.datasets.example("goodnews_chinook"), prp=3500)
        >>> band = sj.prp.bayesian_risk(result).curves()
        >>> band.loc[0, ["q2.5", "q97.5"]].astype(float).round(1).tolist()
        [0.0, 0.3]
    """
    require_result(result)
    check_number("chains", chains, at_least=1, at_most=64, whole=True)
    check_number("draws", draws, at_least=100, at_most=_MOST_DRAWS // chains, whole=True)
    posteriors, warnings = {}, []
    for name, stock in result._stocks.items():
        if stock.model == "ar1":
            posteriors[name] = sample_ar1(
                stock.series,
                chains=chains,
                warmup=warmup,
                draws=draws,
                seed=seed,
                device=device,
                progress=progress,
            )
        else:
            posteriors[name] = sample_independent(
                stock.process(), chains=chains, draws=draws, seed=seed, device=device
            )
        label = f"{name}: " if len(result.stocks) > 1 else ""
        warnings += [label + warning for warning in posteriors[name].warnings]
    for warning in warnings:
        warn_doubtful(warning)
    doubts = tuple(dict.fromkeys((*result.warnings, *warnings)))
    return BayesianRisk(result, result.notes, doubts, posteriors)


def _describe(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Quantiles of each row, and the Monte Carlo error of its mean from the means of batches."""
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=1)
    means = [batch.mean(axis=1) for batch in np.array_split(draws, _BATCHES, axis=1)]
    error = np.std(means, axis=0, ddof=1) / np.sqrt(_BATCHES)
    return dict(zip(QUANTILES, quantiles, strict=True)) | {"mc_error": error}
