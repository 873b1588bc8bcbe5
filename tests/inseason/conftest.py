import pytest

import salmonjax as sj


@pytest.fixture(scope="session")
def history():
    return sj.inseason.read(**sj.datasets.example("inseason"))


@pytest.fixture(scope="session")
def prior():
    return sj.inseason.prior_from_forecast(150_000, cv=0.3)


@pytest.fixture(scope="session")
def bethel(shared):
    folder = shared / "data" / "bethel"
    runs = folder / "run_past_test_fishery_2008_2017.csv"
    return sj.inseason.read(folder / "daily_cpue_1984_2017.csv", runs)
