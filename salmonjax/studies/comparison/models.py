"""Several models of one system: their reference points side by side, and their ranking."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_choice, warn_doubtful
from salmonjax._result import Result
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies.comparison import doubts, loo
from salmonjax.studies.comparison import future as forward

_SAME_DATA = (
    " Rank only fits of the same data and kind; a regression sees a brood table, and the "
    "state-space model the counts."
)
_FEW_YEARS = (
    "The fits predict fewer than two of the same years, which is too few to rank them by "
    "leave-future-out. Lower `first`, or raise `last`."
)
_STOCK_BY_STOCK = (
    "Leave-future-out scores each stock's escapement apart, so it says little about which "
    "covariance is right."
)
_TRUST = " Where the two differ, go by this one."


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Result):
    """Fits side by side. `compare_models` makes one.

    Attributes:
        fits: The fits, by name.
        ranked: Whether they were fitted to the same observations, and so have a `loo` table.
    """

    fits: Mapping[str, Fit]
    ranked: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _points: Mapping[str, pd.DataFrame]
    _future: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def reference_points(
        self, *, overfished: Sequence[float] = SHARES_OVERFISHED, basis: str = "median"
    ) -> pd.DataFrame:
        """Each `model`'s mixed-stock reference points, as `Fit.reference_points` gives them."""
        return self._stacked(lambda fit: fit.reference_points(overfished=overfished, basis=basis))

    def stock_reference_points(self, *, basis: str = "median") -> pd.DataFrame:
        """Each `model`'s benchmarks by stock."""
        return self._stacked(lambda fit: fit.stock_reference_points(basis=basis))

    def side_by_side(self, *, basis: str = "median") -> pd.DataFrame:
        """For reading: a column for each model, of medians with their 95% intervals as text."""
        table = self._advice(basis)
        text = table[["median", "q2.5", "q97.5"]].map(format_value)
        table["text"] = text["median"] + " (" + text["q2.5"] + " to " + text["q97.5"] + ")"
        wide = table.pivot_table("text", "quantity", "model", aggfunc="first", sort=False)
        return wide.fillna("").rename_axis(columns=None).reset_index()

    def leave_future_out(self) -> pd.DataFrame:
        """The models from best to worst at predicting each year from those before it.

        `elpd_lfo` is the summed log density of the `observations` that every model predicted,
        `elpd_diff` its shortfall from the best, and `se` and `se_diff` their errors over the
        `years`. `mc_error` is the sum's Monte Carlo error; `reliable` is that all converged.
        """
        if not self._future:
            raise InputError(
                "These models were not ranked by leave-future-out. Give compare_models future=True."
            )
        return forward.ranking(self._future)

    def loo(self) -> pd.DataFrame:
        """The models from best to worst by PSIS-LOO. Raises `InputError` unless `ranked`.

        `elpd_loo` is the expected log predictive density, `elpd_diff` its shortfall from the
        best, `se` and `se_diff` their errors, and `p_loo` the effective number of parameters.
        `high_k` counts the observations whose Pareto k is too high; `reliable` is that none is.
        """
        return loo.ranking(self._checked_points())

    def pointwise(self) -> pd.DataFrame:
        """Each observation's `elpd_loo`, `p_loo` and `pareto_k` under each `model`."""
        return _by_model(self._checked_points())

    def _checked_points(self) -> Mapping[str, pd.DataFrame]:
        if not self.ranked:
            raise InputError(self.notes[0])
        return self._points

    def _advice(self, basis: str) -> pd.DataFrame:
        if all(len(fit.stocks) == 1 for fit in self.fits.values()):
            return self.stock_reference_points(basis=basis)
        return self.reference_points(basis=basis)

    def _stacked(self, table_of: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        return _by_model({name: table_of(fit) for name, fit in self.fits.items()})

    def summary(self) -> pd.DataFrame:
        """Each `model`'s reference points: the stock's own for one stock, else the mixed-stock."""
        return self._advice("median")

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        heading = f"Comparison of {len(self.fits)} models"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.side_by_side()


def compare_models(
    fits: Mapping[str, Fit],
    *,
    future: bool | None = None,
    first: int = 10,
    last: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> ModelComparison:
    """Set fits' reference points side by side and, if they share their data, rank them.

    One ranking is by leave-future-out, which suits time series. The other is by PSIS-LOO
    (Vehtari, Gelman and Gabry 2017), which needs no refit but is often unreliable here. A warning
    says when models that the data cannot tell apart give different advice: an S_MSY that differs
    by over a quarter, or a U_MSY by over 0.1.

    Leave-future-out sums the log densities of each year's data given the years before it, over the
    observations that every model predicts, so a Larkin curve can be set against a Ricker.

    - Independent regressions score each log(R / S) as a ratio of marginal likelihoods, by
      quasi-random importance sampling. A stock with many gaps in its covariates is refitted.
    - A mixed regression is refitted, and scores each log(R / S) given what that year's earlier
      stocks show of a year effect.
    - A state-space model is refitted, and scores the log harvest or run, and each log count or
      index given that. Neither ages nor the stocks' covariance is scored.

    Priors that follow the data's scale, and the covariates' centring, stay those of the whole
    series.

    PSIS-LOO sums log p(y | all the others) over the observations: each escapement, harvest, run or
    age sample of a state-space fit, or each brood of a regression. Differences are paired by
    observation. One is unreliable if its Pareto k is above min(0.7, 1 - 1 / log10(draws)).

    Args:
        fits: Two or more fits, by name.
        future: Whether to rank by leave-future-out. By default only where that takes seconds:
            for independent regressions of up to 20 stocks. Other models are refitted for each year.
        first: With the other arguments, as in `Fit.leave_future_out`.

    Examples:
        >>> comparison = compare_models({"ricker": ricker, "walk": walk})  # doctest: +SKIP
        >>> comparison.side_by_side(), comparison.leave_future_out()  # doctest: +SKIP
    """
    _check(fits)
    check_choice("future", future, (None, False, True))
    groups = {name: fit.observations(np.random.default_rng(0)) for name, fit in fits.items()}
    alike = _alike({name: group["observed_data"] for name, group in groups.items()})
    warnings = [f"In '{name}': {doubt}" for name, fit in fits.items() for doubt in fit.warnings]
    warnings += doubts.other_systems(fits)
    ranked, rankings, points, scores = len(alike) == 1, [], {}, {}
    comparable = ranked or forward.share_pairs(fits)
    if ranked:
        points = {name: loo.pointwise(group["log_likelihood"]) for name, group in groups.items()}
        rankings.append(loo.ranking(points))
        notes = [doubts.lead(rankings[0], "PSIS-LOO")]
    else:
        notes = [
            f"The fits cannot be ranked{' by PSIS-LOO' * comparable}, because they were not "
            f"fitted to the same observations: {'; '.join(', '.join(names) for names in alike)}."
        ]
        notes[0] += _SAME_DATA * (not comparable)
    if future and not comparable:
        raise InputError(notes[0])
    if future or (future is None and comparable and forward.is_quick(fits, first)):
        options: Any = {"first": first, "last": last, "seed": seed, "progress": progress}
        scores = forward.common({name: x.leave_future_out(**options) for name, x in fits.items()})
        if scores:
            rankings.append(forward.ranking(scores))
            notes.append(doubts.lead(rankings[-1], "leave-future-out") + _TRUST * ranked)
            notes += [_STOCK_BY_STOCK] * forward.differ_in_covariance(fits)
        elif future:
            raise InputError(_FEW_YEARS)
        else:
            notes.append(_FEW_YEARS)
    warnings += doubts.unreliable_future(scores) if scores else doubts.unreliable_loo(points)

    comparison = ModelComparison(dict(fits), ranked, (), (), points, scores)
    medians = comparison._advice("median").pivot_table("median", "model", "quantity", sort=False)
    notes.append(doubts.advice(medians))
    if rankings and rankings[-1]["reliable"].all():
        warnings += doubts.undecided(rankings[-1], medians)
    for doubt in warnings:
        warn_doubtful(doubt)
    return replace(comparison, notes=tuple(notes), warnings=tuple(warnings))


def _check(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("Give two or more fits by name, as in {'full': one, 'shared': other}.")
    for name, fit in fits.items():
        if not isinstance(name, str) or name == "quantity":
            raise InputError(f"A fit is named {name!r}. Name it with text other than 'quantity'.")
        if not isinstance(fit, Fit):
            raise InputError(
                f"The fit '{name}' is a {type(fit).__name__}. Give the result of fit, regress or "
                "load in spawner_recruit."
            )


def _alike(observed: Mapping[str, xr.Dataset]) -> list[list[str]]:
    """The names in groups with the same observations."""
    groups: list[list[str]] = []
    for name, data in observed.items():
        same = next((group for group in groups if observed[group[0]].equals(data)), None)
        if same is None:
            groups.append([name])
        else:
            same.append(name)
    return groups


def _by_model(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)
