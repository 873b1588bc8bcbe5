"""Comparing a model's density with an oracle's, which is stated on other coordinates."""

import jax
import numpy as np
from numpyro.infer.util import log_density
from scipy import special, stats

from salmonjax._sampler import Settings


def draws_at(target, positions):
    values = {name: x.to_numpy()[0] for name, x in target.constrain(positions[None]).items()}
    return [{name: x[row] for name, x in values.items()} for row in range(len(positions))]


def assert_same_density(target, oracle_at, step=1e-5):
    """`oracle_at(draw)` gives the oracle's coordinates, and a function for their log density."""
    energies = target._form.energies(jax.devices()[0])  # As the sampler has it, with any padding.
    shifts, gaps = step * np.eye(target.size), []
    for position in np.random.default_rng(0).normal(0, 0.5, (4, target.size)):
        draw, *around = draws_at(
            target, np.vstack([position, position + shifts, position - shifts])
        )
        above, below = np.split(np.array([oracle_at(each)[0] for each in around]), 2)
        jacobian = (above - below) / (2 * step)
        unused = ~jacobian.any(axis=1)  # The rate of a closed year keeps its uniform prior.
        log_jacobian = np.linalg.slogdet(jacobian[~unused])[1]
        log_jacobian += stats.logistic.logpdf(position[unused]).sum()
        gaps.append(-energies(position[None])[0][0] - oracle_at(draw)[1]() - log_jacobian)
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-5)


def assert_unconstrain_is_the_inverse(target, positions=None):
    """From the finished posterior, which lacks some of what the model records."""
    if positions is None:
        positions = np.random.default_rng(1).normal(0, 0.7, (4, target.size))
    recorded = target.constrain(positions[None])
    found = target.unconstrain(target.problem.completed(Settings(), recorded.copy()))[0]
    # The rate of a closed year bears on nothing, and is put in the middle of its prior.
    closed = (found == 0).all(axis=0)
    assert all("rate" in name for name in np.array(target.names)[closed])
    np.testing.assert_allclose(found[:, ~closed], positions[:, ~closed], atol=1e-6)
    assert len(set(target.names)) == target.size


def assert_numpyro_sees_the_same_model(target, log_likelihood=None):
    """The target's own model has the sampler's density, and only data as its observed sites."""
    positions = np.random.default_rng(1).normal(0, 0.5, (3, target.size))

    @jax.jit
    def evaluate(position):
        sites = target._layout.unflatten(position)
        density, trace = log_density(target.model, (target.data,), {}, sites)
        observed = {name: site for name, site in trace.items() if site.get("is_observed")}
        return density, {x: site["fn"].log_prob(site["value"]) for x, site in observed.items()}

    densities, pointwise = zip(*map(evaluate, positions), strict=True)
    potentials, _ = target._form.energies(jax.devices()[0])(positions)
    assert np.ptp(np.array(densities) + potentials) < 1e-6
    assert all(name.endswith("_data") for name in pointwise[0])
    if log_likelihood is not None:
        for draw, terms in zip(draws_at(target, positions), pointwise, strict=True):
            total = sum(each.sum() for each in terms.values())
            np.testing.assert_allclose(total, log_likelihood(draw), rtol=1e-9)


def capacity(curve, measure, log_alpha, beta):
    """A measure of a built-in curve's size."""
    alpha = np.exp(log_alpha)
    if measure == "log_s_msy":
        return np.log((1 - special.lambertw(np.e / alpha).real) / beta)
    s_eq = {"ricker": log_alpha, "beverton_holt": alpha - 1, "hockey_stick": alpha}[curve]
    r_max = alpha / np.e if curve == "ricker" else alpha
    return {"beta": beta, "s_max": 1 / beta, "s_eq": s_eq / beta, "r_max": r_max / beta}[measure]
