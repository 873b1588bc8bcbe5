"""Fitting one stock: both models, the checks, and the choice between them."""

from dataclasses import dataclass

import jax
import numpy as np
from scipy.special import stdtr

from salmonjax._errors import InputError
from salmonjax._programs import kernel
from salmonjax.prp import doubts
from salmonjax.prp.data import Series, list_years
from salmonjax.prp.kernels.estimation import (
    Process,
    fit_ar1,
    fit_independent,
    missing_moments,
    prediction_errors,
)
from salmonjax.prp.stock import checks
from salmonjax.prp.stock.checks import Check
from salmonjax.prp.stock.posterior import PARAMETERS, Posterior

_prediction_errors, _missing_moments = kernel(prediction_errors), kernel(missing_moments)


@dataclass(frozen=True, eq=False)
class Stock:
    """A fitted stock.

    Attributes:
        series: What was fitted.
        estimates: The processes, under "independent" and, if it could be fitted, "ar1" (least
            squares or EM) and "ar1_bayes" (posterior means).
        model: "independent" or "ar1".
        reason: Why that model is used.
        checks: The tests, by name.
        warnings: Reasons for doubt.
        posterior: The Bayesian imputation, if one was made.
    """

    series: Series
    estimates: dict[str, Process]
    model: str
    reason: str
    checks: dict[str, Check]
    warnings: tuple[str, ...]
    posterior: Posterior | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """Which years were used, by which model, and what became of the missing ones."""
        series, process = self.series, self.process()
        span = f"{process.observations:.0f} counts from {series.years[0]} to {series.years[-1]}."
        notes = (f"{span} {self.reason}", *doubts.weak_evidence(self.checks))
        if not len(series.missing_years):
            return notes
        treatment = "skipped"
        if self.model == "ar1":
            method = "the EM algorithm" if self.posterior is None else "NUTS"
            treatment = f"imputed with {method}, leaving {process.df:.0f} degrees of freedom"
        return (*notes, f"Missing years ({list_years(series.missing_years)}) were {treatment}.")

    def process(self, model: str | None = None) -> Process:
        """The estimate behind the risks of `model`, or of the chosen model."""
        if (model or self.model) == "independent":
            return self.estimates["independent"]
        if "ar1" not in self.estimates:
            raise InputError(doubts.cannot_fit_ar1(self.series))
        return self.estimates.get("ar1_bayes", self.estimates["ar1"])

    def imputed_by_em(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each year's log count at the EM estimate."""
        process, (log_counts, observed) = self.estimates["ar1"], self.series.padded()
        mean, factor, _ = jax.device_get(
            _missing_moments(log_counts - process.mu, observed, process.phi)
        )
        count = len(self.series.years)
        return process.mu + mean[:count], np.sqrt(process.variance * factor[:count])

    def with_posterior(self, posterior: Posterior) -> "Stock":
        """The stock with its risks taken from posterior means."""
        means = {name: float(posterior.draws[name].mean()) for name in PARAMETERS}
        estimates = {**self.estimates, "ar1_bayes": self.estimates["ar1"]._replace(**means)}
        warnings = (*self.warnings, *posterior.warnings)
        return Stock(
            self.series, estimates, self.model, self.reason, self.checks, warnings, posterior
        )


def fit_stock(series: Series, model: str) -> Stock:
    """Fit and check a series under `model`, which may be "auto"."""
    padded = series.padded()
    estimates = {"independent": Process(*map(float, fit_independent(*padded)))}
    serial, settled = Check(np.nan, np.nan), True
    if series.adjacent_pairs >= doubts.FEWEST_PAIRS:
        fit = fit_ar1(*padded)
        estimates["ar1"] = Process(*map(float, fit.process))
        t = float(fit.t_statistic)
        serial = Check(t, float(stdtr(estimates["ar1"].df, -t)))
        settled = float(fit.last_change) < 1e-6
    elif model == "ar1":
        raise InputError(doubts.cannot_fit_ar1(series))

    chosen = model if model != "auto" else "ar1" if serial.significant else "independent"
    residuals = _residuals(series, estimates[chosen])
    outcomes = {
        "serial_correlation": serial,
        "lognormal": checks.lognormality(series.log_counts),
        "trend": checks.trend(series.log_counts),
        "changing_spread": checks.changing_spread(residuals),
        "leftover_correlation": checks.leftover_correlation(residuals, fitted=int(chosen == "ar1")),
    }
    warnings = [
        *doubts.about_series(series, outcomes),
        *doubts.about_model(series, chosen, estimates.get("ar1"), outcomes, settled),
    ]
    reason = doubts.reason(model, chosen, estimates.get("ar1"), serial)
    return Stock(series, estimates, chosen, reason, outcomes, tuple(warnings))


def _residuals(series: Series, process: Process) -> np.ndarray:
    log_counts, observed = series.padded()
    errors, factors = jax.device_get(
        _prediction_errors(log_counts - process.mu, observed, process.phi)
    )
    return np.where(observed, errors / np.sqrt(factors), np.nan)[: len(series.years)]
