"""The result of a TAC update."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_number
from salmonjax._result import Result
from salmonjax.tac.data import Data
from salmonjax.tac.outcomes import BELOW, SLOPING, caution, format_tac, in_words
from salmonjax.tac.reading import Weights, read_weights
from salmonjax.tac.solving import answers, solve
from salmonjax.tac.survey import Survey, SurveyRegression

_MOST_CASES = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class Update(Result):
    """A revised TAC for each consequence measure. Make it with `update`.

    Attributes:
        data: The inputs.
        initial_tac: The TAC set before the survey.
        table: One row a measure: `tac` (NaN unless `outcome` is "within_table"), `outcome`,
            `criterion`, `initial_tac`, the relative `change`, and `curve`. The other outcomes are
            "above_table", "below_table", and "no_solution" for a measure that ignores the TAC.
            `curve` describes the expected consequence after the survey, at the answer or at the
            end of the table beyond which that lies. Inside the table it is "flat" if a stretch of
            TACs meets the criterion, and "levelling" if the slope is under 5% of the steepest
            and the measure changes by under a quarter in that step. At an end it is "levelling" if
            it is slowing and may never reach the criterion. It is "flat" if it would not do so,
            and its slope is under 1% of the steepest, unless it seems to move in steps.
            It is "constant" if it hardly changes anywhere, and otherwise "sloping".
        recruitment: One row a recruitment: `prior`, `likelihood`, `possible` given the lower
            bound, and `posterior`.
        expected: The expected consequence of each TAC option, `before` and `after` the survey.
        prior: The name of the prior used.
        priors: The priors that `sensitivity` compares, the one used first.
        log_likelihood: Of each recruitment; minus infinity where it is ruled out.
        survey: This year's survey, if the likelihood came from one.
        regression: The regression behind that likelihood.
        recruitment_scale: One unit of the table's recruitment, in the units of the history.
    """

    data: Data
    initial_tac: float
    table: pd.DataFrame
    recruitment: pd.DataFrame
    expected: pd.DataFrame
    prior: str
    priors: Mapping[str, np.ndarray]
    log_likelihood: np.ndarray
    survey: Survey | None = None
    regression: SurveyRegression | None = None
    recruitment_scale: float = 1.0
    device: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _command = "tac"

    @property
    def tac(self) -> float:
        """The revised TAC: the lowest among the measures, or NaN if that is not in the table."""
        if (self.table["outcome"] == BELOW).any():
            return float("nan")
        return float(self.table["tac"].min())

    def describe(self, tac: float, outcome: str, curve: str = SLOPING) -> str:
        """An answer in a few words, such as "211.4", "above 250" or "no limit found"."""
        return in_words(self.data.tacs, tac, outcome, curve)

    @property
    def answer(self) -> str:
        """The revised TAC in a few words."""
        row = self._deciding()
        return self.describe(row["tac"], row["outcome"], row["curve"])

    def _deciding(self) -> pd.Series:
        """The row of the measure that restricts the TAC most."""
        rows = (row for _, row in self.table.sort_values("tac", kind="stable").iterrows())
        return min(rows, key=lambda row: caution(row["outcome"], row["curve"]))

    def _described(self, rows: pd.DataFrame) -> list[str]:
        return list(map(self.describe, rows["tac"], rows["outcome"], rows["curve"]))

    def sensitivity(self, priors: Mapping[str, Weights] | None = None) -> pd.DataFrame:
        """The revised TAC under other priors: prior, measure, tac, outcome, criterion, curve.

        Args:
            priors: Named weights to compare besides the prior used and the built-in ones.
        """
        compared = dict(self.priors)
        for name, given in (priors or {}).items():
            compared[name] = read_weights(given, self.data.recruitments, "prior")
        weights = np.stack(list(compared.values()))
        solved = solve(self.data, weights, self.log_likelihood, self.initial_tac, self.device)
        return answers(self.data, solved, "prior", list(compared))

    def survey_response(self, estimates: Sequence[float] | None = None) -> pd.DataFrame:
        """The TAC for other survey results: survey, measure, tac, outcome, criterion, curve.

        Args:
            estimates: Survey results. Default: a range that covers the table's recruitments.
        """
        if self.regression is None or self.survey is None:
            raise InputError(
                "This update used a given likelihood, so other survey results cannot be tried. "
                "Update from a survey and its history instead."
            )
        recruitments = self.data.recruitments * self.recruitment_scale
        mean, sigma = self.regression.predict(recruitments, self.survey)
        if estimates is None:
            reach = np.append(mean[np.isfinite(mean)], np.log(self.survey.estimate))
            estimates = np.exp(np.linspace(reach.min() - sigma, reach.max() + sigma, 81)).tolist()
        check_number("The number of estimates", len(estimates), at_least=1, at_most=_MOST_CASES)
        for estimate in estimates:
            check_number("A survey estimate", estimate, above=0)
        log_likelihoods = -0.5 * ((mean - np.log(estimates)[:, None]) / sigma) ** 2 - np.log(sigma)
        log_likelihoods[:, np.isneginf(self.log_likelihood)] = -np.inf
        prior = self.priors[self.prior]
        solved = solve(self.data, prior, log_likelihoods, self.initial_tac, self.device)
        return answers(self.data, solved, "survey", estimates)

    def summary(self) -> pd.DataFrame:
        """`table`, the revised TAC by each measure."""
        return self.table.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        heading = f"Comparable-risk TAC: {self.answer} (initially {format_tac(self.initial_tac)})"
        if len(self.table) > 1:
            heading += f", the lowest of {len(self.table)} measures"
        shown = self.table[["measure", "criterion"]].assign(
            tac=self._described(self.table),
            change=[
                f"{change:+.1%}" if pd.notna(change) else "" for change in self.table["change"]
            ],
        )
        return [heading, *self.notes, *warning_lines(self.warnings)], shown
