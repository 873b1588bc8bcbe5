"""Small made-up tables, and the comparison of two readings."""

import numpy as np
import pandas as pd

YEARS = np.arange(2000, 2012)
AGES = ["a3", "a4", "a5"]
_random = np.random.default_rng(0)
SPAWNERS = _random.integers(200, 900, (12, 2)).astype(float)
CATCH = _random.integers(100, 700, 12).astype(float)
SHARES = _random.dirichlet([5, 5, 5], 12)
SIZES = _random.integers(20, 80, 12).astype(float)


def ages_times(totals):
    return pd.DataFrame(SHARES * np.reshape(totals, (-1, 1)), columns=AGES).assign(year=YEARS)


def separate_tables():
    stocks = np.repeat(["Bear", "Swift"], 12)
    escapement = {"stock": stocks, "year": np.tile(YEARS, 2), "escapement": SPAWNERS.T.ravel()}
    return {
        "escapement": pd.DataFrame(escapement).assign(cv=0.25),
        "harvest": pd.DataFrame({"year": YEARS, "harvest": CATCH, "cv": 0.05}),
        "ages": ages_times(SIZES).assign(stock="Swift"),
    }


def run_table():
    return ages_times(1).assign(escapement=SPAWNERS[:, 0], harvest=CATCH)


def changed(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def said(data):
    return " ".join(data.notes)


def assert_same(data, expected):
    for name, value in vars(expected).items():
        if name == "escapement_method":
            np.testing.assert_array_equal(data.escapement_method, value)
        elif isinstance(value, np.ndarray):
            np.testing.assert_allclose(getattr(data, name), value, err_msg=name)
        elif name != "notes":
            assert getattr(data, name) == value
