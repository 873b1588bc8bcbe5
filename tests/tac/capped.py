"""A one-year model whose catch stops at 40% of the stock, whatever the TAC."""

import numpy as np
import pandas as pd

RECRUITMENTS = np.arange(100.0, 501, 50)
TACS = np.arange(50.0, 501, 50)
EVEN = np.ones(len(RECRUITMENTS))


def biomass(recruitment, tac):
    stock = 300 + recruitment
    return stock - np.minimum(tac, 0.4 * stock)


def table(tacs=TACS, **measures):
    """Each measure is a function of recruitment and TAC."""
    recruitment, tac = (each.ravel() for each in np.meshgrid(RECRUITMENTS, tacs))
    values = {name: each(recruitment, tac) for name, each in (measures or {"b": biomass}).items()}
    return pd.DataFrame({"recruitment": recruitment, "tac": tac, **values})


def likelihood(survey, sigma=0.15):
    return np.exp(-0.5 * (np.log(RECRUITMENTS / survey) / sigma) ** 2)


def expected(measure, weights, tac):
    return np.average(measure(RECRUITMENTS, tac), weights=weights)
