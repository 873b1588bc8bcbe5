"""What a comparison of models comes to, and the reasons to doubt it."""

from collections.abc import Mapping

import pandas as pd

from salmonjax._display import format_value
from salmonjax.spawner_recruit.result import Fit
from salmonjax.tables.names import listed

_SMALL_DIFFERENCE = 4.0  # Below this a difference and its error mean little (Sivula et al. 2020).
_OTHER_GOAL = 1.25  # The ratio of two S_MSY that would lead to different goals.
_OTHER_RATE = 0.1


def level_with_best(ranking: pd.DataFrame) -> list[str]:
    """The best model, and those that the data cannot tell from it."""
    margin = (2 * ranking["se_diff"]).clip(lower=_SMALL_DIFFERENCE)
    return ranking.loc[ranking["elpd_diff"].abs() < margin, "model"].tolist()


def lead(ranking: pd.DataFrame, method: str) -> str:
    """Which model is ahead, and whether that counts."""
    best, second = ranking.iloc[0], ranking.iloc[1]
    text = (
        f"By {method} '{best['model']}' leads '{second['model']}' by "
        f"{abs(second['elpd_diff']):.1f} (standard error {second['se_diff']:.1f})"
    )
    if not ranking["reliable"].all():
        return f"{text}, but the estimates are unreliable: do not choose a model by them."
    if second["model"] in level_with_best(ranking):
        return f"{text}, which is too little to choose between them."
    return f"{text}, so it predicts better."


def advice(medians: pd.DataFrame) -> str:
    """The range among the models, given the medians of `s_msy` and `u_msy` by model."""
    ranges = [
        f"{title} from {format_value(own.min())} ('{own.idxmin()}') to "
        f"{format_value(own.max())} ('{own.idxmax()}')"
        for title, own in (("S_MSY runs", medians["s_msy"]), ("U_MSY", medians["u_msy"]))
    ]
    return f"{ranges[0]}, and {ranges[1]}."


def undecided(ranking: pd.DataFrame, medians: pd.DataFrame) -> list[str]:
    """A warning if models that predict equally well give different advice."""
    level = medians.loc[level_with_best(ranking)]
    low, high = level.min(), level.max()
    if high["s_msy"] <= _OTHER_GOAL * low["s_msy"] and high["u_msy"] <= low["u_msy"] + _OTHER_RATE:
        return []
    return [
        f"The data cannot tell {listed([repr(name) for name in level.index])} apart, yet their "
        f"advice differs: {advice(level)} Set a goal that does well under each of them."
    ]


def unreliable_loo(points: Mapping[str, pd.DataFrame]) -> list[str]:
    """A warning for each model with too high a Pareto k."""
    doubts = []
    for name, own in points.items():
        kinds = own.loc[~own["reliable"], "kind"].value_counts()
        counts = ", ".join(f"{count} of {kind}".replace("_", " ") for kind, count in kinds.items())
        doubts += [
            f"PSIS-LOO is unreliable for '{name}': {kinds.sum()} of {len(own)} observations have "
            f"too high a Pareto k ({counts}), so its elpd_loo is probably too high. Each of them "
            "largely decides a state or parameter of its own, and pointwise() lists them. Rank "
            "the models with future=True instead."
        ] * bool(len(kinds))
    return doubts


def unreliable_future(points: Mapping[str, pd.DataFrame]) -> list[str]:
    """A warning for each model with a score that did not converge."""
    return [
        f"The leave-future-out scores of '{name}' did not converge for "
        f"{listed(own.loc[~own['converged'], 'year'].unique())}. Raise `first`, so that every "
        "refit has more years, or give narrower priors."
        for name, own in points.items()
        if not own["converged"].all()
    ]


def other_systems(fits: Mapping[str, Fit]) -> list[str]:
    """A warning if the fits' mixed-stock reference points are of different stocks."""
    systems = {frozenset(fit.stocks) for fit in fits.values()}
    if len(systems) == 1 or max(map(len, systems)) == 1:
        return []
    counts = ", ".join(f"{len(fit.stocks)} in '{name}'" for name, fit in fits.items())
    return [
        f"The fits do not hold the same stocks ({counts}), so their mixed-stock reference "
        "points describe different systems. Compare stock_reference_points() instead."
    ]
