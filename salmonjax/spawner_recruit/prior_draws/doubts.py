"""What to tell the reader of prior draws: what was assumed, and where the priors miss the data."""

import numpy as np
import xarray as xr

from salmonjax._display import format_chance
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.state_space.first_broods import FREE_SD
from salmonjax.spawner_recruit.state_space.observations.priors import scales_of
from salmonjax.spawner_recruit.state_space.problem import Problem
from salmonjax.tables.names import listed

_TAIL = 0.005  # Of the draws, on each side.
_OFTEN = 0.05
_SEPARATE = (
    "Separate first broods have a flat prior, which cannot be drawn from. Here their level is "
    f"lognormal about each stock's mean run with a log sd of {FREE_SD:g}, as for free first "
    "broods, and they scatter about it with the sd sigma. The reference points do not depend on it."
)


def notes_on(draws: xr.Dataset, problem: Problem) -> list[str]:
    """What the draws stand for, and how often the priors let a stock die out.

    Args:
        draws: From the priors of `problem`.
        problem: The model and its data.

    Returns:
        A sentence or two on each.
    """
    notes = [
        "No observation has updated these draws, though the data set the scale of the default "
        "priors and say which years were closed. Runs are true numbers, with no counting error."
    ]
    if problem.priors.first_broods == "separate":
        notes.append(_SEPARATE)
    vanished = float((draws["run"].isel(year=-1) < 1).mean())
    if vanished >= _OFTEN:
        notes.append(
            f"The priors' chance that a stock's run is under one fish in {problem.data.years[-1]} "
            f"is {format_chance(vanished)}. They do not match its fishing to its productivity."
        )
    return notes


def warnings_on(draws: xr.Dataset, problem: Problem) -> list[str]:
    """The reasons to doubt the priors, or the draws from them.

    Args:
        draws: From the priors of `problem`.
        problem: The model and its data.

    Returns:
        A warning of any runs that could not be computed, and one for each side on which a stock's
        mean escapement lies outside the priors' 99% interval for the same years.
    """
    warnings, spawners = [], pooled(draws["spawners"])
    computed = np.isfinite(spawners).all(axis=(1, 2))
    if not computed.all():
        warnings.append(
            f"The runs are not finite in {(~computed).sum():,} of the {len(computed):,} draws, and "
            "the tables leave out values that are not numbers. Narrow the priors to where the "
            "curve gives a finite number of recruits."
        )
    if not computed.any():
        return warnings
    observed = scales_of(problem.data, problem.priors).escapement
    counted = np.isfinite(observed)
    # Totals over the same years compare as their means do.
    totals = (spawners[computed] * counted).sum(axis=1)
    share_below = (totals < np.nansum(observed, axis=0)).mean(axis=0)
    stocks = np.array(problem.data.stocks)
    for side, missed in (("fewer", share_below > 1 - _TAIL), ("more", share_below < _TAIL)):
        if missed.any():
            whose = f" for {listed(stocks[missed])}" if len(stocks) > 1 else ""
            warnings.append(
                f"Over {1 - _TAIL:.1%} of the priors' draws have {side} spawners than were "
                f"observed{whose}, so the priors and the data conflict. Check the units and limits "
                "of the priors on capacity, productivity and the exploitation rate."
            )
    return warnings
