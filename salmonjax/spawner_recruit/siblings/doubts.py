"""What to say about a sibling forecast: how each age was made, and why to doubt the sum."""

import numpy as np
import pandas as pd
from scipy.special import bdtr

from salmonjax._display import format_value
from salmonjax.spawner_recruit.siblings.hindcasts import METHODS, NAIVE
from salmonjax.spawner_recruit.siblings.model import RECENT_YEARS, Prediction
from salmonjax.tables.names import counted

_MAIN_SHARE = 0.1
_ENOUGH_PAIRS = 10
_ENOUGH_HINDCASTS = 5
_WEAK = 0.1
_VAGUE = 100
_STREAK = 6  # Chance gives this many errors on one side 3% of the time.
_LEVEL = 0.05
_MARGIN = 1.25  # Refits are too few to show a smaller difference.


def on_ages(predictions: list[Prediction], past: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Notes and doubts. A weakness is a doubt if its age is a main one, now or usually."""
    medians = np.array([each.quantiles(np.array([0.5]))[0] for each in predictions])
    usual = past.tail(RECENT_YEARS).sum().to_numpy()
    main = (medians > _MAIN_SHARE * medians.sum()) | (usual > _MAIN_SHARE * usual.sum())
    notes = [f"Age {predictions[0].age} has no younger sibling, so {_source(predictions[0])}."]
    doubts: list[str] = []
    for at, each in enumerate(predictions):
        if at and (weaknesses := _weaknesses(each, predictions[at - 1].age, past)):
            (doubts if main[at] else notes).extend(weaknesses)
        low, high = each.quantiles(np.array([0.1, 0.9]))
        if main[at] and high > _VAGUE * low > 0:
            doubts.append(
                f"Age {each.age} is hardly known: its 80% interval spans a factor of "
                f"{high / low:,.0f}, as it can in a stock with cycles."
            )
        if each.zero_chance and each.df is not None:
            notes.append(
                f"Age {each.age} had no fish in {each.zero_chance:.0%} of the years behind its "
                "forecast. Zeros have no logarithm, so they are drawn with that chance."
            )
    if medians[0] > medians.sum() / 2:
        doubts.append(
            f"Most of the forecast is age {predictions[0].age}, of which siblings say nothing."
        )
    return notes, doubts


def _source(each: Prediction) -> str:
    if each.model == "sibling":
        return f"it comes from age {each.sibling_age}"
    if each.model == "recent_mean":
        return f"it comes from the geometric mean of its last {len(each.values)} returns"
    if not len(each.values):
        return "it is 0, as in its recent years"
    return "it is drawn from its own few recent returns"


def _weaknesses(each: Prediction, younger: int, past: pd.DataFrame) -> list[str]:
    found, name = [], f"Age {each.age}"
    if each.sibling_age != younger:
        year = past.index[-1] + 1 - (each.age - younger)
        sibling = past[younger].get(year, np.nan)
        why = f"has too few pairs with age {younger}, or none like this brood"
        if not sibling > 0:
            lack = "no" if sibling == 0 else "no count of its"
            why = f"has {lack} siblings of age {younger} in {year}"
        high = " That may be too high for so weak a brood." * bool(sibling == 0)
        found.append(f"{name} {why}, so {_source(each)}.{high}")
    if each.model != "sibling":
        return found
    if len(each.values) < _ENOUGH_PAIRS:
        found.append(f"{name} rests on only {len(each.values)} pairs, so its interval is wide.")
    elif each.slope <= 0 or each.r_squared < _WEAK:
        found.append(
            f"{name} does not rise clearly with age {each.sibling_age} (slope {each.slope:.2f}, R "
            f"squared {each.r_squared:.2f}), so its forecast is little more than its long-run mean."
        )
    if each.outside:
        found.append(
            f"{name} is extrapolated: its {format_value(each.sibling)} siblings of age "
            f"{each.sibling_age} are outside the range that was fitted."
        )
    return found


def on_hindcasts(hindcasts: pd.DataFrame, scores: pd.DataFrame) -> list[str]:
    """Doubts from the record of one stock, or of the total."""
    own = hindcasts[hindcasts["method"] == "sibling"]
    if len(own) < _ENOUGH_HINDCASTS:
        count = counted(len(own), "hindcast")
        return [f"The forecast has {count}, too few to say whether it beats a naive one."]
    doubts = []
    for period, rivals, margin in (("all", NAIVE, 1), ("refits", ("state_space",), _MARGIN)):
        rows = scores[scores["period"] == period].set_index("method")
        errors = rows["log_rmse"]
        others = errors[errors.index.isin(rivals)]
        if len(others) and margin * others.min() < errors["sibling"]:
            doubts.append(
                f"In {counted(rows['years'].iloc[0], 'hindcast')}, siblings did worse than another "
                f"forecast ({METHODS[others.idxmin()].lower()}): a log RMSE of "
                f"{errors['sibling']:.3g} against {others.min():.3g}."
            )
    inside = int(own["observed"].between(own["q10"], own["q90"]).sum())
    if bdtr(inside, len(own), 0.8) < _LEVEL:
        doubts.append(
            f"The 80% interval held only {inside} of {len(own)} past runs, so the forecast is less "
            "sure than it looks, and so is a prior made from it."
        )
    logs = np.log(own["median"] / own["observed"]).to_numpy()[::-1]
    if (streak := int(np.cumprod(logs * logs[0] > 0).sum())) >= _STREAK:
        doubts.append(
            f"The last {streak} hindcasts were all too {'high' if logs[0] > 0 else 'low'}, "
            f"typically {np.exp(logs[:streak].mean()):.2g} times the run. Age at return or "
            "survival may have changed; try a later first_year (--first-year)."
        )
    return doubts
