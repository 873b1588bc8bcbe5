import pytest

from salmonjax.spawner_recruit.projection import fixed_escapement, fixed_rate, project
from tests.spawner_recruit.projection.oracle import known_fit


@pytest.fixture(scope="package")
def fit():
    return known_fit(vulnerability=(1.0, 0.8))


@pytest.fixture(scope="package")
def projection(fit):
    return project(fit, [fixed_rate(0.0), fixed_escapement(9000), fixed_rate(0.4)], draws=2000)
