import pytest
import xarray as xr

from salmonjax.inference import last_interrupted, sample, storage
from tests.inference import models

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def conjugate(**options):
    return sample(models.conjugate, models.DATA, progress=False, threads=1, **options)


def test_ctrl_c_stops_the_caller_and_keeps_the_start_of_every_chain(ctrl_c, tmp_path):
    whole = conjugate(draws=3000)
    ctrl_c("Sampling", 4 * 2700 + 50)
    with pytest.raises(KeyboardInterrupt, match="last_interrupted"):
        conjugate(draws=3000)
    storage.save(tmp_path / "kept.nc", last_interrupted(), {}, {})
    kept, _, _ = storage.load(tmp_path / "kept.nc")
    xr.testing.assert_equal(kept.posterior, whole.posterior.isel(draw=slice(2700)))
    assert whole.converged and not kept.converged and kept.sampling["interrupted"]
    assert "interrupted after 2,700 iterations" in kept.warnings[0]


@pytest.mark.slow
def test_a_thinned_run_keeps_each_draw_beside_its_own_statistics(ctrl_c):
    ctrl_c("Sampling", 12 * 3600)
    with pytest.raises(KeyboardInterrupt):
        sample(models.two_modes, 3.0, chains=12, progress=False, threads=1)
    kept = last_interrupted()
    assert kept.sampling["thin"] == 4 and 3500 < kept.sampling["iterations"] < 3700
    x = kept.posterior["x"]
    energy = 0.5 * (x / 100) ** 2 + 0.5 * (100 * (abs(x) - 3)) ** 2
    assert float((kept.sample_stats["lp"] + energy).std()) < 1e-9


def test_ctrl_c_after_the_last_draw_keeps_a_whole_result(ctrl_c):
    ctrl_c("Sampling", 4 * 100)
    with pytest.raises(KeyboardInterrupt):
        conjugate(draws=100)
    run = last_interrupted().sampling
    assert (run["iterations"], run["interrupted"]) == (100, False)


def test_ctrl_c_in_warm_up_leaves_no_draws(ctrl_c):
    before = last_interrupted()
    ctrl_c("Warming up", 1)
    with pytest.raises(KeyboardInterrupt):
        conjugate(warmup=100_000)
    assert last_interrupted() is before
