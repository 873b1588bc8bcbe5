"""What the checks on a stock found, in words: why a model is used, and reasons for doubt."""

import numpy as np

from salmonjax.prp.data import Series, list_years
from salmonjax.prp.kernels.estimation import Process
from salmonjax.prp.stock import checks
from salmonjax.prp.stock.checks import Check

MODEL_NAMES = {"independent": "independent years", "ar1": "AR(1)"}
FEWEST_PAIRS = 5
_ENOUGH_YEARS = 20
_MOST_MISSING = 0.3  # The paper's imputation held with 27% of years missing and failed with 41%.
# Five tests at 5% would flag about one sound series in five, so the two that the choice of
# model does not rest on warn at 1%. Between the two levels they get a note.
_SECONDARY_LEVEL = 0.01
_SECONDARY = {
    "changing_spread": "a changing variance (Spearman",
    "leftover_correlation": "correlation left in the residuals (Ljung-Box",
}


def _p(check: Check) -> str:
    return "p < 0.001" if check.p_value < 0.001 else f"p = {check.p_value:.2g}"


def reason(asked: str, chosen: str, ar1: Process | None, serial: Check) -> str:
    """Why the chosen model is used."""
    if ar1 is None:
        evidence = "too few counts are in adjacent years to test for serial correlation"
    else:
        finding = "are serially" if serial.significant else "show no positive serial"
        noun = "correlated" if serial.significant else "correlation"
        evidence = f"the log counts {finding} {noun} (phi = {ar1.phi:.2f}, one-sided {_p(serial)})"
    if asked == "auto":
        return f"Chose {MODEL_NAMES[chosen]} because {evidence}."
    return f"Used {MODEL_NAMES[chosen]} as asked; {evidence}."


def cannot_fit_ar1(series: Series) -> str:
    """The refusal for a series with too few adjacent years."""
    return (
        f"AR(1) needs at least {FEWEST_PAIRS} pairs of counts in adjacent years, and "
        f"{series.stock} has {series.adjacent_pairs}. Use the independent model.{_pink(series)}"
    )


def _pink(series: Series) -> str:
    if series.adjacent_pairs or np.any(np.diff(series.years[series.observed]) % 2):
        return ""
    return " If this is one line of pink salmon, set year_step=2 (--year-step 2)."


def about_series(series: Series, outcomes: dict[str, Check]) -> list[str]:
    """Warnings that hold under either model."""
    doubts = []
    if (count := series.observed.sum()) < _ENOUGH_YEARS:
        doubts.append(
            f"Only {count} years have counts. With fewer than {_ENOUGH_YEARS}, risks are imprecise "
            "and serial correlation can go undetected."
        )
    if series.zeros:
        doubts.append(
            f"Counts of zero ({list_years(series.zeros)}) were treated as missing. If they were "
            "real, low counts are more likely than these risks suppose."
        )
    if (trend := outcomes["trend"]).significant:
        yearly = np.expm1(trend.statistic / (series.years[1] - series.years[0]))
        start = checks.start_without_trend(series.log_counts)
        hint = "" if start is None else f" No trend is detected from {series.years[start]} on."
        doubts.append(
            f"Counts {'rise' if yearly > 0 else 'fall'} by about {abs(yearly):.1%} a year "
            f"({_p(trend)}), but the method assumes no trend. Choose a stable period with "
            f"first_year and last_year (--first-year, --last-year).{hint}"
        )
    if (spread := outcomes["changing_spread"]).p_value < _SECONDARY_LEVEL:
        doubts.append(
            f"Counts become {'more' if spread.statistic > 0 else 'less'} variable over time "
            f"({_p(spread)}), but the method assumes a constant variance. Check whether the "
            "survey changed, and consider a shorter period."
        )
    if outcomes["lognormal"].significant:
        doubts.append(
            f"Counts do not look lognormal (Kolmogorov-Smirnov {_p(outcomes['lognormal'])}). "
            "Look for outliers, or for a shift between two levels."
        )
    return doubts


def about_model(
    series: Series, model: str, ar1: Process | None, outcomes: dict[str, Check], settled: bool
) -> list[str]:
    """Warnings about how the chosen model handles serial correlation."""
    doubts = []
    if ar1 is None:
        doubts.append(
            "Serial correlation could not be tested. If there is any, the risk of unneeded action "
            f"is understated.{_pink(series)}"
        )
    if model == "independent" and outcomes["serial_correlation"].significant:
        doubts.append(
            "Ignoring the serial correlation understates the risk of unneeded action and "
            "overstates that of mistaken inaction. Use the AR(1) model."
        )
    elif (leftover := outcomes["leftover_correlation"]).p_value < _SECONDARY_LEVEL:
        doubts.append(
            f"The residuals are still correlated (Ljung-Box {_p(leftover)}), as in a stock with "
            "cycles. Look at the autocorrelations; for pink salmon set year_step=2 (--year-step 2)."
        )
    if model == "independent" or ar1 is None:
        return doubts
    if (missing := 1 - series.observed.mean()) > _MOST_MISSING:
        doubts.append(f"{missing:.0%} of years are missing, so phi is poorly known.")
    if np.abs(ar1.phi) >= 0.9:
        doubts.append(
            f"phi is {ar1.phi:.2f}, so the series may not be stationary and its mean is poorly "
            "known. The Bayesian band (prp --bayesian) shows how much that matters."
        )
    if not settled:
        doubts.append("The AR(1) estimate had not settled when the iterations ended.")
    return doubts


def weak_evidence(outcomes: dict[str, Check]) -> list[str]:
    """Notes on the secondary tests that reject at 5% but not at 1%."""
    return [
        f"There is weak evidence of {words} {_p(outcomes[name])})."
        for name, words in _SECONDARY.items()
        if _SECONDARY_LEVEL <= outcomes[name].p_value < checks.LEVEL
    ]
