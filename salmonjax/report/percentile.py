"""The report of `salmonjax percentile`."""

from typing import Any

import pandas as pd

from salmonjax._display import format_chance
from salmonjax.plots._percentile import prp_percentile_goal
from salmonjax.plots._prp import MOST_PANELS, prp_risk
from salmonjax.prp import PercentileGoal
from salmonjax.prp.doubts import MODEL_NAMES
from salmonjax.report.page import Report, Section, with_few_banners

_MOST_CURVES = 4
_TIERS = pd.DataFrame(
    [
        ("1", "Contrast over 8; aerial or foot surveys", "20 to 60"),
        ("2", "Contrast over 8; weirs or towers", "15 to 65"),
        ("3", "Contrast of 8 or less", "5 to 65"),
        ("None", "Mean harvest rate of 0.4 or more", "25 to 75, only if a goal is needed"),
        ("None", "Contrast of 4 or less; aerial or foot surveys", ""),
    ],
    columns=["Tier", "Case", "Percentiles"],
)


def report(result: PercentileGoal) -> Report:
    """The goals in words, then over the counts, then their tiers and their risks."""
    stocks, table = result.stocks, result.summary()
    series: list[Any] = [prp_percentile_goal(result, stocks=stocks[:MOST_PANELS])]
    if len(stocks) > MOST_PANELS:
        series.append(f"These are the first {MOST_PANELS} stocks. The tables have them all.")
    tiers: list[Any] = [
        "The contrast is the largest count over the smallest. The tiers are those of Clark et al. "
        "(2014). A percentile goal stands in for the escapements that give the most yield; it does "
        "not estimate them.",
        _TIERS,
        [f"{row.stock}: {row.reason}" for row in table.itertuples()],
    ]
    sections = [
        Section("The goal and the counts", [*series, _goals(table)]),
        *([Section("The risk at the lower bound", _risks(result))] if result.risks else []),
        Section("Which tier applies", tiers),
        Section("What was read and assumed", [list(result.notes)]),
    ]
    subject = f"goal for {stocks[0]}" if len(stocks) == 1 else f"goals for {len(stocks)} stocks"
    page = Report(f"Percentile {subject}", result.answer, sections, result.warnings)
    return with_few_banners(page) if len(stocks) > 1 else page


def _goals(table: pd.DataFrame) -> pd.DataFrame:
    advised = table["recommended"].map({True: "yes", False: "no"}).fillna("depends on the survey")
    rate = table["harvest_rate"].map(lambda x: "unknown" if pd.isna(x) else f"{x:.2f}")
    shown = table[["stock", "lower", "upper", "contrast", "tier", "counts"]]
    shown = shown.assign(harvest_rate=rate, recommended=advised)
    return shown.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _risks(result: PercentileGoal) -> list[Any]:
    risks = result.risk_table()
    kinds = [
        f"Inaction, {100 * x:g}% decline" if x else "Unneeded action" for x in risks["decline"]
    ]
    shown = risks.assign(kind=kinds, risk=risks["risk"].map(format_chance))
    shown["model"] = shown["model"].map(MODEL_NAMES)
    labels = {"stock": "Stock", "prp": "Lower bound", "years": "k", "model": "Model"}
    wide = shown.pivot_table("risk", list(labels), "kind", aggfunc="first", sort=False)
    items: list[Any] = [
        "Taken as a precautionary reference point (PRP), the lower bound brings action after k "
        "counts in a row at or below it. Unneeded action is acting when the stock has not changed; "
        "mistaken inaction is failing to act after a lasting decline. For a line of pink salmon, k "
        "counts span 2k years.",
        wide.reset_index().rename(columns=labels),
    ]
    if len(result.risks) <= _MOST_CURVES:
        items.append("The dashed line is the lower bound. The curves show what moving it would do.")
        items += [prp_risk(each) for each in result.risks.values()]
    return items
