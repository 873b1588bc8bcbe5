"""What the columns of the in-season tables can be, and how the usual ones are found."""

import pandas as pd

from salmonjax.inseason.reading.daily import DATE_ROLES
from salmonjax.tables import Table

HARVEST_NAMES = {
    "downstream_harvest": ("ds_charv", "ds_harvest", "cumulative_downstream_harvest"),
    "harvest_cv": ("ds_charv_cv", "downstream_harvest_cv", "ds_harvest_cv"),
    "harvest_taken": ("cumulative_harvest",),
    "harvest_taken_cv": ("cumulative_harvest_cv",),
}
ROLES = {
    "cpue": (*DATE_ROLES, "year", "cpue", "ccpue"),
    "runs": ("year", "run", "run_past_index"),
    "run_timing": ("year", "d50", "d50_forecast", "d50_forecast_se"),
    "season": (*DATE_ROLES, "year", "cpue", "ccpue", *HARVEST_NAMES),
    "forecast_draws": ("run",),
}


def cpue_column(table: Table, *, prefer_cumulative: bool = False) -> tuple[str, bool]:
    roles = ["ccpue", "cpue"] if prefer_cumulative else ["cpue", "ccpue"]
    roles.sort(key=lambda role: role not in table.mapping)
    role = next((role for role in roles if table.find(role)), "cpue")
    return table.require(role), role == "ccpue"


def year_index(table: Table) -> tuple[pd.Index, str]:
    """The years of a table with a row a year, and their column, which may have no header."""
    header = table.find("year") or (
        table.require("year") if table.written(table.headers[0]) else table.headers[0]
    )
    years = table.years(header)
    table.check_unique(header, years)
    return pd.Index(years, name="year"), header
