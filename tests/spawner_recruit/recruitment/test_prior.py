import json

import numpy as np
import pytest
from scipy import integrate

import salmonjax as sj
from salmonjax.spawner_recruit import Prior, Priors, RegressionPriors
from salmonjax.spawner_recruit.recruitment.prior import log_density
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from tests.priors import log_kernel

TEXTS = [
    "uniform(0.1, 0.9)",
    "loguniform(1e-2,0.9)",
    " Normal(0.4, 0.2)",
    "lognormal(0.3,0.5)",
    "gamma(2,3)",
    "gamma_precision(2,0.1)",
    "cauchy(0.2,0.3,0,5)",
    "beta(2,5)",
]
PRIORS = [Prior.parse(text).closed(-10, 10) for text in TEXTS]


@pytest.mark.parametrize("prior", PRIORS, ids=TEXTS)
def test_each_family_has_scipys_density_and_quantiles(prior):
    values = np.linspace(0.15, 0.85, 9)
    assert np.ptp(log_density(prior.terms(), values, np) - log_kernel(prior, values)) < 1e-12

    def mass(top):
        return integrate.quad(lambda x: np.exp(log_kernel(prior, x)), prior.low, top)[0]

    levels = [0.05, 0.5, 0.95]
    found = [mass(x) / mass(prior.high) for x in prior.quantiles(levels)]
    assert found == pytest.approx(levels, abs=1e-3)


def test_stocks_may_each_have_another_family(x64):
    stacked = Bounded.stacked(PRIORS)
    gaps = [
        stacked.log_kernel(values) - sum(map(log_kernel, PRIORS, values))
        for values in np.random.default_rng(0).uniform(0.15, 0.85, (3, len(PRIORS)))
    ]
    assert np.ptp(gaps) < 1e-12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s_max", "Write it as s_max=uniform"),
        ("s_max=uniform(1,50,000)", "no commas inside a number"),
        ("s_max=student(1,2)", "Write one of uniform"),
        ("s_max=uniform(5,1)", "high"),
        ("s_max=lognormal(-5,1)", "median"),
        ("s_max=uniform(-5,1)", "between 0 and inf"),
        ("smax=uniform(1,5)", "Use one of: .*s_max"),
        ("Moose:s_max=uniform(1,5)", "Use one of: Bear, Elk"),
        ("Bear:sigma=uniform(0,1)", "Drop 'Bear:'"),
        (["s_max=uniform(1,5)", "s_max=uniform(1,6)"], "Two priors"),
        (["s_max=uniform(1,5)", "s_eq=uniform(1,6)"], "each sets its capacity"),
    ],
)
def test_a_bad_prior_is_refused(text, message):
    with pytest.raises(sj.InputError, match=message):
        Priors().with_texts(text, ["Bear", "Elk"])


@pytest.mark.parametrize("kind", [Priors, RegressionPriors])
@pytest.mark.parametrize("order", [1, -1])
def test_a_stocks_own_prior_wins_and_all_survive_a_file(kind, order):
    texts = ["elk:s_eq=lognormal(900,0.3)", "s_max=uniform(1,5000)"][::order]
    priors, _ = kind.fleischman2013().with_texts(texts, ["Bear", "Elk"])
    assert (priors.s_max, list(priors.s_eq), priors.beta) == ({"Bear": Prior(1, 5000)}, ["Elk"], {})
    assert kind.from_record(json.loads(json.dumps(priors.to_record()))) == priors
