"""The report of `salmonjax prp`."""

from typing import Any

import pandas as pd

from salmonjax._display import format_chance, format_value
from salmonjax.plots._prp import prp_measurement_error, prp_model_comparison, prp_outlook, prp_risk
from salmonjax.plots._prp_checks import prp_autocorrelation, prp_distribution, prp_series
from salmonjax.prp import BayesianRisk, MeasurementError, Risk
from salmonjax.prp.doubts import MODEL_NAMES
from salmonjax.prp.options import RISKS, Numbers
from salmonjax.report.page import Report, Section, with_few_banners

_MOST_IN_DETAIL = 3
_MOST_DRAWN = 24
_CHECKS = {
    "serial_correlation": "Positive serial correlation (one-sided t)",
    "lognormal": "Not lognormal (Kolmogorov-Smirnov D)",
    "trend": "Trend (slope of log counts, AR(1) errors)",
    "changing_spread": "Changing variance (Spearman's rho)",
    "leftover_correlation": "Correlation left in the residuals (Ljung-Box Q)",
}
_IMPUTATIONS = {"em": ", by EM", "bayes": ", by NUTS"}
_SHARES = ("decline", "risk", "unneeded_action", "mistaken_inaction", "q2.5", "q97.5")


def report(
    result: Risk,
    *,
    risks: Numbers = RISKS,
    band: BayesianRisk | None = None,
    with_error: MeasurementError | None = None,
) -> Report:
    """The risks in plain words, then the curves, the candidate PRPs and the checks."""
    stocks = result.stocks
    drawn = len(stocks) * len(result.years) <= _MOST_DRAWN or len(stocks) == 1
    curves: list[Any] = [
        "Unneeded action is acting when the stock has not changed; a higher PRP makes it more "
        "likely. Mistaken inaction is failing to act after a lasting decline; a higher PRP makes "
        "it less likely. Each is the risk in a year picked at random."
    ]
    curves.append(prp_risk(result) if drawn else "There are too many curves to draw; see risk.csv.")
    if result.prp:
        curves.append(_readable(result.curves()))
    sections = [Section("Risk curves", curves), _candidates(result, risks)]
    if drawn:
        sections += _variations(result, band, with_error)
    sections.append(Section("Estimates and checks", _estimates(result)))
    if len(stocks) <= _MOST_IN_DETAIL:
        sections += [_detail(result.select(stock)) for stock in stocks]
    elif len(stocks) <= _MOST_DRAWN:
        sections.append(Section("Counts", [prp_series(result)]))
    sections.append(Section("What was read and assumed", [list(result.notes)]))
    subject = stocks[0] if len(stocks) == 1 else f"{len(stocks)} stocks"
    title = f"Precautionary reference points for {subject}"
    page = Report(title, _lead(result), sections, (band or result).warnings)
    return with_few_banners(page) if len(stocks) > 1 else page


def _lead(result: Risk) -> list[str]:
    k = result.years[-1]
    rule = "a count" if k == 1 else f"{k} counts in a row"
    lead = [f"The rule: managers act after {rule} at or below the PRP."]
    if len(result.stocks) > 1:
        correlated = list(result.models.values()).count("ar1")
        lead.append(
            f"Of {len(result.stocks)} stocks, {correlated} are modelled as AR(1) and the rest as "
            "independent years. The tables below give each stock's risks and candidate PRPs."
        )
        return lead
    if 0 < len(result.prp.get(result.stocks[0], ())) <= _MOST_IN_DETAIL:
        for prp, rows in result.curves().query(f"years == {k}").groupby("prp"):
            steady, *declined = rows.itertuples()
            inaction = "".join(
                f" After a {100 * row.decline:g}% decline, the risk of mistaken inaction is "
                f"{format_chance(row.risk)}."
                for row in declined
            )
            lead.append(
                f"At a PRP of {format_value(prp)}, the risk of unneeded action is "
                f"{format_chance(steady.risk)}.{inaction}"
            )
        return lead
    tenth = result.prp_for_risk(0.1).query(f"years == {k}")["prp"].iloc[0]
    lead.append(f"A PRP of {_about(tenth)} holds the risk of unneeded action to 10%.")
    lead += [
        f"To guard against a {100 * row.decline:g}% decline, a PRP of {_about(row.prp)} makes the "
        f"two risks equal, at {format_chance(row.unneeded_action)}."
        for row in result.balanced_prp().query(f"years == {k}").itertuples()
    ]
    return lead


