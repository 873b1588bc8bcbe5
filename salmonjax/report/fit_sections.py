"""The report of a spawner-recruit fit: the answer, the evidence, then the sampling."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value, rounded
from salmonjax.inference.diagnostics import STATISTICS
from salmonjax.plots import _spawner_recruit as found
from salmonjax.plots import _spawner_recruit_checks as checks
from salmonjax.plots._spawner_recruit_goals import expected_yield, goal_profiles
from salmonjax.plots._spawner_recruit_tradeoffs import tradeoffs
from salmonjax.report import fit_coast
from salmonjax.report.fit import conditions
from salmonjax.report.fit_observations import data_sections
from salmonjax.report.fit_productivity import productivity_sections
from salmonjax.report.fit_sensitivity import sensitivity_sections
from salmonjax.report.page import Report, Section, with_few_banners
from salmonjax.spawner_recruit.advice.bases import BASES
from salmonjax.spawner_recruit.advice.goals import EscapementGoal
from salmonjax.spawner_recruit.advice.reference_points import meaning_of, share_in
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_PANELS_OF_MANY = 20  # Beside a table of all the stocks.
_OF_A_STOCK = {
    "s_msy": "Escapement that gives the maximum sustained yield (MSY)",
    "u_msy": "Exploitation rate at MSY",
    "s_gen": "Escapement that rebuilds to S_MSY in one generation without fishing",
    "s_max": "Escapement that gives the most recruits",
    "s_eq": "Escapement at equilibrium without fishing",
    "r_max": "The most recruits that the curve gives or approaches",
    "s_crit": "Lower equilibrium: below this escapement the stock declines even without fishing",
}


def report(
    fit: Fit,
    tables: Mapping[str, pd.DataFrame],
    basis: str,
    goal: EscapementGoal | None,
    doubts: list[str],
) -> Report:
    """The report of a fit, given the tables that are written beside it."""
    several = len(fit.stocks) > 1
    lead = _answer_for_many(fit, tables) if several else _answer_for_one(tables)
    lead[0] = " ".join([lead[0], *fit.parts.notes(), *conditions(fit)])
    if goal is not None:
        lead.append(f"{goal.stock}: {goal.statement}" if several else goal.statement)
    stocks = list(fit.stocks[: fit_coast.MOST_PANELS])
    sections, points = [], _reference_points(tables, several, basis)
    if coast := fit_coast.is_coast(fit):
        # Such stocks seldom share a fishery, so what follows from one is not the answer.
        points = Section("All the stocks in one fishery", [*lead, *points.items])
        lead = [" ".join([fit_coast.lead(tables["stocks"]), *fit.parts.notes()])]
        sections.append(fit_coast.every_stock(tables["stocks"], basis))
        stocks = stocks[:_PANELS_OF_MANY]
    trends = []
    if isinstance(fit, RegressionFit) and (coast or fit.brood_table.species):
        trends = [fit_coast.by_species(fit)]
    sections += [
        *([*trends, points] if coast else [points, *trends]),
        *productivity_sections(fit, basis),
        *([_goal(goal)] if goal else []),
        *sensitivity_sections(fit, tables),
        _tradeoffs(fit, basis),
        _stocks(fit, tables, stocks, basis),
        _residuals(fit, stocks),
        *(data_sections(fit, stocks) if isinstance(fit, StateSpaceFit) else []),
        Section("What was read and assumed", [checks.coverage(fit), list(fit.notes)]),
        _sampling(fit, tables["summary"]),
    ]
    page = Report(fit.title, lead, sections, doubts)
    return with_few_banners(page) if coast else page


def _estimate(row: Any, unit: str = "") -> str:
    median, lower, upper = (
        f"{row[name]:.0%}" if unit == "%" else rounded(row[name])
        for name in ("median", "q2.5", "q97.5")
    )
    return f"{median} ({lower} to {upper})"


def _answer_for_one(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    points = tables["stock_reference_points"].set_index("quantity")
    msy = tables["reference_points"].set_index("quantity").loc["msy"]
    return [
        f"The maximum sustained yield (MSY) is {_estimate(msy)} fish, from an escapement of "
        f"{_estimate(points.loc['s_msy'])} and an exploitation rate of "
        f"{_estimate(points.loc['u_msy'], '%')}. These are medians with 95% intervals, on the "
        f"{msy['basis']} basis."
    ]


def _answer_for_many(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    points = tables["reference_points"].set_index("quantity")

    def at(point: str) -> pd.DataFrame:
        curves = tables["tradeoffs"]
        distance = (curves["exploitation_rate"] - points.loc[point, "median"]).abs()
        return curves.loc[distance.groupby(curves["quantity"]).idxmin()].set_index("quantity")

    shares = at("u_msy")["mean"]
    lead = [
        f"The {len(fit.stocks)} stocks give their largest sustained harvest, "
        f"{_estimate(points.loc['msy'])} fish, at an exploitation rate of "
        f"{_estimate(points.loc['u_msy'], '%')} and a total escapement of "
        f"{_estimate(points.loc['s_msy'])}. That rate is expected to overfish "
        f"{shares['overfished']:.0%} of the stocks and extirpate {shares['extirpated']:.0%}. "
        f"Figures are medians with 95% intervals, on the {points.loc['msy', 'basis']} basis."
    ]
    if cautious := [name for name in points.index if name.startswith("u_star_")]:
        name = min(cautious, key=share_in)
        lead.append(
            f"The largest rate that overfishes at most {share_in(name):.0%} of the stocks is "
            f"{_estimate(points.loc[name], '%')}. That leaves "
            f"{_estimate(points.loc[name.replace('u_', 's_', 1)])} spawners and a harvest of about "
            f"{rounded(at(name).loc['harvest', 'median'], 2)}."
        )
    return lead


def _reference_points(tables: Mapping[str, pd.DataFrame], several: bool, basis: str) -> Section:
    table = tables["reference_points" if several else "stock_reference_points"]
    table = table.assign(meaning=table["quantity"].map(meaning_of if several else _OF_A_STOCK))
    if not several:
        table = table.set_index("quantity").filter(list(_OF_A_STOCK), axis=0)
        table = table.reset_index(names="quantity")
    shown = table[["quantity", "meaning", "median", "q2.5", "q97.5"]]
    return Section("Reference points", [BASES[basis], shown])


def _goal(goal: EscapementGoal) -> Section:
    ranges = goal.ranges.drop(columns=["stock", "basis"])
    for name in ("upper", "best_escapement"):
        if np.isinf(ranges[name]).any():
            ranges[name] = ["no limit" if np.isinf(x) else format_value(x) for x in ranges[name]]
    return Section(
        "Escapement goal",
        [
            f"{goal.statement} Each profile gives the probability of an outcome if that escapement "
            "were held year after year.",
            goal_profiles(goal),
            "The table gives the range for other standards, blank where no escapement meets the "
            "probability, and the peak of each profile.",
            ranges,
            "The intervals below are for the curve. Single years vary far more.",
            expected_yield(goal),
        ],
    )


def _tradeoffs(fit: Fit, basis: str) -> Section:
    text = (
        "The outcome of fishing at one rate for ever. A stock is overfished when its own rate "
        "exceeds its U_MSY, and extirpated when it cannot replace itself at that rate. Bands are "
        "95% intervals. The numbers on the last panel are exploitation rates."
    )
    return Section("Harvest and its risks", [text, tradeoffs(fit, basis=basis)])


def _stocks(fit: Fit, tables: Mapping[str, pd.DataFrame], stocks: list[str], basis: str) -> Section:
    text = "Points are the model's estimates of each brood's spawners and recruits."
    if isinstance(fit, RegressionFit):
        text = (
            "Points are the brood table's pairs. A regression takes them as exact and ignores "
            "that recruits become spawners, which tends to overstate productivity."
        )
    if fit.parts.varies:
        text += " The curve has the productivity of the reference points, and each brood its own."
    if fit.parts.curve.lags:
        text += " The curve is for a constant escapement. A brood after small ones lies above it."
    if len(stocks) < len(fit.stocks):
        text += f" Plots by stock show the first {len(stocks)}; the tables have them all."
    items: list[Any] = [text, found.recruitment(fit, stocks=stocks, basis=basis)]
    if len(fit.stocks) > 1:
        own = "Each stock's own reference points, as medians with 95% intervals:"
        items += [own, found.benchmarks(fit, basis=basis)]
    if len(fit.stocks) > 1 and not fit_coast.is_coast(fit):
        points = tables["stock_reference_points"].set_index(["quantity", "stock"]).sort_index()
        columns = {
            name: [
                _estimate(points.loc[name, stock], "%" * (name == "u_msy")) for stock in fit.stocks
            ]
            for name in ("u_msy", "s_msy", "s_gen")
        }
        items.append(pd.DataFrame({"stock": fit.stocks, **columns}))
    return Section("Spawners and recruits", items)


def _residuals(fit: Fit, stocks: list[str]) -> Section:
    text = (
        "A run of residuals on one side of zero is a spell of good or poor survival. A lasting "
        "trend means that the reference points may not describe the present."
    )
    if fit.parts.varies or "year_effect" in fit.posterior:
        text = f"These are what is left after the changes in productivity shown above. {text}"
    items: list[Any] = [text, checks.residuals(fit, stocks=stocks)]
    if "correlation" in fit.posterior and len(fit.stocks) > 1:
        items += ["Stocks with a high correlation have their good and poor broods together."]
        items += [found.correlation(fit)]
    return Section("Recruitment residuals", items)


def _sampler(fit: Fit) -> str:
    """What made the draws, unless the status says so or the fit is from an older file."""
    run = fit.samples.sampling
    return f"The draws are from {run['method']}. " if "method" in run and not run["adopted"] else ""


def _sampling(fit: Fit, summary: pd.DataFrame) -> Section:
    leading = summary[summary["quantity"].isin(fit.samples.leading)].dropna(axis=1, how="all")
    priors = fit.prior_table().replace({"stock": {UNNAMED_STOCK: ""}})
    idle = ["stock"] * (len(fit.stocks) == 1)
    labels = [name for name in leading if name not in (*STATISTICS, *idle)]
    if (priors["stock"] == "").all():
        priors = priors.drop(columns="stock")
    return Section(
        "Sampling and priors",
        [
            _sampler(fit) + fit.samples.status(),
            "The traces are of the parameters with the largest R-hat.",
            checks.traces(fit),
            "The leading parameters, which decide whether the fit has converged:",
            leading[[*labels, *STATISTICS]],
            "The priors, as they were applied:",
            priors.rename(columns={"stock": "applies_to"}),
        ],
    )
