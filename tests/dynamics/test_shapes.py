"""Arrays that do not suit the ages, the stocks or each other are refused, and no others."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from salmonjax import InputError, dynamics

pytestmark = pytest.mark.usefixtures("x64")
AGES, YEARS, STOCKS = (4, 5, 6, 7), 10, 3


def run(ages=AGES, **changes):
    given = {
        "log_alpha": np.full(STOCKS, 1.5),
        "beta": np.ones(STOCKS),
        "phi": np.full(STOCKS, 0.5),
        "vulnerability": np.full(STOCKS, 0.9),
        "cohorts": np.full((7, STOCKS, 4), 0.1),
        "residual": np.full(STOCKS, 0.2),
        "innovations": np.full((YEARS, STOCKS), 0.1),
        "maturity": np.full((YEARS, STOCKS, 4), 0.25),
        "fishery": np.full((YEARS, STOCKS), 0.3),
        "productivity": np.full((YEARS, STOCKS), -0.1),
        **changes,
    }
    kinds = dynamics.Stocks, dynamics.Population, dynamics.Drivers
    arguments = [kind(*map(given.pop, kind._fields)) for kind in kinds]
    return dynamics.simulate(*arguments, ages=ages, **given)[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cohorts": np.ones((4, 3, 4))}, r"has 4 brood years, but ages \(4, 5, 6, 7\) need 7"),
        ({"cohorts": np.ones((8, 3, 4))}, "has 8 brood years.*Give the last 7"),
        ({"cohorts": np.ones((7, 3, 1))}, "start.cohorts.*length 1.*need 4"),
        ({"cohorts": np.ones((7, 3, 5))}, "start.cohorts.*length 5.*need 4"),
        ({"cohorts": np.ones((7, 4))}, r"axes \(brood year, stock, age\)"),
        ({"cohorts": np.ones((2, 7, 3, 4))}, "start.cohorts.*vmap"),
        ({"cohorts": np.ones((7, 1, 4))}, "log_alpha is for 3 stocks, but start.cohorts is for 1"),
        ({"beta": np.ones(2)}, "beta is for 2 stocks"),
        ({"phi": np.ones(2)}, "phi is for 2 stocks"),
        ({"vulnerability": np.ones((5, 3))}, r"vulnerability has shape \(5, 3\).*vmap"),
        ({"residual": np.ones(7)}, "start.residual is for 7 stocks"),
        ({"innovations": np.ones((YEARS, 2))}, "drivers.innovations is for 2 stocks"),
        ({"innovations": 0.0}, r"drivers.innovations has shape \(\)"),
        ({"maturity": np.ones(4)}, r"axes \(year, age\) or \(year, stock, age\)"),
        ({"maturity": np.ones((YEARS, 1))}, "drivers.maturity.*length 1.*need 4"),
        ({"maturity": np.ones((YEARS, 2, 4))}, "drivers.maturity is for 2 stocks"),
        ({"maturity": np.ones((9, 4))}, r"maturity has shape \(9, 4\), but .* has 10 years"),
        ({"productivity": np.ones((9, 3))}, "productivity has shape.*10 years"),
        ({"productivity": np.ones((YEARS, 2))}, "productivity is for 2 stocks"),
        ({"fishery": np.ones(11)}, r"fishery has shape \(11,\).*10 years"),
        ({"fishery": np.ones((YEARS, 2))}, "drivers.fishery is for 2 stocks"),
        ({"fishery": 0.3}, "of type float.*jnp.full"),
        ({"fishery": None}, "of type NoneType"),
        ({"fishery": {"goal": 1.0}, "rule": lambda *_: 0.3}, r"fishery\['goal'\] has shape \(\)"),
        ({"rule": lambda *_: jnp.ones(2)}, "The rule's rate is for 2 stocks"),
    ],
)
def test_a_misfit_is_refused_with_or_without_jit(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)
    arrays = {name: x for name, x in changes.items() if isinstance(x, np.ndarray)}
    with pytest.raises(InputError, match=message):
        jax.jit(lambda traced: run(**changes | traced))(arrays)


@pytest.mark.parametrize(
    "ages", [(), 7, None, (0, 5, 6, 7), (-1, 5, 6, 7), (5, 4, 6, 7), (4, 4, 6, 7), (4.5, 5, 6, 7)]
)
def test_ages_must_be_ascending_positive_whole_numbers(ages):
    with pytest.raises(InputError, match="ascending order"):
        run(ages)
    for rearrange in (dynamics.returns_by_age, dynamics.recruits_by_brood):
        with pytest.raises(InputError, match="ascending order"):
            rearrange(np.ones((10, 4)), ages)


def test_traced_ages_are_refused_with_the_fix():
    with pytest.raises(InputError, match="static_argnames"):
        jax.jit(run)(AGES)


@pytest.mark.parametrize(
    "changes",
    [
        {"ages": [4, 5, 6, 7]},
        {"ages": range(4, 8)},
        {"ages": np.arange(4, 8)},
        {"log_alpha": 1.5, "beta": np.ones(1), "phi": 0.5, "vulnerability": 0.9},
        {"residual": 0.2},
        {"residual": 0.2, "phi": 0.5, "innovations": np.full(YEARS, 0.1)},
        {"innovations": np.full((YEARS, 1), 0.1), "productivity": np.full(YEARS, -0.1)},
        {"maturity": np.full((YEARS, 4), 0.25), "fishery": np.full(YEARS, 0.3)},
        {"maturity": np.full((YEARS, 1, 4), 0.25)},
        {"fishery": None, "rule": lambda *_: 0.3},
        {"fishery": {"grid": np.full((YEARS, 2, 5), 0.3)}, "rule": lambda _, x: x["grid"].mean()},
    ],
)
def test_other_ways_to_say_the_same_are_accepted(changes):
    np.testing.assert_allclose(run(**changes).catch, run().catch, rtol=1e-12)


@pytest.mark.parametrize("rearrange", [dynamics.returns_by_age, dynamics.recruits_by_brood])
@pytest.mark.parametrize("shape", [(10, 3), (10, 5), (10, 4, 1), (4,)])
def test_a_table_must_have_a_column_for_each_age(rearrange, shape):
    with pytest.raises(InputError, match=rf"has shape \({shape[0]},.*last"):
        rearrange(jnp.ones(shape), AGES)


def test_short_tables():
    with pytest.raises(InputError, match=r"has 2 brood years.*spans 4"):
        dynamics.returns_by_age(np.ones((2, 4)), AGES)
    assert dynamics.returns_by_age(np.ones((3, 4)), AGES).shape == (0, 4)
    assert dynamics.recruits_by_brood(np.ones((2, 4)), AGES).shape == (0,)
