"""How far a posterior median moves between two fits."""

import numpy as np
from arviz_stats.base import array_stats


def true_effect(before, after, quantity="s_msy"):
    """The relative change in a lone stock's quantity, and its Monte Carlo error."""
    draws = [fit.posterior[quantity].to_numpy()[..., 0] for fit in (before, after)]
    errors = [array_stats.mcse(each, method="median") / np.median(each) for each in draws]
    ratio = np.median(draws[1]) / np.median(draws[0])
    return ratio - 1, ratio * np.hypot(*errors)
