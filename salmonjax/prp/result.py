"""The result of `risk`: curves, the checks behind them, and the PRPs that they suggest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Place, Result, check_part, refuse_stranger
from salmonjax._runtime import computing
from salmonjax.prp.data import Data
from salmonjax.prp.doubts import MODEL_NAMES
from salmonjax.prp.options import (
    RISKS,
    Numbers,
    Prps,
    Settings,
    check_prps,
    check_table_size,
    several,
)
from salmonjax.prp.stock import checks
from salmonjax.prp.stock.curve import Curve
from salmonjax.prp.stock.fitting import Stock
from salmonjax.prp.stock.outlook import outlook_table

if TYPE_CHECKING:
    from salmonjax.prp.uncertainty.bayesian import BayesianRisk
    from salmonjax.prp.uncertainty.measurement import MeasurementError


@dataclass(frozen=True, repr=False, eq=False)
class Risk(Result):
    """Risks of management error for one stock or many. Make it with `risk`.

    In every table `years` is k, and a `decline` of 0 marks the risk of unneeded action; any other
    marks the risk of mistaken inaction after that decline.

    Attributes:
        data: The counts, including any outside the chosen years.
        prp: The PRPs that were asked for, by stock.
        notes: What was read and assumed, and which model was chosen and why.
        warnings: Reasons for doubt.
    """

    data: Data
    prp: Mapping[str, np.ndarray]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _settings: Settings
    _stocks: Mapping[str, Stock]
    _curves: Mapping[str, Curve]

    _command = "prp"

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks that were assessed."""
        return tuple(self._stocks)

    @property
    def models(self) -> dict[str, str]:
        """Each stock's model: "independent" or "ar1"."""
        return {name: stock.model for name, stock in self._stocks.items()}

    @property
    def years(self) -> tuple[int, ...]:
        """Each k: the number of low years in a row that brings action."""
        return self._settings.years

    @property
    def declines(self) -> tuple[float, ...]:
        """The worrisome declines."""
        return self._settings.declines[1:]

    @property
    def converged(self) -> bool:
        """False if a Bayesian imputation did not converge."""
        return all(each.posterior.converged for each in self._stocks.values() if each.posterior)

    def select(self, stock: str) -> "Risk":
        """The result for one of the stocks."""
        check_choice("stock", stock, self.stocks)
        fit, prp = self._stocks[stock], {stock: self.prp[stock]} if stock in self.prp else {}
        parts = self._settings, {stock: fit}, {stock: self._curves[stock]}
        notes, doubts = (*self.data.notes, *fit.notes), (*self.data.warnings, *fit.warnings)
        return Risk(self.data, prp, notes, doubts, *parts)

    def counts(self) -> pd.DataFrame:
        """The counts that were fitted, with a row for each year and a column for each stock."""
        used = {
            name: self.data.escapement[name].loc[stock.series.years[stock.series.observed]]
            for name, stock in self._stocks.items()
        }
        return pd.DataFrame(used).sort_index()

    def grid(self) -> dict[str, np.ndarray]:
        """For each stock, about 200 PRPs that span its curves."""
        return {name: curve.grid() for name, curve in self._curves.items()}

    def curves(self, prp: Prps | None = None, *, model: str | None = None) -> pd.DataFrame:
        """The risks: stock, years, decline, prp, risk, mc_error.

        Args:
            prp: PRPs, or a mapping from stock to PRPs. Default: those given to `risk`, or `grid`.
            model: "independent" or "ar1", to see the risks under a model that was not chosen.
        """
        if model is not None:
            check_choice("model", model, MODEL_NAMES)
        points = self._points(prp)

        def table(name: str, stock: Stock) -> pd.DataFrame:
            if model is None or model == stock.model:
                return self._curves[name].risks(points[name])
            return Curve.of(stock.process(model), model, self._settings).risks(points[name])

        return self._by_stock(table)

    def prp_for_risk(
        self, risk: Numbers = 0.1, *, risk_limit: Numbers | None = None
    ) -> pd.DataFrame:
        """The PRP that gives a chosen risk: stock, years, decline, risk, prp, mc_error (in fish).

        At decline 0 it is the highest PRP that holds the risk of unneeded action to `risk`; at
        the others it is the lowest that holds the risk of mistaken inaction to it. `risk_limit`
        is another name for `risk`, and takes its place.
        """
        name, risk = ("risk", risk) if risk_limit is None else ("risk_limit", risk_limit)
        risks = several(name, risk, most=1000, at_least=0.001, at_most=0.999)
        return self._by_stock(lambda name, _: self._curves[name].for_risk(risks))

    def balanced_prp(self, *, cost_ratio: float = 1.0) -> pd.DataFrame:
        """The PRP at which the two risks are equal, for each decline. `mc_error` is in fish.

        Args:
            cost_ratio: How many times worse mistaken inaction is than unneeded action. The PRP
                then makes unneeded action that many times as likely.
        """
        check_number("cost_ratio", cost_ratio, at_least=0.01, at_most=100)
        return self._by_stock(lambda name, _: self._curves[name].balanced(cost_ratio))

    def outlook(self, prp: Prps | None = None, *, draws: int = 100_000) -> pd.DataFrame:
        """The risk in each of the next k years, given the latest counts.

        It starts from the stock's last count, even if that is later than `last_year`. A stock
        whose last count is 0 is left out, with a warning. A missing year breaks a run. A decline
        starts next year. Under AR(1) it changes the constant of the process (the paper's equation
        13), so h years ahead the mean has moved by the fraction 1 - phi^h of the full amount.

        Returns:
            For each stock, years, decline, prp and coming year: `all_below`, the probability that
            every new count so far is at or below the PRP; `action`, the probability that the rule
            has been met by then, counting low years already observed; `risk`, which is `action`
            with no decline and its complement with one; and the `mc_error` of those two.
        """
        check_number("draws", draws, at_least=1000, at_most=1_000_000, whole=True)
        points = self._points(prp)

        def table(name: str, stock: Stock) -> pd.DataFrame:
            record = self.data.record(name)
            if self._settings.zeros == "missing":
                record = record.where(record > 0)
                record = record.loc[: record.last_valid_index()]
            return outlook_table(stock.process(), record, points[name], self._settings, draws)

        return self._by_stock(table)

    def summary(self) -> pd.DataFrame:
        """Each stock's estimates under both models; `used` marks those behind the risks.

        `variance` is the paper's s^2 for independent years and its sigma^2 under AR(1);
        `forecast_variance` is that times (n + 1) / n.

        The paper's means and variances for its two series, and its phi for chum, are reproduced to
        three decimals. Its c = mu (1 - phi) for chum is 4.141 against 4.146 here, and its phi for
        Chinook is -0.050 against -0.057.
        """

        def table(_: str, stock: Stock) -> pd.DataFrame:
            series = stock.series
            fitted = "em" if len(series.missing_years) else "least_squares"
            methods = {"independent": "moments", "ar1": fitted, "ar1_bayes": "bayes"}
            with computing(self._settings.device):
                rows = [
                    {
                        "model": name.removesuffix("_bayes"),
                        "method": methods[name],
                        "used": process is stock.process(),
                        "first_year": series.years[0],
                        "last_year": series.years[-1],
                        **process._asdict(),
                        "forecast_variance": float(process.scale) ** 2,
                        "missing": len(series.missing_years),
                    }
                    for name, process in stock.estimates.items()
                ]
            counts = ["observations", "missing", "df"]
            frame = pd.DataFrame(rows).astype(dict.fromkeys(counts, int))
            return frame[[*frame.columns.drop(counts), *counts]]

        return self._by_stock(table)

    def checks(self) -> pd.DataFrame:
        """The tests of the assumptions: stock, check, statistic, p_value, significant (at 5%).

        - `serial_correlation` is a one-sided t test of phi <= 0, from the likelihood ratio so that
          it allows gaps. Least squares underestimates phi in short series, so it rejects only 2% to
          3% of independent series of 20 to 35 years. It warns if independence is forced.
        - `lognormal` is a Kolmogorov-Smirnov test against Student's t, with the exact p-value: for
          the paper's Chinook and chum, 0.996 and 0.973. The large-sample formula gives the paper's
          0.984 for chum. Either is too high, since the mean and variance come from the same data,
          so the test catches only gross departures.
        - `trend` is the slope of log counts by generalised least squares with AR(1) errors.
          Ordinary regression finds a trend in the chum series (p = 0.009, against 0.16 here), as it
          does in 31% of stationary series with phi = 0.6 and n = 37. This test flags 8% of those.
        - `changing_spread` is Spearman's correlation of the residuals' size with time.
        - `leftover_correlation` is a Ljung-Box test of the residuals over five lags. It finds weak
          evidence in the chum series (p = 0.044), where the paper saw none.

        The last two warn at 1%, and give a note at 5%. The others warn at 5%.
        """
        return self._by_stock(
            lambda _, stock: pd.DataFrame(
                [(name, *check, check.significant) for name, check in stock.checks.items()],
                columns=["check", "statistic", "p_value", "significant"],
            )
        )

    def autocorrelation(self, *, lags: int = 10) -> pd.DataFrame:
        """The ACF and PACF of log counts, with the pairs behind each and a 95% `bound` for 0."""
        check_number("lags", lags, at_least=1, at_most=1000, whole=True)

        def table(_: str, stock: Stock) -> pd.DataFrame:
            lag = np.arange(1, min(lags + 1, len(stock.series.years)))
            acf, pairs = checks.autocorrelations(stock.series.log_counts, len(lag))
            pacf = checks.partial_autocorrelations(acf)
            bound = ndtri(0.975) / np.sqrt(pairs + lag)
            return pd.DataFrame(
                {"lag": lag, "acf": acf, "pacf": pacf, "bound": bound, "pairs": pairs}
            )

        return self._by_stock(table)

    def imputed(self) -> pd.DataFrame:
        """Quantiles of the count in each missing year of the AR(1) stocks, by each `method`."""
        shares = np.array(list(QUANTILES.values()))

        def table(_: str, stock: Stock) -> pd.DataFrame:
            series, logs, rows = stock.series, {}, []
            if stock.model == "ar1":
                mean, sd = stock.imputed_by_em()
                logs["em"] = mean[:, None] + sd[:, None] * ndtri(shares)
            if stock.posterior is not None:
                draws = stock.posterior.draws["log_count"].to_numpy()
                logs["bayes"] = np.quantile(draws, shares, axis=(0, 1)).T
            for method, quantiles in logs.items():
                counts = zip(series.missing_years, np.exp(quantiles[~series.observed]), strict=True)
                rows += [(method, year, *each) for year, each in counts]
            frame = pd.DataFrame(rows, columns=["method", "year", *QUANTILES])
            return frame.astype({"year": int} | dict.fromkeys(QUANTILES, float))

        with computing(self._settings.device):
            return self._by_stock(table)

    def _points(self, prp: Prps | None) -> dict[str, np.ndarray]:
        given = {**self.prp, **check_prps(prp, self.stocks)}
        check_table_size(sum(map(len, given.values())), self.years, self._settings.declines)
        return {
            name: given[name] if name in given else curve.grid()
            for name, curve in self._curves.items()
        }

    def _by_stock(self, table: Callable[[str, Stock], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table(name, stock) for name, stock in self._stocks.items()}
        return pd.concat(tables, names=["stock"]).reset_index(level=0).reset_index(drop=True)

    def write(
        self,
        folder: Place,
        *,
        risk_limit: Numbers = RISKS,
        bayesian: "BayesianRisk | None" = None,
        measurement_error: "MeasurementError | None" = None,
    ) -> Path:
        """Write the folder of `salmonjax prp`.

        Args:
            folder: An earlier run's files in it are replaced, and no others.
            risk_limit: The risks for which to find PRPs, as `--risk-limit` gives them.
            bayesian: From `bayesian_risk`, to add its bands.
            measurement_error: From `measurement_error`, to add its curves.
        """
        from salmonjax.prp import BayesianRisk, MeasurementError  # They are made from a Risk.

        self.prp_for_risk(risk_limit=risk_limit)  # Refuse before writing.
        for name, part, kind, maker in (
            ("bayesian", bayesian, BayesianRisk, "bayesian_risk"),
            ("measurement_error", measurement_error, MeasurementError, "measurement_error"),
        ):
            check_part(name, part, kind, maker)
            if part is not None and part.estimate is not self:
                refuse_stranger(name, maker)
        extras = {"bayesian": bayesian, "measurement_error": measurement_error}
        return self._write(folder, risk_limit=risk_limit, **extras)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        subject = self.stocks[0] if len(self.stocks) == 1 else f"{len(self.stocks)} stocks"
        lines = [
            f"Risk of management error for {subject}",
            *self.notes,
            *warning_lines(self.warnings),
        ]
        if self.prp or not self.declines:
            lines.append("Risk of unneeded action (decline 0) and of mistaken inaction:")
            table = self.curves() if self.prp else self.prp_for_risk(RISKS)
        else:
            lines.append("PRPs at which the two risks are equal:")
            table = self.balanced_prp()
        return lines, for_display(table)


def require_result(result: object) -> None:
    """Refuse anything but a `Risk`."""
    if not isinstance(result, Risk):
        raise InputError(f"result is a {type(result).__name__}. Give what prp.risk() returns.")


def for_display(table: pd.DataFrame) -> pd.DataFrame:
    """A table without the columns that say nothing: a lone stock's name, or an error of zero."""
    idle: dict[str, Any] = {"stock": table["stock"].nunique() == 1}
    idle["mc_error"] = "mc_error" in table and not table["mc_error"].any()
    return table.drop(columns=[name for name, drop in idle.items() if drop])
