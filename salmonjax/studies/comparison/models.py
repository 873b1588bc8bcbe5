"""Several models of one system: their reference points side by side, and their ranking."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import Displayed, format_value, warning_lines
from salmonjax._errors import InputError, warn_doubtful
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies.comparison import loo

_SMALL_DIFFERENCE = 4.0  # Below this a difference and its error mean little (Sivula et al. 2020).


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Displayed):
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

    def reference_points(
        self, *, overfished: Sequence[float] = (0.1, 0.3, 0.5), basis: str = "median"
    ) -> pd.DataFrame:
        """Each `model`'s mixed-stock reference points, as `Fit.reference_points` gives them."""
        return self._stacked(lambda fit: fit.reference_points(overfished=overfished, basis=basis))

    def stock_reference_points(self, *, basis: str = "median") -> pd.DataFrame:
        """Each `model`'s benchmarks by stock."""
        return self._stacked(lambda fit: fit.stock_reference_points(basis=basis))

    def side_by_side(self, *, basis: str = "median") -> pd.DataFrame:
        """For reading: a column for each model, of medians with their 95% intervals as text."""
        table = self.reference_points(basis=basis)
        if all(len(fit.stocks) == 1 for fit in self.fits.values()):
            table = self.stock_reference_points(basis=basis)
        text = table[["median", "q2.5", "q97.5"]].map(format_value)
        table["text"] = text["median"] + " (" + text["q2.5"] + " to " + text["q97.5"] + ")"
        wide = table.pivot_table("text", "quantity", "model", aggfunc="first", sort=False)
        return wide.rename_axis(columns=None).reset_index()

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

    def _stacked(self, table_of: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        return _by_model({name: table_of(fit) for name, fit in self.fits.items()})

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        return [f"Comparison of {len(self.fits)} models", *self.notes, *doubts], self.side_by_side()


def compare_models(fits: Mapping[str, Fit]) -> ModelComparison:
    """Set fits' reference points side by side and, if they share their data, rank them.

    The ranking is by PSIS-LOO (Vehtari, Gelman and Gabry 2017). An observation is one escapement,
    harvest, run or age sample of a state-space fit, or one brood's recruits in a regression.

    Args:
        fits: Two or more fits, by name.

    Example:
        >>> comparison = compare_models({"full": full, "shared": shared})  # doctest: +SKIP
        >>> comparison.side_by_side(), comparison.loo()  # doctest: +SKIP
    """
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
    groups = {name: fit.observations(np.random.default_rng(0)) for name, fit in fits.items()}
    alike = _alike({name: group["observed_data"] for name, group in groups.items()})
    doubts = [f"In '{name}': {doubt}" for name, fit in fits.items() for doubt in fit.warnings]
    if len({frozenset(fit.stocks) for fit in fits.values()}) > 1 and any(
        len(fit.stocks) > 1 for fit in fits.values()
    ):
        counts = ", ".join(f"{len(fit.stocks)} in '{name}'" for name, fit in fits.items())
        doubts.append(
            f"The fits do not hold the same stocks ({counts}), so their mixed-stock reference "
            "points describe different systems. Compare stock_reference_points() instead."
        )
    points = {}
    if len(alike) == 1:
        points = {name: loo.pointwise(group["log_likelihood"]) for name, group in groups.items()}
        note = _verdict(loo.ranking(points))
        doubts += [_unreliable(n, x) for n, x in points.items() if not x["reliable"].all()]
    else:
        note = (
            "The fits cannot be ranked, because they were not fitted to the same observations: "
            f"{'; '.join(', '.join(names) for names in alike)}. Rank only fits of the same data "
            "and kind; a regression sees a brood table, and the state-space model the counts."
        )
    for doubt in doubts:
        warn_doubtful(doubt)
    return ModelComparison(dict(fits), len(alike) == 1, (note,), tuple(doubts), points)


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


def _verdict(ranking: pd.DataFrame) -> str:
    best, second = ranking.iloc[0], ranking.iloc[1]
    gap = abs(second["elpd_diff"])
    lead = (
        f"By PSIS-LOO '{best['model']}' leads '{second['model']}' by {gap:.1f} "
        f"(standard error {second['se_diff']:.1f})"
    )
    if not ranking["reliable"].all():
        return f"{lead}, but the estimates are unreliable: do not choose a model by them."
    if gap < max(_SMALL_DIFFERENCE, 2 * second["se_diff"]):
        return f"{lead}, which is too little to choose between them."
    return f"{lead}, so it predicts better."


def _unreliable(name: str, points: pd.DataFrame) -> str:
    kinds = points.loc[~points["reliable"], "kind"].value_counts()
    listed = ", ".join(f"{count} of {kind}".replace("_", " ") for kind, count in kinds.items())
    return (
        f"PSIS-LOO is unreliable for '{name}': {kinds.sum()} of {len(points)} observations have "
        f"too high a Pareto k ({listed}), so its elpd_loo is probably too high. Each of them "
        "largely decides a state or parameter of its own. pointwise() lists them; to score one, "
        "refit without it."
    )


def _by_model(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)
