import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import signal

from salmonjax.inference import summarise


def autocorrelated(phi, draws=2000):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=(4, draws)))


def row_of(draws):
    return summarise(xr.Dataset({"x": (("chain", "draw"), draws)})).iloc[0]


@pytest.mark.parametrize(
    "draws",
    [
        autocorrelated(0.0),
        autocorrelated(0.9, draws=1001),
        autocorrelated(-0.4),
        np.exp(3 * autocorrelated(0.5)),
        np.round(autocorrelated(0.5)),
        autocorrelated(0.5) + np.array([[0], [0], [0], [1]]),
        autocorrelated(0.5) * np.array([[1], [1], [1], [3]]),
    ],
    ids=["independent", "slow", "antithetic", "heavy tail", "ties", "shifted", "wider"],
)
def test_diagnostics_match_arviz(draws):
    found = row_of(draws)
    assert found["r_hat"] == pytest.approx(array_stats.rhat(draws), abs=1e-4)
    # ArviZ adds one more autocorrelation to the sum. That is noise, of sd sqrt(time / draws).
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    for name, ess in (("ess_bulk", array_stats.ess(draws)), ("ess_tail", tail)):
        time = draws.size / ess
        noise = np.sqrt(max(time, 1) / draws.size)
        assert draws.size / found[name] == pytest.approx(time, abs=3 * noise, rel=0.01)
    np.testing.assert_allclose(
        found[["q2.5", "median", "q97.5", "mean"]].astype(float),
        [*np.quantile(draws, [0.025, 0.5, 0.975]), draws.mean()],
    )


def test_a_constant_has_no_diagnostics():
    found = row_of(np.full((4, 100), 2.0))
    assert found["median"] == 2
    assert found[["r_hat", "ess_bulk", "ess_tail"]].isna().all()
