import numpy as np
import pandas as pd


def simulated(broods=40, *, shared=0.0, seed=0):
    """Ages 3 to 5 under the sibling model, up to the run of 2020.

    The errors have sd 0.3, and the correlation `shared` within a year of return.
    """
    rng, years = np.random.default_rng(seed), np.arange(2018 - broods, 2018)
    effects = rng.standard_normal(broods + 2)
    logs, columns = np.full(broods, 7.0), {}
    for at, age in enumerate((3, 4, 5)):
        own = (1 - shared) ** 0.5 * rng.standard_normal(broods)
        logs = 0.7 + 0.9 * logs + 0.3 * (shared**0.5 * effects[at : at + broods] + own)
        columns[f"age_{age}"] = np.where(years + age <= 2020, np.exp(logs).round(), np.nan)
    return pd.DataFrame({"brood_year": years, **columns})


def changed(table, brood, **values):
    table = table.copy()
    for column, value in values.items():
        table.loc[table["brood_year"].isin(np.atleast_1d(brood)), column] = value
    return table
