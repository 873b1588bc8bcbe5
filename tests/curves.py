"""Users' curves, and every curve's log(R / S) less log alpha written again in NumPy."""

import jax.numpy as jnp
import numpy as np


def own_ricker(spawners, log_alpha, beta):
    return log_alpha - beta * spawners


def depensatory(spawners, log_alpha, beta, half):
    return log_alpha - beta * spawners + jnp.log(spawners / (spawners + half))


DEPENDENCE = {
    **dict.fromkeys(("ricker", "larkin", "own_ricker"), lambda s, beta: -beta * s),
    "beverton_holt": lambda s, beta: np.log(1 / (1 + beta * s)),
    "hockey_stick": lambda s, beta: np.log(np.minimum(s, 1 / beta) / s),
    "depensatory": lambda s, beta, half: np.log(s / (s + half)) - beta * s,
}
