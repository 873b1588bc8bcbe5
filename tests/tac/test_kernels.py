import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import optimize

from salmonjax.tac.kernels import comparable_tac, comparable_tacs
from tests.lowering import assert_lowers_for_cuda
from tests.tac import paper

solve = jax.jit(comparable_tac)
TACS, PRIOR, LOG_LIKELIHOOD = np.array(paper.TACS), np.array(paper.PRIOR), np.log(paper.LIKELIHOOD)
with_x64 = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def random_case(seed):
    random = np.random.default_rng(seed)
    tacs = np.cumsum(random.uniform(10, 100, 6))
    table = random.choice([-1, 1]) * (
        np.cumsum(random.uniform(0.1, 1, (4, 6)), axis=1) - random.uniform(0, 4, (4, 1))
    )
    prior, log_likelihood = random.uniform(0.1, 1, 4), random.normal(0, 2, 4)
    return tacs, table, prior, log_likelihood, random.uniform(tacs[0], tacs[-1])


@with_x64
@given(seed=st.integers(0, 10_000))
def test_the_answer_is_the_root_that_scipy_finds(x64, seed):
    tacs, table, prior, log_likelihood, initial = case = random_case(seed)

    def expected(tac, weights):
        return np.average([np.interp(tac, tacs, row) for row in table], weights=weights)

    def gap(tac):
        return expected(tac, prior * np.exp(log_likelihood)) - expected(initial, prior)

    bracketed = gap(tacs[0]) * gap(tacs[-1]) < 0
    root = optimize.brentq(gap, tacs[0], tacs[-1]) if bracketed else np.nan
    np.testing.assert_allclose(solve(*case).tac, root, rtol=1e-9)


@with_x64
@given(seed=st.integers(0, 10_000), option=st.integers(0, 5))
def test_an_uninformative_survey_leaves_the_tac_even_at_the_edge(x64, seed, option):
    tacs, table, prior, _, _ = random_case(seed)
    result = solve(tacs, table, prior, np.full(4, -1234.5), tacs[option])
    assert float(result.tac) == pytest.approx(tacs[option])


def test_a_vanishing_likelihood_still_gives_a_posterior(x64):
    prior, log_likelihood = np.array([0, 0.5, 0.5]), np.array([0, -5000, -5000 - np.log(3)])
    result = solve(TACS, paper.CONSEQUENCES, prior, log_likelihood, 200.0)
    np.testing.assert_allclose(result.posterior, [0, 0.75, 0.25])


@pytest.mark.parametrize("log_likelihood", [LOG_LIKELIHOOD, np.zeros(3)])
def test_the_gradient_matches_the_closed_form(x64, log_likelihood):
    # Here T = 200 + 500 (posterior - prior) . C, so dT/dlogL_i = 500 posterior_i (C_i - mean C).
    gradient = jax.jit(jax.grad(lambda x: solve(TACS, paper.CONSEQUENCES, PRIOR, x, 200.0).tac))
    posterior = PRIOR * np.exp(log_likelihood) / (PRIOR @ np.exp(log_likelihood))
    column = paper.CONSEQUENCES[:, 1]
    expected = 500 * posterior * (column - posterior @ column)
    np.testing.assert_allclose(gradient(log_likelihood), expected)


def test_single_precision_stays_single():
    result = solve(TACS, paper.CONSEQUENCES, PRIOR, LOG_LIKELIHOOD, 200.0)
    assert result.tac.dtype == np.float32
    assert float(result.tac) == pytest.approx(211.43, abs=0.01)


def test_it_lowers_for_cuda():
    batch = paper.CONSEQUENCES[None], PRIOR[None], LOG_LIKELIHOOD[None]
    assert_lowers_for_cuda(comparable_tacs, TACS, *batch, 200.0)
