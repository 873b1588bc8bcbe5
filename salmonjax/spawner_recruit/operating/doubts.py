"""Reasons to doubt a simulation."""

import xarray as xr

from salmonjax._errors import InputError

_COLLAPSED = 1e-3  # of S_MSY


def collapses(truth: xr.Dataset) -> tuple[str, ...]:
    """Name the stocks that all but died out; refuse those that did, as they cannot be counted."""
    names = truth["stock"].to_numpy()
    advice = "Lower `target`, `sigma` or `burn_in`."
    extinct = ~(truth["spawners"] > 0).all("year").to_numpy()
    if extinct.any():
        raise InputError(f"{', '.join(names[extinct])} died out in the simulation. {advice}")
    collapsed = (truth["spawners"].median("year") < _COLLAPSED * truth["s_msy"]).to_numpy()
    message = (
        f"{', '.join(names[collapsed])} fell below a thousandth of S_MSY, so the data say almost "
        f"nothing about capacity. {advice}"
    )
    return (message,) if collapsed.any() else ()
