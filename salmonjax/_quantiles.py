"""The quantile columns that every method's tables share."""

QUANTILES = {"q2.5": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q97.5": 0.975}
