"""The entry point: from counts to risks of management error."""

from collections.abc import Iterable

from salmonjax._display import progress_bar
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._runtime import computing, key_from
from salmonjax.prp.data import Data, select, with_all_years
from salmonjax.prp.kernels.probability import YEARS_PER_BLOCK
from salmonjax.prp.options import (
    Numbers,
    Prps,
    Settings,
    check_declines,
    check_prps,
    check_rules,
    check_table_size,
)
from salmonjax.prp.reading.counts import read
from salmonjax.prp.result import Risk
from salmonjax.prp.stock.curve import GRID_POINTS, Curve
from salmonjax.prp.stock.fitting import Stock, fit_stock
from salmonjax.prp.stock.posterior import sample_ar1
from salmonjax.tables import Source
from salmonjax.tables.limits import check_years


def risk(
    escapement: Data | Source,
    *,
    years: int | Iterable[int] = 5,
    decline: Numbers = (0.25, 0.5),
    prp: Prps | None = None,
    model: str = "auto",
    imputation: str = "em",
    first_year: int | None = None,
    last_year: int | None = None,
    zeros: str = "error",
    draws: int = 1_000_000,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
) -> Risk:
    """Estimate the risks of management error that come with a precautionary reference point.

    Managers act after k counts in a row at or below the PRP, which has probability pi_k. With no
    change in the stock, pi_k is the risk of unneeded action. After a worrisome decline, 1 - pi_k
    is the risk of mistaken inaction (Bernard, Hasbrouck, Bue and Clark 2009). A decline adds
    log(1 - decline) to the mean log count.

    For independent years pi_k is exact (`kernels.independent_probability`), and gaps are skipped.
    Under AR(1), as fitted by `kernels.fit_ar1` with phi within 0.99 of 0, it is the share of
    simulated years that end a run of k. Their innovations are sqrt(sigma^2 (n + 1) / n) times a t
    variate with n - 2 degrees of freedom, where n counts only observed years. Every PRP, decline
    and k shares those years, so the curves are smooth and ordered. `mc_error` is the standard error
    among 80 independent chains, and covers the simulation only. Two misprints in the paper are
    corrected: those degrees of freedom, and the logarithm in equation 13, which is natural.

    A stock needs 5 counts, and AR(1) needs 5 pairs of adjacent ones. The limits are a k of 30, 20
    declines, 10,000 PRPs a stock, a billion simulated years and 10 million rows in a table.

    Args:
        escapement: The result of `read`, or a table that it can read. Of several stocks, any that
            the method cannot use is left out with a warning.
        years: k, or several values of it.
        decline: Worrisome declines in abundance, as fractions.
        prp: PRPs in fish, or a mapping from stock to PRPs. Default: a grid that spans the curves.
        model: "independent", "ar1", or "auto" for AR(1) when a one-sided test at 5% finds serial
            correlation.
        imputation: How AR(1) is fitted to a series with gaps: "em" for maximum likelihood by the
            EM algorithm, or "bayes" for the posterior means of `kernels.ar1_model`. NUTS samples
            that with the gaps integrated out, and the missing years are then drawn exactly.
        first_year: The first year to use, to confine the fit to a stationary period.
        last_year: The last year to use.
        zeros: "error" to refuse a count of zero, or "missing" to treat it as not surveyed.
        draws: Years to simulate under AR(1), rounded up to a multiple of 10,000.
        seed: The same seed gives the same result, for a stock alone or among others.
        device: "cpu", "gpu" or "gpu:N".
        progress: Show a progress bar.

    Examples:
        >>> import salmonjax as sj
        >>> result = sj.prp.risk(**sj.datasets.example("goodnews_chinook"), decline=0.25, prp=3500)
        >>> result.curves()["risk"].round(3).tolist()
        [0.125, 0.489]
    """
    check_choice("model", model, ("auto", "independent", "ar1"))
    check_choice("imputation", imputation, ("em", "bayes"))
    check_choice("zeros", zeros, ("error", "missing"))
    check_number("draws", draws, at_least=YEARS_PER_BLOCK, at_most=10**9, whole=True)
    check_years(first_year, last_year)
    settings = Settings(
        check_rules(years), check_declines(decline), zeros, int(draws), seed, device
    )
    data = escapement if isinstance(escapement, Data) else read(escapement)
    data, first_year, last_year = with_all_years(data, first_year, last_year)
    points = check_prps(prp, data.stocks)
    prps = sum(len(points[name]) if name in points else GRID_POINTS for name in data.stocks)
    check_table_size(prps, settings.years, settings.declines)

    stocks: dict[str, Stock] = {}
    curves: dict[str, Curve] = {}
    refusals = []
    many = len(data.stocks) > 1
    bar = progress_bar("Stocks", len(data.stocks), show=progress and many)
    with computing(device), bar as update:
        key_from(seed)  # Refuse a bad seed even if no stock needs one.
        for name in data.stocks:
            try:
                stock = fit_stock(select(data, name, first_year, last_year, zeros), model)
            except InputError as error:
                refusals.append((name, error))
            else:
                if (
                    imputation == "bayes"
                    and stock.model == "ar1"
                    and len(stock.series.missing_years)
                ):
                    show = progress and not many
                    fit = sample_ar1(stock.series, seed=seed, device=device, progress=show)
                    stock = stock.with_posterior(fit)
                stocks[name], curves[name] = stock, Curve.of(stock.process(), stock.model, settings)
            update(advance=1)
    if not stocks:
        lead = f"None of the {len(refusals)} stocks can be assessed. The first: " if many else ""
        raise InputError(f"{lead}{refusals[0][1]}")

    notes, warnings = list(data.notes), [f"{name} was left out. {why}" for name, why in refusals]
    for name, stock in stocks.items():
        label = f"{name}: " if many else ""
        notes += [label + note for note in stock.notes]
        warnings += [label + warning for warning in stock.warnings]
        if zeros == "error" and data.record(name).iloc[-1] == 0:
            notes.append(f"{label}The latest count is 0, which no outlook can start from.")
    for warning in warnings:
        warn_doubtful(warning)
    points = {name: each for name, each in points.items() if name in stocks}
    return Risk(data, points, tuple(notes), (*data.warnings, *warnings), settings, stocks, curves)
