"""The result of `percentile_goal`."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from salmonjax._display import format_chance, format_value, warning_lines
from salmonjax._result import Result
from salmonjax.prp.percentile.lines import Line
from salmonjax.prp.percentile.tiers import in_words
from salmonjax.prp.result import Risk

_RISK_COLUMNS = ["stock", "years", "decline", "prp", "risk", "mc_error", "model"]
_MOST_IN_WORDS = 4


@dataclass(frozen=True, repr=False, eq=False)
class PercentileGoal(Result):
    """Escapement goals from percentiles of past counts. Make it with `percentile_goal`.

    Attributes:
        risks: For each stock with a goal, the `Risk` of its lower bound as a PRP.
        notes: What was read and what was assumed.
        warnings: Reasons for doubt, and every refusal.
    """

    risks: Mapping[str, Risk]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _table: pd.DataFrame
    _lines: Mapping[str, Line]
    _with_risk: bool = True

    _command = "percentile"

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks, with each line of pink salmon as one."""
        return tuple(self._lines)

    @property
    def answer(self) -> list[str]:
        """The goals in words: each with its reason and risk or, for many stocks, their number."""
        if len(self.stocks) <= _MOST_IN_WORDS:
            return [self._in_words(row) for _, row in self._table.iterrows()]
        goals, advised = self._table["lower"].count(), self._table["recommended"].sum()
        return [
            f"There is a goal for {goals} of {len(self.stocks)} stocks. For {advised} it is at the "
            "percentiles of the stock's tier."
        ]

    def summary(self) -> pd.DataFrame:
        """A row for each stock. `lower` and `upper` are NaN where there is no goal.

        `recommended` says whether the goal is the one that the method's authors advise, and is NA
        if that depends on a survey that was not stated. `reason` says why.
        """
        return self._table.copy()

    def counts(self) -> pd.DataFrame:
        """Every count: stock, year, escapement, and whether it was `used` for the goal."""
        frames = [
            pd.DataFrame({"stock": name, "year": x.record.index, "escapement": x.record}).assign(
                used=x.record.index.isin(x.counts.index)
            )
            for name, x in self._lines.items()
        ]
        return pd.concat(frames, ignore_index=True)

    def risk_table(self) -> pd.DataFrame:
        """The risks at each lower bound, as `Risk.curves` gives them, and the `model` used."""
        frames = [each.curves().assign(model=each.models[x]) for x, each in self.risks.items()]
        if not frames:
            return pd.DataFrame(columns=_RISK_COLUMNS)
        return pd.concat(frames, ignore_index=True)[_RISK_COLUMNS]

    def _in_words(self, row: pd.Series) -> str:
        if pd.isna(row["lower"]):
            return f"{row['stock']} gets no goal. {row['reason']}"
        text = (
            f"The goal for {row['stock']} is {format_value(row['lower'])} to "
            f"{format_value(row['upper'])}: "
            f"{in_words((row['lower_percentile'], row['upper_percentile']))} of {row['counts']} "
            f"counts from {row['first_year']} to {row['last_year']}. {row['reason']}"
        )
        if (risk := self.risks.get(row["stock"])) is None:
            return text
        k = risk.years[-1]
        steady, *declined = risk.curves().query(f"years == {k}").itertuples()
        rule = "one count" if k == 1 else f"{k} counts in a row"
        text += (
            f" If managers act after {rule} at or below the lower bound, the risk of unneeded "
            f"action is {format_chance(steady.risk)}"
        )
        inaction = " and ".join(
            f"{format_chance(x.risk)} after a {100 * x.decline:g}% decline" for x in declined
        )
        return f"{text}; that of mistaken inaction is {inaction}." if declined else f"{text}."

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        shown = self._table[["stock", "contrast", "lower", "upper", "tier", "recommended"]]
        lines = ["Percentile goals", *self.notes, *warning_lines(self.warnings), *self.answer]
        return lines, shown
