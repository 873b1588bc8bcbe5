import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer.util import constrain_fn
from scipy import stats

from salmonjax.spawner_recruit import Prior
from salmonjax.spawner_recruit.reading.broods.pairs import read_brood_table
from salmonjax.spawner_recruit.regression import RegressionPriors
from salmonjax.spawner_recruit.regression.fitting import problem_of
from salmonjax.spawner_recruit.regression.inputs import gaps
from tests.lowering import assert_lowers_for_cuda
from tests.spawner_recruit.regression import oracle

FRAME = oracle.brood_frame(stocks=3, years=12, phi=0.5, missing=0.35)
BROODS = read_brood_table(FRAME)
PRIORS = RegressionPriors(
    log_alpha=Prior(0, 3, mean=1, sd=0.7),
    beta=Prior(0, 1),
    mean_log_alpha=Prior(0, 3, mean=2, sd=1),
)


def problem(broods, mixed, ar1, priors="default"):
    return problem_of(broods, model="mixed" if mixed else "independent", ar1=ar1, priors=priors)


@pytest.mark.parametrize(("mixed", "ar1"), [(False, True), (True, True)])
def test_the_density_is_the_stated_priors_times_a_dense_normal(x64, mixed, ar1):
    target = problem(BROODS, mixed, ar1, PRIORS).target()
    names = [name for name in target.leading if not name.endswith("msy")]

    @jax.jit
    def evaluate(position):
        free = target._layout.unflatten(position)
        sites = constrain_fn(target.model, (target.data,), {}, free, return_deterministic=True)
        flat = jnp.concatenate([jnp.ravel(sites[name]) for name in names])
        return target.log_density(position), flat, sites

    differences = []
    for position in np.random.default_rng(0).normal(0, 1.2, (5, target.size)):
        density, _, at = jax.device_get(evaluate(position))
        steps = 1e-5 * np.eye(target.size)
        jacobian = [(evaluate(position + h)[1] - evaluate(position - h)[1]) / 2e-5 for h in steps]
        expected = oracle.log_likelihood(FRAME, at["log_alpha"], at["beta"], at["sigma"], at["phi"])
        if mixed:
            expected += stats.norm.logpdf(
                at["log_alpha"], at["mean_log_alpha"], at["sd_log_alpha"]
            ).sum()
            expected += stats.norm.logpdf(at["mean_log_alpha"], 2, 1)
        else:
            expected += stats.norm.logpdf(at["log_alpha"], 1, 0.7).sum()
        differences.append(density - expected - np.linalg.slogdet(np.array(jacobian))[1])
    assert np.ptp(differences) < 1e-5


def test_the_gradient_lowers_for_cuda():
    target = problem(BROODS, True, True).target()
    assert_lowers_for_cuda(jax.grad(target.log_density), np.zeros(target.size))


def test_gaps_are_counted_in_generations_on_a_pink_line():
    annual = FRAME.iloc[:4].assign(stock="A", brood_year=[2000, 2001, 2004, 2006])
    assert gaps(annual).tolist() == [0, 1, 3, 2]
    assert gaps(annual.assign(brood_year=[2001, 2003, 2009, 2011])).tolist() == [0, 1, 3, 1]


def test_tables_with_different_gaps_have_one_shape():
    other = read_brood_table(oracle.brood_frame(stocks=3, years=12, missing=0.1, seed=1))
    assert len(other.table) != len(BROODS.table)
    first, second = (problem(each, False, False).inputs() for each in (BROODS, other))
    assert jax.tree.map(np.shape, first) == jax.tree.map(np.shape, second)
