"""The state-space model's log density, written slowly and obviously with SciPy."""

import numpy as np
from scipy import special, stats

from salmonjax import spawner_recruit as sr
from tests.priors import log_prior


def awkward_data(stocks, ages, step=1, years=9):
    """Arbitrary numbers with every kind of gap, a closed fishery and fractional age counts."""
    rng = np.random.default_rng(1)

    def patchy(*shape):
        return np.where(rng.random(shape) < 0.3, np.nan, rng.uniform(500, 2000, shape))

    def counts(*shape):
        return rng.uniform(0, 30, (*shape, len(ages))) * (rng.random((*shape, 1)) < 0.5)

    harvest = patchy(years)
    harvest[2] = 0
    return sr.Data(
        stocks=tuple(map(str, range(stocks))),
        years=2000 + step * np.arange(years),
        ages=ages,
        escapement=patchy(years, stocks),
        escapement_cv=rng.uniform(0.1, 0.4, (years, stocks)),
        harvest=harvest,
        harvest_cv=rng.uniform(0.1, 0.4, years),
        run=patchy(years),
        run_cv=rng.uniform(0.1, 0.4, years),
        age_counts=counts(years, stocks),
        aggregate_age_counts=counts(years),
        vulnerability=rng.uniform(0.5, 1, stocks),
        infilled_escapement=np.full((years, stocks), np.nan),
    )


def fractions(proportions):
    return np.array([p / proportions[age:].sum() for age, p in enumerate(proportions[:-1])])


def log_process(innovations, draw, priors):
    years, stocks = innovations.shape
    if "sigma" in draw:
        rho = draw.get("rho", 0.0)
        covariance = draw["sigma"] ** 2 * np.where(np.eye(stocks), 1, rho)
        total = log_prior(priors.sigma, draw["sigma"])
        total += log_prior(priors.rho, rho) if stocks > 1 else 0
    else:
        # p(E) = p(E | C) p(C) / p(C | E) holds at any covariance C.
        covariance = 0.3 * np.eye(stocks) + 0.1
        df, scale = stocks + priors.covariance_extra_df, priors.covariance_scale * np.eye(stocks)
        total = stats.invwishart(df, scale).logpdf(covariance)
        total -= stats.invwishart(df + years, scale + innovations.T @ innovations).logpdf(
            covariance
        )
    return total + stats.multivariate_normal(cov=covariance).logpdf(innovations).sum()


def log_multinomial(counts, fish):
    orderings = special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum()
    return orderings + (counts * np.log(fish / fish.sum())).sum()


def log_lognormal(observed, cv, state):
    if not observed > 0:
        return 0.0
    return stats.lognorm(np.sqrt(np.log(1 + cv**2)), scale=state).logpdf(observed)


def log_likelihood(data, draw):
    """The log-likelihood, and the spawners by calendar year."""
    broods = list(data.brood_years)
    maturity = draw.get("maturity", np.tile(draw["mean_maturity"], (len(broods), 1)))
    total, spawners = 0.0, {}
    for t, year in enumerate(data.years):
        run = np.zeros((len(data.stocks), len(data.ages)))
        for a, age in enumerate(data.ages):
            brood = broods.index(year - age)
            run[:, a] = draw["recruits"][brood] * maturity[brood, a]
        taken = draw["exploitation_rate"][t] * data.vulnerability
        spawners[year] = run.sum(axis=1) * (1 - taken)
        for j, state in enumerate(spawners[year]):
            total += log_lognormal(data.escapement[t, j], data.escapement_cv[t, j], state)
            total += log_multinomial(data.age_counts[t, j], run[j])
        total += log_lognormal(data.harvest[t], data.harvest_cv[t], run.sum(axis=1) @ taken)
        total += log_lognormal(data.run[t], data.run_cv[t], run.sum())
        total += log_multinomial(data.aggregate_age_counts[t], run.sum(axis=0))
    return total, spawners


def first_broods(data, priors, draw, alpha, beta):
    """Their expected recruits, and the log prior of what that adds to the model."""
    if priors.first_broods == "unfished":
        return np.log(alpha) / beta, 0.0
    if priors.first_broods == "free":
        escapement = np.nanmean(data.escapement, axis=0)
        catch = np.fmax(np.nan_to_num(data.harvest), data.run - escapement.sum()).mean()
        typical = stats.norm(np.log(escapement * (1 + catch / escapement.sum())), 2)
        return draw["first_recruits"], typical.logpdf(np.log(draw["first_recruits"])).sum()
    escaping = 1 - draw["earlier_rate"] * data.vulnerability
    spawners = np.log1p((alpha * escaping) ** 10) / 10 / beta
    return spawners / escaping, log_prior(priors.earlier_rate, draw["earlier_rate"])


def log_joint(data, priors, draw):
    """The density of `coordinates(draw)`."""
    total, spawners = log_likelihood(data, draw)
    alpha = np.exp(draw["u_msy"]) / (1 - draw["u_msy"])
    beta = draw["u_msy"] / draw["s_msy"]
    first, log_prior_of_first = first_broods(data, priors, draw, alpha, beta)
    total += log_prior_of_first
    innovations, previous = [], 0.0
    for year, recruits in zip(data.brood_years, draw["recruits"], strict=True):
        if year in spawners:
            expected = alpha * spawners[year] * np.exp(-beta * spawners[year])
        else:
            expected = first
        residual = np.log(recruits / expected)
        innovations.append(residual - draw["phi"] * previous)
        previous = residual
    total += log_process(np.array(innovations), draw, priors)
    for j, stock in enumerate(data.stocks):
        total += log_prior(priors.u_msy[stock], draw["u_msy"][j])
        total += log_prior(priors.log_s_msy[stock], np.log(draw["s_msy"][j]))
    total += log_prior(priors.phi, draw["phi"])
    total += log_prior(priors.exploitation_rate, draw["exploitation_rate"][data.harvest != 0])
    total += log_prior(priors.maturity, fractions(draw["mean_maturity"]))
    if "maturity" in draw:
        precision = draw["dirichlet_precision"]
        total += log_prior(priors.maturity_dispersion, precision**-0.5)
        dirichlet = stats.dirichlet(precision * draw["mean_maturity"])
        total += sum(dirichlet.logpdf(row) for row in draw["maturity"])
    return total


def coordinates(data, draw):
    """The quantities on which the paper puts its densities, as one vector."""
    parts = [
        draw["u_msy"],
        np.log(draw["s_msy"]),
        np.log(draw["recruits"]),
        draw["exploitation_rate"][data.harvest != 0],
        fractions(draw["mean_maturity"]),
        *(draw[name] for name in ("phi", "sigma", "rho", "earlier_rate") if name in draw),
        np.log(draw.get("first_recruits", [])),
    ]
    if "maturity" in draw:
        parts += [draw["dirichlet_precision"] ** -0.5, draw["maturity"][:, :-1]]
    return np.concatenate([np.ravel(part) for part in parts])
