"""Tables by brood year: `pairs` reads them for the regressions, `returns` for sibling forecasts."""