def _about(fish: float) -> str:
    return f"about {format_value(float(f'{fish:.3g}'))}"


def _readable(table: pd.DataFrame, *, error_in_fish: bool = False) -> pd.DataFrame:
    """A tidy table with its risks as percentages and its codes in words."""
    shown = table.rename(columns={"years": "k", "prp": "PRP", "mc_error": "Monte Carlo error"})
    if "risk" in table:
        kinds = {True: "Unneeded action", False: "Mistaken inaction"}
        shown.insert(2, "error", (table["decline"] == 0).map(kinds))
        if not error_in_fish:
            shown["Monte Carlo error"] = table["mc_error"].map("{:.2%}".format)
    for name in table.columns.intersection(_SHARES):
        shown[name] = table[name].map(lambda share: f"{round(100 * share, 1):g}%")
    idle = ["stock"] * (table["stock"].nunique() == 1)
    idle += ["Monte Carlo error"] * (not table["mc_error"].any())
    return shown.drop(columns=idle).rename(columns=lambda name: name.replace("_", " "))


def _candidates(result: Risk, risks: Numbers) -> Section:
    items: list[Any] = []
    if result.declines:
        items += [
            "The PRPs at which the two risks are equal:",
            _readable(result.balanced_prp(), error_in_fish=True),
        ]
    items += [
        "The PRPs that give a chosen risk. Stay at or below those for unneeded action, and at or "
        "above those for mistaken inaction; it may not be possible to do both.",
        _readable(result.prp_for_risk(risks), error_in_fish=True),
    ]
    return Section("Candidate PRPs", items)


def _variations(
    result: Risk, band: BayesianRisk | None, with_error: MeasurementError | None
) -> list[Section]:
    sections = []
    if band is not None:
        items: list[Any] = ["The posterior mean of each risk, with its 95% band.", prp_risk(band)]
        if result.prp:
            items.append(_readable(band.curves().drop(columns=["q10", "median", "q90"])))
        sections.append(Section("How well the risks are known", items))
    if any(result.data.record(stock).iloc[-1] > 0 for stock in result.stocks):
        text = (
            "Starting from the latest counts, the risk that the rule is met needlessly at least "
            "once in the next k years, or is never met in them although a decline starts now. Low "
            "years already observed count towards the rule, so the curves step where the PRP "
            "passes a recent count."
        )
        sections.append(Section("The next k years", [text, prp_outlook(result)]))
    if with_error is not None:
        text = f"The risks if the stock were monitored with an index. {with_error.notes[-1]}"
        figure = prp_measurement_error(with_error)
        sections.append(Section("Measurement error", [text, figure, with_error.summary()]))
    return sections


def _estimates(result: Risk) -> list[Any]:
    summary = result.summary()
    how = summary["method"].map(_IMPUTATIONS).fillna("")
    estimates = summary.assign(
        model=summary["model"].map(MODEL_NAMES) + how,
        used=summary["used"].map({True: "yes", False: ""}),
        years=summary["first_year"].astype(str) + "-" + summary["last_year"].astype(str),
        mu=summary["mu"].map("{:.3f}".format),
        counts=summary["observations"],
    )[["stock", "model", "used", "years", "counts", "missing", "mu", "phi", "variance", "df"]]
    checks = result.checks().dropna(subset="p_value")
    checks["check"] = checks["check"].map(_CHECKS)
    checks["significant"] = checks["significant"].map({True: "yes", False: "no"})
    idle = ["stock"] * (len(result.stocks) == 1)
    return [
        "The mean (mu), autocorrelation (phi) and variance are those of the natural log of counts.",
        estimates.drop(columns=idle),
        "Each check is a test at 5%. The first chooses the model, unless you did. Those of a "
        "changing variance and of leftover correlation give a warning only below 1%.",
        checks.drop(columns=idle).rename(columns={"p_value": "p"}),
    ]


def _detail(one: Risk) -> Section:
    (stock,) = one.stocks
    items: list[Any] = [
        " ".join(one.notes[len(one.data.notes) :]),
        prp_series(one),
        prp_distribution(one),
        "Bars that reach beyond the grey band differ from zero at the 5% level.",
        prp_autocorrelation(one),
    ]
    if len(imputed := one.imputed()):
        items += ["The missing years, as imputed:", imputed.drop(columns="stock")]
    if one.models[stock] == "ar1":
        items += ["What ignoring the serial correlation would do:", prp_model_comparison(one)]
    return Section(f"The counts of {stock}", items)
